"""The driver's record of a run. Every result enters it through `RunState.record`."""

from dataclasses import replace
from typing import Any, NamedTuple

from islands.core.batch import Batch
from islands.evaluation.units import OutputUnits
from islands.run.budget import Budget
from islands.run.failures import FailureLog
from islands.run.island_record import IslandRecord
from islands.run.plan import Plan
from islands.run.reference import ReferencePoint
from islands.run.statistics import Statistics, WorkerNames
from monitoring.summary import Status
from problems.arrays import Floats


class Entry(NamedTuple):
    """Results, and what they are to the run.

    A batch with calls counts as evaluations. `for_island` is False for those that the island will
    not be told: most of a brood, and what an island has evaluated and snapshots for itself.
    `for_front` is False for the two children that a brood sends to the island, once more.
    A study's `trials` are opened by an entry without calls, and closed by one with them.
    """

    island: str
    batch: Batch
    workers: WorkerNames | None = None
    for_island: bool = True
    for_front: bool = True
    trials: list[int] | None = None


class RunState:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.status: Status = "running"
        self.error: str | None = None
        self.seconds, self.evaluations = 0.0, 0
        self.islands = {name: IslandRecord() for name in plan.names}
        self.budget = Budget(plan.topology, plan.settings, self.islands)
        self.archive = plan.new_archive()
        self.reference = ReferencePoint(plan.schema, plan.settings.reference)
        self.failures = FailureLog(plan.schema.space)
        self.units = OutputUnits(plan.schema.outputs)
        self.statistics = Statistics()
        self.router: dict[str, Any] = plan.new_router().state()
        self.trials: dict[int, Floats] = {}  # of a study, those under way
        self.last_trial = 0

    def record(self, entry: Entry) -> None:
        island, batch = self.islands[entry.island], entry.batch
        self.units.enforce(batch)
        if entry.for_island:
            island.told += len(batch)
            island.since.append(batch)
        if entry.for_front:
            designs = batch.designs(self.plan.schema)
            self.archive.add(designs, self.plan.places[entry.island])
            if self.reference.point is None:
                self.reference.observe(designs.objectives[designs.violation == 0])
        for trial, genes in zip(entry.trials, batch.genes, strict=True) if entry.trials else ():
            if batch.calls:
                self.trials.pop(trial, None)
            else:
                self.trials[trial], self.last_trial = genes, max(trial, self.last_trial)
        if count := batch.evaluations:
            island.evaluations += count
            self.evaluations += count
            self.statistics.add(batch, entry.workers)
            if batch.failures:
                island.failures += len(batch.failures)
                self.failures.add(entry.island, batch)

    def finish(self, early: Status | None = None) -> None:
        """At a limit, or for an `early` reason."""
        nothing_feasible = not self.archive.front()[0].size and self.archive.least_violating.size
        self.status = (
            "infeasible" if nothing_feasible and early != "stopped" else early or "finished"
        )
        self.reference.settle()

    def reopen(self, **changes: Any) -> None:
        """Go on under a changed plan."""
        self.plan, found = replace(self.plan, **changes), self.archive.state()
        self.archive = self.plan.new_archive()
        self.archive.restore(found)
        if "topology" in changes:  # it may only add islands
            self.islands |= {n: IslandRecord() for n in self.plan.names if n not in self.islands}
            self.budget = Budget(self.plan.topology, self.plan.settings, self.islands)
            self.router = self.plan.new_router().state()
        self.budget.change_limits(self.plan.settings)
        self.status, self.error = "running", None
