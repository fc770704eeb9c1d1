"""The variables that can vary, each scaled to [0, 1]."""

import numpy as np

from islands.operators.layout import Layout
from problems.arrays import Floats

INTEGER_SCATTER = 0.25


class UnitCube:
    def __init__(self, layout: Layout) -> None:
        varies = layout.high > layout.low
        self._layout = layout
        self._columns = np.flatnonzero(varies) if varies.any() else np.zeros(1, int)
        self._low = layout.low[self._columns]
        self._width = np.where(varies, layout.high - layout.low, 1)[self._columns]
        self.size = len(self._columns)

    def points(self, genes: Floats) -> Floats:
        return np.asarray((genes[:, self._columns] - self._low) / self._width)

    def genes(self, points: Floats, rng: np.random.Generator) -> Floats:
        layout = self._layout
        genes = np.tile(layout.low, (len(points), 1))
        genes[:, self._columns] = self._low + np.clip(points, 0, 1) * self._width
        if len(layout.integers):  # else one would stay for good once the steps are under a half
            shape = len(genes), len(layout.integers)
            genes[:, layout.integers] += rng.normal(0, INTEGER_SCATTER, shape)
        genes = np.clip(genes, layout.low, layout.high) + 0.0
        layout.round(genes)
        return genes
