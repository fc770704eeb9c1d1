"""The front that the leaves have found, and where the next leaf is to go."""

from typing import Any

import numpy as np

from islands.algorithms.gradients.leaf import Coordinates, Leaf
from islands.algorithms.proposer import Rng
from islands.core.dominance import non_dominated
from islands.models.features import far_apart, squared_distances
from problems.arrays import Floats

MOST_DESIGNS, CANDIDATES, MOST_STEPS = 400, 200, 40
TRADE_OFF = 1e-3  # the weight of the other objectives at an end
END_TOLERANCE, GAP_TOLERANCE = 3e-4, 0.05  # of the front's size, and of a gap's


class Root:
    def __init__(
        self, axes: Coordinates, width: int, objectives: int, goals: Floats | None
    ) -> None:
        self._axes = axes
        self._goals = np.full(objectives, np.inf) if goals is None else goals
        self.genes, self.front = np.empty((0, width)), np.empty((0, objectives))
        self._aimed_at = self.front
        self._sizes = np.zeros(objectives)  # how much each objective varies, by its slopes

    def note_slopes(self, jacobian: Floats) -> None:
        sizes = np.linalg.norm(jacobian[: len(self._sizes)], axis=1)
        self._sizes = np.where(self._sizes > 0, self._sizes, sizes)

    def add(self, genes: Floats, objectives: Floats) -> Floats:
        """Feasible designs. Returns each one's lead over the front, as a share of its size."""
        leads = (self.front - objectives[:, None]) / self.spans()
        gains = np.clip(leads.max(axis=2).min(axis=1, initial=1), 0, 1)
        genes = np.vstack([self.genes, genes[gains > 0]])
        front = np.vstack([self.front, objectives[gains > 0]])
        rows = np.arange(len(front))[non_dominated(front)]
        if len(rows) > MOST_DESIGNS:
            rows = rows[far_apart(front[rows] / self.spans(), MOST_DESIGNS * 9 // 10)]
        self.genes, self.front = genes[rows], front[rows]
        return np.asarray(gains)

    def spans(self) -> Floats:
        spans = np.ptp(self.front, axis=0) if len(self.front) > 2 else self._sizes
        return np.where(spans > 0, spans, np.where(self._sizes > 0, self._sizes, 1.0))

    def end(self, objective: int, start: Floats) -> Leaf:
        weights = np.where(np.arange(len(self._sizes)) == objective, 1, TRADE_OFF) / self.spans()
        limits = np.where(weights * self.spans() > 0.5, np.inf, self._goals)
        if len(weights) == 1:  # its one end is all that the run is for
            return Leaf(weights, limits, END_TOLERANCE**3, start, start, 5 * MOST_STEPS)
        return Leaf(weights, limits, END_TOLERANCE, start, start, MOST_STEPS)

    def further_end(self, rng: Rng) -> Leaf:
        """A better basin may have been found since the first."""
        objective = int(rng.integers(len(self._sizes)))
        order = self.front[:, objective].argsort()
        genes, axes = self.genes[order[int(len(order) * rng.random() ** 3)]], self._axes
        point = axes.of(genes) + 1e-3 * rng.standard_normal(len(axes.low))
        return self.end(objective, axes.genes(point, genes))

    def restart(self, start: Floats, rng: Rng) -> Leaf:
        """From anywhere, to a random place on the front."""
        leaf = self.end(objective := int(rng.integers(len(self._sizes))), start)
        if len(self.front) > 2:
            leaf.limits = self.front[rng.integers(len(self.front))].copy()
            leaf.limits[objective], leaf.enough = np.inf, 10 * END_TOLERANCE
        return leaf

    def gap(self, rng: Rng) -> Leaf:
        """Between two neighbours, where the front and the leaves so far leave the most room."""
        spans, width = self.spans(), len(self._sizes)
        scaled = self.front / spans
        first = rng.integers(len(scaled), size=CANDIDATES)
        if width == 2:
            second = np.argsort(order := scaled[:, 0].argsort())[first]
            second = order[np.where(second + 1 < len(order), second + 1, second - 1)]
        else:
            nearest = squared_distances(scaled[first], scaled).argsort(axis=1)[:, 1 : 3 * width]
            second = nearest[np.arange(CANDIDATES), rng.integers(nearest.shape[1], size=CANDIDATES)]
        shares, sides = rng.uniform(0.2, 0.8, CANDIDATES), scaled[second] - scaled[first]
        targets = scaled[first] + shares[:, None] * sides
        taken = np.vstack([scaled, self._aimed_at / spans])
        across = (each - each.mean(axis=1, keepdims=True) for each in (targets, taken))
        room, lengths = squared_distances(*across).min(axis=1), np.sort(np.abs(sides), axis=1)
        room *= lengths[:, -2] / (lengths[:, -1] + 1e-300)  # a flat stretch has little to gain
        best = int(
            (room * np.where((targets * spans <= self._goals).all(axis=1), 1, 1e-9)).argmax()
        )
        self._aimed_at = np.vstack([self._aimed_at, targets[best] * spans])[-MOST_DESIGNS // 4 :]
        ends, share = self.genes[[first[best], second[best]]], shares[best]
        points = self._axes.of(ends)
        # Halfway between two basins lies neither, so it then starts beside one of them.
        if self._are_apart(first, second, sides, best) and rng.random() < 0.7:
            share = 0.02 if share < 0.5 else 0.98
        start = self._axes.genes(points[0] + share * (points[1] - points[0]), ends[round(share)])
        leaf = self.end(objective := int(np.abs(sides[best]).argmin()), start)
        leaf.limits = np.where(np.arange(width) == objective, np.inf, targets[best] * spans)
        leaf.enough = GAP_TOLERANCE * lengths[best, -2]
        return leaf

    def state(self) -> list[Any]:
        return [self.genes, self.front, self._aimed_at, self._sizes]

    def restore(self, state: list[Any]) -> None:
        self.genes, self.front, self._aimed_at, self._sizes = state

    def _are_apart(self, first: Any, second: Any, sides: Floats, pair: int) -> bool:
        points = self._axes.of(self.genes)
        rates = np.linalg.norm(points[first] - points[second], axis=1)
        rates /= np.linalg.norm(sides, axis=1) + 1e-300
        return bool(rates[pair] > 3 * np.median(rates))
