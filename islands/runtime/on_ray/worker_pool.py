"""The driver's side of the workers: starting their actors, and carrying orders and reports."""

import math
import os
from dataclasses import dataclass, field
from functools import partial
from time import monotonic
from typing import Any

import ray

from islands.engine.scheduling.messages import Order, SendWork
from islands.engine.scheduling.packing import pack_orders, unpack_results
from islands.engine.scheduling.scheduler import MANY_WORKERS, Scheduler
from islands.plan.settings import MAX_WORKERS
from islands.runtime.on_ray import placement
from islands.runtime.on_ray.actor import EvaluatorSpec
from islands.runtime.on_ray.supervisor import ActorSlot, Supervisor
from islands.runtime.on_ray.takeover import Takeover
from islands.runtime.on_ray.worker_actor import ActorReport, WorkerActor
from islands.runtime.session import Session
from islands.runtime.workers import breeding_for
from islands.trials.entries import WorkerNames
from problems.programs.reaper import GRACE_SECONDS

GROWTH_SECONDS = 2.0
MOST_WORKERS_TO_AN_ACTOR = 128
SPLIT_SECONDS = 10.0  # an actor of many workers that finds no room for so long is split in two
WORTH_MORE_NODES_SECONDS = 30.0  # of work left; a node takes at least that to start

_Worker = ray.remote(max_concurrency=3)(WorkerActor)


@dataclass(eq=False)
class _Host:
    """An actor, and the workers that it holds."""

    group: str
    names: list[str]
    slot: ActorSlot = field(init=False)
    orders: list[Order] = field(default_factory=list)  # yet to be sent
    unfinished: int = 0
    calls: int = 0
    awaited: bool = False  # a call that brings its next report is under way
    crashes: int = 0
    clocked: float | None = None  # up to when its time in service has been counted


class WorkerPool:
    def __init__(
        self,
        session: Session,
        supervisor: Supervisor,
        scheduler: Scheduler,
        problem: Any,
        takeover: Takeover | None,
    ) -> None:
        self._takeover = takeover
        self._session, self._supervisor, self._scheduler = session, supervisor, scheduler
        plan, self._statistics = session.plan, session.state.statistics
        self._problem = problem
        self._spec = EvaluatorSpec.of(session)
        self._breeding = breeding_for(session.state)
        self._groups = plan.settings.groups()
        cpus = placement.default_worker_cpus(plan)
        self._demands = {n: placement.worker_demand(g, cpus) for n, g in self._groups.items()}
        self._hosts: dict[str, _Host] = {}
        self._to_call: set[_Host] = set()
        self._ending: set[_Host] = set()  # those that were at work when the run stopped
        self._next_growth, self._is_steered = 0.0, False
        self.tick()

    def follow_plan(self) -> None:
        """Its one group has another count. Workers that ask for no CPUs share those there are."""
        self._groups = self._session.plan.settings.groups()
        ((name, group),) = self._groups.items()
        is_crowded = placement.capacity(self._demands[name]) < (group.count or 1)
        if is_crowded and not placement.may_grow():
            self._demands[name] = placement.worker_demand(group, 0)
        self._scheduler.use_workers(group.count or 1)
        self._next_growth, self._is_steered = 0.0, True

    def tick(self, grows: bool = True) -> None:
        if monotonic() >= self._next_growth:
            self._next_growth = monotonic() + GROWTH_SECONDS
            for name in filter(self._scheduler.is_needless, [*self._hosts] * self._is_steered):
                self._scheduler.host_lost(name)
                self._to_call.discard(host := self._hosts.pop(name))
                self._supervisor.retire(host.slot)
            for group in self._groups if grows else ():
                self._grow(group)
            self.count_service_time()

    def count_service_time(self) -> None:
        """A worker's busy time is read against this."""
        now, began = monotonic(), self._session.began
        self._statistics.waiting_workers = self._scheduler.waiting
        for host in self._hosts.values():
            if host.clocked is not None and began is not None:
                seconds = now - max(host.clocked, began)
                for name in host.names:
                    self._statistics.worker(name, host.group)["seconds"] += seconds
                host.clocked = now

    def send(self, work: list[SendWork]) -> None:
        """An actor's orders travel together. One that has work is also asked for its report."""
        for name, given in work:
            host = self._hosts[name]
            host.orders += given
            host.unfinished += len(given)
            self._to_call.add(host)
        for host in self._to_call:
            if host.slot.ready and (host.orders or (host.unfinished and not host.awaited)):
                method, then = (
                    ("give", None) if host.awaited else ("work", partial(self._reported, host))
                )
                orders = pack_orders(host.orders)
                self._supervisor.call(host.slot, method, host.calls, orders, then=then)
                host.orders, host.calls, host.awaited = [], host.calls + 1, True
        self._to_call.clear()

    def slot_of(self, worker: str) -> ActorSlot | None:
        """Or that of any other, if it is not ready."""
        ready = [host for host in self._hosts.values() if host.slot.ready]
        return next((e.slot for e in sorted(ready, key=lambda e: worker not in e.names)), None)

    def drain(self) -> None:
        for host in self._hosts.values():
            if host.unfinished:
                self._supervisor.call(host.slot, "drain")

    def end_programs(self) -> None:
        for host in self._ending:
            self._supervisor.call(host.slot, "end_programs", then=partial(self._ended, host))

    def awaits_programs(self) -> bool:
        return any(host.slot.ready for host in self._ending)

    def _ended(self, host: _Host, _: None) -> None:
        self._ending.discard(host)

    def stop(self) -> None:
        self.count_service_time()
        self._statistics.waiting_workers = 0
        for host in self._hosts.values():
            if host.unfinished:
                self._supervisor.call(host.slot, "stop")
                self._ending.add(host)

    def awaits_reports(self) -> bool:
        return any(host.unfinished for host in self._hosts.values())

    def _grow(self, group: str) -> None:
        """Up to the group's count, or what the nodes hold. Waiting actors make a cluster grow."""
        given, demand = self._groups[group], self._demands[group]
        most = given.count or min(
            self._session.plan.settings.evaluations or MAX_WORKERS, MAX_WORKERS
        )
        held = {name for host in self._hosts.values() if host.group == group for name in host.names}
        room, had = placement.capacity(demand), len(held)
        waiting = [
            host for host in self._hosts.values() if host.group == group and host.slot.node is None
        ]
        wanted = min(most, max(room, 1))
        if given.count and (room or not self._shares_actors(group, most)):
            wanted = most
        elif not waiting and had >= room and self._is_worth_more_nodes():
            wanted = min(most, 2 * had, had + self._scheduler.engine.calls_left())
        names = (f"{group}/{number}" for number in range(int(wanted)))
        self._add(group, [each for each in names if each not in held], had)
        for host in waiting:
            since = max(host.slot.spawned, self._supervisor.last_arrival)
            late = monotonic() > since + SPLIT_SECONDS
            # Its workers may fit one by one, unless they are waiting for a node that is to come.
            if late and (had <= room or not placement.may_grow()):
                self._split(host)

    def _is_worth_more_nodes(self) -> bool:
        return (
            self._session.seconds_left() > WORTH_MORE_NODES_SECONDS
            and self._scheduler.is_saturated()
            and placement.may_grow()
        )

    def _shares_actors(self, group: str, count: int) -> bool:
        """Ray gives GPUs to an actor as a whole, so each such worker has its own."""
        worth_it = self._session.plan.is_program or count > MANY_WORKERS
        return worth_it and not self._groups[group].gpus

    def _add(self, group: str, names: list[str], had: int) -> None:
        size = 1
        if names and self._shares_actors(group, had + len(names)):
            size = min(
                MOST_WORKERS_TO_AN_ACTOR,
                placement.share_of_a_node(self._demands[group], len(names)),
            )
        for first in range(0, len(names), size):
            self._spawn(group, names[first : first + size])

    def _spawn(self, group: str, names: list[str]) -> None:
        host, demand = _Host(group, names), self._demands[group]
        environment, spec = self._groups[group].env or {}, self._spec.for_holder(names[0])
        cpus = math.floor(demand.get("CPU", 0))
        if (cpus > 1 or len(names) > 1) and "OMP_NUM_THREADS" not in os.environ:
            environment = {"OMP_NUM_THREADS": str(max(1, cpus))} | environment
        host.slot = ActorSlot(
            names[0] + f"-{names[-1].rpartition('/')[2]}" * (len(names) > 1),
            "worker",
            _Worker,
            {name: amount * len(names) for name, amount in demand.items()},
            start_arguments=lambda: (self._problem, spec, *self._breeding, len(names)),
            on_ready=partial(self._ready, host),
            on_lost=partial(self._lost, host),
            environment=environment,
            # A function's libraries read their variables when the process starts.
            early_environment=not self._session.plan.is_program,
        )
        if self._takeover is not None:
            host.slot.new_names = partial(self._takeover.names, WorkerNames(names, group))
        self._hosts[host.slot.name] = host
        self._supervisor.spawn(host.slot)

    def _split(self, host: _Host) -> None:
        if len(host.names) > 1:
            del self._hosts[host.slot.name]
            self._supervisor.retire(host.slot)
            half = len(host.names) // 2
            self._spawn(host.group, host.names[:half])
            self._spawn(host.group, host.names[half:])

    def _ready(self, host: _Host) -> None:
        host.clocked, host.crashes = monotonic(), 0
        for name in host.names:
            self._statistics.worker(name, host.group)
        self._scheduler.host_ready(host.slot.name, host.group, host.names)

    def _lost(self, host: _Host) -> None:
        host.clocked, host.orders, host.unfinished, host.calls, host.awaited = None, [], 0, 0, False
        before = self._session.state.evaluations
        if self._session.sharing is not None:
            self._session.sharing.coordinator.holder_died(host.names[0], GRACE_SECONDS + 0.5)
        self._scheduler.host_lost(host.slot.name, host.slot.out_of_memory)
        if self._session.state.evaluations > before:
            host.slot.note_progress()  # the design that was to blame has been failed
        if host.slot.out_of_memory and self._supervisor.replacing:
            self._split(host)  # until that design has an actor to itself

    def _reported(self, host: _Host, report: ActorReport) -> None:
        host.awaited = False
        self._to_call.add(host)
        self._supervisor.charge(host.slot, report.usage)
        for index, seconds in report.busy_seconds.items():
            self._statistics.worker(host.names[index], host.group)["busy_seconds"] += seconds
        crashes, host.crashes = report.crashes - host.crashes, report.crashes
        self._statistics.actor(host.slot.name, "worker")["restarts"] += crashes
        for results in unpack_results(report.results, crashes > 0):
            host.unfinished -= sum(each.done for each in results.progress)
            host.slot.note_progress()
            self._scheduler.host_reported(host.slot.name, results)
        if report.last:
            host.unfinished = 0
