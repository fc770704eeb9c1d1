"""A run on Ray, from connecting to the last report."""

import contextlib
import math
import signal
from collections.abc import Callable
from functools import partial
from time import monotonic

import ray

from islands.core.batch import Batch
from islands.core.codec import pack
from islands.core.errors import RunError
from islands.core.notices import log
from islands.engine.calls import Call
from islands.engine.engine import Engine
from islands.engine.scheduling.scheduler import Scheduler
from islands.evaluation.shipping import pack_problem, pack_rules
from islands.plan import teams
from islands.plan.plan import Plan
from islands.plan.settings import Workers
from islands.runtime import recovery
from islands.runtime.driving import drain, drive
from islands.runtime.on_ray import internals, placement
from islands.runtime.on_ray.connection import Connection, connect
from islands.runtime.on_ray.coordination import RemoteCoordinator
from islands.runtime.on_ray.island_group import IslandGroup
from islands.runtime.on_ray.supervisor import ActorSlot, Supervisor
from islands.runtime.on_ray.takeover import Takeover
from islands.runtime.on_ray.timing import revise_plan
from islands.runtime.on_ray.worker_pool import WorkerPool
from islands.runtime.session import Session
from problems.arrays import Floats
from problems.problem import Problem
from problems.programs.reaper import GRACE_SECONDS

POLL_SECONDS = 0.04
TEAM_CHECK_SECONDS, TEAM_SECONDS = 1.0, 30.0  # with less left to run, a team would come too late
LAST_REPORT_SECONDS = 0.3
PROBE_PAUSE_SECONDS = 10.0
LATE_WORKER_SECONDS = 5.0  # how long the start waits for a worker that Ray has not placed
# How long the run waits for room for an actor it cannot do without: at the start, and later.
START_PATIENCE_SECONDS, RUN_PATIENCE_SECONDS = 45.0, 600.0
GROWING_PATIENCE_SECONDS = 1800.0  # while an autoscaler may be starting a node
FIRST_NOTICE_SECONDS, NEXT_NOTICE_SECONDS = 8.0, 120.0


def run_on_ray(session: Session, problem: Problem, stack: contextlib.ExitStack) -> None:
    """Ray and the actors stay up until `stack` closes."""
    plan, packed = session.plan, pack_problem(problem)
    rules = pack_rules(problem) if plan.settings.workers or plan.provisional else None
    try:
        connection = stack.enter_context(
            connect(plan.settings.address, placement.reserved_cpus(plan))
        )
    except SystemExit:  # during `ray.init`, SIGTERM goes to Ray's own handler
        session.signals.received = signal.SIGTERM
        return
    finally:
        session.signals.install()
    if not connection.embedded:
        placement.await_nodes()
        log.info(f"Joined the Ray cluster {placement.describe_cluster()}.")
    placement.require(_demands(plan), patient=not connection.embedded)
    session.coordinate(problem.steps, RemoteCoordinator, stack)
    finished, stored_problem = False, ray.put(packed)
    while not finished:
        if session.plan.settings.workers:  # steering may have brought them
            rules = rules or pack_rules(problem)
        stored = stored_problem, rules and ray.put(rules)
        supervisor = Supervisor(session.state, connection.environment)
        engine, takeover = Engine(session.state, session.record), None
        if (
            session.plan.settings.workers
            and not connection.embedded
            and _can_be_taken_over(session)
        ):
            takeover = Takeover(session, engine, problem.checked_rules)
            stack.callback(takeover.close)
        stack.callback(_end_actors, supervisor, connection)
        driver = Driver(session, supervisor, engine, takeover, *stored)
        finished = driver.run(on_a_cluster=not connection.embedded)
        session.runner = None
        if session.must_rebuild or not finished:
            supervisor.kill_all()
        if session.must_rebuild:
            finished = not session.start_again()


def _end_actors(supervisor: Supervisor, connection: Connection) -> None:
    try:
        if connection.forwarded:
            connection.forwarded.wait_for(supervisor.living())
    finally:
        supervisor.kill_all()


def _can_be_taken_over(session: Session) -> bool:
    is_resumable = session.folder is not None and session.plan.settings.schedule == "async"
    return is_resumable and not internals.is_own_cluster()


def _demands(plan: Plan) -> dict[str, placement.Demand]:
    islands = {f"island {i.name!r}": placement.island_demand(i) for i in plan.topology.islands}
    groups = plan.settings.groups().items()
    return islands | {f"worker group {n!r}": placement.worker_demand(g, 0) for n, g in groups}


class Driver:
    """With workers, a scheduler shares out the calls. Without, islands take leases."""

    def __init__(
        self,
        session: Session,
        supervisor: Supervisor,
        engine: Engine,
        takeover: Takeover | None,
        problem: object,
        rules: object,
    ) -> None:
        self._session, self._supervisor = session, supervisor
        self.engine, self._takeover = engine, takeover
        self._scheduler = scheduler = Scheduler(engine) if session.plan.settings.workers else None
        given = rules if scheduler else problem
        self._new_islands = partial(IslandGroup, session, supervisor, engine, scheduler, given)
        self._islands = self._new_islands()
        self._next_team_check = 0.0 if session.plan.may_form_team else math.inf
        self._pool = (
            WorkerPool(session, supervisor, scheduler, problem, takeover) if scheduler else None
        )
        self._next_placement_check = self._next_notice = 0.0
        self.is_outdated = False

    def run(self, on_a_cluster: bool) -> bool:
        """False if the plan has changed, and the run goes on with other actors."""
        session, islands = self._session, self._islands
        self._wait_for_actors()
        if self._scheduler is not None and on_a_cluster:
            log.info(f"Workers at the start: {self._scheduler.serving:,}.")
        session.begin()
        if self._takeover is not None:
            session.save()  # its key, before any work is handed out
        if (scheduler := self._scheduler) is not None:
            scheduler.deadlines, session.before_saving = session.deadlines, self._note_unfinished
            scheduler.is_paused = session.is_paused
        session.runner = None if session.plan.provisional else self
        recovery.wait_out(session, self.probe, self._supervisor.poll)
        if session.plan.provisional and revise_plan(session, self._supervisor, islands):
            self._supervisor.kill_all()
            return session.must_stop()
        if not (self.is_outdated or (session.is_paused and scheduler is None)):
            self._islands.begin()
        drive(session, self)
        self._supervisor.replacing = False
        if scheduler is not None and self._pool is not None:
            scheduler.stop()
            if session.waits_for_calls:
                self._pool.drain()
                drain(session, scheduler, self)
        elif self.is_outdated:
            self._let_islands_end()
        session.runner = None
        session.stop_clock()
        self._collect_last_reports()
        return not self.is_outdated or session.must_stop()

    @property
    def is_out_of_time(self) -> bool:
        return self._scheduler is not None and self._scheduler.is_out_of_time

    def round(self) -> None:
        if self._takeover is not None:
            self._takeover.tick()
        if self._scheduler is not None and self._pool is not None:
            is_going_on = self._supervisor.replacing
            if is_going_on and monotonic() >= self._next_team_check:
                self._grow_team(self._scheduler)
            work, asks = self._scheduler.decide(monotonic())
            self._pool.send(work)
            self._islands.carry_out(asks)
            self._pool.tick(grows=is_going_on)
        self._islands.tick()
        self._session.tick()
        if self._session.save_is_due():
            self._session.save()
        if self._supervisor.replacing:
            self._check_placement(RUN_PATIENCE_SECONDS)
        self._supervisor.poll(POLL_SECONDS)

    def probe(self, call: Call) -> Batch | None:
        """Where the last failure was. Work goes on only once it has outlasted a failure by far."""
        session, answers, packed = self._session, list[bytes](), pack([call.genes, call.case])
        slot, losses, pause = None, 0, monotonic() + PROBE_PAUSE_SECONDS
        while not answers and not session.must_stop():
            if (slot is None or slot.losses > losses) and (slot := self._prober()):
                losses = slot.losses
                self._supervisor.call(slot, "probe", packed, then=answers.append)
            if monotonic() > pause and session.failed_probe is None:
                self.round()
            else:
                session.tick()
                self._supervisor.poll(POLL_SECONDS)
        return Batch.decode(answers[0]) if answers else None

    def keep_states(self) -> None:
        """The islands send theirs unasked."""

    # Steering.

    def hold(self) -> None:
        pass

    def under_way(self) -> list[tuple[Floats, float]]:
        """Islands that evaluate for themselves do not say."""
        return self._scheduler.calls_under_way(monotonic()) if self._scheduler else []

    def reserved(self) -> dict[str, int]:
        if self._scheduler is not None:
            return self.engine.reserved
        return {slot.name: 1 for slot in self._islands.working()}

    def follow(self) -> None:
        """The islands start again, while the workers go on."""
        if self._scheduler is None:
            self.is_outdated = True
            self.engine.follow(self._session.state)
            return
        self._islands.retire()
        self.engine.follow(self._session.state)
        self._islands = self._new_islands()
        self._islands.begin()

    def check_workers(self, group: Workers) -> str:
        room = placement.capacity(placement.worker_demand(group, 0))
        if room < (group.count or 1) and not placement.may_grow():
            raise ValueError(f"the cluster has room for {room:,.0f} such workers")
        return " They start when the islands' calls have ended." * (self._pool is None)

    def set_workers(self) -> None:
        if self._pool is None:
            self.is_outdated = True
        else:
            self._pool.follow_plan()

    def set_pause(self) -> None:
        if self._scheduler is None:
            self.is_outdated = True
        else:
            self._scheduler.is_paused = self._session.is_paused

    def _let_islands_end(self) -> None:
        """Each after the call that it has under way."""
        for slot in self._islands.working():
            self._supervisor.call(slot, "stop")
        while self._islands.working() and not self._session.must_stop_at_once():
            self._session.tick()
            self._supervisor.poll(POLL_SECONDS)

    def _prober(self) -> ActorSlot | None:
        if self._pool is not None:
            return self._pool.slot_of(self._session.health.outages.worker)
        return next((each for each in self._islands.slots.values() if each.ready), None)

    def _grow_team(self, scheduler: Scheduler) -> None:
        """The islands start again with their new routes, while the workers go on."""
        session, state, plan = self._session, self._session.state, self._session.plan
        self._next_team_check = monotonic() + TEAM_CHECK_SECONDS
        measures = scheduler.serving, state.statistics.mean_seconds()
        size = teams.wanted_size(plan.schema, *measures, math.inf)
        if size < teams.LEAST_GROWTH * len(plan.names) or not teams.can_grow(plan):
            return
        cpus = placement.capacity({"CPU": 1}) - 1  # so many workers keep the driver busy too
        size = teams.wanted_size(plan.schema, *measures, cpus)
        has_begun = all(each.snapshot for each in state.islands.values())
        lasts = (
            self.engine.calls_left() >= scheduler.serving and session.seconds_left() > TEAM_SECONDS
        )
        if size >= teams.LEAST_GROWTH * len(plan.names) and has_begun and lasts:
            log.info(
                f"The model cannot keep up with {scheduler.serving:,} workers, so a team of "
                f"{size} islands now shares the search."
            )
            self._islands.retire()
            session.add_islands(teams.team_of(size, plan.schema), self.engine.reserved)
            self.engine.follow(state)
            self._islands = self._new_islands()
            self._islands.begin()

    def _note_unfinished(self) -> None:
        assert self._scheduler is not None
        self._scheduler.note_unfinished(self._takeover.calls if self._takeover else [])

    def _wait_for_actors(self) -> None:
        """Islands start together, since on a cheap problem a second's head start is the run."""
        supervisor = self._supervisor
        while not self._session.signals.received:
            absent = [slot for slot in supervisor.slots if not slot.ready]
            unplaced_workers = all(s.role == "worker" and s.node is None for s in absent)
            if not absent or (self._takeover and all(each.role == "worker" for each in absent)):
                return  # the last driver's workers may hold the room
            serving = self._scheduler is not None and self._scheduler.serving
            if (
                serving
                and unplaced_workers
                and monotonic() > supervisor.last_arrival + LATE_WORKER_SECONDS
            ):
                log.warning(
                    f"{len(absent)} worker actors have no room yet, and will join when they have."
                )
                return
            self._check_placement(START_PATIENCE_SECONDS)
            if self._pool is not None:
                self._pool.tick()
            supervisor.poll(POLL_SECONDS)
        raise KeyboardInterrupt

    def _check_placement(self, patience: float) -> None:
        """Ray leaves an actor that does not fit pending for ever, without a word."""
        now = monotonic()
        if now < self._next_placement_check:
            return
        self._next_placement_check = now + 1
        slots = self._supervisor.slots
        if self._takeover:
            self._supervisor.last_arrival = now
        has_worker = any(slot.role == "worker" and slot.node for slot in slots)
        for slot in slots:
            needed = slot.node is None and not (slot.role == "worker" and has_worker)
            waited = now - max(slot.spawned, self._supervisor.last_arrival)
            if not needed or waited < FIRST_NOTICE_SECONDS:
                continue
            patience = GROWING_PATIENCE_SECONDS if placement.may_grow() else patience
            if now >= self._next_notice and not placement.capacity(slot.demand):
                self._next_notice = now + NEXT_NOTICE_SECONDS
                log.warning(
                    f"Waiting up to {patience:,.0f} s for Ray to add a node: "
                    f"{placement.shortfall(str(slot), slot.demand)}"
                )
            if waited > patience:
                raise RunError(
                    f"Ray has found no room in {patience:g} s; other actors may hold it: "
                    f"{placement.shortfall(str(slot), slot.demand)}"
                )

    def _collect_last_reports(self) -> None:
        """Gather last reports, but wait for no evaluation."""
        islands = self._islands
        self._session.tick()
        if self._pool is None:
            for slot in islands.working():
                self._supervisor.call(slot, "stop")
            self._wait(lambda: bool(islands.working()))
        else:
            self._pool.stop()
            self._wait(self._pool.awaits_reports)
            self._pool.end_programs()
            self._wait(lambda: bool(islands.working()), self._ask_last_states)
            self._session.save()  # a batch system may not leave the time for the grace
            self._wait(self._pool.awaits_programs, seconds=GRACE_SECONDS + 1)
        self._wait(islands.awaits_router)
        islands.ask_router()
        self._wait(islands.awaits_router)

    def _wait(
        self,
        unfinished: Callable[[], bool],
        step: Callable[[], None] = lambda: None,
        seconds: float = LAST_REPORT_SECONDS,
    ) -> None:
        deadline = monotonic() + seconds
        while unfinished() and monotonic() < deadline:
            step()
            if self._pool is not None:
                self._pool.send([])
            self._supervisor.poll(POLL_SECONDS)

    def _ask_last_states(self) -> None:
        self._islands.carry_out(self.engine.last_requests())
