"""S4-GA: several good and distinct answers to one objective."""

import numpy as np

from islands.algorithms.evolutionary import (
    Evolutionary,
    EvolutionarySearch,
    require_numbers,
    require_one_objective,
)
from islands.algorithms.protocol import Size, Task
from islands.core.population import Population
from islands.operators.selection.mating import random_pairs
from islands.operators.selection.niches import beaten_counts
from islands.operators.variation.options import NonNegative
from problems.arrays import Ints
from topology.checking import checked


@checked(kw_only=True)
class S4GA(Evolutionary):
    """Finds the designs within `delta` of the best that have no better one within `epsilon`.

    `delta` is in the objective's units, and `epsilon` in the variables'.
    """

    key = "s4ga"
    delta: NonNegative
    epsilon: NonNegative
    population: Size = 30

    def new_search(self, task: Task) -> "S4GASearch":
        require_one_objective(self, task)
        require_numbers(self, task)
        for name, variable in task.schema.space.variables.items():
            if not variable.genes_are_values:
                raise ValueError(
                    f"S4GA measures epsilon in the variables' own units, so {name!r} cannot be a "
                    "Choice or have a log scale or a step"
                )
        return S4GASearch(self, task)

    def niches(self) -> tuple[float, float]:
        return self.delta, self.epsilon

    def pair_bytes(self, objectives: int) -> float:
        return 0


class S4GASearch(EvolutionarySearch[S4GA]):
    def _mates(self, pairs: int, rng: np.random.Generator) -> Ints:
        return random_pairs(self.population.size, pairs, rng)

    def _survivors(self, pool: Population, size: int, rng: np.random.Generator) -> Ints:
        values, options = self.objectives(pool)[:, 0], self.options
        order = np.lexsort((values, pool.violation))
        feasible = order[pool.violation[order] == 0]
        beaten = beaten_counts(
            pool.genes[feasible], values[feasible], options.delta, options.epsilon, pool.size
        )
        order[: len(feasible)] = feasible[beaten.argsort(kind="stable")]
        return order[:size]
