"""Objectives and constraints from models of the raw outputs, by passing draws through the formulas.

The worst of several smooth cases has kinks, which a model of it must learn from results. Here the
formula supplies them, and a formula of variables alone is exact.
"""

from collections.abc import Sequence

import numpy as np

from islands.models import warps
from islands.models.shared_model import SharedModel
from problems.arrays import Floats, Ints
from problems.schema import Schema
from problems.structure import Raw


class Composite:
    """Each model has some columns of the raw table, by case and label."""

    def __init__(
        self,
        schema: Schema,
        labels: list[str],
        models: Sequence[tuple[Ints, SharedModel]],
        draws: int,
    ) -> None:
        assert schema.structure is not None
        self._schema, self._structure, self._labels = schema, schema.structure, labels
        rng, self._count = np.random.default_rng(0), draws
        self._models = [(at, each, each.posterior.errors(draws, rng)) for at, each in models]
        self._last: tuple[Floats, Floats] | None = None

    def draws(self, genes: Floats) -> Floats:
        """By design, draw and output. Objectives are minimised."""
        if self._last is None or self._last[0] is not genes:
            shape = len(genes) * self._count, len(self._structure.cases), len(self._labels)
            raw = np.zeros((len(genes), self._count, shape[1] * shape[2]))
            for columns, model, errors in self._models:
                means, deviations = model.predict(genes)
                raw[:, :, columns] = model.unwarped(means[:, None] + deviations[:, None] * errors)
            table = Raw(raw.reshape(shape), self._labels)
            outputs = self._structure.judged(genes.repeat(self._count, axis=0), table)
            outputs[:, : len(self._schema.signs)] *= self._schema.signs
            self._last = genes, outputs.reshape(len(genes), self._count, -1)
        return self._last[1]


class CompositeOutput:
    """One of them, as a normal distribution with the draws' mean and spread."""

    def __init__(self, composite: Composite, column: int, size: float, values: Floats) -> None:
        """`values` are those so far, divided by `size` as its predictions will be."""
        self._composite, self._column, self._size = composite, column, size
        self.warp = warps.candidates(values)[0]
        self.floor = float(values.min()) if warps.has_floor(values) else -np.inf
        self._worst, self._least_spread = values.max(), 1e-6 * np.ptp(self.warp.apply(values))

    def predict(self, genes: Floats) -> tuple[Floats, Floats]:
        draws = self._composite.draws(genes)[:, :, self._column] / self._size
        warped = self.warp.apply(np.where(np.isnan(draws), self._worst, draws))
        return warped.mean(axis=1), np.maximum(warped.std(axis=1), self._least_spread)

    def excess(self, genes: Floats) -> tuple[Floats, Floats]:
        means, deviations = self.predict(genes)
        return (means - self.warp.apply(np.zeros(1)))[:, None], deviations[:, None]

    def likely_values(self, genes: Floats) -> Floats:
        return self.warp.undo(self.predict(genes)[0])
