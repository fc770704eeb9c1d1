"""What a run gives back."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from islands.core.notices import log
from islands.core.population import Population, without_nan
from islands.operators.ranking.pareto import scaled
from islands.operators.ranking.sorting import lexicographic_order
from islands.run.design_table import as_measured, by_design
from islands.run.entries import Event
from islands.run.limits import within
from islands.run.plan import Plan
from islands.run.state import RunState
from islands.run.summary import summarise
from islands.run.trials import Trials
from monitoring import notebook
from monitoring.indicators import hypervolume
from monitoring.summary import Summary
from problems.arrays import Floats
from problems.schema import Schema

if TYPE_CHECKING:
    import pandas

    from islands.run.importance import Importance

ROWS_IN_A_NOTEBOOK, DESIGNS_FOR_IMPORTANCE, TRUSTED_FIT = 10, 3000, 0.9


class Designs:
    """Designs in the user's own types and signs, row for row.

    `schema` and `genes` are internal.
    """

    def __init__(self, schema: Schema, designs: Population) -> None:
        self.schema, self._designs = schema, designs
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

    `status` is "finished", "converged" (by `patience`), "stopped" (by `callback`), "infeasible" (no
    design met the constraints: see `least_violating`), "interrupted", "failed", or "running"
    (still, or until it was killed).
    """

    def __init__(self, state: RunState, events: Callable[[], Iterable[Event]] = list) -> None:
        self._events = events
        schema, front = state.plan.schema, state.archive.front()[0]
        self._state = state
        self._table = table = by_design(Trials.of(events(), schema)) if schema.structure else None

        def shown(designs: Population) -> tuple[Schema, Population]:
            return (
                (schema, designs) if table is None else (table.schema, as_measured(designs, table))
            )

        super().__init__(*shown(front.take(lexicographic_order(front.objectives))))
        self.status = state.status
        self.evaluations = state.evaluations
        self.failures = state.failures.total
        self.least_violating = Designs(*shown(state.archive.least_violating))
        self.populations = {
            name: Designs(*shown(each.population(schema))) for name, each in state.islands.items()
        }

    @cached_property
    def history(self) -> Designs:
        """Every evaluation, in order. One that failed has NaN for all its outputs."""
        trials = trials_of(self).evaluated() if self._table is None else self._table
        if len(trials) < self.evaluations:
            plan = self._state.plan
            raise ValueError(
                f"the history of this run's {self.evaluations:,} evaluations was not kept. Over "
                f"{plan.most_held:,}, that needs output=, and a function that is not vectorised"
            )
        return Designs(trials.schema, trials.designs().between(0, self.evaluations))

    def importance(self) -> dict[str, dict[str, float]]:
        """Each variable's share in how much each objective varies over the whole space.

        It comes from a model of the evaluations, and a notice says if that model is poor.
        """
        found = importances(self)
        for name, each in found.items():
            if each.fit < TRUSTED_FIT:
                log.warning(
                    f"The importances for {name} are a rough guess: their model predicts only "
                    f"{each.fit:.0%} of its variance."
                )
        return {name: each.shares for name, each in found.items()}

    def _sample(self, count: int) -> Trials:
        """The known designs, and up to `count` evaluations that are evenly spread over the run."""
        if (table := self._table) is not None:
            return table.take(
                np.linspace(0, len(table) - 1, min(count, len(table))).astype(np.int64)
            )
        last = max(self.evaluations, self._state.last_trial)
        wanted = np.linspace(1, last, min(count, last)).round().astype(np.int64)
        return Trials.of(self._events() if count else (), self.schema, wanted).measured()

    @cached_property
    def summary(self) -> Summary:
        """What summary.json holds: figures per island, route and worker, and recent failures."""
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


def columns_of(designs: Designs, labels: bool = True) -> dict[str, list[Any]]:
    """The table, by column."""
    outputs = outputs_of(designs).T.tolist()
    space = designs.schema.space
    columns = (space.cells if labels else space.values)(designs._designs.genes) + outputs
    return dict(zip(designs.schema.labels(), columns, strict=True))


def outputs_of(designs: Designs) -> Floats:
    """A column for each of its schema's outputs."""
    return designs._designs.outputs(designs.schema)


def take(designs: Designs, rows: Sequence[int]) -> Designs:
    return Designs(designs.schema, designs._designs.take(np.array(rows, np.int64)))


def importances(result: Result) -> dict[str, "Importance"]:
    """The importances, each with how well its model fits."""
    from islands.run.importance import importance  # loads scipy

    sample = result._sample(DESIGNS_FOR_IMPORTANCE)
    parts = [sample.designs()]
    if len(sample.evaluated()) < min(result.evaluations, DESIGNS_FOR_IMPORTANCE) / 2:
        parts += [result._designs, *(each._designs for each in result.populations.values())]
    return importance(result.schema, Population.join(parts))


def plan_of(result: Result) -> Plan:
    return result._state.plan


def trials_of(result: Result) -> Trials:
    return Trials.of(result._events(), result._state.plan.schema)


def sampled_history(result: Result, count: int) -> Designs:
    """Up to `count` of the history, evenly spread, however long that is."""
    return Designs(result.schema, result._sample(count).evaluated().designs())


def all_designs(result: Result) -> list[Designs]:
    """All that a later run can learn from this one."""
    trials = trials_of(result).measured() if result._table is None else result._table
    if len(trials.evaluated()) >= result.evaluations:
        return [Designs(result.schema, trials.designs())]
    known = Designs(result.schema, trials.take(trials.ids < 0).designs())
    return [known, result, result.least_violating, *result.populations.values()]
