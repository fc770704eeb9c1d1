"""What the scheduler decides, and what workers report to it."""

from typing import NamedTuple

from islands.core.batch import Batch
from problems.arrays import Floats


class Order(NamedTuple):
    """Designs to evaluate; or with `brood`, a pair to breed at most that many children from."""

    island: str
    genes: Floats
    isolate: bool  # call the function in a process of its own
    brood: int = 0


class AskIsland(NamedTuple):
    """Tell the island these results, and ask it for so many designs or pairs of parents."""

    island: str
    results: Batch | None
    designs: int
    pairs: bool
    last: bool


class SendWork(NamedTuple):
    """Orders for a worker, which it carries out and reports on in turn."""

    worker: str
    orders: list[Order]


Decision = AskIsland | SendWork


class WorkReport(NamedTuple):
    """About a worker's oldest order. `chosen` are the two children that a brood sends back."""

    batch: Batch | None
    done: bool
    chosen: Batch | None = None
    crashed: bool = False  # the function has ended its own process
