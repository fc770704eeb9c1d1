"""CMA-ES for one objective, with restarts that double its samples (Auger and Hansen).

It learns from whatever it is told, in any order.
"""

import math
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from islands.algorithms.cmaes.distribution import Distribution
from islands.algorithms.cmaes.unit_cube import UnitCube
from islands.algorithms.protocol import Search, Task
from islands.core.population import Population
from problems.arrays import Floats

SMALLEST_STEP, WORST_CONDITION, MOST_DOUBLINGS = 1e-11, 1e14, 7


class SingleObjectiveSearch(Search[Any]):
    saved = Search.saved | {name: name for name in ("restarts", "samples", "scores", "best_scores")}

    def __init__(self, options: Any, task: Task) -> None:
        super().__init__(options, task)
        self._cube, self.restarts = UnitCube(self.layout), 0
        self._begin()

    @property
    def step(self) -> int:
        return self._sample_count() - len(self.samples)

    def ask(self, count: int, rng: np.random.Generator) -> Floats:
        if not len(self.distribution.mean):
            # The first search is from the best start point, known design or migrant, if any.
            fresh = self.restarts or not self.population.size
            start = self.sample(1, rng) if fresh else self.population.genes[:1]
            self.distribution.mean = self._cube.points(start)[0]
        return self._cube.genes(self.distribution.sample(count, rng), rng)

    def tell(self, designs: Population, rng: np.random.Generator) -> None:
        super().tell(designs, rng)
        self._learn(designs.genes, np.column_stack([designs.violation, self.objectives(designs)]))

    def fail(self, genes: Floats) -> None:
        self._learn(genes, np.full((len(genes), 2), np.inf))

    def state(self) -> dict[str, Any]:
        return super().state() | asdict(self.distribution)

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.distribution = Distribution(*(state[each.name] for each in fields(Distribution)))

    def _begin(self) -> None:
        size = self._cube.size
        self.distribution = Distribution.round(np.empty(0), float(self.options.sigma), size)
        self.samples, self.scores = np.empty((0, size)), np.empty((0, 2))
        self.best_scores = np.empty((0, 2))

    def _sample_count(self) -> int:
        return (4 + int(3 * math.log(self._cube.size))) << min(self.restarts, MOST_DOUBLINGS)

    def _learn(self, genes: Floats, scores: Floats) -> None:
        if not len(self.distribution.mean):
            return
        self.samples = np.vstack([self.samples, self._cube.points(genes)])
        self.scores = np.vstack([self.scores, scores])
        if len(self.samples) >= self._sample_count():
            order = np.lexsort(self.scores.T[::-1])
            self.distribution.update(self.samples[order[: len(order) // 2]])
            memory = 10 + 30 * self._cube.size // len(order)
            self.best_scores = np.vstack([self.best_scores, self.scores[order[0]]])[-memory:]
            self.samples, self.scores = self.samples[:0], self.scores[:0]
            if self._has_converged(memory):
                self.restarts += 1
                self._begin()

    def _has_converged(self, memory: int) -> bool:
        scores, lengths = self.best_scores, self.distribution.lengths
        flat = len(scores) == memory and np.allclose(scores, scores[0], 1e-12, 0)
        tiny = self.distribution.sigma * lengths.max() < SMALLEST_STEP
        return bool(flat or tiny or lengths.max() ** 2 > WORST_CONDITION * lengths.min() ** 2)
