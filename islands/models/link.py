"""How a fine output follows a coarse one: fine = factor x coarse + a smooth difference."""

import numpy as np

from islands.models import gaussian_process, warps
from islands.models.features import Features
from islands.models.gaussian_process import Data, Posterior, Prior
from problems.arrays import Floats

STEPS = 15
FEWEST_FOR_A_FIT = 4
FACTOR_SPREAD = 0.5  # about 1, which a few pairs cannot outweigh
WARPS = (0, 1, 11)  # none, a logarithm, and that of a ratio less one


class Link:
    """From designs that have been evaluated at both levels.

    `error_ratio` is how wrong it is on a design that it has not seen, over how wrong a model of the
    fine results alone is. So near 0 the coarse level can be trusted, and from 1 it is of no use.
    """

    def __init__(
        self,
        genes: Floats,
        coarse: Floats,
        fine: Floats,
        least: float,
        features: Features,
        noisy: bool,
    ) -> None:
        """`least` is the lowest coarse value that it will be given."""
        both, prior = np.concatenate([coarse, fine, [least]]), Prior(features.lengths, noisy)
        choices = warps.candidates(both if np.ptp(both) else np.array([least, least + 1]))
        data = Data(features.of(genes), fine, np.ones(len(fine)), features.owners)
        parameters, none, self._features = prior.centre(), data.points[:0], features
        posterior, can_fit = Posterior(parameters, data, none), len(fine) >= FEWEST_FOR_A_FIT

        def misfit(warp: warps.Warp) -> float:
            ours, theirs = warp.apply(fine), warp.apply(coarse)
            rest = ours - _factor(posterior, ours, theirs) * theirs
            return float(posterior.misfit(rest) - warp.log_slope(fine))

        self.warp = min((choices[each] for each in WARPS[: 3 if can_fit else 1]), key=misfit)
        ours, theirs = self.warp.apply(fine), self.warp.apply(coarse)
        self._factor = _factor(posterior, ours, theirs) if can_fit else 1.0
        if can_fit:
            parameters = _fitted(data._replace(values=ours - self._factor * theirs), prior)
            self._factor = _factor(Posterior(parameters, data, none), ours, theirs)
        self._rest = Posterior(parameters, data._replace(values=ours - self._factor * theirs), none)
        self.error_ratio = 0.0
        if can_fit and np.ptp(ours):
            data = data._replace(values=ours)
            # Fits to so few results vary by luck, so the rival gets the better of two.
            rivals = (Posterior(each, data, none) for each in (_fitted(data, prior), parameters))
            without = min(np.abs(each.left_out_errors()).mean() for each in rivals)
            with_it = np.abs(self._rest.left_out_errors()).mean() * len(fine) / (len(fine) - 1)
            self.error_ratio = float(with_it / (without + 1e-300))

    def predict(self, genes: Floats, coarse: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations of the warped fine value."""
        means, deviations = self._rest.predict(self._features.of(genes))
        return means + self._factor * self.warp.apply(coarse), np.maximum(deviations, 1e-12)


def _factor(posterior: Posterior, fine: Floats, coarse: Floats) -> float:
    ours, theirs = posterior.whitened(fine), posterior.whitened(coarse)
    weight = float(((ours - theirs) ** 2).mean()) / FACTOR_SPREAD**2 + 1e-300
    return float((ours @ theirs + weight) / (theirs @ theirs + weight))


def _fitted(data: Data, prior: Prior) -> Floats:
    values = (data.values - data.values.mean()) / (data.values.std() or 1.0)
    return gaussian_process.fit(prior.centre(), data._replace(values=values), prior, STEPS)[0]
