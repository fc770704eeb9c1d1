"""The model of one output: a warp, a scale for the variables, and a Gaussian process."""

from typing import NamedTuple

import numpy as np

from islands.models import gaussian_process, warps
from islands.models.features import Features
from islands.models.gaussian_process import Data, Posterior, Prior
from problems.arrays import Floats

STEPS, FRESH_STEPS = 12, 20


class Fit(NamedTuple):
    """All that is learned by search. The rest follows from the data, each time it is needed."""

    parameters: Floats
    warp: int
    logarithms: bool
    results: int  # how many there were
    number: int  # of fits so far


class Sample(NamedTuple):
    """The designs that an output is modelled from. Its values are not all equal."""

    genes: Floats
    values: Floats
    repeats: Floats


class OutputModel:
    """If it `is_rough`, what it takes for noise is part of the true value, as a small step is."""

    def __init__(
        self, fit: Fit, sample: Sample, features: Features, assumed: Floats, is_rough: bool = False
    ) -> None:
        self._features, self._logarithms = features, fit.logarithms
        self.warp = warps.candidates(sample.values)[fit.warp]
        self._zero = self.warp.apply(np.zeros(1))
        self.floor = float(sample.values.min()) if warps.has_floor(sample.values) else -np.inf
        data = _data(sample, self.warp, features, fit.logarithms)
        self.posterior = Posterior(fit.parameters, data, features.of(assumed, fit.logarithms))
        self._roughness = is_rough * self.posterior.noise * self.posterior.variance

    def predict(self, genes: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations of the warped value."""
        return self.posterior.predict(self.points(genes))

    def points(self, genes: Floats) -> Floats:
        return self._features.of(genes, self._logarithms)

    def means(self, genes: Floats) -> Floats:
        """As a column."""
        return self.posterior.means(self.points(genes))[:, None]

    def doubts(self, genes: Floats, others: Floats) -> Floats:
        """Of the differences between two designs, as a column."""
        return self.posterior.doubts(self.points(genes), self.points(others))[:, None]

    def excess(self, genes: Floats) -> tuple[Floats, Floats]:
        """The mean over 0 and the standard deviation, with any roughness, as columns."""
        means, deviations = self.predict(genes)
        return (means - self._zero)[:, None], np.sqrt(deviations**2 + self._roughness)[:, None]

    def likely_values(self, genes: Floats) -> Floats:
        return self.warp.undo(self.predict(genes)[0])


def refit(
    last: Fit | None,
    sample: Sample,
    features: Features,
    noisy: bool,
    results: int,
    warped: bool,
    may_be_rough: bool = False,
) -> Fit:
    """Go on from the last fit. Now and then, also try a fresh one or the other scale."""
    prior, number = Prior(features.lengths, noisy), last.number + 1 if last else 0
    choices = warps.candidates(sample.values)[: warps.COUNT if warped else 1]
    logarithms = last.logarithms if last else False
    starts = [(last.parameters, logarithms, STEPS)] if last else []
    if number % 4 == 0:
        starts.append((prior.centre(), logarithms, FRESH_STEPS))
    elif number % 4 == 2 and may_be_rough:
        # Steps and ripples are best taken for noise, and from next to none no slope leads there.
        starts.append((Prior(features.lengths, True).centre(), logarithms, FRESH_STEPS))
    elif last and number % 2 and features.has_logarithms:
        starts.append((last.parameters, not logarithms, STEPS))
    fits = []
    for start, on_logarithms, steps in starts:
        data = _data(sample, choices[0], features, on_logarithms)
        posterior = Posterior(start, data, data.points[:0])
        # Equal values count once, or a warp could gain without end by stretching around them.
        distinct = np.unique(sample.values)
        slopes = [each.log_slope(distinct) * len(sample.values) / len(distinct) for each in choices]
        misfits = [posterior.misfit(each.apply(sample.values)) for each in choices]
        warp = int(np.argmin(np.subtract(misfits, slopes)))
        values = choices[warp].apply(sample.values)
        spread = float(values.std()) or 1.0
        data = data._replace(values=(values - values.mean()) / spread)
        parameters, loss = gaussian_process.fit(start, data, prior, steps)
        loss += len(values) * np.log(spread) - slopes[warp]
        fits.append((loss, Fit(parameters, warp, on_logarithms, results, number)))
    return min(fits, key=lambda each: each[0])[1]


def _data(sample: Sample, warp: warps.Warp, features: Features, logarithms: bool) -> Data:
    points = features.of(sample.genes, logarithms)
    return Data(points, warp.apply(sample.values), sample.repeats, features.owners)
