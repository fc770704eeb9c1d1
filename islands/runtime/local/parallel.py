"""Several workers on this machine: a thread for each, which waits for a process of its own."""

import contextlib
import secrets
import time
from time import monotonic

import psutil

from islands.core.batch import Batch
from islands.engine.calls import Call
from islands.engine.engine import Engine
from islands.engine.scheduling.packing import Step, pack_results, unpack_results
from islands.engine.scheduling.scheduler import Scheduler
from islands.engine.sources import AskIsland
from islands.evaluation.evaluator import Evaluator
from islands.plan.settings import Workers
from islands.runtime import recovery
from islands.runtime.driving import drain, drive
from islands.runtime.local.resident import ResidentIslands
from islands.runtime.outbox import Marked, Outbox
from islands.runtime.session import Session
from islands.runtime.workers import WorkerThreads, breeding_for
from problems.arrays import Floats
from problems.problem import Problem
from problems.programs.reaper import GRACE_SECONDS

POLL_SECONDS = 0.04


class ParallelRun:
    """The islands think in this thread."""

    def __init__(self, session: Session, problem: Problem) -> None:
        self._session = session
        self._problem = problem
        self.engine = Engine(session.state, session.record)
        self.is_outdated = False
        self._scheduler = Scheduler(self.engine)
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
            scheduler.deadlines, session.before_saving = session.deadlines, self.keep_states
            self._clocked = monotonic()
            recovery.wait_out(session, self.probe, time.sleep)
            drive(session, self)
            scheduler.stop()
            if session.waits_for_calls:
                for threads in self._groups.values():
                    threads.drain()
                drain(session, scheduler, self)
            session.runner = None
            self._take_results(0)
            session.tick()
            session.stop_clock()
            for ask in self.engine.last_requests():
                self._serve(ask)
            session.save()  # a batch system may not leave the time for the programs' grace
        return True

    @property
    def is_out_of_time(self) -> bool:
        return self._scheduler.is_out_of_time

    def round(self) -> None:
        work, asks = self._scheduler.decide(monotonic())
        for host, orders in work:
            self._groups[host].give(orders)
        for ask in asks:
            self._serve(ask)
        self._take_results(0 if asks else POLL_SECONDS)  # an answer may be more to hand out
        self._session.tick()
        if self._session.save_is_due():
            self._session.save()

    def probe(self, call: Call) -> Batch | None:
        """No work is handed out meanwhile."""
        group = self._session.health.outages.worker.rpartition("/")[0]
        threads = self._groups.get(f"{group}/0", next(iter(self._groups.values())))
        answer = threads.probe_aside(call.genes, call.case)
        while not answer.done() and not self._session.must_stop():
            self._take_results(POLL_SECONDS)
            self._session.tick()
        return answer.result() if answer.done() else None

    def keep_states(self) -> None:
        self._islands.keep_states()
        self._scheduler.note_unfinished([])

    # Steering.

    def hold(self) -> None:
        self.keep_states()

    def under_way(self) -> list[tuple[Floats, float]]:
        return self._scheduler.calls_under_way(monotonic())

    def reserved(self) -> dict[str, int]:
        return self.engine.reserved

    def follow(self) -> None:
        self.engine.follow(self._session.state)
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
        self._islands = ResidentIslands(self.engine, self._problem.checked_rules)
        for name, island in self._islands.loops.items():
            record, under_way = self.engine.state.islands[name], self.engine.under_way(name)
            if record.snapshot or record.since or len(under_way):
                island.catch_up(secrets.randbits(63), under_way)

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
        threads.start(*breeding_for(session.state))
        names = [f"{name}/{number}" for number in range(first, count)]
        self._groups[host], self._names[host] = threads, (name, names)
        for each in names:
            self.engine.state.statistics.worker(each, name)
        self._scheduler.host_ready(host, name, names)

    def _serve(self, ask: AskIsland) -> None:
        name, islands = ask.island, self._islands
        arguments = ask.results, ask.designs, ask.pairs, ask.last, islands.links[name]
        self._scheduler.island_replied(name, *islands.loops[name].serve(*arguments), monotonic())
        islands.note_figures(name)
        if ask.last:
            islands.retire(name)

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
                figures = self.engine.state.statistics.worker(worker, group)
                figures["busy_seconds"] += threads.take_busy_seconds(index)
                figures["seconds"] += now - self._clocked
        self._clocked = now
        self.engine.state.statistics.waiting_workers = self._scheduler.waiting


def _room_for(group: Workers) -> int:
    process = psutil.Process()
    cpus = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else psutil.cpu_count()
    return max(1, int((cpus or 1) / (group.cpus or 1)))
