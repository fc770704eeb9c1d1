"""The neighbourhood cultivation genetic algorithm (Watanabe, Hiroyasu and Miki)."""

import numpy as np

from islands.algorithms.evolutionary import (
    Evolutionary,
    EvolutionarySearch,
)
from islands.algorithms.protocol import Task
from islands.core.population import Population
from islands.operators.selection.mating import adjacent_pairs, neighbour_order
from islands.operators.selection.strength import strength_survivors
from islands.operators.variation.options import Probability
from problems.arrays import Ints
from topology.checking import checked


@checked(kw_only=True)
class NCGA(Evolutionary):
    """Neighbours on one objective mate, and SPEA2's selection decides who survives.

    The sorted population is shuffled within windows of `shuffle` times its size.
    """

    key = "ncga"
    shuffle: Probability = 0.1

    def new_search(self, task: Task) -> "NCGASearch":
        return NCGASearch(self, task)


class NCGASearch(EvolutionarySearch[NCGA]):
    def _mates(self, pairs: int, rng: np.random.Generator) -> Ints:
        objectives = self.objectives(self.population)
        line = neighbour_order(objectives, self.generation, False, self.options.shuffle, rng)
        return adjacent_pairs(line, pairs, rng)

    def _survivors(self, pool: Population, size: int, rng: np.random.Generator) -> Ints:
        return strength_survivors(self.objectives(pool), pool.violation, size, ordered=False)
