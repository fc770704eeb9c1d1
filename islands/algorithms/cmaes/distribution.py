"""The normal distribution of CMA-ES (Hansen), in the unit cube.

A step that it could hardly have drawn itself, such as a late result's, is shortened first.
"""

import math
from dataclasses import dataclass

import numpy as np

from islands.operators.threads import one_blas_thread
from problems.arrays import Floats


@dataclass
class Distribution:
    """`axes` are those of the covariance, and `lengths` the deviations along them."""

    mean: Floats
    sigma: float
    covariance: Floats
    axes: Floats
    lengths: Floats
    sigma_path: Floats
    covariance_path: Floats
    updates: int = 0

    @classmethod
    def round(cls, mean: Floats, sigma: float, size: int) -> "Distribution":
        paths = np.zeros(size), np.zeros(size)
        return cls(mean, sigma, np.eye(size), np.eye(size), np.ones(size), *paths)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        steps = (rng.standard_normal((count, len(self.mean))) * self.lengths) @ self.axes.T
        return np.asarray(self.mean + self.sigma * steps)

    def update(self, best: Floats) -> None:
        """From the better half of a sample, best first. The learning rates have Hansen's names."""
        n = len(self.mean)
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
        usual_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        ratio = math.sqrt(self.sigma_path @ self.sigma_path) / usual_length
        steady = ratio / math.sqrt(1 - (1 - c_sigma) ** (2 * self.updates)) < 1.4 + 2 / (n + 1)
        pull = steady * math.sqrt(c_c * (2 - c_c) * mu) * weights @ steps
        path = self.covariance_path = (1 - c_c) * self.covariance_path + pull
        kept = 1 - c_1 - c_mu + (1 - steady) * c_1 * c_c * (2 - c_c)
        learned = c_1 * np.outer(path, path) + c_mu * (steps.T * weights) @ steps
        self.covariance = kept * self.covariance + learned
        # The decomposition costs n^3, and changes slowly.
        if self.updates % math.ceil(0.5 / n / (c_1 + c_mu)) == 0:
            with one_blas_thread():
                values, self.axes = np.linalg.eigh(self.covariance)
            self.lengths = np.sqrt(np.maximum(values, 1e-300))
        growth = math.exp(min(1.0, c_sigma / damping * (ratio - 1)))
        self.sigma = min(self.sigma * growth, 1 / float(self.lengths.max()))
