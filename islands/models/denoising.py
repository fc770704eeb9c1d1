"""A noisy design's best estimate, from its own results and from those of its neighbours.

The best of many noisy results are the luckiest, so their own means flatter them. A Gaussian process
predicts each design from the others, and the two are weighed by their precision. The further a
result lies from that prediction, the more of it is taken for luck.
"""

import numpy as np

from islands.models import gaussian_process
from islands.models.features import Features
from islands.models.gaussian_process import Data, Posterior, Prior
from islands.operators.threads import one_blas_thread
from problems.arrays import Floats, Ints

STEPS, REFIT_GROWTH = 30, 1.25
LEAST_DOUBT = 0.02  # of a prediction, as a share of the noise's variance


class Denoiser:
    """It keeps each output's fit until there are a quarter more results."""

    def __init__(self, features: Features) -> None:
        self._features = features
        self._fits: dict[int, tuple[Floats, float]] = {}

    def estimates(
        self, output: int, genes: Floats, means: Floats, counts: Floats, noise: float, taught: Ints
    ) -> tuple[Floats, Floats]:
        """And their standard errors. The model learns from the rows `taught`."""
        centre, spread = means[taught].mean(), means[taught].std() or 1.0
        values, own = (means - centre) / spread, (noise / spread) ** 2 / counts
        points = self._features.of(genes)
        data = Data(points[taught], values[taught], counts[taught], self._features.owners)
        with one_blas_thread():
            posterior = Posterior(self._fit(output, data, counts.sum()), data, points[:0])
            guesses, deviations = posterior.predict(points)
        # These are of a result, and so have the model's own idea of the noise in them.
        variances = deviations**2 + posterior.noise * posterior.variance / counts
        guesses[taught] = values[taught] - posterior.left_out_errors()
        variances[taught] = posterior.left_out_deviations() ** 2
        variances *= max(1.0, np.mean((values - guesses)[taught] ** 2 / variances[taught]))
        # What the model takes for noise may be its own misfit, which repeats do not show.
        modelled = posterior.noise * posterior.variance / counts
        doubts = np.maximum(variances - np.minimum(modelled, 2 * own), LEAST_DOUBT * own)
        weights = doubts / (doubts + own)
        found = guesses + weights * (values - guesses)
        return centre + spread * found, spread * np.sqrt(weights * own)

    def _fit(self, output: int, data: Data, results: float) -> Floats:
        if output not in self._fits or results >= REFIT_GROWTH * self._fits[output][1]:
            prior = Prior(self._features.lengths, noisy=True)
            self._fits[output] = (
                gaussian_process.fit(prior.centre(), data, prior, STEPS)[0],
                results,
            )
        return self._fits[output][0]
