"""What an island sends the driver in place of a vectorised function's every design."""

from islands.core.archive import Archive
from islands.core.batch import Batch
from islands.core.population import Population
from islands.search.island import IslandSpec


class BestDesigns:
    """Keeps the best and the failed designs since the last `take`, and the count of all."""

    def __init__(self, spec: IslandSpec, limit: int) -> None:
        self._schema, self._limit = spec.task.schema, limit
        self._parts: list[Batch] = []
        self._calls: list[tuple[int, float]] = []
        self._archive: Archive | None = None
        # Niches and means need more than the best.
        self._filters = spec.algorithm.niches() is None and not spec.task.noisy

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
        if self._filters:
            self._archive, self._calls = Archive(self._schema, self._limit), []
        return Batch.join(parts) if parts else None
