"""What a run gives back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from islands.analysis.limits import within
from islands.analysis.summary import baseline_outputs, beat, summarise
from islands.analysis.verification import Verification, verifications
from islands.core.dominance import non_dominated
from islands.core.notices import log
from islands.core.population import Population, without_nan
from islands.engine.rebuilding import with_amendments
from islands.engine.state import RunState
from islands.operators.ranking.pareto import scaled
from islands.operators.ranking.sorting import lexicographic_order
from islands.plan.plan import Plan
from islands.search.noisy_archive import NoisyArchive
from islands.trials.builder import Wanted, table_of
from islands.trials.designs import DesignTable
from islands.trials.entries import Event
from islands.trials.ids import IdFinder, in_ranges, lost_ids
from islands.trials.noise import repeats_and_errors
from islands.trials.table import Trials
from monitoring import notebook
from monitoring.indicators import hypervolume
from monitoring.summary import Summary
from problems.arrays import Flags, Floats, Ints
from problems.schema import Schema
from problems.space.rules import Rules
from problems.space.start import holds_columns, read_designs

if TYPE_CHECKING:
    import pandas

    from islands.analysis.importance import Importance
    from islands.analysis.prediction import Prediction, Predictor

ID = "run.id"
ROWS_IN_A_NOTEBOOK, DESIGNS_FOR_IMPORTANCE, TRUSTED_FIT = 10, 3000, 0.9


class Designs:
    """Designs in your own types and signs, row for row.

    Attributes:
        variables: Arrays by name.
        objectives: An array with a column for each, in your order.
        constraints: Likewise, each one's excess over its limit, which is met at 0 or below.
        extras: Arrays by name. With `outputs`, it has every output and formula.
    """

    def __init__(
        self,
        schema: Schema,
        designs: Population,
        ids: "Ints | IdFinder",
        superseded: Flags | None = None,
    ) -> None:
        self.schema, self._designs, self._ids = schema, designs, ids
        self._superseded = np.zeros(designs.size, bool) if superseded is None else superseded
        self.genes = designs.genes
        self.variables: dict[str, NDArray[Any]] = schema.space.decode(designs.genes)
        self.objectives: Floats = designs.objectives * schema.signs
        self.constraints: Floats = designs.constraints
        self.extras: dict[str, Floats] = dict(zip(schema.extras, designs.extras.T, strict=True))
        if schema.layout:
            outputs, places = designs.outputs(schema), {n: i for i, n in enumerate(schema.outputs)}
            self.extras = {
                name: outputs[:, [places[e] for e in labels.flat]].reshape(
                    designs.size, *labels.shape
                )
                for name, labels in schema.layout.items()
            }
        if schema.fidelity:
            self.extras[schema.fidelity.name] = self.variables.pop(schema.fidelity.name)

    @cached_property
    def ids(self) -> Ints:
        """Each one's id. Known designs count down from -1, and unlisted ones have 0."""
        return self._ids if isinstance(self._ids, np.ndarray) else self._ids.of(self._designs)

    def __len__(self) -> int:
        return self._designs.size

    def __repr__(self) -> str:
        return f"<{len(self)} designs on {', '.join(self.schema.objectives)}>"

    def hypervolume(self, reference: Sequence[float] | Mapping[str, float]) -> float:
        """The exact volume dominated up to `reference`, which is in the user's signs."""
        if isinstance(reference, Mapping):
            reference = [reference[name] for name in self.schema.objectives]
        return hypervolume(self.objectives, reference, maximise=self.schema.signs < 0)

    def knee(self) -> "Designs":
        """The one design that bulges farthest towards the ideal, on range-scaled objectives.

        If none bulges, as on a straight or concave front, it is the most balanced one.
        """
        return take(self, [] if (row := knee_row(self)) is None else [row])

    def spread(self, count: int) -> "Designs":
        """Up to `count` designs: the best on each objective, then each farthest from the chosen."""
        if not hasattr(count, "__index__") or count < 1:
            raise ValueError(f"count must be a whole number of at least 1, not {count!r}")
        if len(self) <= count:
            return take(self, range(len(self)))
        points = scaled(without_nan(self._designs.objectives))
        chosen = list(dict.fromkeys(points.argmin(axis=0).tolist()))[:count]
        gaps = np.full(len(self), np.inf)
        for place in range(count):
            if place == len(chosen):
                chosen.append(int(gaps.argmax()))
            gaps = np.minimum(gaps, ((points - points[chosen[place]]) ** 2).sum(axis=1))
            gaps[chosen[place]] = -1
        return take(self, sorted(chosen))

    def where(self, **limits: Any) -> "Designs":
        """The designs within limits on any variables and outputs, as in `where(cost=(None, 20))`.

        A pair includes both ends, and None leaves one open. A list names the values to keep, and
        any other value must be equal. A limit on an array holds for all its elements.
        """
        kept = np.ones(len(self), bool)
        for name, limit in limits.items():
            kept &= within(self.schema, self._designs, name, limit)
        return take(self, np.flatnonzero(kept).tolist())

    def front(self) -> "Designs":
        """The feasible designs that no other one of these beats, in the order of a result."""
        designs = self._designs
        usable = np.isfinite(designs.objectives).all(axis=1) & (designs.constraints <= 0).all(
            axis=1
        )
        usable &= ~self._superseded
        if level := self.schema.fidelity:
            usable &= self.extras[level.name] == level.values[-1]
        rows = np.flatnonzero(usable)
        rows = rows[non_dominated(designs.objectives[rows])]
        return take(self, rows[np.lexsort(designs.objectives[rows].T[::-1])].tolist())

    def plot(self) -> Any:
        """A plotly figure of the objectives. A notebook shows it; elsewhere, call its `show`."""
        return notebook.figure(self.objectives, self.schema.objectives, knee_row(self))

    def _repr_html_(self) -> str:
        rows = np.linspace(0, len(self) - 1, min(len(self), ROWS_IN_A_NOTEBOOK)).round().astype(int)
        columns = columns_of(take(self, rows.tolist()))
        ordered = {name: columns[name] for name in self.schema.objectives} | columns
        whole = len(rows) == len(self) and len(columns) <= notebook.MOST_COLUMNS
        return notebook.html_table(
            repr(self)[1:-1], ordered, "" if whole else "A sample: to_pandas() has all."
        )

    def to_pandas(self) -> "pandas.DataFrame":
        """The columns of front.csv."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install pandas") from None
        return pandas.DataFrame(columns_of(self, labels=False))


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

    def __init__(self, state: RunState, events: Callable[[], Iterable[Event]] = list) -> None:
        self._events: Callable[[], Iterable[Event]] = lambda: with_amendments(events(), state)
        self._state, schema = state, state.plan.schema
        front, *others = state.shown_designs()
        parts = [front.take(lexicographic_order(front.objectives)), *others]
        only = parts if self._can_be_sampled() else None
        ids = IdFinder(self._events, schema, only, state.archive.ids())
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
            table = DesignTable(table_of(self._events(), schema, wanted))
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
            return DesignTable(table_of(self._events(), schema))
        wanted = np.linspace(1, self._count, min(count, self._count)).round()
        events = self._events() if count else ()
        return DesignTable(
            table_of(events, schema, lambda ids, _: np.isin(ids, wanted) | (ids < 0))
        )

    @cached_property
    def summary(self) -> Summary:
        """What summary.json holds, such as figures by island and worker, and recent failures."""
        return summarise(self._state)

    def __repr__(self) -> str:
        return (
            f"<Result {self.status}: {len(self)} designs from {self.evaluations:,} evaluations, "
            f"{self.failures:,} failed>"
        )


def knee_row(designs: Designs) -> int | None:
    if not len(designs):
        return None
    points = scaled(without_nan(designs._designs.objectives))
    sums, ends = points.sum(axis=1), points.argmin(axis=0)
    lowest, balanced = sums.argmin(), points.max(axis=1).argmin()
    # From three objectives the ends need not be corners, and a corner can lie below them all.
    witness = lowest if points.shape[1] <= 2 else balanced
    return int(lowest if sums[witness] < sums[ends].min() - 1e-9 else balanced)


def columns_of(designs: Designs, labels: bool = True, ids: bool = True) -> dict[str, list[Any]]:
    """The table, by column."""
    outputs = shown_outputs(designs).T.tolist()
    space = designs.schema.space
    columns = (space.cells if labels else space.values)(designs._designs.genes) + outputs
    table = dict(zip(designs.schema.labels(), columns, strict=True))
    if not ids:
        return table
    for label, value in case_values(designs.schema).items():
        table.setdefault(label, [value] * len(designs))
    if isinstance(designs, Result) and plan_of(designs).noisy:
        errors = zip(designs.schema.objectives, designs.errors.T.tolist(), strict=True)
        table["run.repeats"] = designs.repeats.tolist()
        table |= {f"run.error[{name}]": each for name, each in errors}
    if isinstance(designs, Result) and designs.schema.tolerances:
        table["run.chance"] = designs.chance.tolist()
    if isinstance(designs, Result) and designs._baseline is not None:
        changes = zip(designs.schema.objectives, designs.change.T.tolist(), strict=True)
        table |= {f"run.change[{name}]": each for name, each in changes}
        table["run.beats_baseline"] = designs.beats_baseline.tolist()
    return table | {ID: [each or None for each in designs.ids.tolist()]}


def case_values(schema: Schema) -> dict[str, Any]:
    """By labels such as "load[hot]". The results hold only for these."""
    cases = schema.cases.items()
    return {f"{name}[{case}]": each for case, values in cases for name, each in values.items()}


def of_todays_model(designs: Designs) -> Designs:
    return take(designs, np.flatnonzero(~designs._superseded).tolist())


def outputs_of(designs: Designs) -> Floats:
    """A column for each of its schema's outputs."""
    return designs._designs.outputs(designs.schema)


def shown_outputs(designs: Designs) -> Floats:
    """The same, but a constraint such as `stress <= 200` has the stress, and not its excess."""
    outputs, first = outputs_of(designs), len(designs.schema.objectives)
    for place, limit in enumerate(designs.schema.limits if len(designs) else (), first):
        outputs[:, place] = quantity = limit.quantity(outputs[:, place])
        # That sum has a rounding error, which the quantity's own column lacks.
        if (own := (designs.variables | designs.extras).get(limit.name or "")) is not None:
            own = own.reshape(len(designs), -1) if own.dtype.kind in "fi" else quantity[:, None]
            gaps = np.nan_to_num(np.abs(own - quantity[:, None]), nan=np.inf)
            is_it = gaps.min(axis=1) <= 1e-9 * (abs(limit.bound) + np.abs(quantity))
            outputs[is_it, place] = own[is_it, gaps.argmin(axis=1)[is_it]]
    return outputs


def take(designs: Designs, rows: Sequence[int]) -> Designs:
    chosen, ids = np.array(rows, np.int64), designs._ids
    own = ids[chosen] if isinstance(ids, np.ndarray) else ids
    return Designs(designs.schema, designs._designs.take(chosen), own, designs._superseded[chosen])


def designs_in(table: DesignTable, rows: Ints) -> Designs:
    """With the values that they had, also where today's variables lack those."""
    (schema, outputs), (space, genes) = table.view(), table.first.take(rows).as_made()
    schema = schema if space is schema.space else schema.over(space)
    superseded = table.first.is_of_another_model[rows]
    return Designs(schema, Population.of(genes, outputs[rows], schema), table.ids[rows], superseded)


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
    return table_of(result._events(), result._state.plan.schema)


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
