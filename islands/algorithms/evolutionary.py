"""What the evolutionary algorithms share: operators, a random start, and breeding."""

from typing import Any, ClassVar, TypeVar

import numpy as np
from pydantic import InstanceOf

from islands.algorithms import tags
from islands.algorithms.protocol import COPIES_OF_A_POPULATION, Algorithm, Search, Task
from islands.operators.selection.mating import adjacent_pairs, neighbour_order
from islands.operators.variation.breeding import Variation
from islands.operators.variation.options import Bits, Crossover, Mutation
from problems.arrays import Floats, Ints
from topology.checking import checked


@checked(kw_only=True)
class Evolutionary(Algorithm):
    crossover: InstanceOf[Crossover] | None = None
    mutation: InstanceOf[Mutation] | None = None
    coding: InstanceOf[Bits] | None = None

    def new_variation(self, task: Task) -> Variation:
        return Variation(task.schema.space, self.crossover, self.mutation, self.coding)

    def memory(self, task: Task) -> float:
        more_genes = task.schema.space.width * (self.coding.length - 1 if self.coding else 0)
        return super().memory(task) + COPIES_OF_A_POPULATION * self.population * 8 * more_genes


Options = TypeVar("Options", bound=Evolutionary)


class EvolutionarySearch(Search[Options]):
    """A subclass says who mates (`_mates`) and who survives (`_survivors`)."""

    fewest_parents: ClassVar[int] = 2
    saved = Search.saved | {"sampled": "sampled"}

    def __init__(self, options: Options, task: Task) -> None:
        super().__init__(options, task)
        self.variation = options.new_variation(task)
        self.sampled = 0
        self.tags: tags.Tags = {}

    @property
    def generation(self) -> int:
        return self.told // self.options.population

    def ask(self, count: int, rng: np.random.Generator) -> Floats:
        """Random designs until a first population is under way, and children from then on."""
        few = self.population.size < self.fewest_parents
        random = count if few else min(count, self._unsampled())
        if random <= 0:
            return self._breed(count, rng)
        self.sampled += random
        samples = self.sample(random, rng)
        return (
            samples if random == count else np.vstack([samples, self._breed(count - random, rng)])
        )

    def amend(self, proposed: Floats, repaired: Floats) -> None:
        if self.tags:
            tags.remember(self.tags, repaired, tags.recall(self.tags, proposed))

    def expect(self, genes: Floats) -> None:
        self.sampled += len(genes)

    def parents(self, pairs: int, rng: np.random.Generator) -> Floats | None:
        return None if self._unsampled() > 0 else neighbour_pairs(self, pairs, rng)

    def _unsampled(self) -> int:
        return self.size - max(self.sampled, self.population.size)

    def _breed(self, count: int, rng: np.random.Generator) -> Floats:
        mates = self._mates((count + 1) // 2, rng)
        return self.variation.children(self.population.genes, mates, rng)[:count]

    def _mates(self, pairs: int, rng: np.random.Generator) -> Ints:
        raise NotImplementedError


def neighbour_pairs(search: Search[Any], pairs: int, rng: np.random.Generator) -> Floats | None:
    """Neighbours in objective space, for workers to breed from."""
    designs, generation = search.population, search.told // search.options.population
    if designs.size < 2:
        return None
    line = neighbour_order(search.objectives(designs), generation, True, 0.1, rng)
    return designs.genes.take(adjacent_pairs(line, pairs, rng), axis=0)


def require_one_objective(options: Algorithm, task: Task) -> None:
    if len(task.columns) != 1:
        raise ValueError(
            f"{type(options).__name__} selects on one objective, and has {len(task.columns)} here; "
            "use it as a tree's leaf, or choose a multi-objective algorithm"
        )


def require_numbers(options: Algorithm, task: Task) -> None:
    for name, variable in task.schema.space.variables.items():
        if not variable.ordered_genes:
            raise ValueError(
                f"{type(options).__name__} needs ordered variables, such as Real or Integer, and "
                f"{name!r} is a {type(variable).__name__}"
            )
