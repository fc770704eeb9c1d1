"""Minimal generation gap (Satoh, Ono and Kobayashi): one family at a time, which keeps variety."""

from typing import Any

import numpy as np

from islands.algorithms import tags
from islands.algorithms.evolutionary import EvolutionarySearch
from islands.core.population import Population
from islands.operators.selection.mating import random_pairs
from problems.arrays import Floats

FAMILY_CHILDREN = 2


class MinimalGapSearch(EvolutionarySearch[Any]):
    """Two random parents have two children. The family's best, and one more by lot, go back."""

    saved = EvolutionarySearch.saved | {"families": "tags"}

    @property
    def step(self) -> int:
        return max(FAMILY_CHILDREN, self._unsampled())

    def _breed(self, count: int, rng: np.random.Generator) -> Floats:
        mates = random_pairs(self.population.size, (count + 1) // 2, rng)
        children = self.variation.breed(self.population.genes.take(mates, axis=0), rng)[:count]
        tags.remember(self.tags, children, (mates[::2] * self.size + mates[1::2]).repeat(2)[:count])
        return children

    def _absorb(self, designs: Population, rng: np.random.Generator) -> None:
        families = tags.recall(self.tags, designs.genes)
        if self.population.size < self.size:
            super()._absorb(designs, rng)
            return
        # A design from elsewhere joins a random pair.
        strays = random_pairs(self.size, designs.size, rng).reshape(-1, 2) @ [self.size, 1]
        families = np.where(families < 0, strays, families)
        for family in dict.fromkeys(families.tolist()):
            children = designs.take(np.flatnonzero(families == family))
            pool, holders = Population.join((self.population, children)), np.arange(self.size)
            members = np.append(divmod(family, self.size), np.arange(self.size, pool.size))
            members = rng.permutation(members)
            ranks = self._ranks(pool)[members]
            chances = 1 / ranks
            chances[best := ranks.argmin()] = 0
            other = rng.choice(len(members), p=chances / chances.sum())
            holders[list(divmod(family, self.size))] = members[[best, other]]
            self.population = pool.take(holders)

    def _ranks(self, pool: Population) -> Floats:
        """From 1 for the best."""
        raise NotImplementedError
