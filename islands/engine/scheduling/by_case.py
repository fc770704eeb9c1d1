"""The asynchronous schedule for a problem with outputs: each call is a job of its own."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from islands.engine.incomplete import IncompleteDesign
from islands.engine.scheduling.calls import CASE, KEY, Calls
from islands.engine.scheduling.hosts import Host, Job
from islands.engine.scheduling.messages import Decision, WorkReport
from islands.engine.scheduling.scheduler import Scheduler
from islands.engine.scheduling.sources import Source
from islands.engine.state import RunState
from islands.trials.entries import Entry
from problems.arrays import Floats


class CaseScheduler(Scheduler):
    """The oldest design's cases go first, side by side. The budget still counts designs.

    Where the cases share their first steps, the others would only wait for the first. So they are
    held back until it has ended, while there are other designs for the workers.
    """

    def __init__(self, state: RunState, record: Callable[[Entry], list[Entry]]) -> None:
        super().__init__(state, record)
        assert state.assembly is not None
        self._calls, self._cases = Calls(state, record), len(state.assembly.figures)
        self._held: dict[float, list[Job]] = {}  # by design
        self._holds_back = self._plan.has_shared_steps
        for island, calls in self._calls.left_over():
            self._sources[island].reserve(1)
            self._ready += (Job(island, call[None]) for call in calls)
            self._skip_what_may_be(island, calls[0])

    def follow(self, state: RunState) -> None:
        super().follow(state)
        self._calls.follow(state)

    def host_reported(self, name: str, report: WorkReport) -> None:
        super().host_reported(name, report)
        if not self._plan.schema.vectorized:
            self._hosts[name].batch = 1

    def decide(self, now: float) -> list[Decision]:
        self._has_incomplete = self._state.gather_incomplete()
        has_room = any(each.room > 0 or each.asked for each in self._sources.values())
        if self._held and not (self._ready or has_room or self.is_paused):
            for key in list(self._held)[: self.waiting]:
                self._ready += self._held.pop(key)
        return super().decide(now)

    def adopt(self, island: str, call: Floats, is_new: bool) -> int | None:
        self._ready += (job for jobs in self._held.values() for job in jobs)
        self._held, self._holds_back = {}, False
        try:
            return super().adopt(island, call, is_new)
        finally:
            self._holds_back = self._plan.has_shared_steps

    def designs_left(self) -> int:
        """Each is counted for all its calls, since that is the work for more workers."""
        begun = len(self._ready) + sum(map(len, self._held.values()))
        return self._cases * (super().designs_left() - len(self._ready)) + begun

    def _requests(self, sources: list[Source]) -> dict[Source, int]:
        wanted = super()._requests(sources)
        at_once = 1 if self._holds_back else self._cases
        return {source: math.ceil(calls / at_once) for source, calls in wanted.items()}

    def _stock(self, job: Job) -> None:
        for genes in job.genes:
            first, *others = (Job(job.island, call[None]) for call in self._calls.of_new(genes))
            self._ready.append(first)
            if self._holds_back and others:
                self._held[first.genes[0, KEY]] = others
            else:
                self._ready += others

    def _next_job(self, size: int) -> Job:
        """A vectorised function takes the calls of one case together."""
        first, others, rows = self._ready.popleft(), list[Job](), list[Floats]()
        while self._ready and len(rows) + 1 < size and not first.suspect:
            job = self._ready.popleft()
            if (job.island, job.genes[0, CASE]) == (first.island, first.genes[0, CASE]):
                rows.append(job.genes)
            else:
                others.append(job)
        self._ready.extendleft(reversed(others))
        return Job(first.island, np.vstack([first.genes, *rows])) if rows else first

    def _job_lost(self, job: Job) -> None:
        for call in job.genes[job.finished :][::-1]:
            super()._job_lost(Job(job.island, call[None]))

    def _is_same(self, call: Floats, other: Floats) -> bool:
        return np.array_equal(np.delete(call, KEY), np.delete(other, KEY))

    def _new_designs(self, genes: Floats) -> Floats:
        new = {call[KEY]: call[:KEY] for call in genes if not self._calls.is_begun(call)}
        return np.reshape([*new.values()], (-1, genes.shape[1] + KEY))

    def _jobs_of(self, design: IncompleteDesign) -> list[Job]:
        return [Job(design.island, call[None]) for call in self._calls.of_open(design.id)]

    def _spare_jobs(self, host: Host) -> int:
        return 0  # a call that waits at a worker can no longer be skipped

    def _enter(self, entry: Entry) -> None:
        self._sources[entry.island].reserved += len(entry.batch)  # only a whole design counts
        self._pass_on(self._calls.enter(entry.island, entry.batch, entry.workers))
        for call in entry.batch.genes:
            self._ready.extendleft(reversed(self._held.pop(call[KEY], [])))
            self._skip_what_may_be(entry.island, call)

    def _skip_what_may_be(self, island: str, call: Floats) -> None:
        if not self._calls.skips_the_rest(call):
            return
        if waiting := [job.genes for job in self._ready if job.genes[0, KEY] == call[KEY]]:
            self._ready = deque(job for job in self._ready if job.genes[0, KEY] != call[KEY])
            self._pass_on(self._calls.skip(island, np.vstack(waiting)))

    def _pass_on(self, closed: list[Entry]) -> None:
        for entry in closed:
            source = self._sources[entry.island]
            source.reserved -= len(entry.batch)
            if source.started:
                source.results.append(entry.batch)
