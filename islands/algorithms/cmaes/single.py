"""CMA-ES for one objective (Hansen), with restarts that double its samples (Auger and Hansen).

It learns from whatever it is told, in any order. A step that it could hardly have drawn itself,
such as a late result's, is shortened first.
"""

import math
from typing import Any

import numpy as np

from islands.algorithms.cmaes.unit_cube import UnitCube
from islands.algorithms.protocol import Search, Task
from islands.core.population import Population
from problems.arrays import Floats

SMALLEST_STEP, WORST_CONDITION, MOST_DOUBLINGS = 1e-11, 1e14, 7


class SingleObjectiveSearch(Search[Any]):
    mean: Floats
    sigma: float
    axes: Floats  # of the covariance, and the lengths along them
    lengths: Floats
    saved = Search.saved | {
        name: name
        for name in (
            *("mean", "sigma", "covariance", "axes", "lengths", "sigma_path", "covariance_path"),
            *("updates", "restarts", "samples", "scores", "best_scores"),
        )
    }

    def __init__(self, options: Any, task: Task) -> None:
        super().__init__(options, task)
        self._cube, self.restarts = UnitCube(self.layout), 0
        self._begin(np.empty(0))

    @property
    def step(self) -> int:
        return self._sample_count() - len(self.samples)

    def ask(self, count: int, rng: np.random.Generator) -> Floats:
        if not len(
            self.mean
        ):  # from the best start point, known design or migrant, if there is one
            fresh = self.restarts or not self.population.size
            start = self.sample(1, rng) if fresh else self.population.genes[:1]
            self.mean = self._cube.points(start)[0]
        steps = (rng.standard_normal((count, self._cube.size)) * self.lengths) @ self.axes.T
        return self._cube.genes(self.mean + self.sigma * steps, rng)

    def tell(self, designs: Population, rng: np.random.Generator) -> None:
        super().tell(designs, rng)
        self._learn(designs.genes, np.column_stack([designs.violation, self.objectives(designs)]))

    def fail(self, genes: Floats) -> None:
        self._learn(genes, np.full((len(genes), 2), np.inf))

    def _begin(self, mean: Floats) -> None:
        size = self._cube.size
        self.mean, self.sigma, self.updates = mean, float(self.options.sigma), 0
        self.covariance, self.axes, self.lengths = np.eye(size), np.eye(size), np.ones(size)
        self.sigma_path, self.covariance_path = np.zeros(size), np.zeros(size)
        self.samples, self.scores = np.empty((0, size)), np.empty((0, 2))
        self.best_scores = np.empty((0, 2))

    def _sample_count(self) -> int:
        return (4 + int(3 * math.log(self._cube.size))) << min(self.restarts, MOST_DOUBLINGS)

    def _learn(self, genes: Floats, scores: Floats) -> None:
        if not len(self.mean):
            return
        self.samples = np.vstack([self.samples, self._cube.points(genes)])
        self.scores = np.vstack([self.scores, scores])
        if len(self.samples) >= self._sample_count():
            order = np.lexsort(self.scores.T[::-1])
            self._update(self.samples[order[: len(order) // 2]])
            memory = 10 + 30 * self._cube.size // len(order)
            self.best_scores = np.vstack([self.best_scores, self.scores[order[0]]])[-memory:]
            self.samples, self.scores = self.samples[:0], self.scores[:0]
            first = self.best_scores[0]
            flat = len(self.best_scores) == memory and np.allclose(
                self.best_scores, first, 1e-12, 0
            )
            longest, shortest = self.lengths.max(), self.lengths.min()
            if (
                flat
                or self.sigma * longest < SMALLEST_STEP
                or longest**2 > WORST_CONDITION * shortest**2
            ):
                self.restarts += 1
                self._begin(np.empty(0))

    def _update(self, best: Floats) -> None:
        """The names of the learning rates are Hansen's."""
        n = self._cube.size
        weights = math.log(len(best) + 0.5) - np.log(np.arange(1, len(best) + 1))
        weights /= weights.sum()
        mu = 1 / float(weights @ weights)
        c_sigma, c_c = (mu + 2) / (n + mu + 5), (4 + mu / n) / (n + 4 + 2 * mu / n)
        c_1 = 2 / ((n + 1.3) ** 2 + mu)
        c_mu = min(1 - c_1, 2 * (mu - 1.75 + 1 / mu) / ((n + 2) ** 2 + mu))
        damping = 1 + c_sigma + 2 * max(0, math.sqrt((mu - 1) / (n + 1)) - 1)

        steps = (best - self.mean) / self.sigma
        whitened = steps @ self.axes / self.lengths
        longest = math.sqrt(n) + 2 * n / (n + 2)
        shortening = longest / np.maximum(np.linalg.norm(whitened, axis=1, keepdims=True), longest)
        steps, whitened = steps * shortening, whitened * shortening
        self.mean, self.updates = self.mean + self.sigma * weights @ steps, self.updates + 1
        pull = math.sqrt(c_sigma * (2 - c_sigma) * mu) * self.axes @ (weights @ whitened)
        self.sigma_path = (1 - c_sigma) * self.sigma_path + pull
        ratio = np.linalg.norm(self.sigma_path) / (
            math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        )
        steady = ratio / math.sqrt(1 - (1 - c_sigma) ** (2 * self.updates)) < 1.4 + 2 / (n + 1)
        pull = steady * math.sqrt(c_c * (2 - c_c) * mu) * weights @ steps
        path = self.covariance_path = (1 - c_c) * self.covariance_path + pull
        kept = 1 - c_1 - c_mu + (1 - steady) * c_1 * c_c * (2 - c_c)
        learned = c_1 * np.outer(path, path) + c_mu * (steps.T * weights) @ steps
        self.covariance = kept * self.covariance + learned
        if (
            self.updates % math.ceil(0.1 / n / (c_1 + c_mu)) == 0
        ):  # it costs n^3, and changes slowly
            values, self.axes = np.linalg.eigh(self.covariance)
            self.lengths = np.sqrt(np.maximum(values, 1e-300))
        growth = math.exp(min(1.0, c_sigma / damping * (ratio - 1)))
        self.sigma = min(self.sigma * growth, 1 / float(self.lengths.max()))
