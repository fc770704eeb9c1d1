"""The driver's views of a run, kept up to date. Every result enters through `RunState.record`."""

from dataclasses import replace
from typing import Any

import numpy as np

from islands.core.batch import Batch
from islands.evaluation.units import OutputUnits
from islands.run.assembly import Assembly, Closed
from islands.run.budget import Budget
from islands.run.entries import Entry
from islands.run.failures import FailureLog
from islands.run.island_record import IslandRecord
from islands.run.plan import Plan
from islands.run.reference import ReferencePoint
from islands.run.statistics import Statistics
from islands.run.trials import Trials
from islands.search.goals import judged_by
from islands.search.island import IslandSpec
from monitoring.summary import Status
from problems.arrays import Floats
from problems.rules import Rules


class RunState:
    """`left_out` has the ids of the trials that break today's rules."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.status: Status = "running"
        self.error: str | None = None
        self.seconds, self.evaluations = 0.0, 0
        self.islands = {name: IslandRecord() for name in plan.names}
        self.under_way: dict[int, Floats] = {}  # a study's trials, by id
        self.assembly = Assembly(plan.schema) if plan.schema.structure else None
        self.budget = Budget(plan.topology, plan.settings, self.islands, self._begun)
        self.archive = plan.new_archive()
        self.reference = ReferencePoint(plan.schema, plan.settings.reference, plan.goals)
        self.failures = FailureLog(plan.schema.space)
        self.units = OutputUnits(plan.schema.outputs)
        self.statistics = Statistics()
        self.router: dict[str, Any] = plan.new_router().state()
        self.known: Batch | None = None  # for the islands that have no snapshot yet
        self.left_out: list[int] = []
        self.last_trial = 0

    @classmethod
    def of(cls, plan: Plan, trials: Trials) -> "RunState":
        """From the table alone. Each island has its own results to learn from when it starts."""
        state = cls(plan)
        for entry in trials.entries(plan.names[0]):
            state.record(entry)
        state.left_out = trials.ids[~trials.fits].tolist()
        return state

    def record(self, entry: Entry) -> list[Closed]:
        """If the entry has single calls, it returns the designs that they complete."""
        if entry.trials:
            self.last_trial = max(self.last_trial, *entry.trials)
            for trial in entry.trials if self.under_way else ():
                self.under_way.pop(trial, None)
            if entry.kind == "asked":
                self.under_way |= zip(entry.trials, entry.batch.genes, strict=True)
        self.units.enforce(entry.batch, entry.names)
        if entry.batch.calls:
            self.statistics.add(entry.batch, entry.workers)
        if self.assembly is None:
            self._take_in(entry)
            return []
        front = (
            (lambda: self.archive.front()[0].objectives) if self.archive.drops_dominated else None
        )
        closed = []
        for each in self.assembly.add(entry, front, skips=not self.plan.noisy):
            self._take_in(each.entry)
            closed.append(each)
        return closed

    def genes_under_way(self, island: str) -> Floats:
        """Of the designs that the table has begun: a study's, and those that lack some cases."""
        rows = list(self.under_way.values())
        if self.assembly is not None:
            rows = [each.genes for each in self.assembly.open.values() if each.island == island]
        return np.reshape(rows, (-1, self.plan.schema.space.width))

    def committed(self) -> int:
        """The designs that are evaluated or begun."""
        return self.evaluations + len(self.assembly.open if self.assembly else self.under_way)

    def _begun(self, island: str) -> int:
        return len(self.genes_under_way(island)) if self.assembly else 0

    def _take_in(self, entry: Entry) -> None:
        island, batch, kind = self.islands[entry.island], entry.batch, entry.kind
        if kind == "asked":
            return
        if kind == "known":
            self.known = Batch.join([self.known, batch]) if self.known else batch
        elif entry.for_island:
            island.told += len(batch)
            island.since.append(batch)
        if entry.for_front and kind != "chosen":
            designs = batch.designs(self.plan.schema)
            self.archive.add(designs, self.plan.places[entry.island])
            if self.reference.point is None:
                self.reference.observe(designs.objectives[designs.violation == 0])
        if count := batch.evaluations:
            island.evaluations += count
            self.evaluations += count
            if batch.failures:
                island.failures += len(batch.failures)
                self.failures.add(entry.island, batch)

    def island_specs(self) -> list[IslandSpec]:
        return self.plan.island_specs(self.budget, self.known)

    def lists(self, count: int) -> bool:
        """Whether the table has room for more evaluations. A quick function can make too many."""
        return self.plan.journalled or self.evaluations + count <= self.plan.most_held

    def finish(self, early: Status | None = None) -> None:
        """At a limit, or for an `early` reason."""
        nothing_feasible = not self.archive.front()[0].size and self.archive.least_violating.size
        self.status = (
            "infeasible" if nothing_feasible and early != "stopped" else early or "finished"
        )
        self.reference.settle()

    def missed_goals(self) -> str | None:
        """In words, if the front has designs and none of them meets the goals."""
        goals, front = self.plan.goals, self.archive.front()[0]
        if goals is None or not front.size or (front.objectives <= goals).all(axis=1).any():
            return None
        values = (
            front.objectives[judged_by(goals, front).violation.argmin()] * self.plan.schema.signs
        )
        nearest = zip(self.plan.schema.objectives, values, np.isfinite(goals), strict=True)
        words = " and ".join(f"{name} = {value:g}" for name, value, has in nearest if has)
        return f"No design met the goals {self.plan.settings.goals}. The nearest has {words}."

    def finish_if_spent(self) -> None:
        """A study has no driver to say that it is over."""
        if self.plan.study and self.evaluations >= (self.plan.settings.evaluations or 0):
            self.finish()

    def reopen(self, **changes: Any) -> None:
        self.go_on_under(replace(self.plan, **changes))

    def go_on_under(self, plan: Plan) -> None:
        """It may have other settings, and further islands."""
        if plan.settings.goals != self.plan.settings.goals:
            self.reference = ReferencePoint(plan.schema, plan.settings.reference, plan.goals)
        self.plan, found = plan, self.archive.state()
        self.archive = plan.new_archive()
        self.archive.restore(found)
        if list(self.islands) != plan.names:
            self.islands |= {n: IslandRecord() for n in plan.names if n not in self.islands}
            self.budget = Budget(plan.topology, plan.settings, self.islands, self._begun)
            self.router = plan.new_router().state()
        self.budget.change_limits(plan.settings)
        self.status, self.error = "running", None

    def rebuild(self, trials: Trials, rules: Rules | None = None) -> None:
        """Make the front and the searches anew. Counts, times and the budget stay.

        Where the table lacks evaluations, the searches stay too, and so do the designs on the front
        that meet the `rules`.
        """
        fresh, (front, origins) = RunState.of(self.plan, trials), self.archive.front()
        whole = fresh.evaluations == self.evaluations
        if not whole:
            meeting = rules.first_broken(front.genes) < 0 if rules else np.ones(front.size, bool)
            for origin in np.unique(origins).tolist():
                fresh.archive.add(front.take(np.flatnonzero(meeting & (origins == origin))), origin)
        for name, island in self.islands.items() if whole else ():
            island.snapshot, island.since = None, fresh.islands[name].since
            island.told = fresh.islands[name].told
        self.archive, self.known, self.left_out = fresh.archive, fresh.known, fresh.left_out
        self.router = fresh.router | {"counts": self.router["counts"]}
        if self.reference.point is None:
            self.reference = fresh.reference
