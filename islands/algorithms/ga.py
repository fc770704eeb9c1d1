"""A single-objective genetic algorithm, the usual leaf of a tree."""

import numpy as np

from islands.algorithms.evolutionary import (
    Evolutionary,
    EvolutionarySearch,
    require_one_objective,
)
from islands.algorithms.minimal_gap import FAMILY_CHILDREN, MinimalGapSearch
from islands.algorithms.protocol import Size, Task
from islands.core.population import Population
from islands.operators.selection.mating import tournament
from islands.operators.streams import draw_seed
from problems.arrays import Floats, Ints
from topology.checking import checked


@checked(kw_only=True)
class GA(Evolutionary):
    """One objective: binary tournaments, and the best of parents and children survive.

    With `minimal_gap`, a generation is one family of two parents and two children.
    """

    key = "ga"
    population: Size = 30
    minimal_gap: bool = False

    @property
    def generation_size(self) -> int:
        return FAMILY_CHILDREN if self.minimal_gap else self.population

    def new_search(self, task: Task) -> "GASearch":
        require_one_objective(self, task)
        return (MinimalGapGA if self.minimal_gap else GASearch)(self, task)

    def pair_bytes(self, objectives: int) -> float:
        return 0


class GASearch(EvolutionarySearch[GA]):
    def _mates(self, pairs: int, rng: np.random.Generator) -> Ints:
        return tournament(self.population.size, 2 * pairs, draw_seed(rng))

    def _survivors(self, pool: Population, size: int, rng: np.random.Generator) -> Ints:
        # Of equals the younger stays, so that the search drifts across a plateau.
        youngest_first = -np.arange(pool.size)
        return np.lexsort((youngest_first, self.objectives(pool)[:, 0], pool.violation))[:size]


class MinimalGapGA(MinimalGapSearch, GASearch):
    def _ranks(self, pool: Population) -> Floats:
        values = self.ranked(pool)[:, 0]
        return np.asarray(np.searchsorted(np.sort(values), values) + 1, float)
