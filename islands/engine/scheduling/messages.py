"""What the scheduler decides, and what workers report to it."""

from typing import NamedTuple

from islands.core.batch import Batch
from problems.arrays import Floats


class Order(NamedTuple):
    """Designs to evaluate; or with `brood`, a pair to breed at most that many children from."""

    number: int
    island: str
    genes: Floats
    isolate: bool  # call the function in a process of its own
    brood: int = 0
    case: str = ""


class SendWork(NamedTuple):
    """Orders for a host, which gives each to the first of its workers that is free."""

    host: str
    orders: list[Order]


class Progress(NamedTuple):
    """So many more designs of an order are evaluated. `worker` is an index within its host."""

    order: int
    worker: int
    designs: int
    done: bool


class WorkReport(NamedTuple):
    """A host's results for one island, in the order of `progress`.

    They are all of broods, or none is. `chosen` are the children that broods send back.
    """

    progress: list[Progress]
    batch: Batch | None
    chosen: Batch | None = None
    crashed: bool = False  # the function has ended its own process
