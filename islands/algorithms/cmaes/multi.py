"""MO-CMA-ES (Igel, Hansen and Roth). A child succeeds if it survives (Voss, Hansen and Igel)."""

from typing import Any

import numpy as np

from islands.algorithms import tags
from islands.algorithms.cmaes.unit_cube import UnitCube
from islands.algorithms.protocol import Search, Task
from islands.core.population import Population
from islands.operators.clones import fingerprints, new_rows
from islands.operators.ranking.pareto import pareto_ranks
from islands.operators.selection.contribution import hypervolume_survivors
from problems.arrays import Floats, Ints

TARGET_SUCCESS, EASY_SUCCESS = 2 / 11, 0.44
SUCCESS_RATE = TARGET_SUCCESS / (2 + TARGET_SUCCESS)
SMALLEST_STEP, REFERENCE_MARGIN = 1e-9, 1.0


class MultiObjectiveSearch(Search[Any]):
    """Row i of each array of steps belongs to design i of the population."""

    saved = Search.saved | {n: n for n in ("sigmas", "successes", "paths", "covariances", "tags")}

    def __init__(self, options: Any, task: Task) -> None:
        super().__init__(options, task)
        self._cube = UnitCube(self.layout)
        self.sigmas, self.successes, self.paths, self.covariances = self._fresh(0)
        self.tags: tags.Tags = {}

    @property
    def step(self) -> int:
        return max(2, self.size // 2)

    def ask(self, count: int, rng: np.random.Generator) -> Floats:
        if self.population.size < self.size:
            return self.sample(count, rng)
        front = np.flatnonzero(pareto_ranks(self.ranked(self.population)) == 0)
        parents = np.resize(rng.permutation(front), count)
        factors = np.linalg.cholesky(self.covariances[parents])
        steps = np.einsum("kij,kj->ki", factors, rng.standard_normal((count, self._cube.size)))
        starts = self.population.genes.take(parents, axis=0)
        children = self._cube.genes(
            self._cube.points(starts) + self.sigmas[parents, None] * steps, rng
        )
        tags.remember(self.tags, children, fingerprints(starts))
        return children

    def amend(self, proposed: Floats, repaired: Floats) -> None:
        tags.remember(self.tags, repaired, tags.recall(self.tags, proposed))

    def fail(self, genes: Floats) -> None:
        parents = self._parents(genes)
        self.sigmas, self.successes = self.sigmas.copy(), self.successes.copy()
        self._adapt_sizes(parents[parents >= 0], np.zeros(np.count_nonzero(parents >= 0)))

    def replace(self, designs: Population, rng: np.random.Generator) -> None:
        """Each design takes over the steps of the nearest one that was here."""
        before, nearest = self._steps(), self._nearest(designs.genes)
        rows = hypervolume_survivors(self.ranked(designs), self.size, REFERENCE_MARGIN)
        self.population = designs.take(rows)
        self._set_steps(
            [each[nearest[rows]] for each in before] if len(nearest) else self._fresh(len(rows))
        )

    def _absorb(self, designs: Population, rng: np.random.Generator) -> None:
        residents, parents = self.population.size, self._parents(designs.genes)
        fresh = new_rows(designs.genes, self.population.genes)
        if residents + len(fresh) >= self.size:
            designs, parents = designs.take(fresh), parents[fresh]
        pool = Population.join((self.population, designs))
        rows = hypervolume_survivors(self.ranked(pool), self.size, REFERENCE_MARGIN)
        if residents < self.size:
            self._set_steps(self._fresh(pool.size))
        else:
            # A migrant, or a child whose parent has gone, takes the steps of the nearest design.
            models = np.where(parents >= 0, parents, self._nearest(designs.genes))
            self._set_steps([np.concatenate([each, each[models]]) for each in self._steps()])
            children, parents = residents + np.flatnonzero(parents >= 0), parents[parents >= 0]
            points, survived = self._cube.points(pool.genes), np.isin(children, rows) * 1.0
            steps = (points[children] - points[parents]) / self.sigmas[parents, None]
            self._adapt_sizes(np.append(parents, children), np.tile(survived, 2))
            self._adapt_shapes(children[survived > 0], steps[survived > 0])
        self.population = pool.take(rows)
        self._set_steps([each[rows] for each in self._steps()])
        self._restart_the_converged()

    def _adapt_sizes(self, rows: Ints, survived: Floats) -> None:
        damping = 1 + self._cube.size / 2
        for row, success in zip(rows.tolist(), survived.tolist(), strict=True):
            self.successes[row] += SUCCESS_RATE * (success - self.successes[row])
            excess = (self.successes[row] - TARGET_SUCCESS) / (1 - TARGET_SUCCESS)
            self.sigmas[row] *= np.exp(excess / damping)

    def _adapt_shapes(self, rows: Ints, steps: Floats) -> None:
        size = self._cube.size
        c_path, c_covariance = 2 / (size + 2), 2 / (size**2 + 6)
        easy = self.successes[rows, None] >= EASY_SUCCESS  # the steps are too short to show a shape
        paths = (1 - c_path) * self.paths[rows] + ~easy * np.sqrt(c_path * (2 - c_path)) * steps
        kept = 1 - c_covariance + easy * c_covariance * c_path * (2 - c_path)
        learned = (
            kept[:, :, None] * self.covariances[rows]
            + c_covariance * paths[:, :, None] * paths[:, None]
        )
        # A mean variance of 1 leaves the step size to sigma. The floor keeps it positive definite.
        scales = np.einsum("kii->k", learned) / size
        self.covariances[rows] = learned / scales[:, None, None] + 1e-13 * np.eye(size)
        self.paths[rows] = paths / np.sqrt(scales)[:, None]
        self.sigmas[rows] = np.minimum(self.sigmas[rows] * np.sqrt(scales), 1)

    def _restart_the_converged(self) -> None:
        rows = np.flatnonzero(self.sigmas < SMALLEST_STEP)
        for each, fresh in zip(self._steps(), self._fresh(len(rows)), strict=True):
            each[rows] = fresh

    def _parents(self, genes: Floats) -> Ints:
        """Each design's parent's row, or -1."""
        rows = {mark: row for row, mark in enumerate(fingerprints(self.population.genes).tolist())}
        return np.array(
            [rows.get(mark, -1) for mark in tags.recall(self.tags, genes).tolist()], np.int64
        )

    def _nearest(self, genes: Floats) -> Ints:
        if not self.population.size:
            return np.empty(0, np.int64)
        ours, theirs = self._cube.points(self.population.genes), self._cube.points(genes)
        return np.asarray(((ours**2).sum(axis=1) - 2 * theirs @ ours.T).argmin(axis=1))

    def _fresh(self, count: int) -> list[Floats]:
        size = self._cube.size
        sigmas, successes = (
            np.full(count, float(self.options.sigma)),
            np.full(count, TARGET_SUCCESS),
        )
        return [sigmas, successes, np.zeros((count, size)), np.tile(np.eye(size), (count, 1, 1))]

    def _steps(self) -> list[Floats]:
        return [self.sigmas, self.successes, self.paths, self.covariances]

    def _set_steps(self, steps: list[Floats]) -> None:
        self.sigmas, self.successes, self.paths, self.covariances = steps
