"""DE/nrand/1/bin (Epitropakis, Plagianakos and Vrahatis)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from islands.algorithms import tags
from islands.algorithms.evolutionary import (
    Evolutionary,
    EvolutionarySearch,
    require_numbers,
    require_one_objective,
)
from islands.algorithms.protocol import MAX_POPULATION, Task
from islands.core.population import Population
from islands.operators.distances import by_coordinate, nearest_neighbours
from islands.operators.selection.mating import random_pairs
from islands.operators.streams import draw_seed
from islands.operators.variation.crossover import differential
from islands.operators.variation.options import Probability
from problems.arrays import Floats, Ints
from topology.checking import checked
from topology.graph import Positive


@checked(kw_only=True)
class NichingDE(Evolutionary):
    """One objective. Each design's trial starts from its nearest neighbour, so niches persist.

    `scale` is DE's F, and `rate` its CR. There is no mutation unless one is given.
    """

    key = "niching-de"
    population: Annotated[int, Field(ge=4, le=MAX_POPULATION)] = 30
    scale: Positive = 0.4
    rate: Probability = 0.2

    def __post_init__(self) -> None:
        if self.crossover is not None or self.coding is not None:
            raise ValueError("NichingDE has its own crossover, set by scale and rate, on reals")

    def new_search(self, task: Task) -> "NichingDESearch":
        require_one_objective(self, task)
        require_numbers(self, task)
        return NichingDESearch(self, task)

    def pair_bytes(self, objectives: int) -> float:
        return 0


class NichingDESearch(EvolutionarySearch[NichingDE]):
    fewest_parents = 4
    saved = EvolutionarySearch.saved | {"tickets": "tags", "turn": "turn"}

    def __init__(self, options: NichingDE, task: Task) -> None:
        super().__init__(options, task)
        self.turn = 0

    def _breed(self, count: int, rng: np.random.Generator) -> Floats:
        genes, layout = self.population.genes, self.layout
        targets = (self.turn + np.arange(count)) % len(genes)
        self.turn += count
        bases = nearest_neighbours(by_coordinate(genes), targets, 1)[0]
        others = (targets.repeat(2) + 1 + random_pairs(len(genes) - 1, count, rng)) % len(genes)
        parents = np.column_stack([targets, bases, others.reshape(-1, 2)])
        scales, rates = np.full(count, self.options.scale), np.full(count, self.options.rate)
        trials = differential(genes, parents, layout.numeric, scales, rates, draw_seed(rng))
        layout.round(np.clip(trials, layout.low, layout.high, out=trials))
        if self.options.mutation is not None:
            self.variation.mutate(trials, rng)
        tags.remember(self.tags, trials, targets)
        return trials

    def _absorb(self, designs: Population, rng: np.random.Generator) -> None:
        """A trial challenges its target, and a design from elsewhere the nearest one."""
        targets = tags.recall(self.tags, designs.genes)
        if self.population.size < self.size:
            super()._absorb(designs, rng)
            return
        pool, holders = Population.join((self.population, designs)), np.arange(self.size)
        standing = self.ranked(pool)[:, 0]
        for row, target in enumerate(targets.tolist(), self.size):
            if target < 0:
                target = ((pool.genes[holders] - pool.genes[row]) ** 2).sum(axis=1).argmin()
            if standing[row] <= standing[holders[target]]:
                holders[target] = row
        self.population = pool.take(holders)

    def _survivors(self, pool: Population, size: int, rng: np.random.Generator) -> Ints:
        return np.sort(self.ranked(pool)[:, 0].argsort(kind="stable")[:size])
