"""What a run gives back."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from islands.ledger import Ledger
from islands.operators.ranking import scaled
from islands.population import Population, without_nan
from islands.summary import summarise
from monitoring.indicators import hypervolume
from problems.arrays import Floats
from problems.schema import Schema

if TYPE_CHECKING:
    import pandas


class Designs:
    """Designs in the user's own types and signs, row for row."""

    def __init__(self, schema: Schema, designs: Population) -> None:
        self._schema, self._designs = schema, designs
        self.variables: dict[str, NDArray[Any]] = schema.space.decode(designs.genes)
        self.objectives: Floats = designs.objectives * schema.signs
        self.constraints: Floats = designs.constraints

    def __len__(self) -> int:
        return self._designs.size

    def __repr__(self) -> str:
        return f"<{len(self)} designs on {', '.join(self._schema.objectives)}>"

    def hypervolume(self, reference: Sequence[float] | Mapping[str, float]) -> float:
        """The exact volume dominated up to `reference`, which is in the user's signs."""
        if isinstance(reference, Mapping):
            reference = [reference[name] for name in self._schema.objectives]
        return hypervolume(self.objectives, reference, maximise=self._schema.signs < 0)

    def knee(self) -> "Designs":
        """The one design that bulges farthest towards the ideal, on range-scaled objectives.

        If none bulges, as on a straight or concave front, it is the most balanced one.
        """
        if not len(self):
            return self._take([])
        points = scaled(without_nan(self._designs.objectives))
        sums, ends = points.sum(axis=1), points.argmin(axis=0)
        bulges = sums.min() < sums[ends].min() - 1e-9
        return self._take([int((sums if bulges else points.max(axis=1)).argmin())])

    def spread(self, count: int) -> "Designs":
        """Up to `count` designs: the best on each objective, then each farthest from the chosen."""
        if not hasattr(count, "__index__") or count < 1:
            raise ValueError(f"count must be a whole number of at least 1, not {count!r}")
        if len(self) <= count:
            return self._take(range(len(self)))
        points = scaled(without_nan(self._designs.objectives))
        chosen = list(dict.fromkeys(points.argmin(axis=0).tolist()))[:count]
        gaps = np.full(len(self), np.inf)
        for place in range(count):
            if place == len(chosen):
                chosen.append(int(gaps.argmax()))
            gaps = np.minimum(gaps, ((points - points[chosen[place]]) ** 2).sum(axis=1))
            gaps[chosen[place]] = -1
        return self._take(sorted(chosen))

    def to_pandas(self) -> "pandas.DataFrame":
        """The columns of front.csv."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install pandas") from None
        return pandas.DataFrame(self._columns(labels=False))

    def _columns(self, labels: bool = True) -> dict[str, list[Any]]:
        outputs = np.hstack([self.objectives, self.constraints]).T.tolist()
        space = self._schema.space
        columns = (space.cells if labels else space.values)(self._designs.genes) + outputs
        return dict(zip(self._schema.labels(), columns, strict=True))

    def _take(self, rows: Sequence[int]) -> "Designs":
        return Designs(self._schema, self._designs.take(np.array(rows, np.int64)))


class Result(Designs):
    """The front, best on the first objective first, and how the run went.

    `status` is "finished", "infeasible" (finished, but no design met the constraints: see
    `least_violating`), "interrupted", "failed", or "running" (still, or until it was killed).
    """

    def __init__(self, ledger: Ledger) -> None:
        schema, (front, origins) = ledger.plan.schema, ledger.archive.front()
        order = np.lexsort(front.objectives.T[::-1])
        super().__init__(schema, front.take(order))
        self._ledger, self._origins = ledger, origins[order]
        self.status = ledger.status
        self.evaluations = ledger.evaluations
        self.failures = ledger.failures.total
        self.least_violating = Designs(schema, ledger.archive.least_violating)
        self.populations = {
            name: Designs(schema, ledger.population(name)) for name in ledger.accounts
        }

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds: figures per island, route and worker, and recent failures."""
        return summarise(self._ledger)

    def __repr__(self) -> str:
        return (
            f"<Result {self.status}: {len(self)} designs from {self.evaluations:,} evaluations, "
            f"{self.failures:,} failed>"
        )
