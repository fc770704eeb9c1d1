"""The mean outputs of designs that a noisy function has evaluated more than once."""

from typing import Any

import numpy as np

from islands.core.identity import keys
from islands.core.population import Population
from problems.arrays import Floats, Ints
from problems.schema import Schema


class Averages:
    """Distinct designs in the order that they came, each with the mean of its `counts` results.

    A result may lack an extra, and an infeasible one any output. So each mean has its own count.
    """

    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        self._genes: Floats = np.empty((0, schema.space.width))
        self._means: Floats = np.empty((0, len(schema.outputs)))
        self._measured: Floats = self._means.copy()
        self._counts: Floats = np.empty(0)
        # By output, within all repeated designs: the sum of squares, and its degrees of freedom.
        self._spread: Floats = np.zeros((2, len(schema.outputs)))
        self._rows: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, designs: Population) -> Ints:
        """Returns each design's row."""
        needed = len(self) + designs.size
        if needed > len(self._counts):
            self._genes, self._means, self._measured, self._counts = (
                np.concatenate([each, np.zeros((2 * needed - len(each), *each.shape[1:]))])
                for each in (self._genes, self._means, self._measured, self._counts)
            )
        rows = [self._rows.setdefault(key, len(self._rows)) for key in keys(designs.genes)]
        self._genes[rows], outputs = designs.genes, designs.outputs(self._schema)
        present = np.isfinite(outputs)
        if len(set(rows)) == len(rows) and not self._counts[rows].any():
            self._means[rows], self._measured[rows], self._counts[rows] = outputs, present, 1
            return np.array(rows, np.int64)
        for row, values, has in zip(rows, outputs, present, strict=True):
            means, measured = self._means[row], self._measured[row]
            np.copyto(means, values, where=measured == 0)
            measured += has
            step = values[has] - means[has]
            means[has] += step / measured[has]
            with np.errstate(over="ignore"):
                self._spread[:, has] += [step * (values[has] - means[has]), measured[has] > 1]
            self._counts[row] += 1
        return np.array(rows, np.int64)

    def designs(self, rows: Ints | None = None) -> Population:
        rows = np.arange(len(self)) if rows is None else rows
        return Population.of(self._genes[rows], self._means[rows], self._schema)

    def counts(self) -> Floats:
        return self._counts[: len(self)].copy()

    @property
    def repeats(self) -> int:
        """How many results were not their design's first."""
        return int(self._spread[1].max())

    def noise(self) -> Floats:
        """One result's standard deviation, for each objective and constraint. 0 if not known."""
        judged = len(self._schema.objectives) + len(self._schema.constraints)
        return np.asarray(np.sqrt(self._spread[0] / np.maximum(self._spread[1], 1))[:judged])

    def rows_of(self, genes: Floats) -> Ints:
        """-1 for a design that is not here."""
        return np.array([self._rows.get(key, -1) for key in keys(genes)], np.int64)

    def keep(self, rows: Ints) -> None:
        self.restore(self.state(rows))

    def state(self, rows: Ints | None = None) -> dict[str, Any]:
        rows = np.arange(len(self)) if rows is None else rows
        counts = {"counts": self._counts[rows], "measured": self._measured[rows]}
        return {"designs": self.designs(rows)._asdict(), "spread": self._spread.copy()} | counts

    def restore(self, state: dict[str, Any]) -> None:
        designs = Population(**state["designs"])
        self._genes, self._means = designs.genes.copy(), designs.outputs(self._schema)
        self._counts, self._measured = state["counts"].copy(), state["measured"].copy()
        self._spread = state["spread"].copy()
        self._rows = {key: row for row, key in enumerate(keys(designs.genes))}
