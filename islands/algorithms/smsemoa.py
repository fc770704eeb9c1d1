"""SMS-EMOA (Beume, Naujoks and Emmerich)."""

import numpy as np

from islands.algorithms.evolutionary import (
    Evolutionary,
    EvolutionarySearch,
)
from islands.algorithms.protocol import Task
from islands.core.population import Population
from islands.operators.selection.contribution import hypervolume_survivors
from islands.operators.selection.mating import tournament
from islands.operators.streams import draw_seed
from problems.arrays import Ints
from topology.checking import checked

REFERENCE_MARGIN = 1.0


@checked(kw_only=True)
class SMSEMOA(Evolutionary):
    """Survival by Pareto rank; from the last front, the least hypervolume contributor goes."""

    key = "smsemoa"

    def new_search(self, task: Task) -> "SMSEMOASearch":
        return SMSEMOASearch(self, task)


class SMSEMOASearch(EvolutionarySearch[SMSEMOA]):
    def _mates(self, pairs: int, rng: np.random.Generator) -> Ints:
        return tournament(self.population.size, 2 * pairs, draw_seed(rng))

    def _survivors(self, pool: Population, size: int, rng: np.random.Generator) -> Ints:
        # Shuffled, so that a tournament within a front is a coin toss.
        order = rng.permutation(pool.size)
        return order[hypervolume_survivors(self.ranked(pool)[order], size, REFERENCE_MARGIN)]
