"""A single-objective genetic algorithm, the usual leaf of a tree."""

import numpy as np
from pydantic.dataclasses import dataclass

from islands.algorithms.evolutionary import (
    Evolutionary,
    EvolutionarySearch,
    require_one_objective,
)
from islands.algorithms.protocol import Size, Task
from islands.core.population import Population
from islands.operators.mating import tournament
from islands.operators.streams import draw_seed
from problems.arrays import Ints
from topology.graph import CHECKED


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class GA(Evolutionary):
    """One objective: binary tournaments, and the best of parents and children survive."""

    key = "ga"
    population: Size = 30

    def new_search(self, task: Task) -> "GASearch":
        require_one_objective(self, task)
        return GASearch(self, task)

    def pair_bytes(self, objectives: int) -> float:
        return 0


class GASearch(EvolutionarySearch[GA]):
    def _mates(self, pairs: int, rng: np.random.Generator) -> Ints:
        return tournament(self.population.size, 2 * pairs, draw_seed(rng))

    def _survivors(self, pool: Population, size: int, rng: np.random.Generator) -> Ints:
        # Of equals the younger stays, so that the search drifts across a plateau.
        youngest_first = -np.arange(pool.size)
        return np.lexsort((youngest_first, self.objectives(pool)[:, 0], pool.violation))[:size]
