"""The driver's views of a run, kept up to date. Every result enters through `RunState.record`."""

import time
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from islands.core.batch import Batch
from islands.core.identity import among, digests, keys
from islands.core.population import Population
from islands.core.similar import Similar
from islands.engine.cases.assembly import Assembly, Closed, is_beaten
from islands.engine.cases.deferring import designs_that_may_wait, model_leads
from islands.engine.cases.incomplete import IncompleteDesign, IncompleteDesigns
from islands.engine.health.failures import FailureLog
from islands.engine.island_record import IslandRecord
from islands.engine.reference import ReferencePoint
from islands.engine.statistics import Statistics
from islands.evaluation.units import OutputUnits
from islands.plan.budget import Budget
from islands.plan.plan import Plan
from islands.search.goals import judged_by
from islands.search.island import IslandSpec
from islands.trials.entries import Entry, Event, Statement
from monitoring.summary import Activity, ChangeRecord, Status
from problems.arrays import Floats, Ints

RECENT_LEADS = 2000  # their designs may still be under way


class RunState:
    """`evaluations` counts designs, at any level. `spent` is what they have cost of the budget."""

    def __init__(self, plan: Plan) -> None:
        self.plan, fidelity = plan, plan.schema.fidelity
        self.status: Status = "running"
        self.error: str | None = None
        self.seconds, self.evaluations = 0.0, 0
        self.islands = {name: IslandRecord() for name in plan.names}
        self.levels = [0] * len(fidelity.values if fidelity else ())  # evaluations, by gene
        self.assembly = Assembly(plan.schema, plan.review.whole) if plan.schema.structure else None
        self.budget = self._new_budget()
        self.archive = plan.new_archive()
        self.reference = ReferencePoint(plan.schema, plan.settings.reference, plan.goals)
        self.failures = FailureLog(plan.schema.space)
        self.units = OutputUnits(plan.schema.outputs)
        self.statistics = Statistics()
        self.router: dict[str, Any] = plan.new_router().state()
        self.last_trial = self.unlisted = 0
        self.left_out: list[int] = []  # the trials that break today's rules
        self.amendments: list[Event] = []  # the withdrawals and corrections that stand
        self.lost: list[int] = []  # the trials that the journal has lost, once that has been said
        self.changes: list[ChangeRecord] = []
        self.incomplete = IncompleteDesigns()
        self.is_ending = False  # by a gentle stop, so that no design may wait any longer
        self.cluster_key = ""  # by which a later driver finds what this run's workers have left
        # For the islands that have no snapshot yet: results, and those that only teach a model.
        self.known: Batch | None = None
        self.training_data: Batch | None = None
        self.similar: Similar | None = None
        self.given: list[Entry] = []  # known designs, until a new run has entered them
        # A study's trials under way; those that no longer fit; and those on an incomplete design.
        self.under_way: dict[int, Floats] = {}
        self.outside: list[int] = []
        self.again: list[int] = []
        self.baseline: Floats | None = None  # a row of outputs for each of its results
        self.last_result: float | None = None  # when it came, in seconds since 1970
        self.activity: Activity | None = None  # of its driver, if that is known

    @property
    def spent(self) -> int:
        if not self.levels:
            return self.evaluations
        return sum(each.spent for each in self.islands.values())

    def record(self, entry: Entry) -> list[Closed]:
        """If the entry has single calls, it returns the designs that they complete."""
        if entry.kind == "partial":
            return []
        self._note_trials(entry)
        self.units.enforce(entry.batch, entry.names)
        if entry.batch.calls:
            self.statistics.add(entry.batch, entry.workers)
            self.last_result = entry.time or time.time()
        if self.assembly is None:
            self._take_in(entry, self._settle_incomplete(entry) if entry.designs else 0)
            return []
        for design in entry.designs or ():
            if design in self.incomplete:
                self.assembly.reopen(self.incomplete[design])
                self.incomplete.remove(design)
            elif deferred := self.assembly.deferred.designs.pop(design, None):
                self.assembly.reopen(deferred)
        closed, defers, skips = [], self._defers(), not self.plan.needs_every_case
        for each in self.assembly.add(entry, self.front_objectives, skips, defers):
            self._take_in(each.entry, int(each.is_counted))
            closed.append(each)
        return closed

    def note(self, event: Event) -> None:
        """Keep what it says of a change."""
        for text in event.notes or ():
            when = datetime.fromtimestamp(event.time or time.time(), UTC)
            made = (
                event.evaluations
                if isinstance(event, Statement) and not self.levels
                else self.spent
            )
            self.changes.append(
                ChangeRecord(time=when.isoformat(timespec="seconds"), change=text, evaluations=made)
            )

    def take_over(self, before: "RunState", begun: Iterable[int]) -> None:
        """The designs that workers have, when a live run's state has been built again."""
        self.is_ending = before.is_ending
        for design in begun:
            self.incomplete.note_asked(design)
        if self.assembly is not None and before.assembly is not None:
            self.assembly.open = before.assembly.open
            for design in self.assembly.open:
                self.incomplete.remove(design)

    def has_incomplete(self) -> bool:
        """Whether any design awaits calls. Deferred ones join at the end, or once none may wait."""
        if self.assembly and self.assembly.deferred.designs and not self.incomplete:
            may_wait = designs_that_may_wait(self.plan) and not self.is_ending
            if not may_wait or self.budget.evaluations_left(self.plan.names[0]) <= 0:
                self.incomplete = self.assembly.deferred.incomplete()
        return self.incomplete.unasked > 0

    def next_incomplete(self) -> IncompleteDesign | None:
        """The best that is still worth its calls, which the caller must now have made."""
        while self.has_incomplete() and (design := self.incomplete.next()) is not None:
            is_needed = self.plan.needs_every_case or self.plan.review.are_whole(design.genes[None])
            if not is_needed and is_beaten(self.plan.schema, design.best, self.front_objectives()):
                self.incomplete.remove(design.id)
                continue
            if self.assembly is not None:
                self.assembly.reopen(design)
                self.incomplete.remove(design.id)
            return design
        return None

    def unfinished_designs(self) -> set[int]:
        """Those that lack some call, and may yet reach the front."""
        begun = [*self.assembly.open, *self.assembly.deferred.designs] if self.assembly else []
        return {*begun, *self.incomplete}

    def shown_designs(self) -> list[Population]:
        """The front, the least violating designs, and each island's population."""
        populations = [each.population(self.plan.schema) for each in self.islands.values()]
        return [self.archive.front()[0], self.archive.least_violating, *populations]

    def front_objectives(self) -> Floats:
        """Minimised. There are none if a design may be kept though another dominates it."""
        if not self.archive.drops_dominated:
            return np.empty((0, len(self.plan.schema.objectives)))
        return self.archive.front()[0].objectives

    def genes_under_way(self, island: str) -> Floats:
        """Of the designs that the table has begun: a study's, and those that lack some cases."""
        rows = [genes for trial, genes in self.under_way.items() if trial not in self.outside]
        if self.assembly is not None:
            rows = [each.genes for each in self.assembly.open.values() if each.island == island]
        return np.reshape(rows, (-1, self.plan.schema.space.width))

    def begun(self, island: str) -> int:
        """Its designs that the table has begun, and that the budget has yet to count."""
        if self.assembly is not None:
            return self.assembly.begun(island)
        return len(self.under_way) - len(self.again)  # a study has one island

    def committed(self) -> int:
        """The budget that is spent, or set aside for the designs that are begun."""
        return self.spent + sum(map(self.begun, self.islands))

    def count(self, island: str, batch: Batch, evaluations: int) -> None:
        """Designs that are counted already lie at the finest level."""
        record = self.islands[island]
        record.evaluations += evaluations
        self.evaluations += evaluations
        if batch.failures:
            record.failures += len(batch.failures)
            self.failures.add(island, batch)
        if (fidelity := self.plan.schema.fidelity) is not None:
            coarse = batch.genes[batch.genes[:, -1] > 0, -1].astype(np.int64)
            record.saved += float((1 - fidelity.shares[coarse]).sum())
            for level in coarse.tolist():
                self.levels[level] += 1
            self.levels[0] += evaluations - len(coarse)

    def note_reviewed(self, batch: Batch) -> None:
        """Keep the baseline's results, and take a design off the front if a part does not hold."""
        review, schema = self.plan.review, self.plan.schema
        if len(outputs := batch.outputs[review.are_baseline(batch.genes)]):
            earlier = () if self.baseline is None else self.baseline
            self.baseline = np.array([*earlier, *outputs])
        if len(rows := np.flatnonzero(review.are_aside(batch.genes))):
            worked = batch.select(rows.tolist()).designs(schema)
            self.archive.learn_aside(worked)
            broken = {*keys(batch.genes[rows])} - {*keys(worked.genes[worked.violation == 0])}
            designs, parts = review.verifying(schema)
            self.archive.reject(designs[among(parts, frozenset(broken))])

    def _new_budget(self) -> Budget:
        begun = self.assembly.begun if self.assembly else lambda _: 0
        budget = Budget(self.plan.topology, self.plan.settings, self.islands, begun)
        budget.stops_at = self.plan.stops_at
        return budget

    def _defers(self) -> bool:
        may_wait = self.evaluations < designs_that_may_wait(self.plan) and not self.is_ending
        return may_wait and model_leads(
            self.plan, self.budget, self.evaluations, self.statistics.mean_seconds()
        )

    def _note_trials(self, entry: Entry) -> None:
        if not entry.trials:
            self.last_trial += entry.batch.evaluations
            return
        self.last_trial = max(self.last_trial, *entry.trials)
        for trial in entry.trials if self.under_way else ():
            self.under_way.pop(trial, None)
        if entry.kind == "asked":
            self.under_way |= zip(entry.trials, entry.batch.genes, strict=True)

    def _settle_incomplete(self, entry: Entry) -> int:
        """How many of its rows are on designs that have been counted."""
        pairs = zip(entry.trials or (), entry.designs or (), strict=True)
        again = {trial: design for trial, design in pairs if trial != design}
        for design in again.values():
            self.incomplete.remove(design)
        self.again = [each for each in self.again if each not in again]
        self.again += again if entry.kind == "asked" else ()
        return len(again)

    def _take_in(self, entry: Entry, counted: int) -> None:
        island, batch, kind = self.islands[entry.island], entry.batch, entry.kind
        if kind == "asked":
            return
        if entry.for_island:
            island.told += len(batch)
            island.since.append(batch.without_gradients())
        if self.plan.review and kind != "chosen":
            self.note_reviewed(batch)
        if entry.for_front and kind != "chosen":
            designs, ids = batch.designs(self.plan.schema), self._ids(batch)
            if self.levels or self.plan.review.aside:
                is_coarse = self.plan.schema.is_coarse(designs.genes)
                rows = np.flatnonzero(~is_coarse & ~self.plan.review.are_aside(designs.genes))
                designs, ids = designs.take(rows), None if ids is None else ids[rows]
            self.archive.add(designs, self.plan.places[entry.island], ids)
            if self.reference.point is None:
                self.reference.observe(designs.objectives[designs.violation == 0])
        if count := batch.evaluations:
            self.count(entry.island, batch, count - counted)

    def _ids(self, batch: Batch) -> Ints | None:
        """For the front of a run that may become too long for the table to list its designs."""
        if self.plan.journalled:
            return None
        ids = np.arange(self.last_trial + 1 - len(batch), self.last_trial + 1)
        return np.delete(ids, [*batch.failures]) if batch.failures else ids

    def note_leads(self, island: str, leads: dict[int, str]) -> None:
        """Those of designs that have long been off the front are forgotten."""
        record = self.islands[island]
        record.leads |= leads
        if len(record.leads) > self.plan.settings.archive + 2 * RECENT_LEADS:
            kept = {*digests(self.archive.front()[0].genes), *list(record.leads)[-RECENT_LEADS:]}
            record.leads = {key: each for key, each in record.leads.items() if key in kept}

    def island_specs(self) -> list[IslandSpec]:
        return self.plan.island_specs(self.budget, self.known, self.training_data, self.similar)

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
        if self.plan.study:
            self.status = "running"
            waits = self.incomplete or self.again or (self.assembly and self.assembly.open)
            if self.spent >= (self.plan.settings.evaluations or 0) and not waits:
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
            self.budget = self._new_budget()
            self.router = plan.new_router().state()
        self.budget.change_limits(plan.settings)
        self.budget.stops_at = plan.stops_at
        self.status, self.error = "running", None
