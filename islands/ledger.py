"""The driver's record of a run: the front, the counters, and each island's last state."""

from bisect import bisect_left
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from islands.evaluation.batch import Batch
from islands.plan import Plan
from islands.population import Population
from monitoring.usage import DURATION_BUCKETS, Usage
from problems.failure import REASONS
from problems.variables import storable
from topology.codec import unpack

FAILURES_KEPT = 100
UNLIMITED = 2**62
NO_WORKERS = "islands"  # the group of the evaluations that islands make themselves
_DESIGNS_FOR_A_REFERENCE = 20


@dataclass
class Account:
    """One island. `fed` counts the designs it was to be told; `since` has those past `snapshot`."""

    evaluations: int = 0
    failures: int = 0
    fed: int = 0
    snapshot: bytes | None = None
    since: list[Batch] = field(default_factory=list)

    def feed(self, batch: Batch) -> None:
        self.fed += len(batch)
        self.since.append(batch)

    def keep(self, snapshot: bytes, told: int) -> None:
        self.snapshot, self.fed = snapshot, max(self.fed, told)
        backlog, ahead = self.backlog(), self.fed - told
        if backlog is not None and len(backlog) > ahead:
            self.since = (
                [backlog.select(range(len(backlog) - ahead, len(backlog)))] if ahead else []
            )

    def backlog(self) -> Batch | None:
        return Batch.join(self.since) if self.since else None


class Ledger:
    # Plain data that a checkpoint holds as it is.
    _PLAIN = (
        *("status", "error", "seconds", "quotas", "failures", "workers", "durations"),
        *("actors", "router", "reference", "first_values", "history"),
    )

    def __init__(self, plan: Plan, repair: Any = None) -> None:
        self.plan, self.archive = plan, plan.new_archive(repair)
        self.accounts = {name: Account() for name in plan.names}
        self._origins = {name: index for index, name in enumerate(plan.names)}
        self.status, self.seconds, self.evaluations = "running", 0.0, 0
        self.error: str | None = None
        self.quotas = plan.quotas([0] * len(self.accounts))
        self.failures = dict.fromkeys(REASONS, 0)
        self.failed: deque[dict[str, Any]] = deque(maxlen=FAILURES_KEPT)
        self.workers: dict[str, dict[str, Any]] = {}
        self.durations: dict[str, dict[str, Any]] = {}
        self.actors: dict[str, dict[str, Any]] = {}
        self.router = plan.new_router().state()
        self.reference = plan.settings.reference
        self.first_values = np.empty((0, len(plan.schema.objectives)))
        self.history: list[dict[str, Any]] = []

    def record(self, island: str, batch: Batch, worker: tuple[str, str] | None = None) -> None:
        """Count finished evaluations. `worker` is its name and its group's."""
        account, count = self.accounts[island], batch.evaluations
        account.evaluations += count
        self.evaluations += count
        designs = batch.designs(self.plan.schema)
        self.archive.add(designs, self._origins[island])
        if self.reference is None:
            self._gather_first_values(designs)
        if batch.failures:
            self._record_failures(island, batch)
        if worker is not None:
            self.worker(*worker)["evaluations"] += count
        durations = self.durations_of(NO_WORKERS if worker is None else worker[1])
        for size, seconds in batch.calls:
            durations["counts"][bisect_left(DURATION_BUCKETS, seconds / size)] += size
            durations["seconds"] += seconds

    def limit(self, island: str) -> int:
        """How many designs the island may have been told when the run ends."""
        account = self.accounts[island]
        return min(account.fed + self.evaluations_left(island), self.generation_limit(island))

    def span(self, island: str) -> float:
        """The part of the run in which the island is to reach its limit; 0 if it has none."""
        if self.limit(island) > UNLIMITED // 2:
            return 0.0
        return float(self.plan.topology.islands[self._origins[island]].until if self.quotas else 1)

    def pace(self, island: str) -> float:
        """How much of the run one design takes up, relative to those of the other islands."""
        given = self.plan.topology.islands[self._origins[island]]
        if span := self.span(island):
            return span / max(1, self.limit(island))
        return float(given.until / given.share)

    def evaluations_left(self, island: str) -> int:
        quota = self.quotas[self._origins[island]] if self.quotas else UNLIMITED
        return quota - self.accounts[island].evaluations

    def generation_limit(self, island: str) -> int:
        generations = self.plan.settings.generations
        size = self.plan.topology.islands[self._origins[island]].algorithm.population
        return int(generations * size) if generations else UNLIMITED

    def worker(self, name: str, group: str) -> dict[str, Any]:
        blank = {"group": group, "evaluations": 0, "busy_seconds": 0.0, "seconds": 0.0}
        return self.workers.setdefault(name, blank)

    def durations_of(self, group: str) -> dict[str, Any]:
        if group not in self.durations:
            self.durations[group] = {"counts": [0] * (len(DURATION_BUCKETS) + 1), "seconds": 0.0}
        return self.durations[group]

    def actor(self, name: str, role: str) -> dict[str, Any]:
        blank = {"name": name, "role": role, "node": "", "cpu_seconds": 0.0, "memory_bytes": 0}
        return self.actors.setdefault(f"{role}/{name}", blank | {"restarts": 0})

    def charge(self, name: str, role: str, usage: Usage) -> None:
        actor = self.actor(name, role)
        actor["cpu_seconds"] += usage.cpu_seconds
        actor["memory_bytes"], actor["node"] = usage.memory_bytes, usage.node

    def population(self, island: str) -> Population:
        account, schema = self.accounts[island], self.plan.schema
        last = Population.empty(schema)
        if account.snapshot is not None:
            last = Population(**unpack(account.snapshot)["search"]["population"])
        backlog = account.backlog()
        return backlog.designs(schema) if backlog and not last.size else last

    def fix_reference(self) -> None:
        """A tenth of their range beyond the worst of the first feasible designs, for good."""
        values = self.first_values
        if self.reference is None and len(values):
            worst, width = values.max(axis=0), np.ptp(values, axis=0)
            margin = 0.1 * np.where(width > 0, width, np.maximum(np.abs(worst), 1))
            self.reference = ((worst + margin) * self.plan.schema.signs).tolist()
            self.first_values = values[:0]

    def state(self) -> dict[str, Any]:
        accounts = {
            name: vars(account) | {"since": [batch.state() for batch in account.since]}
            for name, account in self.accounts.items()
        }
        plain = {name: getattr(self, name) for name in self._PLAIN}
        return plain | {
            "archive": self.archive.state(),
            "islands": accounts,
            "failed": [*self.failed],
        }

    def restore(self, state: dict[str, Any]) -> None:
        for name in self._PLAIN:
            setattr(self, name, state[name])
        self.archive.restore(state["archive"])
        self.failed.extend(state["failed"])
        for name, account in state["islands"].items():
            since = [Batch.restore(batch) for batch in account["since"]]
            self.accounts[name] = Account(**account | {"since": since})
        self.evaluations = sum(account.evaluations for account in self.accounts.values())

    def _gather_first_values(self, designs: Population) -> None:
        self.first_values = np.vstack(
            [self.first_values, designs.objectives[designs.violation == 0]]
        )
        if len(self.first_values) >= _DESIGNS_FOR_A_REFERENCE:
            self.fix_reference()

    def _record_failures(self, island: str, batch: Batch) -> None:
        self.accounts[island].failures += len(batch.failures)
        for failure in batch.failures.values():
            self.failures[failure.reason] += 1
        rows = list(batch.failures)[-FAILURES_KEPT:]
        columns = self.plan.schema.space.decode(batch.genes[rows])
        values = {name: column.tolist() for name, column in columns.items()}
        for place, row in enumerate(rows):
            design = {name: storable(column[place]) for name, column in values.items()}
            self.failed.append(
                {"island": island, **batch.failures[row]._asdict(), "design": design}
            )
