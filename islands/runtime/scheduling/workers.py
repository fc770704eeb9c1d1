"""What each worker has in hand, and how large its batches are."""

from collections import deque
from dataclasses import dataclass, field

from islands.core.batch import Batch
from problems.arrays import Floats

BATCH_SECONDS = 0.2  # long enough to hide a call's few milliseconds
SMALLEST_BATCH_LIMIT = 10
QUICK_SECONDS = 2.0  # beside longer calls, waiting for a fresh design costs nothing


@dataclass(eq=False)
class Job:
    """Designs of one island; or with `brood`, a pair and the evaluations set aside for it."""

    island: str
    genes: Floats
    brood: int = 0
    suspect: bool = False  # it was on a worker that died
    finished: int = 0
    memory_kills: int = 0  # how often its one design has been under way when memory ran out

    @property
    def unfinished(self) -> int:
        return (self.brood or len(self.genes)) - self.finished


@dataclass(eq=False)
class Worker:
    name: str
    group: str
    serving: bool = False
    jobs: deque[Job] = field(default_factory=deque)
    cost: float | None = None  # seconds a design, as lately measured
    batch: int = 1

    @property
    def is_quick(self) -> bool:
        return (self.cost or 0) < QUICK_SECONDS

    def measure(self, batch: Batch, fair_share: int) -> None:
        """Size the batches by the cost, growing them slowly in case that was luck."""
        cost = sum(seconds for _, seconds in batch.calls) / len(batch)
        self.cost = cost if self.cost is None else 0.7 * self.cost + 0.3 * cost
        fitting = int(BATCH_SECONDS / max(self.cost, 1e-9))
        self.batch = max(1, min(fitting, max(SMALLEST_BATCH_LIMIT, fair_share), 4 * self.batch))
