"""The asynchronous schedule: moves designs from islands to workers, and results back.

The caller reports events, and carries out what `decide` returns. Nothing here reads a clock.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable

import numpy as np

from islands.core.batch import Batch
from islands.run.state import Entry, RunState
from islands.runtime.scheduling.messages import (
    AskIsland,
    Decision,
    Order,
    SendWork,
    WorkReport,
)
from islands.runtime.scheduling.sources import Source
from islands.runtime.scheduling.workers import BATCH_SECONDS, Job, Worker
from problems.arrays import Floats
from problems.failure import Failure

BARRIER_POLL_SECONDS = 0.02
MEMORY_KILLS = 2
SHORT_SECONDS = 30.0  # beside longer calls, the wait for a model hardly counts


class Scheduler:
    def __init__(self, state: RunState, record: Callable[[Entry], None]) -> None:
        self._plan, self._record = state.plan, record
        self._sources = {name: Source(name, state) for name in state.islands}
        self._most_under_way = sum(
            e.algorithm.most_under_way() for e in self._plan.topology.islands
        )
        self._workers: dict[str, Worker] = {}
        self._listening: dict[Worker, None] = {}  # those that may have room for a job
        self._ready: deque[Job] = deque()
        self._decisions: list[Decision] = []
        self._stopping = False
        self._isolate = False  # once the function is known to end its process
        self.serving = 0

    # Events.

    def island_started(self, name: str) -> None:
        """It has been sent all results so far, and gets later ones with its calls."""
        self._sources[name].started = True

    def island_ready(self, name: str) -> None:
        self._sources[name].ready = True

    def island_replied(self, name: str, genes: Floats | None, paired: bool, now: float) -> None:
        """With no genes it is at a barrier. It may give fewer designs than it was asked for."""
        source = self._sources[name]
        given = 0 if genes is None else len(genes) // (1 + paired)
        missing, source.asked = (source.asked or 0) - given, None
        source.reserve(-missing)
        if genes is not None:
            self._stock(Job(name, genes, brood=int(paired)))
        elif missing:
            source.paused_until = now + BARRIER_POLL_SECONDS

    def island_finished(self, name: str) -> None:
        self._sources[name].finished = True

    def island_lost(self, name: str) -> None:
        source = self._sources[name]
        source.reserve(-(source.asked or 0))
        source.asked, source.results = None, []
        source.started = source.ready = False

    def worker_ready(self, name: str, group: str) -> None:
        worker = self._workers.setdefault(name, Worker(name, group))
        worker.serving = True
        self.serving += 1
        self._listening[worker] = None

    def worker_reported(self, name: str, report: WorkReport) -> None:
        worker = self._workers[name]
        job = worker.jobs[0]
        source = self._sources[job.island]
        self._isolate |= report.crashed
        if report.batch is not None:
            job.finished += len(report.batch)
            source.reserved -= len(report.batch)
            if not job.brood:
                worker.measure(report.batch, self._most_under_way // self.serving)
            self._enter(Entry(job.island, report.batch, (name, worker.group), not job.brood))
        if report.chosen is not None:
            self._enter(Entry(job.island, report.chosen, for_front=False))
        if report.done:
            source.reserved -= job.unfinished  # what a brood's slice had no time for
            worker.jobs.popleft()
        self._listening[worker] = None

    def worker_lost(self, name: str, out_of_memory: bool = False) -> None:
        worker = self._workers.get(name)
        if worker is not None and worker.serving:
            self.serving -= 1
            jobs, worker.jobs, worker.serving = worker.jobs, deque(), False
            self._listening.pop(worker, None)
            if out_of_memory and jobs and not jobs[0].brood:
                self._memory_ran_out(jobs.popleft(), worker)
            for job in jobs:
                self._job_lost(job)

    def stop(self) -> None:
        """Hand out nothing more. Reports still count."""
        self._stopping = True

    def ask_last_states(self) -> None:
        for source in self._free_sources():
            self._ask(source, 0, last=True)

    # Decisions.

    def decide(self, now: float) -> list[Decision]:
        """Give every free worker its work, and ask islands for more. Results go with that call."""
        if not self._stopping:
            self._hand_out()
            free = self._free_sources()
            requests = self._requests([source for source in free if now >= source.paused_until])
            for source in free:
                last = not source.reserved and source.room <= 0
                if last or source in requests:
                    self._ask(source, requests.get(source, 0), last)
        decisions, self._decisions = self._decisions, []
        return decisions

    @property
    def waiting(self) -> int:
        """How many workers have nothing to do."""
        return sum(not worker.jobs for worker in self._listening)

    def is_saturated(self) -> bool:
        """Whether more workers would speed the run up: all are busy, and with slow calls."""
        costs = [each.cost for each in self._workers.values() if each.jobs]
        slow = all(cost is None or cost > BATCH_SECONDS for cost in costs)
        return slow and len(costs) > 0.9 * self.serving

    def designs_left(self) -> int:
        """That no worker has been given yet."""
        unasked = sum(max(0, source.room) for source in self._sources.values())
        return unasked + sum(job.unfinished for job in self._ready)

    # What the other schedules decide differently.

    _pairs = False

    def _requests(self, sources: list[Source]) -> dict[Source, int]:
        """How many designs to ask of which islands: those furthest behind their share."""
        able = sorted((each for each in sources if each.room > 0), key=lambda each: each.progress)
        if not able:
            return {}
        spares = self._spares()
        wanted = sum(worker.batch for worker in self._listening) + spares
        wanted -= sum(1 if job.brood else job.unfinished for job in self._ready)
        wanted -= sum(source.asked or 0 for source in self._sources.values())
        if wanted <= spares // 2:
            return {}  # each call costs milliseconds, so the spares are refilled in bulk
        # Once each worker has its own, the rest waits for whichever island is furthest behind.
        requests, portion = {}, math.ceil(wanted / max(1, min(len(able), len(self._listening))))
        for source in able:
            if wanted > 0:
                requests[source] = min(portion, wanted, source.room)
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
        return max(1, min(worker.batch, math.ceil(self.designs_left() / self.serving)))

    def _depth(self, worker: Worker) -> int:
        """A quick worker holds its next job too, and so never waits for the driver's answer."""
        quick = worker.cost is not None and worker.is_quick
        return 2 if quick and self.designs_left() > worker.batch * self.serving else 1

    def _job_lost(self, job: Job) -> None:
        """The designs go out again, each in a process of its own that shows which is to blame."""
        if job.unfinished:
            self._ready.appendleft(Job(job.island, job.genes[job.finished :], suspect=True))

    # What all schedules share.

    def _spares(self) -> int:
        """Designs kept ready, so that a worker that comes free waits for no island."""
        some = list(itertools.islice(self._workers.values(), 64))
        quick = [w.batch for w in some if w.is_quick]
        spares = max(quick, default=0) * (1 + (len(quick) > 1) + len(quick) // 8)
        # Of many workers, some come free while a model is still proposing for the others.
        short = sum((w.cost or 0) < SHORT_SECONDS for w in some)
        return max(spares, short // 32 * 8, self.serving // 100 * 4)

    def _free_sources(self) -> list[Source]:
        return [s for s in self._sources.values() if s.asked is None and s.ready and not s.finished]

    def _ask(self, source: Source, count: int, last: bool) -> None:
        results = Batch.join(source.results) if source.results else None
        source.results, source.asked = [], count
        source.reserve(count)
        self._decisions.append(AskIsland(source.name, results, count, self._pairs, last))

    def _hand_out(self) -> None:
        """Those with nothing to do come first. Only they are left listening, if work is short."""
        if not self._ready:
            self._listening = {each: None for each in self._listening if not each.jobs}
            return
        listening, self._listening = sorted(self._listening, key=lambda each: len(each.jobs)), {}
        for worker, following in itertools.zip_longest(listening, listening[1:]):
            had, others_wait = len(worker.jobs), following is not None and not following.jobs
            while self._ready and len(worker.jobs) < (1 if others_wait else self._depth(worker)):
                worker.jobs.append(self._next_job(worker))
            if len(worker.jobs) > had:
                orders = [
                    Order(job.island, job.genes, self._isolate or job.suspect, job.brood)
                    for job in list(worker.jobs)[had:]
                ]
                self._decisions.append(SendWork(worker.name, orders))
            elif not had:
                self._listening[worker] = None

    def _memory_ran_out(self, job: Job, worker: Worker) -> None:
        """Ray ends the whole actor and blames no call.

        So a design fails if it happens twice to it alone.
        """
        genes = job.genes[job.finished :]
        kills = job.memory_kills + (len(genes) == 1)
        if kills < MEMORY_KILLS:
            self._ready.extendleft(
                Job(job.island, row[None], suspect=True, memory_kills=kills) for row in genes
            )
            return
        outputs = np.full((1, len(self._plan.schema.outputs)), np.nan)
        failure = Failure(
            "memory", f"the node ran out of memory, {kills} times, while this design was evaluated"
        )
        self._sources[job.island].reserved -= 1
        self._enter(
            Entry(
                job.island,
                Batch(genes, outputs, [(1, 0.0)], {0: failure}),
                (worker.name, worker.group),
            )
        )

    def _enter(self, entry: Entry) -> None:
        source = self._sources[entry.island]
        if entry.for_island and source.started:
            source.results.append(entry.batch)
        self._record(entry)
