"""The driver's side of the workers: starting them, and carrying their orders and reports."""

from dataclasses import dataclass
from functools import partial
from time import monotonic
from typing import Any

import ray

from islands.core.batch import Batch
from islands.core.codec import pack
from islands.run.settings import MAX_WORKERS
from islands.runtime.on_ray import placement
from islands.runtime.on_ray.actor import EvaluatorSpec
from islands.runtime.on_ray.supervisor import ActorSlot, Supervisor
from islands.runtime.on_ray.worker_actor import Breeding, Progress, WorkerActor
from islands.runtime.scheduling.messages import SendWork, StopWorker, WorkReport
from islands.runtime.scheduling.scheduler import Scheduler
from islands.runtime.session import Session

GROWTH_SECONDS = 2.0

_Worker = ray.remote(max_concurrency=2)(WorkerActor)


@dataclass
class _WorkerSlot:
    slot: ActorSlot
    group: str
    crashes: int = 0
    clocked: float | None = None  # up to when its time in service has been counted


class WorkerPool:
    def __init__(
        self, session: Session, supervisor: Supervisor, scheduler: Scheduler, problem: Any
    ) -> None:
        self._session, self._supervisor, self._scheduler = session, supervisor, scheduler
        plan, self._statistics = session.plan, session.state.statistics
        specs = plan.island_specs(session.state.budget) if plan.broods else []
        breeding: Breeding = {each.name: (each.algorithm, each.task) for each in specs}
        slice_seconds = plan.broods and plan.broods.seconds
        self._start_arguments = problem, EvaluatorSpec.of(session), breeding, slice_seconds
        self._groups = plan.settings.groups()
        cpus = placement.default_worker_cpus(plan)
        self._demands = {n: placement.worker_demand(g, cpus) for n, g in self._groups.items()}
        self._counts = dict.fromkeys(self._groups, 0)
        self._workers: dict[str, _WorkerSlot] = {}
        self._next_growth = 0.0
        self.tick()

    def tick(self) -> None:
        """Start workers up to each group's count, or without one, up to what the nodes hold."""
        if monotonic() < self._next_growth:
            return
        self._next_growth = monotonic() + GROWTH_SECONDS
        most = min(self._session.plan.settings.evaluations or MAX_WORKERS, MAX_WORKERS)
        for name, group in self._groups.items():
            wanted = group.count or min(placement.capacity(self._demands[name]), most)
            while self._counts[name] < wanted:
                self._spawn(name)
        self.count_service_time()

    def count_service_time(self) -> None:
        """A worker's busy time is read against this."""
        now, began = monotonic(), self._session.began
        for name, worker in self._workers.items():
            if worker.clocked is not None and began is not None:
                figures = self._statistics.worker(name, worker.group)
                figures["seconds"] += now - max(worker.clocked, began)
                worker.clocked = now

    def carry_out(self, decision: SendWork | StopWorker) -> None:
        slot = self._workers[decision.worker].slot
        if isinstance(decision, StopWorker):
            self._supervisor.call(slot, "stop")
        else:
            orders = pack([list(order) for order in decision.orders])
            self._supervisor.call(slot, "work", orders, then=partial(self._reported, slot.name))

    def _spawn(self, group: str) -> None:
        name = f"{group}/{self._counts[group]}"
        slot = ActorSlot(
            name,
            "worker",
            _Worker,
            self._demands[group],
            start_arguments=lambda: self._start_arguments,
            on_ready=partial(self._ready, name),
            on_lost=partial(self._lost, name),
            environment=self._groups[group].env or {},
        )
        self._counts[group] += 1
        self._workers[name] = _WorkerSlot(self._supervisor.spawn(slot), group)

    def _ready(self, name: str) -> None:
        worker = self._workers[name]
        worker.clocked, worker.crashes = monotonic(), 0
        self._statistics.worker(name, worker.group)
        self._scheduler.worker_ready(name, worker.group)

    def _lost(self, name: str) -> None:
        self._workers[name].clocked = None
        self._scheduler.worker_lost(name)

    def _reported(self, name: str, progress: Progress) -> None:
        worker = self._workers[name]
        self._supervisor.charge(worker.slot, progress.usage)
        self._statistics.worker(name, worker.group)["busy_seconds"] += progress.busy_seconds
        crashes, worker.crashes = progress.crashes - worker.crashes, progress.crashes
        self._statistics.actor(name, "worker")["restarts"] += crashes
        batch, chosen = (
            None if each is None else Batch.decode(each)
            for each in (progress.batch, progress.chosen)
        )
        self._scheduler.worker_reported(name, WorkReport(batch, progress.done, chosen, crashes > 0))
