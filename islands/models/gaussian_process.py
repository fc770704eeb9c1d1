"""A Gaussian process whose covariance is M + a M Q + b Q.

M is a Matern 5/2 kernel with a length scale for each gene. Q is that of a quadratic without cross
terms. So b Q is a trend, and a M Q is a trend that changes from place to place, as when one group
of variables scales what another does.

The parameters are the logarithms of the length scales, of a, of b, and of the noise's variance as a
share of M's. That variance and the constant mean have closed forms.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack
from scipy.optimize import minimize

from islands.core.notices import log
from islands.models.features import squared_distances
from problems.arrays import Floats, Ints

LENGTHS, TRENDS, NOISE = slice(-3), slice(-3, -1), -1
LENGTH_BOUNDS, TREND_BOUNDS, NOISE_BOUNDS = np.log([[0.01, 300], [1e-6, 1e4], [1e-11, 3]]).tolist()
LENGTH_CENTRE, LENGTH_SPREAD, COMMON_SPREAD = 0.5, 1.0, 1.2
TREND_CENTRES, TREND_SPREAD = (1.0, 0.1), 3.0
JITTER_TRIES = 12  # enough to take the least noise far past the signal


class Data(NamedTuple):
    """`repeats` counts the evaluations behind each value.

    With a column of `values` for each of several outputs, they share all parameters.
    """

    points: Floats
    values: Floats
    repeats: Floats
    owners: Ints


class Prior(NamedTuple):
    """Log-normal. Length scales grow with the root of their number, and tend to be alike."""

    lengths: int
    noisy: bool

    def centre(self) -> Floats:
        lengths = np.full(self.lengths, LENGTH_CENTRE * np.sqrt(self.lengths))
        return np.asarray(
            np.log(np.append(lengths, [*TREND_CENTRES, 1e-2 if self.noisy else 1e-7]))
        )

    def penalty(self, parameters: Floats) -> tuple[float, Floats]:
        offsets = parameters - self.centre()
        shared = COMMON_SPREAD**2 / (LENGTH_SPREAD**2 + self.lengths * COMMON_SPREAD**2)
        gradient = (offsets - shared * offsets[LENGTHS].sum()) / LENGTH_SPREAD**2
        gradient[TRENDS] = offsets[TRENDS] / TREND_SPREAD**2
        gradient[NOISE] = offsets[NOISE] / (2.5 if self.noisy else 5.0) ** 2
        return float(offsets @ gradient) / 2, gradient


def matern(squared: Floats) -> Floats:
    """Correlations, from five times the squared scaled distances, which this overwrites."""
    distances = np.sqrt(squared)
    squared *= 1 / 3
    squared += distances
    squared += 1
    squared *= np.exp(np.negative(distances, out=distances), out=distances)
    return squared


def quadratic_terms(points: Floats) -> Floats:
    """Each feature and its square. Their products are Q."""
    scale: float = np.sqrt(12 / points.shape[1])
    return np.hstack([scale * points, 2 * scale * points**2])


def loss(parameters: Floats, data: Data, prior: Prior) -> tuple[float, Floats]:
    """The negative log posterior, up to a constant, and its gradient. Cost: O(n^3 + n^2 d)."""
    scaled, terms = data.points * _scales(parameters, data.owners), quadratic_terms(data.points)
    squared, quadratic = squared_distances(scaled, scaled), terms @ terms.T
    distances, (local, overall) = np.sqrt(squared), np.exp(parameters[TRENDS])
    decay, noise = np.exp(-distances), np.exp(parameters[NOISE]) / data.repeats
    kernel, gain = (1 + distances + squared / 3) * decay, 1 + local * quadratic
    factor = _cholesky(kernel * gain + overall * quadratic, noise)
    lower = lapack.dpotri(factor, lower=True)[0]
    inverse = lower + lower.T
    inverse.flat[:: len(inverse) + 1] /= 2
    values = data.values.reshape(len(noise), -1)
    solved = lapack.dpotrs(factor, np.column_stack([values, np.ones(len(noise))]), lower=True)[0]
    means = solved[:, :-1].sum(axis=0) / solved[:, -1].sum()
    weights = solved[:, :-1] - means * solved[:, -1:]
    variances = np.maximum((weights * (values - means)).sum(axis=0) / len(noise), 1e-30)
    sensitivity = inverse - weights @ (weights / (variances * len(variances))).T
    quadratic *= sensitivity
    by_others = (
        local * np.vdot(quadratic, kernel),
        overall * quadratic.sum(),
        sensitivity.diagonal() @ noise,
    )
    sensitivity *= (1 + distances) * decay * gain
    by_feature = sensitivity.sum(axis=1) @ scaled**2 - ((sensitivity @ scaled) * scaled).sum(axis=0)
    by_length = np.bincount(data.owners, by_feature / 3, prior.lengths)
    penalty, its_gradient = prior.penalty(parameters)
    value = len(noise) * np.log(variances).mean() / 2 + np.log(factor.diagonal()).sum()
    return float(value + penalty), np.append(by_length, np.divide(by_others, 2)) + its_gradient


def fit(start: Floats, data: Data, prior: Prior, steps: int) -> tuple[Floats, float]:
    """The parameters after at most `steps` of L-BFGS, and their loss."""
    found = minimize(
        loss,
        start,
        args=(data, prior),
        jac=True,
        method="L-BFGS-B",
        bounds=[LENGTH_BOUNDS] * prior.lengths + [TREND_BOUNDS, TREND_BOUNDS, NOISE_BOUNDS],
        options={"maxfun": steps, "maxiter": steps, "maxls": 5, "ftol": 1e-4, "gtol": 0.05},
    )
    return found.x, float(found.fun)


class Posterior:
    """`assumed` points count as if they had returned the mean: they only lessen the doubt."""

    def __init__(self, parameters: Floats, data: Data, assumed: Floats) -> None:
        (self._local, self._overall), self._scales = (
            np.exp(parameters[TRENDS]),
            _scales(parameters, data.owners),
        )
        points, count = np.vstack([data.points, assumed]), len(data.values)
        self._points, self._terms = points * self._scales, quadratic_terms(points)
        self.noise = float(np.exp(parameters[NOISE]))
        noise = self.noise / np.append(data.repeats, np.ones(len(assumed)))
        factor = _cholesky(self._covariances(points, self._terms), noise)
        self._inverse_factor = lapack.dtrtri(factor, lower=True)[0]
        self._own = self._inverse_factor[:count, :count]
        self._ones = self._own.sum(axis=1)
        self.mean, residuals = self._residuals(data.values)
        self._weights, self._whitened = self._own.T @ residuals, residuals
        self.variance = np.maximum((residuals**2).mean(axis=0), 1e-200)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations, without the noise. Cost: O(n^2) a point."""
        terms = quadratic_terms(points)
        cross = self._covariances(points, terms)
        means = self.mean + cross[:, : len(self._weights)] @ self._weights
        solved = blas.dtrmm(1.0, self._inverse_factor, cross.T, lower=True, overwrite_b=True)
        left = (
            1
            + (self._local + self._overall) * np.einsum("ij,ij->i", terms, terms)
            - np.einsum("ij,ij->j", solved, solved)
        )
        return means, np.sqrt(np.multiply.outer(np.maximum(left, 1e-14), self.variance))

    def means(self, points: Floats) -> Floats:
        """Cost: O(n) a point."""
        cross = self._covariances(points, quadratic_terms(points))
        return np.asarray(self.mean + cross[:, : len(self._weights)] @ self._weights)

    def doubts(self, points: Floats, others: Floats) -> Floats:
        """Row for row, the standard deviation of the difference between two points."""
        terms, their_terms = quadratic_terms(points), quadratic_terms(others)
        cross = self._covariances(points, terms) - self._covariances(others, their_terms)
        solved = blas.dtrmm(1.0, self._inverse_factor, cross.T, lower=True, overwrite_b=True)
        between = matern((((points - others) * self._scales) ** 2).sum(axis=1))
        between += (self._local * between + self._overall) * (terms * their_terms).sum(axis=1)
        own = 2 + (self._local + self._overall) * (terms**2 + their_terms**2).sum(axis=1)
        left = own - 2 * between - np.einsum("ij,ij->j", solved, solved)
        return np.asarray(np.sqrt(np.multiply.outer(np.maximum(left, 0), self.variance)))

    def variance_taken(self, points: Floats, others: Floats) -> Floats:
        """By point and other point: how much less variance the other has once that is known."""
        terms, their_terms = quadratic_terms(points), quadratic_terms(others)
        own = self._inverse_factor @ self._covariances(points, terms).T
        theirs = self._inverse_factor @ self._covariances(others, their_terms).T
        between = matern(squared_distances(points * self._scales, others * self._scales))
        between += (self._local * between + self._overall) * (terms @ their_terms.T)
        left = 1 + (self._local + self._overall) * (terms**2).sum(axis=1) - (own**2).sum(axis=0)
        left = np.maximum(left, 1e-12) + self.noise
        return np.asarray(self.variance * (between - own.T @ theirs) ** 2 / left[:, None])

    def left_out_errors(self) -> Floats:
        """How far each value is from its prediction by all the others."""
        return np.asarray((self._weights.T / np.einsum("ij,ij->j", self._own, self._own)).T)

    def left_out_deviations(self) -> Floats:
        """How far it expects each to be."""
        precisions = np.einsum("ij,ij->j", self._own, self._own)
        return np.asarray(np.sqrt(np.multiply.outer(1 / precisions, self.variance)))

    def left_out_in_groups(self, groups: list[Ints]) -> tuple[Floats, Floats]:
        """The errors and deviations when each group is predicted by all the others."""
        errors, deviations = np.empty((2, len(self._weights)))
        for rows in groups:
            covariances = np.linalg.pinv(self._own[:, rows].T @ self._own[:, rows], hermitian=True)
            errors[rows] = covariances @ self._weights[rows]
            deviations[rows] = np.sqrt(np.abs(covariances.diagonal()) * self.variance)
        return errors, deviations

    def numbers(self) -> dict[str, Any]:
        """All that a prediction needs, as plain data."""
        arrays = {"points": self._points / self._scales, "scales": self._scales}
        arrays |= {"weights": self._weights}
        triangle = [row[: at + 1] for at, row in enumerate(self._inverse_factor.tolist())]
        others = {"local": self._local, "overall": self._overall, "noise": self.noise}
        others |= {"mean": self.mean, "variance": self.variance}
        plain = {name: np.asarray(each).tolist() for name, each in (arrays | others).items()}
        return plain | {"inverseFactor": triangle}

    def errors(self, count: int, rng: np.random.Generator) -> Floats:
        """Standard draws for each output, which go together as the outputs' surprises have."""
        half = rng.standard_normal((count // 2, len(self._whitened))) @ self._whitened
        draws = np.concatenate([half, -half])
        return np.asarray(draws / (draws.std(axis=0) + 1e-300))

    def whitened(self, values: Floats) -> Floats:
        """Other values at the same points, as independent surprises."""
        return self._residuals(values)[1]

    def misfit(self, values: Floats) -> Any:
        """The part of the loss that would differ with other values at the same points."""
        residuals = self._residuals(values)[1]
        return len(values) * np.log(np.maximum((residuals**2).mean(axis=0), 1e-300)) / 2

    def _covariances(self, points: Floats, terms: Floats) -> Floats:
        covariances = matern(squared_distances(points * self._scales, self._points))
        covariances += (self._local * covariances + self._overall) * (terms @ self._terms.T)
        return covariances

    def _residuals(self, values: Floats) -> tuple[Any, Floats]:
        whitened = self._own @ values
        mean = self._ones @ whitened / (self._ones @ self._ones)
        return mean, whitened - np.multiply.outer(self._ones, mean)


def _scales(parameters: Floats, owners: Ints) -> Floats:
    return np.asarray(np.sqrt(5) * np.exp(-parameters[owners]))


def _cholesky(covariances: Floats, noise: Floats) -> Floats:
    """Rounding can make the matrix indefinite. More noise then mends it."""
    diagonal = covariances.diagonal().copy()
    for _ in range(JITTER_TRIES):
        covariances.flat[:: len(noise) + 1] = diagonal + noise
        factor, failed = lapack.dpotrf(covariances.T, lower=True)
        if not failed and np.isfinite(factor.diagonal()).all():
            return np.asarray(factor)
        noise = 100 * np.maximum(noise, 1e-16)
    _announce_fall_back()
    return np.diag(np.sqrt(np.clip(np.nan_to_num(diagonal + noise, nan=1.0), 1.0, 1e100)))


@functools.cache
def _announce_fall_back() -> None:
    log.warning(
        "A model's covariance matrix could not be factorised, so that model takes its results for "
        "noise. The search goes on, with less guidance."
    )
