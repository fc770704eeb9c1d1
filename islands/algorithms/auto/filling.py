"""Designs that fill a two-objective front evenly, by interpolating between neighbours."""

from dataclasses import dataclass

import numpy as np

from islands.core.dominance import non_dominated
from problems.arrays import Floats, Ints

GOLDEN = 0.6180339887498949


@dataclass
class Filling:
    """A front's designs in order, and the `distances` along it.

    Steps of the golden ratio are evenly spread wherever they stop, which leaves half the gap in
    hypervolume that random places do. For that, the front must stay as it was at the start.
    """

    genes: Floats
    distances: Floats
    made: int = 0

    @classmethod
    def of(cls, genes: Floats, points: Floats) -> "Filling":
        rows = np.flatnonzero(non_dominated(points))
        rows = rows[points[rows, 0].argsort()]
        # The gap is least if the rectangles between neighbours all have one area.
        sides = np.sqrt(np.abs(np.diff(points[rows], axis=0).prod(axis=1)))
        return cls(genes[rows], np.append(0.0, sides.cumsum()))

    def next(self, count: int, columns: Ints, rng: np.random.Generator) -> Floats:
        """Only `columns` are interpolated. The other genes are the nearer design's."""
        places = (self.made + 1 + np.arange(count)) * GOLDEN % 1 * self.distances[-1]
        places = np.interp(places, self.distances, np.arange(len(self.genes)))
        self.made += count
        near = np.rint(places).astype(np.int64)
        far = np.where(places > near, near + 1, np.maximum(near - 1, 0))
        genes, shares = self.genes.take(near, axis=0), np.abs(places - near)[:, None]
        others = self.genes.take(far, axis=0)
        genes[:, columns] += (shares * (others - genes))[:, columns]
        return np.asarray(genes)
