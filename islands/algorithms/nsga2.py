"""NSGA-II (Deb et al.), also with neighbourhood crossover (Yoshii, Hiroyasu and Miki)."""

from typing import Literal

import numpy as np

from islands.algorithms.evolutionary import (
    Evolutionary,
    EvolutionarySearch,
)
from islands.algorithms.protocol import Task
from islands.core.population import Population
from islands.operators.clones import fingerprints
from islands.operators.ranking.crowding import best_of_many, best_of_two
from islands.operators.selection.mating import (
    adjacent_pairs,
    neighbour_order,
    part_repeats,
    tournament,
)
from islands.operators.streams import draw_seed
from islands.operators.variation.generation import breed_winners, take_from_both
from islands.operators.variation.options import Probability
from problems.arrays import Floats, Ints
from topology.checking import checked


@checked(kw_only=True)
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

    def __init__(self, options: NSGA2, task: Task) -> None:
        super().__init__(options, task)
        # In the usual case, breeding is one kernel and survival two.
        by_tournament = options.mating == "tournament" and not self.layout.rounds
        self._breeding = self.variation.kernel_arguments if by_tournament else None
        self._best = best_of_two if len(task.columns) == 2 else best_of_many
        self._only_objectives = (
            self._columns is None
            and task.goals is None
            and (len(task.schema.outputs) == len(task.columns) > 1)
        )

    def ask(self, count: int, rng: np.random.Generator) -> Floats:
        genes = self.population.genes
        if self._breeding is None or len(genes) < self.size:
            return super().ask(count, rng)
        return breed_winners(genes, *self._breeding, count, rng.bit_generator.random_raw(3))

    def _absorb(self, designs: Population, rng: np.random.Generator) -> None:
        genes, objectives, constraints, violation, extras = self.population
        if self._only_objectives and len(genes) == self.size:
            more_genes, more_objectives, _, _, _ = designs
            rows = self._best(objectives, more_objectives, self.size)
            genes, objectives = take_from_both(genes, objectives, more_genes, more_objectives, rows)
            if len(genes):
                self.population = Population(genes, objectives, constraints, violation, extras)
                return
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
