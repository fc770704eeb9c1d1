"""The driver's record of a run: the front, the counters, and each island's last state."""

from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Any

from islands.evaluation.batch import Batch
from islands.evaluation.units import OutputUnits
from islands.failures import FailureLog
from islands.plan import Plan
from islands.population import Population
from islands.reference import ReferencePoint
from monitoring.usage import DURATION_BUCKETS, Usage
from topology.codec import unpack

UNLIMITED = 2**62
NO_WORKERS = "islands"  # the group of the evaluations that islands make themselves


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
        *("status", "error", "seconds", "quotas", "workers", "durations"),
        *("actors", "router", "history"),
    )

    def __init__(self, plan: Plan, repair: Any = None) -> None:
        self.plan, self.archive = plan, plan.new_archive(repair)
        self.accounts = {name: Account() for name in plan.names}
        self._origins = {name: index for index, name in enumerate(plan.names)}
        self.status, self.seconds, self.evaluations = "running", 0.0, 0
        self.error: str | None = None
        self.quotas = plan.quotas([0] * len(self.accounts))
        self.failures, self.units = FailureLog(plan.schema.space), OutputUnits(plan.schema.outputs)
        self.workers: dict[str, dict[str, Any]] = {}
        self.durations: dict[str, dict[str, Any]] = {}
        self.actors: dict[str, dict[str, Any]] = {}
        self.router = plan.new_router().state()
        self.reference = ReferencePoint(plan.schema, plan.settings.reference)
        self.history: list[dict[str, Any]] = []

    def record(self, island: str, batch: Batch, worker: tuple[str, str] | None = None) -> None:
        """Count finished evaluations. `worker` is its name and its group's."""
        self.units.enforce(batch)
        account, count = self.accounts[island], batch.evaluations
        account.evaluations += count
        self.evaluations += count
        designs = batch.designs(self.plan.schema)
        self.archive.add(designs, self._origins[island])
        if self.reference.point is None:
            self.reference.observe(designs.objectives[designs.violation == 0])
        if batch.failures:
            account.failures += len(batch.failures)
            self.failures.add(island, batch)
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

    def state(self) -> dict[str, Any]:
        accounts = {
            name: vars(account) | {"since": [batch.state() for batch in account.since]}
            for name, account in self.accounts.items()
        }
        plain = {name: getattr(self, name) for name in self._PLAIN}
        return plain | {
            "archive": self.archive.state(),
            "islands": accounts,
            "failures": self.failures.counts,
            "failed": [*self.failures.latest],
            "reference": self.reference.point,
            "first_values": self.reference.first_values,
            "units": self.units.first,
        }

    def restore(self, state: dict[str, Any]) -> None:
        for name in self._PLAIN:
            setattr(self, name, state[name])
        self.archive.restore(state["archive"])
        self.failures.counts, self.units.first = state["failures"], state.get("units", {})
        self.failures.latest.extend(state["failed"])
        self.reference.point, self.reference.first_values = (
            state["reference"],
            state["first_values"],
        )
        for name, account in state["islands"].items():
            since = [Batch.restore(batch) for batch in account["since"]]
            self.accounts[name] = Account(**account | {"since": since})
        self.evaluations = sum(account.evaluations for account in self.accounts.values())
