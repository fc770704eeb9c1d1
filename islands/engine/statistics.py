"""Where a run's time went: by worker, by process and over the run."""

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field

from islands.core.batch import Batch
from islands.trials.entries import WorkerNames
from monitoring.summary import ActorFigures, Durations, HistoryPoint, StepFigures, WorkerFigures
from monitoring.usage import DURATION_BUCKETS, Usage

NO_WORKERS = "islands"  # the group of the evaluations that islands make themselves
MAX_HISTORY = 400


@dataclass
class Statistics:
    workers: dict[str, WorkerFigures] = field(default_factory=dict)
    durations: dict[str, Durations] = field(default_factory=dict)
    actors: dict[str, ActorFigures] = field(default_factory=dict)
    history: list[HistoryPoint] = field(default_factory=list)
    search_seconds: dict[str, float] = field(default_factory=dict)  # by island
    steps: dict[str, StepFigures] = field(default_factory=dict)
    waiting_workers: int = 0

    def mean_seconds(self) -> float:
        """Of a call; 0 before there is any."""
        count = sum(sum(each["counts"]) for each in self.durations.values())
        return self.total_seconds() / max(count, 1)

    def total_seconds(self) -> float:
        return sum(each["seconds"] for each in self.durations.values())

    def add(self, batch: Batch, workers: WorkerNames | None) -> None:
        group = NO_WORKERS if workers is None else workers.group
        for name, count in Counter(workers.names).items() if workers else ():
            self.worker(name, group)["evaluations"] += count
        if group not in self.durations:
            self.durations[group] = Durations(counts=[0] * (len(DURATION_BUCKETS) + 1), seconds=0.0)
        durations = self.durations[group]
        for size, seconds in batch.calls:
            durations["counts"][bisect_left(DURATION_BUCKETS, seconds / size)] += size
            durations["seconds"] += seconds
        for name, seconds, has_failed in batch.steps:
            step = self.steps.setdefault(name, StepFigures(attempts=0, failures=0, seconds=0.0))
            step["attempts"] += 1
            step["failures"] += has_failed
            step["seconds"] += seconds

    def add_search_time(self, island: str, seconds: float) -> None:
        self.search_seconds[island] = self.search_seconds.get(island, 0.0) + seconds

    def worker(self, name: str, group: str) -> WorkerFigures:
        if name not in self.workers:
            self.workers[name] = WorkerFigures(
                group=group, evaluations=0, busy_seconds=0.0, seconds=0.0
            )
        return self.workers[name]

    def actor(self, name: str, role: str) -> ActorFigures:
        blank = ActorFigures(
            name=name, role=role, node="", cpu_seconds=0.0, memory_bytes=0, restarts=0
        )
        return self.actors.setdefault(f"{role}/{name}", blank)

    def charge(self, name: str, role: str, usage: Usage) -> None:
        actor = self.actor(name, role)
        actor["cpu_seconds"] += usage.cpu_seconds
        actor["memory_bytes"], actor["node"] = usage.memory_bytes, usage.node

    def extend_history(self, point: HistoryPoint, last: bool) -> None:
        """Points lie ever further apart, so that a week's history is as short as a minute's."""
        before = self.history[-1]["evaluations"] if self.history else 0
        if point["evaluations"] > before * (1 if last else 1.02):
            self.history.append(point)
            if len(self.history) > MAX_HISTORY:
                del self.history[1:-1:2]
