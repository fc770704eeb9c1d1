"""The mean outputs of designs that a noisy function has evaluated more than once."""

from typing import Any

import numpy as np

from islands.core.population import Population
from problems.arrays import Floats, Ints
from problems.schema import Schema


class Averages:
    """Distinct designs in the order that they came, each with the mean of its `counts` results."""

    def __init__(self, schema: Schema) -> None:
        self._width, self._constraints = len(schema.objectives), len(schema.constraints)
        empty = Population.empty(schema)
        self._genes, self._means = empty.genes, np.hstack([empty.objectives, empty.constraints])
        self._counts: Floats = np.empty(0)
        self._rows: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, designs: Population, counts: Floats | None = None) -> Ints:
        """Returns each design's row."""
        needed = len(self) + designs.size
        if needed > len(self._counts):
            self._genes, self._means, self._counts = (
                np.concatenate([each, np.zeros((2 * needed - len(each), *each.shape[1:]))])
                for each in (self._genes, self._means, self._counts)
            )
        rows = [self._rows.setdefault(genes.tobytes(), len(self._rows)) for genes in designs.genes]
        self._genes[rows] = designs.genes
        weights = np.ones(designs.size) if counts is None else counts
        outputs = np.hstack([designs.objectives, designs.constraints])
        if len(set(rows)) == len(rows) and not self._counts[rows].any():
            self._means[rows], self._counts[rows] = outputs, weights
            return np.array(rows, np.int64)
        for row, values, weight in zip(rows, outputs, weights, strict=True):
            before = self._means[row]
            self._counts[row] += weight
            mean = before + (values - before) * (weight / self._counts[row])
            # An infeasible result may lack some outputs, and then the others stand.
            first = self._counts[row] == weight
            self._means[row] = np.where(
                first | np.isnan(before), values, np.where(np.isnan(mean), before, mean)
            )
        return np.array(rows, np.int64)

    def designs(self, rows: Ints | None = None) -> Population:
        rows = np.arange(len(self)) if rows is None else rows
        objectives, others = (
            np.ascontiguousarray(e) for e in np.hsplit(self._means[rows], [self._width])
        )
        violation = np.fmax(others[:, : self._constraints], 0).sum(axis=1)
        return Population(self._genes[rows], objectives, others, violation)

    def counts(self) -> Floats:
        return self._counts[: len(self)].copy()

    def rows_of(self, genes: Floats) -> Ints:
        """-1 for a design that is not here."""
        return np.array([self._rows.get(row.tobytes(), -1) for row in genes], np.int64)

    def keep(self, rows: Ints) -> None:
        self.restore({"designs": self.designs(rows)._asdict(), "counts": self._counts[rows]})

    def state(self) -> dict[str, Any]:
        return {"designs": self.designs()._asdict(), "counts": self.counts()}

    def restore(self, state: dict[str, Any]) -> None:
        self._rows, self._counts[:] = {}, 0
        self.add(Population(**state["designs"]), state["counts"])
