"""The driver's side of the workers: hiring them, and what each has in hand."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from time import monotonic
from typing import Any

import ray

from islands.runtime.on_ray import placement
from islands.runtime.on_ray.actor import EvaluatorSpec
from islands.runtime.on_ray.crew import Crew, Member
from islands.runtime.on_ray.worker_actor import Breeding, WorkerActor
from islands.runtime.session import Session
from islands.settings import MAX_WORKERS
from problems.arrays import Floats

GROWTH_SECONDS = 2.0

_Worker = ray.remote(max_concurrency=2)(WorkerActor)


@dataclass(eq=False)
class Job:
    """Designs of one island; or with `brood`, a pair and the evaluations set aside for it."""

    island: str
    genes: Floats
    brood: int = 0
    suspect: bool = False  # it was on a worker that died
    finished: int = 0

    @property
    def unfinished(self) -> int:
        return (self.brood or len(self.genes)) - self.finished


@dataclass(eq=False)
class Worker:
    group: str
    member: Member = field(init=False)
    jobs: deque[Job] = field(default_factory=deque)
    cost: float | None = None  # seconds a design, as lately measured
    batch: int = 1
    crashes: int = 0
    clocked: float | None = None  # up to when its time in service has been counted


class Pool:
    def __init__(
        self,
        session: Session,
        crew: Crew,
        problem: Any,
        breeding: Breeding,
        on_lost_job: Callable[[Job], None],
    ) -> None:
        self._session, self._crew, self._on_lost_job = session, crew, on_lost_job
        settings = session.plan.settings
        spec = EvaluatorSpec(settings.timeout, settings.retries, session.folder is not None)
        self._briefing = problem, spec, settings, breeding
        self._groups = session.plan.settings.groups()
        cpus = placement.default_worker_cpus(session.plan)
        self._demands = {n: placement.worker_demand(g, cpus) for n, g in self._groups.items()}
        self._hired = dict.fromkeys(self._groups, 0)
        self._next_growth = 0.0
        self.workers: list[Worker] = []
        self.listening: deque[Worker] = deque()  # those with no call under way
        self.serving = 0
        self.tend()

    def tend(self) -> None:
        """Hire up to each group's count, or for a group without one, up to what the nodes hold."""
        if monotonic() < self._next_growth:
            return
        self._next_growth = monotonic() + GROWTH_SECONDS
        most = min(self._session.plan.settings.evaluations or MAX_WORKERS, MAX_WORKERS)
        for name, group in self._groups.items():
            wanted = group.count or min(placement.capacity(self._demands[name]), most)
            while self._hired[name] < wanted:
                self._hire(name)
        self.clock()

    def clock(self) -> None:
        """Count each worker's time in service, against which its busy time is read."""
        now, began = monotonic(), self._session.began
        for worker in self.workers:
            if worker.clocked is not None and began is not None:
                self.figures(worker)["seconds"] += now - max(worker.clocked, began)
                worker.clocked = now

    def figures(self, worker: Worker) -> dict[str, Any]:
        return self._session.ledger.worker(worker.member.name, worker.group)

    def _hire(self, group: str) -> None:
        worker = Worker(group)
        worker.member = Member(
            f"{group}/{self._hired[group]}",
            "worker",
            _Worker,
            self._demands[group],
            briefing=lambda: self._briefing,
            on_ready=partial(self._ready, worker),
            on_lost=partial(self._lost, worker),
            environment=self._groups[group].env or {},
        )
        self._hired[group] += 1
        self.workers.append(worker)
        self._crew.hire(worker.member)

    def _ready(self, worker: Worker) -> None:
        worker.clocked, worker.crashes = monotonic(), 0
        self.figures(worker)
        self.serving += 1
        self.listening.append(worker)

    def _lost(self, worker: Worker) -> None:
        if worker.clocked is not None:
            self.serving -= 1
        jobs, worker.jobs, worker.clocked = worker.jobs, deque(), None
        if worker in self.listening:
            self.listening.remove(worker)
        for job in jobs:
            self._on_lost_job(job)
