"""The two schedules of Yoshii, Hiroyasu and Miki: broods, and their synchronous baseline."""

import math
import secrets

import numpy as np

from islands.runtime.on_ray.dispatch import Dispatcher, Source
from islands.runtime.on_ray.pool import Job, Worker
from islands.runtime.on_ray.worker_actor import Breeding, Order
from topology.codec import pack


class SynchronousDispatcher(Dispatcher):
    """One generation at a time, dealt out in equal shares. The next waits for the last result."""

    def _requests(self, sources: list[Source]) -> dict[Source, int]:
        able = [source for source in sources if self._room(source) > 0]
        if not able or any(source.reserved for source in self._sources.values()):
            return {}
        source = min(able, key=self._progress)
        size = self._islands.charters[source.member.name].algorithm.population
        return {source: min(size, self._room(source))}

    def _stock(self, job: Job) -> None:
        shares = np.array_split(job.genes, max(1, self.pool.serving))
        self._ready.extend(Job(job.island, share) for share in shares if len(share))

    def _job_size(self, worker: Worker) -> int:
        return len(self._ready[0].genes)

    def _depth(self, worker: Worker) -> int:
        return 1


class BroodDispatcher(Dispatcher):
    """Once an island is populated, a worker takes two neighbours and returns two children."""

    _pairs = True

    def _breeding(self) -> Breeding:
        return {name: (each.algorithm, each.task) for name, each in self._islands.charters.items()}

    def _stock(self, job: Job) -> None:
        if not job.brood:
            self._ready.append(job)
            return
        source, broods = self._sources[job.island], self._session.plan.broods
        assert broods is not None
        for pair in np.split(job.genes, len(job.genes) // 2):
            # One evaluation came with the pair. The rest is set aside now, and what a slice
            # does not use goes back.
            left = self._ledger.evaluations_left(job.island) - source.reserved
            more = (
                min(broods.size - 1, left) if broods.size else math.ceil(left / self._most_broods())
            )
            source.reserved += more
            source.bred += 1
            self._ready.append(Job(job.island, pair, brood=1 + more))

    def _depth(self, worker: Worker) -> int:
        return 1  # a pair that waited a whole slice would be stale

    def _most_broods(self) -> int:
        return len(self.pool.workers) + self._spares()

    def _next_job(self, worker: Worker) -> Job:
        return self._ready.popleft() if self._ready[0].brood else super()._next_job(worker)

    def _order(self, job: Job) -> Order:
        if not job.brood:
            return super()._order(job)
        return Order(job.island, pack(job.genes), self._isolate, job.brood, secrets.randbits(63))

    def _job_lost(self, job: Job) -> None:
        if not job.brood:
            super()._job_lost(job)
            return
        source = self._sources[job.island]
        source.reserved -= job.unfinished
        source.bred -= 2
        self._isolate = True  # nobody knows which child it was
