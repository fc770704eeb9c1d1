"""MOEA/D (Zhang and Li)."""

from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from islands.algorithms import tags
from islands.algorithms.evolutionary import (
    Evolutionary,
    EvolutionarySearch,
)
from islands.algorithms.protocol import Task
from islands.core.population import Population
from islands.operators.distances import by_coordinate, nearest_neighbours
from islands.operators.selection.decomposition import (
    SCALARISATIONS,
    pick_by_weights,
    spread_weights,
    update_subproblems,
)
from islands.operators.selection.mating import random_pairs
from islands.operators.streams import draw_seed
from islands.operators.variation.options import NonNegative
from problems.arrays import Floats, Ints
from topology.checking import checked

# A whole generation is bred before any of it is judged, so one child must not take every place.
PLACES_PER_CHILD = 2


@checked(kw_only=True)
class MOEAD(Evolutionary):
    """A weighted subproblem per design; each mates and competes among its `neighbours`.

    `penalty` is PBI's theta. With `scale`, objectives are measured by the population's range.
    """

    key = "moead"
    scalarisation: Literal["tchebycheff", "weighted-sum", "pbi"] = "tchebycheff"
    neighbours: Annotated[int, Field(ge=2)] = 20
    penalty: NonNegative = 5.0
    scale: bool = True

    def new_search(self, task: Task) -> "MOEADSearch":
        return MOEADSearch(self, task)


class MOEADSearch(EvolutionarySearch[MOEAD]):
    """Once the population is full, its row i holds subproblem i."""

    saved = EvolutionarySearch.saved | {"ideal": "ideal", "tickets": "tags", "turn": "turn"}

    def __init__(self, options: MOEAD, task: Task) -> None:
        super().__init__(options, task)
        self.ideal = np.full(len(task.columns), np.inf)
        self.turn = 0

    @cached_property
    def weights(self) -> Floats:
        return spread_weights(self.size, len(self.task.columns))

    @cached_property
    def neighbours(self) -> Ints:
        slots, others = np.arange(self.size), min(self.options.neighbours, self.size) - 1
        nearest = nearest_neighbours(by_coordinate(self.weights), slots, others)[0]
        return np.column_stack([slots, nearest])

    def _mates(self, pairs: int, rng: np.random.Generator) -> Ints:
        return random_pairs(self.population.size, pairs, rng)

    def _breed(self, count: int, rng: np.random.Generator) -> Floats:
        if self.population.size < self.size:
            return super()._breed(count, rng)
        homes = rng.permutation(self.turn + np.arange(count)) % self.size
        self.turn += count
        mates = self.neighbours[homes.repeat(2), random_pairs(self.neighbours.shape[1], count, rng)]
        children = self.variation.breed(self.population.genes.take(mates, axis=0), rng)[::2].copy()
        tags.remember(self.tags, children, homes)
        return children

    def _absorb(self, designs: Population, rng: np.random.Generator) -> None:
        if self.population.size < self.size:
            super()._absorb(designs, rng)
            return
        homes = tags.recall(self.tags, designs.genes)
        pool, options = Population.join((self.population, designs)), self.options
        holders = update_subproblems(
            self._offsets(pool),
            pool.violation,
            self.weights,
            self.neighbours,
            homes,
            SCALARISATIONS.index(options.scalarisation),
            options.penalty,
            PLACES_PER_CHILD,
            draw_seed(rng),
        )
        self.population = pool.take(holders)

    def _survivors(self, pool: Population, size: int, rng: np.random.Generator) -> Ints:
        return pick_by_weights(self._offsets(pool), pool.violation, self.weights[:size])

    def _offsets(self, pool: Population) -> Floats:
        """Objectives from the ideal point, which infeasible designs set only while all are."""
        objectives, feasible = self.objectives(pool), pool.violation == 0
        origin = objectives[feasible if feasible.any() else ~feasible].min(axis=0)
        if feasible.any():
            origin = self.ideal = np.minimum(self.ideal, origin)
        offsets = objectives - origin
        if self.options.scale:
            width = offsets[: self.size].max(axis=0)
            offsets /= np.where(width > 0, width, 1)
        return np.asarray(offsets)
