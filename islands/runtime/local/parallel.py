"""Several workers on this machine: a thread for each, which waits for a process of its own."""

import contextlib
import secrets
import time
from time import monotonic

import numpy as np
import psutil

from islands.core.batch import Batch
from islands.core.notices import log
from islands.engine.deadlines import NOTICE_SECONDS, waiting_notice
from islands.engine.scheduling.messages import AskIsland
from islands.engine.scheduling.packing import Step, pack_results, unpack_results
from islands.engine.scheduling.variants import new_scheduler
from islands.engine.state import RunState
from islands.evaluation.evaluator import Evaluator
from islands.plan.settings import Workers
from islands.runtime import recovery
from islands.runtime.local.turns import LocalLink
from islands.runtime.outbox import Marked, Outbox
from islands.runtime.session import Session
from islands.runtime.workers import WorkerThreads, breeding_for
from islands.search.island import IslandLoop
from problems.arrays import Floats
from problems.problem import Problem
from problems.programs.reaper import GRACE_SECONDS

POLL_SECONDS = 0.04


class ParallelRun:
    """The islands think in this thread, and the scheduler is the one that Ray's driver has."""

    def __init__(self, session: Session, problem: Problem) -> None:
        self._session = session
        self._problem = problem
        self._state = state = session.state
        self._scheduler = new_scheduler(state, session.record)
        self._stack = contextlib.ExitStack()
        self._outbox: Outbox[tuple[str, Step]] = Outbox()
        self._groups: dict[str, WorkerThreads] = {}  # by host
        self._names: dict[str, tuple[str, list[str]]] = {}  # by host: its group, and its workers
        self._clocked = 0.0

    def run(self) -> bool:
        """Always true: steering never needs it to start again."""
        session, scheduler = self._session, self._scheduler
        with self._stack:
            self._start_islands()
            for name, group in session.plan.settings.groups().items():
                self._start_workers(name, group)
            session.begin()
            session.runner, scheduler.is_paused = self, session.is_paused
            scheduler.deadlines, session.before_saving = session.deadlines, self._keep_states
            self._clocked = monotonic()
            recovery.wait_out(session, self._probe, time.sleep)
            while len(self._finished) < len(self._islands) and not session.must_stop():
                if scheduler.is_out_of_time:
                    session.run_out_of_time()
                    break
                self._round()
                recovery.check_for_outage(session, self._probe)
                session.consider_stopping(self._keep_states)
            if session.begin_finishing():
                scheduler.ask_no_more()
                while scheduler.has_work and not session.must_stop():
                    self._round()
            scheduler.stop()
            if session.waits_for_calls:
                self._drain()
            session.runner = None
            self._take_results(0)
            session.tick()
            session.stop_clock()
            scheduler.ask_last_states()
            self._carry_out_decisions()
            session.save()  # a batch system may not leave the time for the programs' grace
        return True

    def hold(self) -> bool:
        self._keep_states()
        return True

    def under_way(self) -> list[tuple[Floats, float]]:
        return self._scheduler.calls_under_way(monotonic())

    def reserved(self) -> dict[str, int]:
        return self._scheduler.proposed

    def follow(self, before: RunState) -> None:
        self._state = self._session.state
        self._scheduler.follow(self._state)
        self._start_islands()

    def check_workers(self, group: Workers) -> str:
        return ""

    def set_workers(self) -> None:
        ((name, group),) = self._session.plan.settings.groups().items()
        self._scheduler.use_workers(group.count or 1)
        self._start_workers(name, group)

    def set_pause(self) -> None:
        self._scheduler.is_paused = self._session.is_paused

    def _start_islands(self) -> None:
        state, rules = self._state, self._problem.checked_rules
        self._router = state.plan.new_router()
        self._router.restore(state.router)
        self._finished: set[str] = set()
        self._islands = {
            e.name: IslandLoop(e, rules, state.plan.sampler) for e in state.island_specs()
        }
        for name, island in self._islands.items():
            record = self._state.islands[name]
            self._scheduler.island_started(name)
            island.restore(record.snapshot, record.backlog(), record.cut_off)
            under_way = np.vstack([state.genes_under_way(name), *self._scheduler.under_way(name)])
            if record.snapshot or record.since or len(under_way):
                island.catch_up(secrets.randbits(63), under_way)
            self._scheduler.island_ready(name)

    def _start_workers(self, name: str, group: Workers) -> None:
        """Those that the group lacks."""
        session, settings = self._session, self._session.plan.settings
        count = min(group.count or _room_for(group), settings.evaluations or 2**62)
        first = sum(len(names) for own, names in self._names.values() if own == name)
        if first >= count:
            return
        evaluators = [
            Evaluator(
                self._problem,
                settings.timeout,
                settings.retries,
                session.folder is not None,
                secrets.randbits(63),
                group.environment(),
                session.sharing,
            )
            for _ in range(first, count)
        ]
        host = f"{name}/{first}"
        threads = WorkerThreads(evaluators, Marked(self._outbox, host), is_isolated=True)
        self._stack.callback(threads.close, GRACE_SECONDS + 1)
        threads.start(*breeding_for(self._state))
        names = [f"{name}/{number}" for number in range(first, count)]
        self._groups[host], self._names[host] = threads, (name, names)
        for each in names:
            self._state.statistics.worker(each, name)
        self._scheduler.host_ready(host, name, names)

    def _round(self) -> None:
        has_asked = self._carry_out_decisions()
        self._take_results(0 if has_asked else POLL_SECONDS)
        self._session.tick()
        if self._session.save_is_due():
            self._session.save()

    def _carry_out_decisions(self) -> bool:
        """Whether an island has answered, so that there may be more to hand out."""
        decisions = self._scheduler.decide(monotonic())
        for each in decisions:
            if not isinstance(each, AskIsland):
                self._groups[each.host].give(each.orders)
        asks = [each for each in decisions if isinstance(each, AskIsland)]
        for ask in asks:
            self._serve(ask)
        return bool(asks)

    def _serve(self, ask: AskIsland) -> None:
        name, island = ask.island, self._islands[ask.island]
        link = LocalLink(self._router, name)
        genes, paired = island.serve(ask.results, ask.designs, ask.pairs, ask.last, link)
        self._scheduler.island_replied(name, genes, paired, monotonic())
        self._state.statistics.add_search_time(name, island.take_search_seconds())
        self._state.note_leads(name, island.leads.take())
        if ask.last:
            self._finished.add(name)
            self._scheduler.island_finished(name)
            self._router.retire(name)

    def _take_results(self, patience: float) -> None:
        marked, now = self._outbox.take(patience), monotonic()
        for _, step in marked:
            if step.error is not None:
                raise RuntimeError(step.error)
        for name, threads in self._groups.items():
            for report in unpack_results(pack_results([e for n, e in marked if n == name]), False):
                self._scheduler.host_reported(name, report)
            group, workers = self._names[name]
            for index, worker in enumerate(workers):
                figures = self._state.statistics.worker(worker, group)
                figures["busy_seconds"] += threads.take_busy_seconds(index)
                figures["seconds"] += now - self._clocked
        self._clocked = now
        self._state.statistics.waiting_workers = self._scheduler.waiting

    def _probe(self, call: Floats) -> Batch | None:
        """No work is handed out meanwhile."""
        group = self._session.health.outages.worker.rpartition("/")[0]
        answer = self._groups.get(f"{group}/0", next(iter(self._groups.values()))).probe_aside(call)
        while not answer.done() and not self._session.must_stop():
            self._take_results(POLL_SECONDS)
            self._session.tick()
        return answer.result() if answer.done() else None

    def _drain(self) -> None:
        """Until the calls under way have ended, another signal comes, or time is up."""
        session, notice = self._session, monotonic() + NOTICE_SECONDS
        for threads in self._groups.values():
            threads.drain()
        while self._scheduler.awaited(monotonic())[0] and not session.must_stop_at_once():
            if monotonic() >= notice and session.signals.drains:
                notice = float("inf")
                log.warning(waiting_notice(*self._scheduler.awaited(monotonic())))
            self._take_results(POLL_SECONDS)
            session.tick()

    def _keep_states(self) -> None:
        self._state.router = self._router.state()
        for name, island in self._islands.items():
            self._state.islands[name].keep(island.snapshot(), island.told)
        self._state.note_unfinished(self._scheduler.unfinished())


def _room_for(group: Workers) -> int:
    process = psutil.Process()
    cpus = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else psutil.cpu_count()
    return max(1, int((cpus or 1) / (group.cpus or 1)))
