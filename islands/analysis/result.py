"""What a run gives back."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from islands.analysis.designs import (
    Designs,
    columns_of,
    designs_in,
    take,
)
from islands.analysis.summary import baseline_outputs, beat, summarise
from islands.analysis.verification import Verification, verifications
from islands.core.notices import log
from islands.core.population import Population
from islands.engine.rebuilding import standing_trials
from islands.engine.state import RunState
from islands.operators.ranking.sorting import lexicographic_order
from islands.plan.plan import Plan
from islands.search.noisy_archive import NoisyArchive
from islands.trials.builder import Wanted, table_of
from islands.trials.designs import DesignTable
from islands.trials.ids import IdFinder, in_ranges, lost_ids
from islands.trials.live import LiveTable
from islands.trials.noise import repeats_and_errors
from islands.trials.table import Trials
from monitoring.summary import Summary
from problems.arrays import Flags, Floats, Ints
from problems.space.rules import Rules
from problems.space.start import holds_columns, read_designs

if TYPE_CHECKING:
    from islands.analysis.importance import Importance
    from islands.analysis.prediction import Prediction, Predictor

DESIGNS_FOR_IMPORTANCE, TRUSTED_FIT = 3000, 0.9


class Result(Designs):
    """The front, best on the first objective first, and how the run went.

    Attributes:
        status: "finished"; "converged", by `patience`; "stopped", by `callback` or a command;
            "infeasible", if no design met the constraints; "interrupted"; "failed"; or "running",
            also if it was killed.
        evaluations: How many were made.
        failures: How many of those failed.
        chance: For each design, that it holds its constraints throughout its tolerances.
        populations: Each island's last population, by name.
        least_violating: The 20 nearest designs, if none met the constraints.
    """

    def __init__(self, state: RunState, table: LiveTable) -> None:
        self._trials = partial(standing_trials, table, state)
        self._state, schema = state, state.plan.schema
        front, *others = state.shown_designs()
        parts = [front.take(lexicographic_order(front.objectives)), *others]
        only = parts if self._can_be_sampled() else None
        ids = IdFinder(self._trials, only, state.archive.ids())
        if schema.structure:
            estimates, (schema, parts) = parts[0], ids.as_measured(parts)
            if state.plan.noisy:
                parts[0] = estimates._replace(extras=parts[0].extras)
        self.chance: Floats = state.archive.chances(parts[0].genes)
        if state.plan.noisy and isinstance(
            state.archive, NoisyArchive
        ):  # now, since the run may go on
            self._estimated_errors = state.archive.estimated_errors(parts[0].genes)
        super().__init__(schema, parts[0], ids)
        self._finder, self._baseline = ids, baseline_outputs(state)
        self.status, self.evaluations = state.status, state.spent
        self.failures, self._count = state.failures.total, state.evaluations
        self.least_violating = Designs(schema, parts[1], ids)
        self.populations = {
            name: Designs(schema, each, ids)
            for name, each in zip(state.islands, parts[2:], strict=True)
        }

    @cached_property
    def history(self) -> Designs:
        """Every evaluation, in order. One that failed has NaN for all its outputs."""
        table = self._table()
        rows = np.flatnonzero(table.is_counted)
        state = self._state
        is_listed = self._count <= state.plan.most_held or (state.lists(0) and len(rows) > 0)
        if len(rows) < self._count and is_listed:
            lost = lost_ids(trials_of(self), state.last_trial, state.under_way).tolist()
            if lost := sorted({*lost} - {*state.lost}):
                log.warning(
                    f"The history lacks the trials {in_ranges(lost)}, which the journal lost."
                )
        elif len(rows) < self._count:
            raise ValueError(
                f"the history of this run's {self._count:,} evaluations was not kept. Over "
                f"{self._state.plan.most_held:,}, that needs output=, and a function that is not "
                "vectorised"
            )
        return designs_in(table, rows[: self._count])

    @cached_property
    def baseline(self) -> Designs | None:
        """One row, once it has been evaluated. None if the run was given no baseline."""
        review, schema = plan_of(self).review, plan_of(self).schema
        if not len(review.baseline):
            return None
        if self._baseline is None:
            return take(self, [])
        if self._can_be_sampled():
            wanted: Wanted = lambda _, genes: review.are_baseline(genes)  # noqa: E731
            table = DesignTable(self._trials(wanted))
        else:
            table = self._table()
        rows = np.flatnonzero(review.are_baseline(table.genes) & ~table.first.is_of_another_model)
        if not len(rows):  # the run was too long to list
            return Designs(
                schema, Population.of(review.baseline, self._baseline, schema), np.ones(1, np.int64)
            )
        found = designs_in(table, rows[[np.argmax(table.is_whole[rows])]])
        means = Population.of(review.baseline, self._baseline, schema)._replace(genes=found.genes)
        extras = found._designs.extras if schema.structure else means.extras
        return Designs(found.schema, means._replace(extras=extras), found.ids)

    @property
    def change(self) -> Floats:
        """`objectives` less the baseline's. It is NaN if there is none with a result."""
        if self._baseline is None:
            return np.full(self.objectives.shape, np.nan)
        return self.objectives - self._baseline[:, : self.objectives.shape[1]]

    @property
    def beats_baseline(self) -> Flags:
        """Which designs are no worse than the baseline in any objective, and better in one."""
        return beat(self.change * self.schema.signs)

    @cached_property
    def verifications(self) -> dict[int, Verification]:
        """By design id, the outcome of `verify`."""
        review = plan_of(self).review
        return verifications(self._table(), review) if len(review.parts) else {}

    @cached_property
    def incomplete(self) -> Designs:
        """The designs that lack some case or output, and could yet reach the front."""
        if not (unfinished := self._state.unfinished_designs()):
            return take(self, [])
        table = self._table()
        return designs_in(table, np.flatnonzero(np.isin(table.ids, [*unfinished])))

    @property
    def repeats(self) -> Ints:
        """For each design, how many results it has."""
        return self._repeats_and_errors[0]

    @property
    def errors(self) -> Floats:
        """The objectives' standard errors. They are 0 without noise, and NaN without repeats."""
        return self._repeats_and_errors[1]

    @cached_property
    def _repeats_and_errors(self) -> tuple[Ints, Floats]:
        if not (isinstance(archive := self._state.archive, NoisyArchive) and plan_of(self).noisy):
            return np.ones(len(self), np.int64), np.zeros(self.objectives.shape)
        if self._state.lists(0):
            repeats, errors = repeats_and_errors(self._table(), self.genes)
        else:
            repeats, errors = archive.repeats_and_errors(self.genes)
        return repeats, np.where(np.isnan(self._estimated_errors), errors, self._estimated_errors)

    def importance(self) -> dict[str, dict[str, float]]:
        """Each variable's share in how much each objective varies over the whole space.

        It comes from a model of the evaluations, and a notice says if that model is poor.
        """
        found = importances(self)
        if unexplored := next(iter(found.values())).unexplored:
            log.warning(
                f"The results hardly differ in {', '.join(unexplored):.200}, so the importances "
                "cannot say how much that matters."
            )
        for name, each in found.items():
            if each.fit < TRUSTED_FIT:
                log.warning(
                    f"The importances for {name} are a rough guess: their model predicts only "
                    f"{each.fit:.0%} of its variance."
                )
        return {name: each.shares for name, each in found.items()}

    def predict(self, designs: Any) -> "Prediction":
        """Every output and formula of one design, as a dict; or of a table of them, as for `start`.

        A notice says if a design lies outside the region that was sampled, or if a model is poor.
        """
        plan = self._state.plan
        space, structure = plan.schema.space, plan.schema.structure
        is_one = isinstance(designs, Mapping) and not holds_columns(designs, space)
        if isinstance(designs, Designs):
            designs = columns_of(designs, labels=False, ids=False)
            designs = {label: designs[label] for label, _ in space.columns() if label in designs}
        genes = read_designs([designs] if is_one else designs, "designs", space, is_lenient=True)
        if not len(genes):
            raise ValueError("predict needs a design, or a table of one or more")
        texts, implied = plan.rule_texts, structure.rules if structure else []
        rules = Rules(space, texts, None, implied=implied) if texts or implied else None
        guess = self._predictor.predict(rules.matched(genes) if rules else genes, rules)
        return guess.of_one() if is_one else guess

    @cached_property
    def _predictor(self) -> "Predictor":
        from islands.analysis.prediction import MOST_CANDIDATES, Predictor  # loads scipy

        plan = self._state.plan
        table = self._table(None if self._count <= plan.most_held else MOST_CANDIDATES)
        if plan.study:
            table = DesignTable(trials_of(self), with_parts=True)
        return Predictor(table, plan.noisy, widens=True)

    def _own_columns(self) -> dict[str, list[Any]]:
        table: dict[str, list[Any]] = {}
        if plan_of(self).noisy:
            errors = zip(self.schema.objectives, self.errors.T.tolist(), strict=True)
            table["run.repeats"] = self.repeats.tolist()
            table |= {f"run.error[{name}]": each for name, each in errors}
        if self.schema.tolerances:
            table["run.chance"] = self.chance.tolist()
        if self._baseline is not None:
            changes = zip(self.schema.objectives, self.change.T.tolist(), strict=True)
            table |= {f"run.change[{name}]": each for name, each in changes}
            table["run.beats_baseline"] = self.beats_baseline.tolist()
        return table

    def _can_be_sampled(self) -> bool:
        """Whether each trial is a whole design that has one entry, and so can be read alone."""
        state = self._state
        return not (state.plan.study or state.assembly or state.changes)

    def _table(self, count: int | None = None) -> DesignTable:
        """With a `count`, it may hold only the known designs and so many evaluations."""
        schema = self._state.plan.schema
        if not self._can_be_sampled():
            return self._finder.table
        if count is None:
            return DesignTable(self._trials())
        wanted = np.linspace(1, self._count, min(count, self._count)).round()
        if not count:
            return DesignTable(table_of((), schema))
        return DesignTable(self._trials(lambda ids, _: np.isin(ids, wanted) | (ids < 0)))

    @cached_property
    def summary(self) -> Summary:
        """What summary.json holds, such as figures by island and worker, and recent failures."""
        return summarise(self._state)

    def __repr__(self) -> str:
        return (
            f"<Result {self.status}: {len(self)} designs from {self.evaluations:,} evaluations, "
            f"{self.failures:,} failed>"
        )


def importances(result: Result, with_effects: bool = False) -> dict[str, "Importance"]:
    """The importances, each with how well its model fits."""
    from islands.analysis.importance import importance  # loads scipy

    sample = sampled(result, DESIGNS_FOR_IMPORTANCE)
    parts = [sample._designs.take(np.flatnonzero(~result.schema.is_coarse(sample.genes)))]
    if len(sample) < min(result._count, DESIGNS_FOR_IMPORTANCE) / 2:
        parts += [result._designs, *(each._designs for each in result.populations.values())]
    return importance(result.schema, Population.join(parts), with_effects)


def plan_of(result: Result) -> Plan:
    return result._state.plan


def trials_of(result: Result) -> Trials:
    return result._trials()


def table_in(result: Result, count: int | None = None) -> DesignTable:
    return result._table(count)


def designs_made(result: Result) -> int:
    """At any level of fidelity."""
    return result._count


def sampled(result: Result, count: int) -> Designs:
    """Of the designs that fit today's problem: up to `count` known, and as many of its own."""
    table = result._table(count)
    groups = (np.flatnonzero(table.fits & each) for each in (table.ids < 0, table.is_counted))
    parts = [e[np.linspace(0, len(e) - 1, min(count, len(e))).astype(np.int64)] for e in groups]
    return designs_in(table, np.concatenate(parts))


def all_designs(result: Result) -> list[Designs]:
    """All that a later run can learn from this one. Only a failure has no output at all."""
    table = result._table()
    has_values = ~np.isnan(table.raw.values).all(axis=(1, 2)) | table.has_failed
    usable = has_values & (table.is_counted | (table.ids < 0))
    usable &= ~table.first.is_of_another_model
    dropped = table.first.definitions[-1].assumed
    usable &= ~np.isnan(table.genes[:, 0]) if dropped else True
    if table.is_counted.sum() >= result._count:
        return [designs_in(table, np.flatnonzero(usable))]
    known = designs_in(table, np.flatnonzero(usable & (table.ids < 0) & table.fits))
    return [known, result, result.least_violating, *result.populations.values()]
