"""NSGA-III (Deb and Jain)."""

from functools import cached_property

import numpy as np

from islands.algorithms.evolutionary import Evolutionary, EvolutionarySearch
from islands.algorithms.protocol import Task
from islands.core.population import Population
from islands.operators.ranking.pareto import pareto_ranks
from islands.operators.selection.directions import fill_niches, intercepts, reference_directions
from islands.operators.selection.mating import random_pairs
from islands.operators.streams import draw_seed
from problems.arrays import Floats, Ints
from topology.checking import checked


@checked(kw_only=True)
class NSGA3(Evolutionary):
    """Survival by Pareto rank, then along evenly spread directions. It suits many objectives."""

    key = "nsga3"

    def new_search(self, task: Task) -> "NSGA3Search":
        return NSGA3Search(self, task)

    def pair_bytes(self, objectives: int) -> float:
        return 4.25  # with each design's distance to each direction


class NSGA3Search(EvolutionarySearch[NSGA3]):
    saved = EvolutionarySearch.saved | {"ideal": "ideal", "extremes": "extremes"}

    def __init__(self, options: NSGA3, task: Task) -> None:
        super().__init__(options, task)
        self.ideal = np.full(len(task.columns), np.inf)
        self.extremes = np.empty((0, len(task.columns)))

    @cached_property
    def directions(self) -> Floats:
        return reference_directions(self.size, len(self.task.columns))

    def _mates(self, pairs: int, rng: np.random.Generator) -> Ints:
        """At random, except that of two designs the one that violates less goes on."""
        one, other = (random_pairs(self.population.size, pairs, rng) for _ in range(2))
        return np.where(
            self.population.violation[other] < self.population.violation[one], other, one
        )

    def _survivors(self, pool: Population, size: int, rng: np.random.Generator) -> Ints:
        ranks = pareto_ranks(self.ranked(pool))
        order = ranks.argsort(kind="stable")
        last = ranks[order[size - 1]]
        rows, settled = order[ranks[order] <= last], int(np.count_nonzero(ranks < last))
        if len(rows) == size or pool.violation[rows[-1]] > 0:
            return order[:size]
        points = self._normalised(self.objectives(pool)[rows], ranks[rows] == 0)
        along = points @ self.directions.T
        nearest, reach = along.argmax(axis=1), along.max(axis=1)
        offsets = (points**2).sum(axis=1) - reach**2
        chosen = fill_niches(nearest, offsets, settled, size, len(self.directions), draw_seed(rng))
        return np.asarray(rows[chosen])

    def _normalised(self, objectives: Floats, on_front: np.ndarray) -> Floats:
        self.ideal = np.minimum(self.ideal, objectives.min(axis=0))
        front = np.vstack([self.extremes, objectives[on_front]])
        ends, widths = intercepts(front - self.ideal, (objectives - self.ideal).max(axis=0))
        self.extremes = front[ends]
        return np.asarray((objectives - self.ideal) / widths)
