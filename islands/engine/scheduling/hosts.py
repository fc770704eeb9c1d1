"""A host is an actor with one worker or many. The calls it holds are its lease of the budget."""

from dataclasses import dataclass, field

from islands.core.batch import Batch
from islands.engine.calls import Call
from islands.engine.deadlines import CallTimes

BATCH_SECONDS = 0.2  # long enough to hide a call's few milliseconds
SMALLEST_BATCH_LIMIT = 10
QUICK_SECONDS = 2.0  # beside longer calls, waiting for a fresh design costs nothing
GATHER_SECONDS = 0.25  # no result waits longer for others to travel with
LEASE_SECONDS = 0.6  # of spare work: the time between a host's reports, and as much for the answer
MOST_SPARE_CALLS = 8  # for each worker


@dataclass(eq=False)
class Host:
    name: str
    group: str
    workers: list[str]
    serving: bool = False
    calls: dict[int, Call] = field(default_factory=dict)  # by order number, oldest first
    given_back: dict[int, Call] = field(default_factory=dict)  # unfinished, at a stop
    cost: float | None = None  # seconds a design, as lately measured
    batch: int = 1
    times: CallTimes = field(default_factory=CallTimes)
    resting: int = 0  # workers that the run has been told to do without

    @property
    def size(self) -> int:
        return len(self.workers) - self.resting

    @property
    def idle(self) -> int:
        return max(0, self.size - len(self.calls))

    @property
    def is_quick(self) -> bool:
        return (self.cost or 0) < QUICK_SECONDS

    def running(self) -> list[Call]:
        return [*self.calls.values()][: len(self.workers)]

    def unfinished(self) -> tuple[list[Call], list[Call]]:
        """The designs that its workers had begun, and those that waited in a batch or as spares."""
        left = [e for _, e in sorted((self.calls | self.given_back).items()) if not e.is_brood]
        running, spares = left[: len(self.workers)], left[len(self.workers) :]
        begun = [each.part(slice(1)) for each in running]
        return begun, [*(each.part(slice(1, None)) for each in running), *spares]

    def lacks_calls(self, spare_share: float) -> bool:
        return len(self.calls) < int((1 + spare_share) * self.size)

    def spare_calls(self, in_bulk: bool) -> int:
        """Calls that wait here, so that a worker that comes free need not wait for the driver."""
        if self.cost is None:
            return 0
        if len(self.workers) == 1:
            return int(self.is_quick)
        each = LEASE_SECONDS / max(self.cost * self.batch, 1e-9)
        return int(len(self.workers) * min(each, MOST_SPARE_CALLS if in_bulk else 1))

    def measure(self, batch: Batch, most: int) -> None:
        """Size the batches by the cost, growing them slowly in case that was luck."""
        cost = sum(seconds for _, seconds in batch.calls) / len(batch)
        self.cost = cost if self.cost is None else 0.7 * self.cost + 0.3 * cost
        fitting = int(BATCH_SECONDS / max(self.cost, 1e-9))
        self.batch = max(1, min(fitting, most, 4 * self.batch))


class Stock:
    """The host's own count of its orders. Results gather while half of the spare ones are left."""

    def __init__(self, workers: int) -> None:
        self._spare, self._low = -workers, 0

    def add(self, orders: int) -> None:
        self._spare += orders
        self._low = max(0, self._spare // 2)

    def finish_one(self) -> bool:
        """Whether it is time to report."""
        self._spare -= 1
        return self._spare <= self._low
