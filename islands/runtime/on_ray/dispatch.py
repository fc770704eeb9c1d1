"""Moves children from islands to workers, and results back. This is the asynchronous schedule.

Everything passes through the driver, so the budget and the journal see every evaluation.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from functools import partial
from time import monotonic
from typing import Any

from islands.evaluation.batch import Batch
from islands.runtime.on_ray.archipelago import Archipelago
from islands.runtime.on_ray.crew import Crew, Member
from islands.runtime.on_ray.island_actor import Supply
from islands.runtime.on_ray.pool import Job, Pool, Worker
from islands.runtime.on_ray.worker_actor import Breeding, Order, Progress
from islands.runtime.session import Session
from topology.codec import pack, unpack

BATCH_SECONDS = 0.2  # long enough to hide a call's few milliseconds
SMALLEST_BATCH_LIMIT = 10
QUICK_SECONDS = 2.0  # beside longer calls, waiting for a fresh child costs nothing
BARRIER_POLL_SECONDS = 0.02


@dataclass(eq=False)
class Source:
    """An island, as a source of work."""

    member: Member
    pace: float  # the part of the run that one evaluation uses up
    bred: int  # children towards its generations
    reserved: int = 0  # evaluations asked for, ready or under way
    asked: int | None = None  # None unless a call is under way
    results: list[Batch] = field(default_factory=list)
    paused_until: float = 0.0


class Dispatcher:
    def __init__(self, session: Session, crew: Crew, islands: Archipelago, problem: Any) -> None:
        self._session, self._ledger, self._crew = session, session.ledger, crew
        self._islands = islands
        plan = session.plan
        self._sources = {
            each.name: Source(
                islands.members[each.name],
                self._ledger.pace(each.name),
                self._ledger.accounts[each.name].fed,
            )
            for each in plan.topology.islands
        }
        for source in self._sources.values():
            source.member.on_lost = partial(self._island_lost, source)
        self._most_in_flight = sum(e.algorithm._most_in_flight() for e in plan.topology.islands)
        self._ready: deque[Job] = deque()
        self._stopping = False
        self._isolate = False  # once the function is known to crash its process
        self.pool = Pool(session, crew, problem, self._breeding(), self._job_lost)

    def advance(self) -> None:
        """Give every free worker its work, and ask islands for more. Results go with that call."""
        self._hand_out()
        free = [
            source
            for source in self._sources.values()
            if source.asked is None
            and source.member.ready
            and source.member.name not in self._islands.finished
        ]
        requests = self._requests([s for s in free if monotonic() >= s.paused_until])
        for source in free:
            last = not source.reserved and self._room(source) <= 0
            if last or source in requests:
                self._call(source, requests.get(source, 0), last)

    def wind_up(self) -> None:
        """Have the workers report what they have finished."""
        self.pool.clock()
        for worker in self.pool.workers:
            if worker.jobs:
                self._crew.call(worker.member, "stop")
        self._ready.clear()
        self._hand_out()
        self._stopping = True

    def awaits_workers(self) -> bool:
        return any(worker.jobs for worker in self.pool.workers)

    def awaits_last_states(self) -> bool:
        """Asks each island for its last state, as soon as it is free to be asked."""
        working = [self._sources[member.name] for member in self._islands.working()]
        for source in working:
            if source.asked is None:
                self._call(source, 0, last=True)
        return bool(working)

    # What a schedule decides.

    _pairs = False

    def _breeding(self) -> Breeding:
        return {}

    def _requests(self, sources: list[Source]) -> dict[Source, int]:
        """How many children to ask of which islands: those furthest behind their share."""
        spares = self._spares()
        wanted = sum(worker.batch for worker in self.pool.listening) + spares
        wanted -= sum(1 if job.brood else job.unfinished for job in self._ready)
        wanted -= sum(source.asked or 0 for source in self._sources.values())
        if wanted <= spares // 2:
            return {}  # each call costs milliseconds, so the spares are refilled in bulk
        requests, able = {}, sorted((s for s in sources if self._room(s) > 0), key=self._progress)
        # Once each worker has its own, the rest waits for whichever island is furthest behind.
        portion = math.ceil(wanted / max(1, min(len(able), len(self.pool.listening))))
        for source in able:
            if wanted > 0:
                requests[source] = min(portion, wanted, self._room(source))
                wanted -= requests[source]
        return requests

    def _stock(self, job: Job) -> None:
        self._ready.append(job)

    def _next_job(self, worker: Worker) -> Job:
        job, size = self._ready[0], self._job_size(worker)
        if len(job.genes) <= size:
            return self._ready.popleft()
        taken, job.genes = job.genes[:size], job.genes[size:]
        return Job(job.island, taken, suspect=job.suspect)

    def _job_size(self, worker: Worker) -> int:
        # Towards the end batches shrink, so that the workers finish together.
        return max(1, min(worker.batch, math.ceil(self._left() / self.pool.serving)))

    def _depth(self, worker: Worker) -> int:
        """A quick worker holds its next job too, and so never waits for the driver's answer."""
        quick = worker.cost is not None and worker.cost < QUICK_SECONDS
        return 2 if quick and self._left() > worker.batch * self.pool.serving else 1

    def _order(self, job: Job) -> Order:
        return Order(job.island, pack(job.genes), self._isolate or job.suspect)

    # The machinery that all schedules share.

    def _spares(self) -> int:
        """Children kept ready, so that a worker that comes free waits for no island."""
        quick = [w.batch for w in self.pool.workers[:64] if (w.cost or 0) < QUICK_SECONDS]
        return max(quick, default=0) * (1 + (len(quick) > 1) + len(quick) // 8)

    def _room(self, source: Source) -> int:
        name = source.member.name
        by_generations = self._ledger.generation_limit(name) - source.bred
        return min(self._ledger.evaluations_left(name) - source.reserved, by_generations)

    def _progress(self, source: Source) -> float:
        return (
            self._ledger.accounts[source.member.name].evaluations + source.reserved
        ) * source.pace

    def _call(self, source: Source, count: int, last: bool) -> None:
        told = Batch.join(source.results).encode() if source.results else None
        source.results, source.asked = [], count
        source.reserved += count
        source.bred += count
        then = partial(self._supplied, source)
        self._crew.call(source.member, "serve", told, count, self._pairs, last, then=then)

    def _supplied(self, source: Source, supply: Supply) -> None:
        name, asked = source.member.name, source.asked or 0
        source.asked = None
        self._islands.take_news(name, supply.news)
        if supply.genes is not None:
            self._stock(Job(name, unpack(supply.genes), brood=int(supply.paired)))
        elif asked:
            self._release(source, asked)
            source.paused_until = monotonic() + BARRIER_POLL_SECONDS

    def _release(self, source: Source, count: int) -> None:
        source.reserved -= count
        source.bred -= count

    def _hand_out(self) -> None:
        """Those with nothing to do come first. Only they are left listening, if work is short."""
        listening = sorted(self.pool.listening, key=lambda worker: len(worker.jobs))
        self.pool.listening.clear()
        for place, worker in enumerate(listening):
            had = len(worker.jobs)
            others_wait = any(not other.jobs for other in listening[place + 1 : place + 2])
            while self._ready and len(worker.jobs) < (1 if others_wait else self._depth(worker)):
                worker.jobs.append(self._next_job(worker))
            if worker.jobs:
                self._send(worker, list(worker.jobs)[had:])
            else:
                self.pool.listening.append(worker)

    def _send(self, worker: Worker, jobs: list[Job]) -> None:
        orders = [self._order(job) for job in jobs]
        self._crew.call(worker.member, "work", orders, then=partial(self._reported, worker))

    def _left(self) -> int:
        unasked = sum(max(0, self._room(source)) for source in self._sources.values())
        return unasked + sum(job.unfinished for job in self._ready)

    def _reported(self, worker: Worker, progress: Progress) -> None:
        job = worker.jobs[0]
        source, name = self._sources[job.island], worker.member.name
        self._crew.charge(worker.member, progress.usage)
        self.pool.figures(worker)["busy_seconds"] += progress.busy_seconds
        if progress.crashes > worker.crashes:
            self._ledger.actor(name, "worker")["restarts"] += progress.crashes - worker.crashes
            worker.crashes, self._isolate = progress.crashes, True
        if progress.chosen is not None:
            self._feed(source, Batch.decode(progress.chosen))
        if progress.batch is not None:
            batch = Batch.decode(progress.batch)
            job.finished += len(batch)
            source.reserved -= len(batch)
            if not job.brood:
                self._feed(source, batch)
                self._measure(worker, batch)
            self._session.record(job.island, batch, (name, worker.group))
        if progress.done:
            source.reserved -= job.unfinished  # what a brood's slice had no time for
            worker.jobs.popleft()
        if not self._stopping:
            self.pool.listening.append(worker)
        elif progress.done and worker.jobs:
            self._crew.call(worker.member, "stop")
            self._send(worker, [])
        else:
            worker.jobs.clear()

    def _feed(self, source: Source, batch: Batch) -> None:
        self._ledger.accounts[source.member.name].feed(batch)
        # An island that has yet to be briefed gets these with its briefing.
        if source.member.node is not None and source.member.handle is not None:
            source.results.append(batch)

    def _measure(self, worker: Worker, batch: Batch) -> None:
        """Size the worker's batches by its cost, growing them slowly in case that was luck."""
        cost = sum(seconds for _, seconds in batch.calls) / len(batch)
        worker.cost = cost if worker.cost is None else 0.7 * worker.cost + 0.3 * cost
        limit = max(SMALLEST_BATCH_LIMIT, self._most_in_flight // self.pool.serving)
        fitting = int(BATCH_SECONDS / max(worker.cost, 1e-9))
        worker.batch = max(1, min(fitting, limit, 4 * worker.batch))

    def _job_lost(self, job: Job) -> None:
        """The designs go out again, each in a process of its own that shows which is to blame."""
        if job.unfinished:
            self._ready.appendleft(Job(job.island, job.genes[job.finished :], suspect=True))

    def _island_lost(self, source: Source) -> None:
        self._release(source, source.asked or 0)
        source.asked, source.results = None, []
