"""NSGA-II (Deb et al.), also with neighbourhood crossover (Yoshii, Hiroyasu and Miki)."""

from typing import Literal

import numpy as np
from pydantic.dataclasses import dataclass

from islands.algorithms.evolutionary import (
    Evolutionary,
    EvolutionarySearch,
)
from islands.algorithms.protocol import Task
from islands.core.population import Population
from islands.operators.clones import fingerprints
from islands.operators.crowding import crowded_order
from islands.operators.generation import pooled_objectives, take_from_both
from islands.operators.mating import adjacent_pairs, neighbour_order, part_repeats, tournament
from islands.operators.options import Probability
from islands.operators.streams import draw_seed
from problems.arrays import Ints
from topology.graph import CHECKED


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class NSGA2(Evolutionary):
    """Survival by Pareto rank, then crowding distance.

    With `mating="neighbourhood"`, a copy of the population (or tournament winners, by `selection`)
    is lined up in `order`, shuffled within windows of `shuffle` times its size, and paired off.
    `repeat_pairs=False` parts the pairs of the generation before.
    """

    key = "nsga2"
    mating: Literal["tournament", "neighbourhood"] = "tournament"
    order: Literal["sorted", "chained"] = "chained"
    shuffle: Probability = 0.1
    selection: Literal["copy", "tournament"] = "copy"
    repeat_pairs: bool = True

    def __post_init__(self) -> None:
        for name in ("order", "shuffle", "selection", "repeat_pairs"):
            if self.mating == "tournament" and getattr(self, name) != getattr(NSGA2, name):
                raise ValueError(f"{name} has an effect only with mating='neighbourhood'")

    def new_search(self, task: Task) -> "NSGA2Search":
        return NSGA2Search(self, task)

    def pair_bytes(self, objectives: int) -> float:
        return 0 if objectives <= 2 else super().pair_bytes(objectives)


class NSGA2Search(EvolutionarySearch[NSGA2]):
    saved = EvolutionarySearch.saved | {"recent_pairs": "recent_pairs"}
    recent_pairs: Ints = np.empty(0, np.int64)

    def _absorb(self, designs: Population, rng: np.random.Generator) -> None:
        """With no constraints, extras or clones, the pool's genes need not be put together."""
        genes, objectives, constraints, violation = self.population
        plain = len(genes) == self.size and not constraints.shape[1] and self._columns is None
        if plain and len(pool := pooled_objectives(genes, objectives, *designs[:2])):
            survivors = take_from_both(genes, designs.genes, pool, crowded_order(pool)[: self.size])
            self.population = Population(*survivors, constraints, violation)
        else:
            super()._absorb(designs, rng)

    def _mates(self, pairs: int, rng: np.random.Generator) -> Ints:
        options, size = self.options, self.population.size
        if options.mating == "tournament":
            return tournament(size, 2 * pairs, draw_seed(rng))
        copied = options.selection == "copy"
        pool = np.arange(size) if copied else tournament(size, size, draw_seed(rng))
        objectives, chained = self.objectives(self.population)[pool], options.order == "chained"
        line = pool[neighbour_order(objectives, self.generation, chained, options.shuffle, rng)]
        if options.repeat_pairs:
            return adjacent_pairs(line, pairs, rng)
        prints = fingerprints(self.population.genes)
        part_repeats(line, prints, set(self.recent_pairs.tolist()))
        mates = adjacent_pairs(line, pairs, rng)
        joint = prints[mates[::2]] ^ prints[mates[1::2]]
        self.recent_pairs = np.concatenate([self.recent_pairs, joint])[-((size + 1) // 2) :]
        return mates
