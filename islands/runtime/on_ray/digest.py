"""What an island sends the driver in place of a vectorised function's every design."""

from islands.archive import Archive
from islands.evaluation.batch import Batch
from islands.island import Charter
from islands.population import Population


class Digest:
    """Keeps the best and the failed designs since the last `take`, and the count of all."""

    def __init__(self, charter: Charter, limit: int) -> None:
        self._schema, self._limit = charter.task.schema, limit
        self._parts: list[Batch] = []
        self._calls: list[tuple[int, float]] = []
        self._archive: Archive | None = None
        # S4-GA's result needs more than the best.
        self._sifts = charter.algorithm.key != "s4ga"

    def add(self, batch: Batch) -> None:
        if self._archive is None:  # the first designs go whole: they fix the reference point
            self._parts.append(batch)
            return
        self._archive.add(batch.designs(self._schema), 0)
        self._calls += batch.calls
        if batch.failures:
            self._parts.append(batch.select(list(batch.failures)))

    def take(self) -> Batch | None:
        parts, self._parts = self._parts, []
        if self._archive is not None and self._calls:
            best = Population.join([self._archive.front()[0], self._archive.least_violating])
            parts.append(Batch.of(best, self._schema, self._calls))
        if self._sifts:
            self._archive, self._calls = Archive(self._schema, self._limit), []
        return Batch.join(parts) if parts else None
