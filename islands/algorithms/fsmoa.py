"""FS-MOA: decomposition brings convergence, and dominance an even spread."""

import numpy as np

from islands.algorithms.evolutionary import (
    Evolutionary,
    EvolutionarySearch,
)
from islands.algorithms.protocol import Task
from islands.core.population import Population
from islands.operators.distances import by_coordinate, nearest_neighbours
from islands.operators.ranking.dominators import dominator_counts
from islands.operators.selection.decomposition import (
    SMALLEST_WEIGHT,
    fill_by_dominance,
    pick_by_weights,
    spread_weights,
)
from islands.operators.selection.mating import random_pairs
from islands.operators.variation.options import NonNegative
from problems.arrays import Floats, Ints
from topology.checking import checked


@checked(kw_only=True)
class FSMOA(Evolutionary):
    """Each design has a weight vector, which is replaced when the design is dominated or crowded.

    Crowded means nearer to its neighbour than `crowding` times the mean such distance.
    As published, objectives are not scaled, so give them similar ranges.
    """

    key = "fsmoa"
    crowding: NonNegative = 0.5

    def new_search(self, task: Task) -> "FSMOASearch":
        return FSMOASearch(self, task)


class FSMOASearch(EvolutionarySearch[FSMOA]):
    saved = EvolutionarySearch.saved | {"ideal": "ideal", "weights": "weights"}
    ideal: Floats = np.array([np.inf])
    weights: Floats = np.empty((0, 0))

    def _mates(self, pairs: int, rng: np.random.Generator) -> Ints:
        return random_pairs(self.population.size, pairs, rng)

    def _survivors(self, pool: Population, size: int, rng: np.random.Generator) -> Ints:
        objectives, feasible = self.objectives(pool), pool.violation == 0
        if feasible.any():
            self.ideal = np.minimum(self.ideal, objectives[feasible].min(axis=0))
        offsets = objectives - (self.ideal if feasible.any() else objectives.min(axis=0))
        if self.population.size < self.size:
            weights = spread_weights(self.size, offsets.shape[1])[:size]
        else:
            weights = self._weights_kept()
        picked = pick_by_weights(offsets, pool.violation, weights)
        dominators = dominator_counts(self.ranked(pool))
        rows = fill_by_dominance(by_coordinate(objectives), dominators, picked, size)
        fresh = 1 / np.maximum(offsets[rows[len(picked) :]], SMALLEST_WEIGHT)
        self.weights = np.vstack([weights, fresh / fresh.sum(axis=1, keepdims=True)])
        return rows

    def _weights_kept(self) -> Floats:
        points = by_coordinate(self.objectives(self.population))
        gaps = np.sqrt(nearest_neighbours(points, np.arange(self.size), 1)[1][:, 0])
        undominated = dominator_counts(self.ranked(self.population)) == 0
        return np.asarray(self.weights[undominated & (gaps >= self.options.crowding * gaps.mean())])
