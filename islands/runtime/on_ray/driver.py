"""A run on Ray, from connecting to the last report."""

import contextlib
import signal
from collections.abc import Callable
from time import monotonic

import ray

from islands.errors import RunError
from islands.evaluation.shipping import pack_problem
from islands.notices import log
from islands.plan import Plan
from islands.runtime.on_ray import placement
from islands.runtime.on_ray.archipelago import Archipelago
from islands.runtime.on_ray.connection import connect
from islands.runtime.on_ray.crew import Crew
from islands.runtime.on_ray.dispatch import Dispatcher
from islands.runtime.on_ray.schedules import BroodDispatcher, SynchronousDispatcher
from islands.runtime.session import Session
from problems.problem import Problem

POLL_SECONDS = 0.04
LAST_REPORT_SECONDS = 0.3
STRAGGLER_SECONDS = 5.0  # how long the start waits for a worker that Ray has not placed
# How long the run waits for room for an actor it cannot do without: at the start, and later.
START_PATIENCE_SECONDS, RUN_PATIENCE_SECONDS = 45.0, 600.0


def run_on_ray(session: Session, problem: Problem, stack: contextlib.ExitStack) -> None:
    """Ray and the actors stay up until `stack` closes."""
    plan, packed = session.plan, pack_problem(problem)
    try:
        connection = stack.enter_context(
            connect(plan.settings.address, placement.reserved_cpus(plan))
        )
    except SystemExit:  # during `ray.init`, SIGTERM goes to Ray's own handler
        session.signals.received = signal.SIGTERM
        return
    finally:
        session.signals.install()
    placement.require(_demands(plan), patient=not connection.embedded)
    crew = Crew(session.ledger, connection.environment)
    stack.callback(crew.dismiss)
    Driver(session, crew, ray.put(packed)).run()


def _demands(plan: Plan) -> dict[str, placement.Demand]:
    islands = {f"island {i.name!r}": placement.island_demand(i) for i in plan.topology.islands}
    groups = plan.settings.groups().items()
    return islands | {f"worker group {n!r}": placement.worker_demand(g, 0) for n, g in groups}


class Driver:
    def __init__(self, session: Session, crew: Crew, problem: object) -> None:
        self._session, self._crew = session, crew
        settings = session.plan.settings
        self._islands = Archipelago(session, crew, None if settings.workers else problem)
        self._dispatcher: Dispatcher | None = None
        if settings.workers:
            kinds = {"async": Dispatcher, "sync": SynchronousDispatcher}
            kind = kinds.get(settings.schedule, BroodDispatcher)
            self._dispatcher = kind(session, crew, self._islands, problem)
        self._next_roll_call = 0.0

    def run(self) -> None:
        session, islands = self._session, self._islands
        self._assemble()
        session.begin()
        islands.begin()
        while len(islands.finished) < len(islands.members) and not session.must_stop():
            if self._dispatcher is not None:
                self._dispatcher.advance()
                self._dispatcher.pool.tend()
            islands.tend()
            session.tend()
            if session.save_is_due():
                session.save()
            self._roll_call(RUN_PATIENCE_SECONDS)
            self._crew.poll(POLL_SECONDS)
        session.stop_clock()
        self._wind_up()

    def _assemble(self) -> None:
        """Islands start together, since on a cheap problem a second's head start is the run."""
        crew = self._crew
        while not self._session.signals.received:
            absent = [member for member in crew.members if not member.ready]
            unplaced_workers = all(m.role == "worker" and m.node is None for m in absent)
            if not absent:
                return
            serving = self._dispatcher is not None and self._dispatcher.pool.serving
            if serving and unplaced_workers and monotonic() > crew.last_arrival + STRAGGLER_SECONDS:
                log.warning(
                    f"{len(absent)} workers have no room yet, and will join when they have."
                )
                return
            self._roll_call(START_PATIENCE_SECONDS)
            crew.poll(POLL_SECONDS)
        raise KeyboardInterrupt

    def _roll_call(self, patience: float) -> None:
        """Ray leaves an actor that does not fit pending for ever, without a word."""
        now = monotonic()
        if now < self._next_roll_call:
            return
        self._next_roll_call = now + 1
        members = self._crew.members
        staffed = any(member.role == "worker" and member.node for member in members)
        for member in members:
            needed = member.node is None and not (member.role == "worker" and staffed)
            if needed and now > max(member.spawned, self._crew.last_arrival) + patience:
                raise RunError(
                    f"Ray has found no room in {patience:g} s; other actors may hold it: "
                    f"{placement.shortfall(str(member), member.demand)}"
                )

    def _wind_up(self) -> None:
        """Gather last reports, but wait for no evaluation."""
        islands, dispatcher = self._islands, self._dispatcher
        self._crew.replacing = False
        if dispatcher is None:
            for member in islands.working():
                self._crew.call(member, "stop")
            self._wait(lambda: bool(islands.working()))
        else:
            dispatcher.wind_up()
            self._wait(dispatcher.awaits_workers)
            self._wait(dispatcher.awaits_last_states)
        self._wait(islands.awaits_router)
        islands.ask_router()
        self._wait(islands.awaits_router)

    def _wait(self, unfinished: Callable[[], bool]) -> None:
        deadline = monotonic() + LAST_REPORT_SECONDS
        while unfinished() and monotonic() < deadline:
            self._crew.poll(POLL_SECONDS)
