"""MOGA (Fonseca and Fleming), and plain Pareto ranking."""

import numpy as np

from islands.algorithms.evolutionary import (
    Evolutionary,
    EvolutionarySearch,
)
from islands.algorithms.minimal_gap import FAMILY_CHILDREN, MinimalGapSearch
from islands.algorithms.protocol import Task
from islands.core.population import Population
from islands.operators.distances import by_coordinate
from islands.operators.ranking.dominators import dominator_counts
from islands.operators.ranking.pareto import scaled
from islands.operators.selection.mating import roulette
from islands.operators.selection.niches import niche_counts
from islands.operators.variation.options import NonNegative
from problems.arrays import Floats, Ints
from topology.checking import checked


@checked(kw_only=True)
class MOGA(Evolutionary):
    """A design's rank is 1 + the number that dominate it, and parents are drawn by rank.

    `sharing` is the niche radius on range-scaled objectives; 0 gives plain Pareto ranking.
    Children replace the oldest designs, or with `elitist` the worst ranked. With `minimal_gap`,
    a generation is one family of two parents and two children.
    """

    key = "moga"
    sharing: NonNegative = 0.1
    elitist: bool = False
    minimal_gap: bool = False

    @property
    def generation_size(self) -> int:
        return FAMILY_CHILDREN if self.minimal_gap else self.population

    def new_search(self, task: Task) -> "MOGASearch":
        return (MinimalGapMOGA if self.minimal_gap else MOGASearch)(self, task)


class MOGASearch(EvolutionarySearch[MOGA]):
    def _mates(self, pairs: int, rng: np.random.Generator) -> Ints:
        ranks, crowds = self._standing(self.population)
        # Fitness falls linearly along the ranking. A rank shares out what its places are worth.
        worth = np.bincount(np.sort(ranks), weights=np.arange(len(ranks), 0, -1))
        claims = np.bincount(ranks, weights=1 / crowds)
        return roulette(worth[ranks] / claims[ranks] / crowds, 2 * pairs, rng)

    def _survivors(self, pool: Population, size: int, rng: np.random.Generator) -> Ints:
        if not self.options.elitist:
            return np.arange(pool.size - size, pool.size)
        ranks, crowds = self._standing(pool)
        return np.lexsort((rng.random(pool.size), crowds, ranks))[:size]

    def _standing(self, designs: Population) -> tuple[Ints, Floats]:
        ranks = dominator_counts(self.ranked(designs))
        if not self.options.sharing:
            return ranks, np.ones(designs.size)
        points = by_coordinate(scaled(self.objectives(designs)))
        return ranks, niche_counts(points, ranks, self.options.sharing)


class MinimalGapMOGA(MinimalGapSearch, MOGASearch):
    def _ranks(self, pool: Population) -> Floats:
        """Sharing moves a design back within its rank, and never into the next."""
        ranks, crowds = self._standing(pool)
        return np.asarray(ranks + 2 - 1 / crowds)
