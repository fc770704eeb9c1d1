"""A model for answering questions, whose intervals are sized by its own past errors."""

import numpy as np

from islands.models.features import Features, squared_distances
from islands.models.output_model import OutputModel, Sample, refit
from problems.arrays import Floats, Ints

SHARE, NORMAL_REACH = 0.9, 1.645  # of the results, and so many standard deviations of a normal
NEIGHBOURS, KNOTS, FOLDS = 40, 9, 5
# A search puts its results where they are easy to predict, so their errors understate a new one's.
# These were set on other problems than those of benchmarks/search/predictions.py.
MARGIN, LEAST_STRETCH = 1.3, 1.5
CROWDED = 1.3  # a ratio of squared gaps that chance seldom gives


class CalibratedModel:
    """`explained` is the share of the variance that it predicts of results that it has not seen.

    A Gaussian process is often too sure of itself, most of all far from its data. So each result is
    predicted without its neighbourhood, and a prediction's doubt is stretched by what the errors
    with a like doubt turned out to be.
    """

    def __init__(
        self,
        genes: Floats,
        values: Floats,
        features: Features,
        noisy: bool,
        fits: int,
        anywhere: Floats,
    ) -> None:
        """`anywhere` has random designs of the whole space."""
        self.size = float(np.abs(values).max()) or 1.0
        self.values, sample, fit = (
            values,
            Sample(genes, values / self.size, np.ones(len(values))),
            None,
        )
        for _ in range(fits):
            fit = refit(fit, sample, features, noisy, len(values), warped=True)
        assert fit is not None
        self.fit, self.model = fit, OutputModel(fit, sample, features, genes[:0])
        posterior, warped = self.model.posterior, self.model.warp.apply(sample.values)
        self._noise = float(posterior.noise * posterior.variance)
        alone = posterior.left_out_errors(), posterior.left_out_deviations()
        apart = posterior.left_out_in_groups(_clusters(features.of(genes), FOLDS))
        self.left_out = self._unwarped(warped - alone[0])
        self.explained = max(0.0, 1 - float((alone[0] ** 2).mean() / warped.var()))
        errors, deviations = (np.concatenate(each) for each in zip(alone, apart, strict=True))
        self.knots, stretches = _stretches(np.abs(errors), np.maximum(deviations, 1e-300))
        caution = 0.0 if noisy else _crowding(features.of(genes), features.of(anywhere))
        self.stretches = np.maximum(MARGIN**caution * stretches, LEAST_STRETCH * caution)

    def predict(self, genes: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations of the warped value, with any noise."""
        means, deviations = self.model.predict(genes)
        deviations = np.sqrt(deviations**2 + self._noise)
        return means, deviations * np.interp(np.log(deviations), self.knots, self.stretches)

    def draws(self, genes: Floats, errors: Floats) -> Floats:
        """By design and draw, from standard normal `errors`."""
        means, deviations = self.predict(genes)
        return self._unwarped(means[:, None] + deviations[:, None] * errors)

    def _unwarped(self, warped: Floats) -> Floats:
        """Results that tie at the best value are no floor: a better one may lie between them."""
        return self.model.warp.undo(warped) * self.size


def _crowding(points: Floats, anywhere: Floats) -> float:
    """From 0 if the points lie as far apart as random ones, to 1 if they crowd as a search's do."""
    own = np.median(np.partition(squared_distances(points, points), 1, axis=1)[:, 1])
    usual = np.median(squared_distances(anywhere, points).min(axis=1))
    return float(np.clip(usual / max(own, 1e-12) - CROWDED, 0, 1))


def _stretches(errors: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """At some logarithms of the doubt, by how much it must be stretched."""
    logarithms, ratios = np.log(deviations), errors / deviations
    knots, count = (
        np.quantile(logarithms, np.linspace(0.05, 0.95, KNOTS)),
        min(NEIGHBOURS, len(errors)),
    )
    nearest = np.argsort(np.abs(logarithms - knots[:, None]), axis=1, kind="stable")[:, :count]
    reaches = np.quantile(ratios[nearest], min(1.0, SHARE * (count + 1) / count), axis=1)
    return knots, reaches / NORMAL_REACH


def _clusters(points: Floats, count: int) -> list[Ints]:
    """Equally large groups of points that lie together."""
    groups, left = [], np.arange(len(points))
    for size in map(len, np.array_split(left, min(count, len(left)))):
        outermost = squared_distances(points[left].mean(axis=0)[None], points[left])[0].argmax()
        order = squared_distances(points[left[[outermost]]], points[left])[0].argsort(kind="stable")
        groups.append(left[order[:size]])
        left = left[order[size:]]
    return groups
