"""Designs that fill a three-objective front evenly, by halving the longest edges of its mesh."""

from dataclasses import dataclass, field

import numpy as np

from islands.algorithms import tags
from islands.core.dominance import non_dominated
from problems.arrays import Floats, Ints

GROWTH, FEWEST_IN_A_ROUND = 0.6, 50  # the edges halved in a round, for each design on the front
# An AIM is under way, or it missed the front. A HIT has come back, and is not yet compared.
AIM, HIT, ON_THE_FRONT = range(3)
TOWARDS_AN_AIM = 0.7  # such an edge counts for less, since it may lead into a gap in the front
FARTHEST = 1e3  # in units of the front's size
# No design of a front hides another along the diagonal, so the mesh is made as seen from there.
ACROSS_THE_DIAGONAL = np.array([[1, -1, 0] / np.sqrt(2), [1, 1, -2] / np.sqrt(6)]).T


@dataclass
class SurfaceFilling:
    """Designs, with their objectives as `points` that are scaled from `least` by `spans`.

    A design that was infeasible, dominated or has not come back stays in the mesh at the place that
    it aimed at. So a gap in the front is not tried again and again.
    """

    genes: Floats
    points: Floats
    kinds: Ints
    least: Floats
    spans: Floats
    planned: int = 0  # the last rows, which are still to be given
    rows: tags.Tags = field(default_factory=dict)  # of this round's designs
    others: list[tuple[Floats, Floats]] = field(default_factory=list)  # for the next round

    @classmethod
    def of(cls, genes: Floats, objectives: Floats) -> "SurfaceFilling":
        front = objectives[non_dominated(objectives)]
        least, spans = front.min(axis=0), np.ptp(front, axis=0)
        spans[spans < 1e-100] = 1
        kinds = np.full(len(genes), ON_THE_FRONT)
        return cls(genes, _scaled(objectives, least, spans), kinds, least, spans)

    def next(self, most: int, columns: Ints, rng: np.random.Generator) -> Floats:
        """Fewer at the end of a round. Only `columns` are interpolated."""
        if not self.planned:
            self._keep_the_front()
            self._plan(columns, rng)
        rows = len(self.genes) - self.planned + np.arange(min(most, self.planned))
        self.planned -= len(rows)
        tags.remember(self.rows, self.genes[rows], rows)
        return self.genes[rows]

    def amend(self, proposed: Floats, repaired: Floats) -> None:
        tags.remember(self.rows, repaired, tags.recall(self.rows, proposed))

    def tell(self, genes: Floats, objectives: Floats) -> None:
        """Feasible designs, whoever made them."""
        rows, points = tags.recall(self.rows, genes), _scaled(objectives, self.least, self.spans)
        own, rows = rows >= 0, rows[rows >= 0]
        self.genes[rows], self.points[rows], self.kinds[rows] = genes[own], points[own], HIT
        self.others.append((genes[~own], points[~own]))

    def _keep_the_front(self) -> None:
        for genes, points in self.others:
            self._add(genes, points, ON_THE_FRONT)
        found = np.flatnonzero(self.kinds != AIM)
        leading = np.zeros(len(self.kinds), bool)
        leading[found] = non_dominated(self.points[found])
        rows = np.append(leading.nonzero(), (~leading & (self.kinds != ON_THE_FRONT)).nonzero())
        self.genes, self.points = self.genes[rows], self.points[rows]
        self.kinds, self.rows, self.others = np.where(leading[rows], ON_THE_FRONT, AIM), {}, []

    def _plan(self, columns: Ints, rng: np.random.Generator) -> None:
        first, second, lengths = self._longest_edges(rng)
        shares = rng.uniform(0.45, 0.55, (len(first), 1))  # or a retry would repeat its design
        aims = self.points[first] + shares * (self.points[second] - self.points[first])
        # The long edges of a thin triangle have nearly the same middle.
        cells = np.floor(aims @ ACROSS_THE_DIAGONAL / (lengths.min(initial=1) / 2 + 1e-12))
        apart = np.sort(np.unique(cells @ [1, 1j], return_index=True)[1])
        genes, others = self.genes[first[apart]], self.genes[second[apart]]
        genes[:, columns] += (shares[apart] * (others - genes))[:, columns]
        self._add(genes, aims[apart], AIM)
        self.planned = len(apart)

    def _longest_edges(self, rng: np.random.Generator) -> tuple[Ints, Ints, Floats]:
        """Their ends and lengths. The first end is on the front."""
        found = int(np.count_nonzero(self.kinds == ON_THE_FRONT))
        first, second = mesh_edges(self.points @ ACROSS_THE_DIAGONAL, rng)
        first, second = first[first < found], second[first < found]
        lengths = np.linalg.norm(self.points[first] - self.points[second], axis=1)
        order = np.argsort(-lengths * np.where(second < found, 1, TOWARDS_AN_AIM))
        order = order[: max(FEWEST_IN_A_ROUND, int(GROWTH * found))]
        return first[order], second[order], lengths[order]

    def _add(self, genes: Floats, points: Floats, kind: int) -> None:
        self.genes, self.points = np.vstack([self.genes, genes]), np.vstack([self.points, points])
        self.kinds = np.append(self.kinds, np.full(len(genes), kind))


def _scaled(objectives: Floats, least: Floats, spans: Floats) -> Floats:
    return np.asarray(np.clip(objectives - least, -FARTHEST * spans, FARTHEST * spans) / spans)


def mesh_edges(places: Floats, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The Delaunay edges among places in a plane, each from its lower row to its higher."""
    from scipy.spatial import Delaunay, QhullError

    # A little noise keeps places on one line from being refused.
    places = places + 1e-7 * rng.random(places.shape)
    try:
        starts, second = Delaunay(places).vertex_neighbor_vertices
    except QhullError:  # too few
        return np.empty(0, np.int64), np.empty(0, np.int64)
    first = np.repeat(np.arange(len(places)), np.diff(starts))
    return first[first < second], second[first < second].astype(np.int64)
