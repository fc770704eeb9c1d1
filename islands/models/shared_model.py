"""Many outputs at the price of one: a sparse trend for each, and one Gaussian process for the rest.

A member's stress depends mostly on that member's size. Finding those few variables takes far fewer
results than there are variables. What is left over shares length scales, and so one factorisation.
"""

from typing import NamedTuple

import numpy as np

from islands.models import gaussian_process
from islands.models.features import Features
from islands.models.gaussian_process import Data, Posterior, Prior
from problems.arrays import Floats, Ints

MOST_TERMS, RESULTS_FOR_A_TERM, STEPS, FITTED_COLUMNS = 4, 6, 12, 16
SHIFTS = (np.nan, 0.0, 1.0)  # an output as it is, or its logarithm, or that of a ratio less one


class SharedFit(NamedTuple):
    """`terms` has each output's features in a row, filled up with -1."""

    parameters: Floats
    shifts: Floats
    terms: Ints
    logarithms: bool
    results: int


class SharedModel:
    """`values` has a column for each output, and no gaps."""

    def __init__(
        self, fit: SharedFit, genes: Floats, values: Floats, features: Features, assumed: Floats
    ) -> None:
        self._features, self._fit = features, fit
        self._shifts = np.where(values.min(axis=0) + fit.shifts > 0, fit.shifts, np.nan)
        warped, basis = self.warped(values), _basis(_pairs(features, genes), fit.terms)
        self._weights = _solve(basis, warped)
        rest, points = warped - _trend(basis, self._weights), features.of(genes, fit.logarithms)
        data = Data(points, rest, np.ones(len(rest)), features.owners)
        self.posterior = Posterior(fit.parameters, data, features.of(assumed, fit.logarithms))
        self._least = 1e-7 * warped.std(axis=0) + 1e-150

    def warped(self, values: Floats) -> Floats:
        return _warped(values, self._shifts)

    def unwarped(self, warped: Floats) -> Floats:
        return np.where(
            np.isnan(self._shifts), warped, np.exp(np.minimum(warped, 230)) - self._shifts
        )

    def predict(self, genes: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations of the warped values, by design and output."""
        means, deviations = self.posterior.predict(self._features.of(genes, self._fit.logarithms))
        basis = _basis(_pairs(self._features, genes), self._fit.terms)
        return means + _trend(basis, self._weights), np.maximum(deviations, self._least)

    def means(self, genes: Floats) -> Floats:
        basis = _basis(_pairs(self._features, genes), self._fit.terms)
        points = self._features.of(genes, self._fit.logarithms)
        return self.posterior.means(points) + _trend(basis, self._weights)

    def doubts(self, genes: Floats, others: Floats) -> Floats:
        """Of the differences between two designs."""
        points = (self._features.of(each, self._fit.logarithms) for each in (genes, others))
        return self.posterior.doubts(*points)

    def excess(self, genes: Floats) -> tuple[Floats, Floats]:
        """Over 0, as for constraints."""
        means, deviations = self.predict(genes)
        return means - self.warped(np.zeros(len(self._shifts))), deviations


def refit_shared(
    last: SharedFit | None,
    genes: Floats,
    values: Floats,
    features: Features,
    noisy: bool,
    results: int,
) -> SharedFit:
    prior, pairs, count = Prior(features.lengths, noisy), _pairs(features, genes), len(genes)
    start, logarithms = (last.parameters, last.logarithms) if last else (prior.centre(), True)
    data = Data(features.of(genes, logarithms), values[:, 0], np.ones(count), features.owners)
    posterior, columns = Posterior(start, data, data.points[:0]), values.shape[1]
    shifts, terms = np.full(columns, np.nan), np.full((columns, MOST_TERMS), -1)
    rest, least = np.zeros(values.shape), np.full(columns, np.inf)
    for shift in SHIFTS:
        own = np.flatnonzero(~(values.min(axis=0) + shift <= 0))
        warped = _warped(values[:, own], np.full(len(own), shift))
        chosen, left = _choose_terms(pairs, warped)
        misfits = posterior.misfit(left) + (0 if np.isnan(shift) else warped.sum(axis=0))
        better = misfits < least[own]
        at = own[better]
        least[at], shifts[at], terms[at], rest[:, at] = (
            misfits[better],
            shift,
            chosen[better],
            left[:, better],
        )
    # Those that the trend explains least say the most about length scales.
    spreads = rest.std(axis=0)
    unexplained = spreads / (_warped(values, shifts).std(axis=0) + 1e-300)
    fitted = np.argsort(-unexplained, kind="stable")[:FITTED_COLUMNS]
    standard = (rest - rest.mean(axis=0)) / np.maximum(spreads, 1e-140)
    data, fits = data._replace(values=standard[:, fitted]), []
    for scale in [logarithms, not logarithms][: 1 + features.has_logarithms]:
        data = data._replace(points=features.of(genes, scale))
        fits.append((*gaussian_process.fit(start, data, prior, STEPS), scale))
    parameters, _, logarithms = min(fits, key=lambda each: each[1])
    return SharedFit(parameters, shifts, terms, logarithms, results)


def _warped(values: Floats, shifts: Floats) -> Floats:
    return np.where(np.isnan(shifts), values, np.log(np.maximum(values + shifts, 1e-300)))


def _pairs(features: Features, genes: Floats) -> Floats:
    """By feature, design and kind: it, and its logarithm or else its square. The last is 0."""
    plain, bent = features.of(genes), features.of(genes, True)
    bent = np.where(features.is_logarithmic, bent, plain**2)
    return np.pad(np.stack([plain.T, bent.T], axis=2), ((0, 1), (0, 0), (0, 0)))


def _basis(pairs: Floats, terms: Ints) -> Floats:
    """By output, design and term, with a constant first."""
    used = max(1, int((terms >= 0).sum(axis=1).max(initial=0)))
    basis = np.ones((len(terms), pairs.shape[1], 1 + 2 * used))
    for term in range(used):
        basis[:, :, 1 + 2 * term : 3 + 2 * term] = pairs[terms[:, term]]
    return basis


def _solve(basis: Floats, values: Floats) -> Floats:
    across = basis.transpose(0, 2, 1)
    gram = across @ basis + 1e-10 * np.eye(basis.shape[2])
    return np.asarray(np.linalg.solve(gram, across @ values.T[:, :, None]))


def _trend(basis: Floats, weights: Floats) -> Floats:
    return np.asarray((basis @ weights)[:, :, 0].T)


def _choose_terms(pairs: Floats, values: Floats) -> tuple[Ints, Floats]:
    """Forward selection. A term must explain more than the best of that many would by chance."""
    count, terms = len(values), np.full((values.shape[1], MOST_TERMS), -1)
    first, second = (pairs[:-1] - pairs[:-1].mean(axis=1, keepdims=True)).transpose(2, 0, 1)
    first = first / (np.linalg.norm(first, axis=1, keepdims=True) + 1e-9)
    second = second - first * (first * second).sum(axis=1, keepdims=True)
    second = second / (np.linalg.norm(second, axis=1, keepdims=True) + 1e-9)
    rest, going = values - values.mean(axis=0), np.arange(values.shape[1])
    needed, exact = 2 * np.log(len(first) * count), 1e-16 * (rest**2).sum(axis=0)
    for term in range(min(MOST_TERMS, count // RESULTS_FOR_A_TERM)):
        if not len(going):
            break
        tried = terms[going]
        tried[:, term] = ((first @ rest[:, going]) ** 2 + (second @ rest[:, going]) ** 2).argmax(
            axis=0
        )
        basis = _basis(pairs, tried)
        left = values[:, going] - _trend(basis, _solve(basis, values[:, going]))
        before, after = ((each**2).sum(axis=0) + 1e-300 for each in (rest[:, going], left))
        gains = (count - 2 * term - 3) * (np.log(before) - np.log(after)) > needed
        terms[going[gains]], rest[:, going[gains]] = tried[gains], left[:, gains]
        going = going[gains & (after > exact[going])]
    return terms, rest
