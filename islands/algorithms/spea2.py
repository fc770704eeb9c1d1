"""The strength Pareto evolutionary algorithm 2 (Zitzler, Laumanns and Thiele)."""

import numpy as np

from islands.algorithms.evolutionary import (
    Evolutionary,
    EvolutionarySearch,
)
from islands.algorithms.protocol import Task
from islands.core.population import Population
from islands.operators.selection.mating import tournament
from islands.operators.selection.strength import strength_survivors
from islands.operators.streams import draw_seed
from problems.arrays import Ints
from topology.checking import checked


@checked(kw_only=True)
class SPEA2(Evolutionary):
    """Tournaments on strength and density, and an archive truncated by nearest neighbours."""

    key = "spea2"

    def new_search(self, task: Task) -> "SPEA2Search":
        return SPEA2Search(self, task)


class SPEA2Search(EvolutionarySearch[SPEA2]):
    def _mates(self, pairs: int, rng: np.random.Generator) -> Ints:
        return tournament(self.population.size, 2 * pairs, draw_seed(rng))

    def _survivors(self, pool: Population, size: int, rng: np.random.Generator) -> Ints:
        return strength_survivors(self.objectives(pool), pool.violation, size, ordered=True)
