"""The asynchronous schedule: moves designs from islands to workers, and results back.

The caller reports events, and carries out what `decide` returns. Nothing here reads a clock.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from islands.core.batch import Batch
from islands.engine.deadlines import CallTimes, Deadlines
from islands.engine.incomplete import IncompleteDesign
from islands.engine.scheduling.claims import Claims
from islands.engine.scheduling.hosts import BATCH_SECONDS, SMALLEST_BATCH_LIMIT, Host, Job
from islands.engine.scheduling.messages import (
    AskIsland,
    Decision,
    Order,
    SendWork,
    WorkReport,
)
from islands.engine.scheduling.sources import Source
from islands.engine.state import RunState
from islands.trials.entries import Entry, WorkerNames
from problems.arrays import Floats
from problems.failure import Failure

BARRIER_POLL_SECONDS = 0.02
OVERDUE_SECONDS = 2.0  # then the other islands stand in for one that has not answered
MEMORY_KILLS = 2
SHORT_SECONDS = 30.0  # beside longer calls, the wait for a model hardly counts
# Beyond so many workers, fewer messages matter more than fresh designs.
MANY_WORKERS, SPARE_SECONDS = 64, 0.4
BURST_WORKERS, BURST_SHARE = 500, 0.2


class Scheduler:
    def __init__(self, state: RunState, record: Callable[[Entry], object]) -> None:
        self._state, self._plan, self._record = state, state.plan, record
        self._has_incomplete = state.gather_incomplete()
        self._sources = {name: Source(name, state) for name in state.islands}
        self._most_under_way = sum(
            e.algorithm.most_under_way() for e in self._plan.topology.islands
        )
        self._hosts: dict[str, Host] = {}
        self._numbers = itertools.count()
        self._listening: dict[Host, None] = {}  # those that may have room for a job
        self._ready: deque[Job] = deque()
        self._decisions: list[Decision] = []
        self._stopping, self._now = False, 0.0
        self._asks, self.is_paused = True, False
        self._most_workers: int | None = None
        self._isolate = False  # once the function is known to end its process
        self.serving = 0  # workers
        self.deadlines, self._times = Deadlines(), CallTimes()
        self._too_late: set[Host] = set()  # no call of theirs would end in time
        self._claims = Claims()
        self._adopted: dict[int, Job] = {}  # those that an earlier driver's workers have

    # Events.

    def island_started(self, name: str) -> None:
        """It has been sent all results so far, and gets later ones with its calls."""
        self._sources[name].started = True

    def island_ready(self, name: str) -> None:
        self._sources[name].ready = True

    def island_replied(self, name: str, genes: Floats | None, paired: bool, now: float) -> None:
        """With no genes it is at a barrier. It may give fewer designs than it was asked for."""
        source = self._sources[name]
        if genes is not None and not paired and self._plan.has_team:
            genes = self._claims.first_proposed(name, genes)
        given = 0 if genes is None else len(genes) // (1 + paired)
        missing, source.asked = (source.asked or 0) - given, None
        source.reserve(-missing)
        if given and genes is not None:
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

    def islands_added(self) -> None:
        state = self._state
        self._plan = state.plan
        self._sources |= {n: Source(n, state) for n in state.islands if n not in self._sources}

    def follow(self, state: RunState) -> None:
        """The state has other limits, or has been built again. All islands start anew."""
        if state is not self._state:
            state.take_over(self._state)
        self._state, self._plan = state, state.plan
        for name, source in self._sources.items():
            self.island_lost(name)
            source.follow(state)
        state.budget.share_out(self.reserved)
        self._has_incomplete = state.gather_incomplete()

    def use_workers(self, count: int) -> None:
        """Those with a higher number get no more work."""
        self._most_workers = count
        for host in self._hosts.values():
            self.serving -= host.serving * host.size
            self._rest_workers(host)
            self.serving += host.serving * host.size
            self._listening |= {host: None} if host.serving else {}

    def is_needless(self, name: str) -> bool:
        host = self._hosts.get(name)
        return host is not None and not host.size and not host.jobs

    def calls_under_way(self, now: float) -> list[tuple[Floats, float]]:
        """Each one's design, and the seconds since it was handed out."""
        running = (e for h in self._hosts.values() for e in [*h.jobs.values()][: len(h.workers)])
        width, jobs = self._plan.schema.space.width, (e for e in running if e.unfinished)
        return [(e.genes[0 if e.brood else e.finished, :width], now - e.handed_out) for e in jobs]

    def host_ready(self, name: str, group: str, workers: list[str]) -> None:
        host = self._hosts.setdefault(name, Host(name, group, workers))
        host.serving, host.workers = True, workers
        self._rest_workers(host)
        self.serving += host.size
        self._listening[host] = None

    def host_reported(self, name: str, report: WorkReport) -> None:
        host, batch = self._hosts[name], report.batch
        first = host.jobs[report.progress[0].order]
        source = self._sources[first.island]
        self._isolate |= report.crashed
        by_design: list[str] = []
        for order, worker, designs, done in report.progress:
            job = host.jobs.pop(order) if done else host.jobs[order]
            job.finished += designs
            source.reserved -= designs + done * job.unfinished  # what a slice had no time for
            if done and self._stopping and job.unfinished:
                host.given_back[order] = job
            by_design += [host.workers[worker]] * designs
        if batch is not None:
            host.times.add(batch)
            self._times.add(batch)
            if not first.brood:
                share = max(SMALLEST_BATCH_LIMIT, self._most_under_way // max(1, self.serving))
                # A descent needs one result before its next design, so none waits in a batch.
                host.measure(batch, 1 if self._plan.gradients else share)
            self._enter(
                Entry(first.island, batch, WorkerNames(by_design, host.group), not first.brood)
            )
        if report.chosen is not None:
            self._enter(Entry(first.island, report.chosen, kind="chosen"))
        self._listening[host] = None

    def host_lost(self, name: str, out_of_memory: bool = False) -> None:
        """Its lease goes back, to be handed out again."""
        host = self._hosts.get(name)
        if host is not None and host.serving:
            self.serving -= host.size
            jobs, host.jobs, host.serving = list(host.jobs.values()), {}, False
            self._listening.pop(host, None)
            if out_of_memory and len(host.workers) == 1 and jobs and not jobs[0].brood:
                self._memory_ran_out(jobs.pop(0), host)
            for job in jobs:
                self._job_lost(job)

    def adopt(self, island: str, call: Floats, is_new: bool) -> int | None:
        """The number of a call that an earlier driver began, or None if there is no use for it."""
        if is_new and self._sources[island].room > 0:
            self._sources[island].reserve(1)
            self._stock(Job(island, call[None, : self._plan.schema.space.width]))
        job = next((e for e in reversed(self._ready) if self._is_same(e.genes[0], call)), None)
        if job is None:
            return None
        self._ready.remove(job)
        self._adopted[number := next(self._numbers)] = job
        return number

    def adopted_call_ended(self, number: int, batch: Batch, worker: WorkerNames) -> None:
        job = self._adopted.pop(number)
        self._sources[job.island].reserved -= 1
        self._enter(Entry(job.island, replace(batch, genes=job.genes), worker))

    def adopted_call_lost(self, number: int) -> None:
        self._ready.appendleft(self._adopted.pop(number))

    def stop(self) -> None:
        """Hand out nothing more. Reports still count."""
        self._stopping = True

    def ask_no_more(self) -> None:
        """Of the islands. The designs that lack some calls still get them."""
        self._asks = False

    @property
    def has_work(self) -> bool:
        has_jobs = self._ready or any(host.jobs for host in self._hosts.values())
        return bool(has_jobs) or self._state.gather_incomplete()

    def ask_last_states(self) -> None:
        for source in self._free_sources():
            self._ask(source, 0, last=True)

    # Decisions.

    def decide(self, now: float) -> list[Decision]:
        """Give every free worker its work, and ask islands for more. Results go with that call."""
        self._now = now
        if not (self._stopping or self.is_paused):
            if self.deadlines.exist:
                self._pass_over_late_hosts()
            while self._has_incomplete and len(self._ready) < self.waiting:
                self._has_incomplete = self._stock_incomplete()
            self._hand_out()
            free = [] if self._has_incomplete or not self._asks else self._free_sources()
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
        return sum(host.idle for host in self._listening)

    @property
    def is_out_of_time(self) -> bool:
        """Whether there is work left, and no worker that has any or would finish it in time."""
        if not self._too_late or not self.designs_left():
            return False
        hosts = (each for each in self._hosts.values() if each.serving and each.size)
        return all(each in self._too_late and not each.jobs for each in hosts)

    def awaited(self, now: float) -> tuple[int, float | None]:
        """How many calls are under way, and the seconds that the last is likely to need."""
        count, ends = 0, []
        for host in self._hosts.values():
            running = list(host.jobs.values())[: len(host.workers)]
            count += len(running)
            if likely := host.times.likely or self._times.likely:
                ends += [job.handed_out + likely - now for job in running]
        return count, max(ends, default=None)

    def unfinished(self) -> dict[str, Floats]:
        """By island, the designs that workers were given and that have no result.

        Those that had begun come first.
        """
        found: dict[str, list[Floats]] = {}
        begun, waiting = [*self._adopted.values()], list[Job]()
        for first, others in (host.unfinished() for host in self._hosts.values()):
            begun += first
            waiting += others
        suspects = (job for job in self._ready if job.suspect)
        for job in (*begun, *waiting, *suspects):
            if job.unfinished and not job.brood:
                found.setdefault(job.island, []).append(job.genes[job.finished :])
        return {island: self._new_designs(np.vstack(rows)) for island, rows in found.items()}

    def under_way(self, island: str) -> list[list[float]]:
        """Its designs that wait for a worker or a result, unless the table of trials has them."""
        held = (job for host in self._hosts.values() for job in host.jobs.values())
        jobs = (job for job in (*held, *self._adopted.values(), *self._ready) if not job.brood)
        rows = [job.genes[job.finished :] for job in jobs if job.island == island]
        return self._new_designs(np.vstack(rows)).tolist() if rows else []

    @property
    def reserved(self) -> dict[str, int]:
        return {name: source.reserved for name, source in self._sources.items()}

    @property
    def proposed(self) -> dict[str, int]:
        """The same, without what islands have been asked for and have not given yet."""
        return {name: e.reserved - (e.asked or 0) for name, e in self._sources.items()}

    def is_saturated(self) -> bool:
        """Whether more workers would speed the run up: all are busy, and with slow calls."""
        costs = [host.cost for host in self._hosts.values() if host.jobs]
        slow = all(cost is None or cost > BATCH_SECONDS for cost in costs)
        return slow and self.waiting < 0.1 * self.serving

    def designs_left(self) -> int:
        """That no worker has been given yet."""
        unasked = sum(max(0, source.room) for source in self._sources.values())
        return unasked + len(self._state.incomplete) + sum(job.unfinished for job in self._ready)

    # What the other schedules decide differently.

    _pairs = False

    def _requests(self, sources: list[Source]) -> dict[Source, int]:
        """How many designs to ask of which islands: those furthest behind their share."""
        able = sorted((each for each in sources if each.room > 0), key=lambda each: each.progress)
        if not able:
            return {}
        spares = self._spares()
        wanted = sum(host.idle * host.batch for host in self._listening) + spares
        wanted -= sum(1 if job.brood else job.unfinished for job in self._ready)
        recently = self._now - OVERDUE_SECONDS
        wanted -= sum(s.asked or 0 for s in self._sources.values() if s.asked_at > recently)
        if wanted <= spares // 2:
            return {}  # each call costs milliseconds, so the spares are refilled in bulk
        # Once each worker has its own, the rest waits for whichever island is furthest behind.
        requests, portion = {}, math.ceil(wanted / max(1, min(len(able), self.waiting)))
        for source in able:
            if wanted > 0:
                requests[source] = min(portion, wanted, source.room)
                wanted -= requests[source]
        return requests

    def _stock(self, job: Job) -> None:
        self._ready.append(job)

    def _is_same(self, call: Floats, other: Floats) -> bool:
        return np.array_equal(call, other)

    def _new_designs(self, genes: Floats) -> Floats:
        """Without those that the table of trials knows to be incomplete."""
        return genes[[not self._state.is_handed_out(row) for row in genes]]

    def _stock_incomplete(self) -> bool:
        """False once there is none. They come one by one, since results may rule the rest out."""
        if (design := self._state.next_incomplete()) is not None:
            self._sources[design.island].reserve(1)
            self._ready += self._jobs_of(design)
        return design is not None

    def _jobs_of(self, design: IncompleteDesign) -> list[Job]:
        return [Job(design.island, design.genes[None])]

    def _next_job(self, size: int) -> Job:
        job = self._ready[0]
        if len(job.genes) <= size:
            return self._ready.popleft()
        taken, job.genes = job.genes[:size], job.genes[size:]
        return Job(job.island, taken, suspect=job.suspect)

    def _job_size(self, host: Host) -> int:
        # Towards the end batches shrink, so that the workers finish together.
        return max(1, min(host.batch, math.ceil(self.designs_left() / self.serving)))

    def _spare_jobs(self, host: Host) -> int:
        """Near the end there are none, since a worker elsewhere may come free first."""
        if host.resting:  # a worker that is to rest would take them
            return 0
        plenty = self.designs_left() > host.batch * self.serving
        least = int(self._least_spare_share() * len(host.workers))
        return max(least, host.spare_jobs(in_bulk=self.serving > MANY_WORKERS)) if plenty else 0

    def _job_lost(self, job: Job) -> None:
        """The designs go out again, each in a process of its own that shows which is to blame."""
        if job.unfinished:
            self._ready.appendleft(Job(job.island, job.genes[job.finished :], suspect=True))

    # What all schedules share.

    def _rest_workers(self, host: Host) -> None:
        if self._most_workers is not None:
            numbers = (int(each.rpartition("/")[2]) for each in host.workers)
            host.resting = sum(each >= self._most_workers for each in numbers)

    def _pass_over_late_hosts(self) -> None:
        for host in list(self._listening):
            if self.deadlines.are_near(self._now, host.times.likely or self._times.likely):
                self._too_late.add(host)
                del self._listening[host]
            else:
                self._too_late.discard(host)

    def _spares(self) -> int:
        """Designs kept ready, so that a worker that comes free waits for no island."""
        some = list(itertools.islice(self._hosts.values(), MANY_WORKERS))
        quick = sum(len(host.workers) for host in some if host.is_quick)
        batch = max((host.batch for host in some if host.is_quick), default=0)
        spares = batch * (1 + (quick > 1) + min(quick, MANY_WORKERS) // 8)
        # Of many workers, some come free while a model is still proposing for the others.
        short = sum(len(host.workers) for host in some if (host.cost or 0) < SHORT_SECONDS)
        spares = max(spares, min(short, MANY_WORKERS) // 32 * 8, self.serving // 100 * 4)
        spares = max(spares, int(self._least_spare_share() * self.serving))
        costs = [host.cost for host in some if host.cost]
        if self.serving > MANY_WORKERS and costs:
            cost = max(sum(costs) / len(costs), BATCH_SECONDS / max(batch, 2))
            return max(spares, int(SPARE_SECONDS * self.serving / cost))
        return spares

    def _least_spare_share(self) -> float:
        """Hundreds of workers that started together also finish together, however slow they are."""
        return BURST_SHARE * (self.serving >= BURST_WORKERS)

    def _free_sources(self) -> list[Source]:
        return [s for s in self._sources.values() if s.asked is None and s.ready and not s.finished]

    def _ask(self, source: Source, count: int, last: bool) -> None:
        results = Batch.join(source.results) if source.results else None
        source.results, source.asked, source.asked_at = [], count, self._now
        source.reserve(count)
        self._decisions.append(AskIsland(source.name, results, count, self._pairs, last))

    def _hand_out(self) -> None:
        """Idle workers come first. Only hosts that still lack work are left listening."""
        if self._ready:
            orders = {host: self._lease(host, host.idle) for host in self._listening}
            for host, given in orders.items():
                if self._ready:
                    spares = 0 if host.resting else self._spare_jobs(host)
                    room = host.size + spares - len(host.jobs)
                    given += self._lease(host, room)
                if given:
                    self._decisions.append(SendWork(host.name, given))
        short = self._least_spare_share() / 2
        self._listening = {host: None for host in self._listening if host.lacks_jobs(short)}

    def _lease(self, host: Host, jobs: int) -> list[Order]:
        orders: list[Order] = []
        while self._ready and len(orders) < jobs:
            number = next(self._numbers)
            job = host.jobs[number] = self._next_job(self._job_size(host))
            job.handed_out, isolate = self._now, self._isolate or job.suspect
            orders.append(Order(number, job.island, job.genes, isolate, job.brood))
        return orders

    def _memory_ran_out(self, job: Job, host: Host) -> None:
        """Ray blames no call, so a design fails only if this happens twice while it runs alone."""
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
        batch = Batch(genes, outputs, [(1, 0.0)], {0: failure})
        self._enter(Entry(job.island, batch, WorkerNames(host.workers, host.group)))

    def _enter(self, entry: Entry) -> None:
        source = self._sources[entry.island]
        if entry.for_island and source.started:
            source.results.append(entry.batch)
        self._record(entry)
