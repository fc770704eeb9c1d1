"""The two schedules of Yoshii, Hiroyasu and Miki: broods, and their synchronous baseline."""

import math
from collections.abc import Callable

import numpy as np

from islands.engine.scheduling.by_case import CaseScheduler
from islands.engine.scheduling.hosts import Host, Job
from islands.engine.scheduling.scheduler import Scheduler
from islands.engine.scheduling.sources import Source
from islands.engine.state import RunState
from islands.trials.entries import Entry


def new_scheduler(state: RunState, record: Callable[[Entry], list[Entry]]) -> Scheduler:
    if state.assembly is not None:
        return CaseScheduler(state, record)
    kinds = {"async": Scheduler, "sync": SynchronousScheduler}
    return kinds.get(state.plan.settings.schedule, BroodScheduler)(state, record)


class SynchronousScheduler(Scheduler):
    """One generation at a time, in equal shares. The next waits for the last result."""

    def _requests(self, sources: list[Source]) -> dict[Source, int]:
        able = [source for source in sources if source.room > 0]
        if not able or any(source.reserved for source in self._sources.values()):
            return {}
        source = min(able, key=lambda each: each.progress)
        island = self._plan.topology.islands[self._plan.names.index(source.name)]
        return {source: min(island.algorithm.population, source.room)}

    def _stock(self, job: Job) -> None:
        shares = np.array_split(job.genes, max(1, self.serving))
        self._ready.extend(Job(job.island, share) for share in shares if len(share))

    def _job_size(self, host: Host) -> int:
        return len(self._ready[0].genes)

    def _spare_jobs(self, host: Host) -> int:
        return 0


class BroodScheduler(Scheduler):
    """Once an island is populated, a worker takes two neighbours and returns two children."""

    _pairs = True

    def _stock(self, job: Job) -> None:
        if not job.brood:
            self._ready.append(job)
            return
        source, broods = self._sources[job.island], self._plan.broods
        assert broods is not None
        for pair in np.split(job.genes, len(job.genes) // 2):
            # One evaluation came with the pair. The rest is set aside now, and what a slice
            # does not use goes back.
            left, most_broods = source.unreserved, max(1, self.serving) + self._spares()
            more = min(broods.size - 1, left) if broods.size else math.ceil(left / most_broods)
            source.reserved += more
            source.proposed += 1
            self._ready.append(Job(job.island, pair, brood=1 + more))

    def _spare_jobs(self, host: Host) -> int:
        return 0  # a pair that waited a whole slice would be stale

    def _next_job(self, size: int) -> Job:
        return self._ready.popleft() if self._ready[0].brood else super()._next_job(size)

    def _job_lost(self, job: Job) -> None:
        if not job.brood:
            super()._job_lost(job)
            return
        source = self._sources[job.island]
        source.reserved -= job.unfinished
        source.proposed -= 2
        self._isolate = True  # nobody knows which child it was
