"""Designs as users see them: in their own types and signs."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from islands.analysis.limits import within
from islands.core.dominance import non_dominated
from islands.core.population import Population, without_nan
from islands.operators.ranking.pareto import scaled
from islands.trials.designs import DesignTable
from islands.trials.ids import IdFinder
from monitoring import notebook
from monitoring.indicators import hypervolume
from problems.arrays import Flags, Floats, Ints
from problems.schema import Schema

if TYPE_CHECKING:
    import pandas


ID = "run.id"
ROWS_IN_A_NOTEBOOK = 10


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

    def _own_columns(self) -> dict[str, list[Any]]:
        return {}

    def to_pandas(self) -> "pandas.DataFrame":
        """The columns of front.csv."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install pandas") from None
        return pandas.DataFrame(columns_of(self, labels=False))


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
    return table | designs._own_columns() | {ID: [each or None for each in designs.ids.tolist()]}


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
