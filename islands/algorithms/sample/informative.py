"""The design whose result would take the most doubt out of the models, over the whole space."""

from typing import Any

import numpy as np

from islands.algorithms.proposer import ProposerSearch, Rng
from islands.core.population import Population, magnitudes
from islands.models.features import Features
from islands.models.output_model import Fit, OutputModel, Sample, refit
from islands.operators.threads import one_blas_thread
from problems.arrays import Floats

FEWEST, MOST = 8, 300  # results; beyond, a model costs much and gains little on Sobol points
MOST_OUTPUTS, CANDIDATES, REFERENCES, REFIT_GROWTH = 8, 400, 300, 1.1
STRETCH = 1.25  # about the middle, so that some candidates lie on the bounds


def most_informative(
    search: ProposerSearch,
    results: Population,
    waiting: Floats,
    fits: dict[int, list[Any]],
    rng: Rng,
) -> Floats | None:
    """None while there are too few results to say. It brings `fits` up to date."""
    features = Features(search.layout)
    if not max(FEWEST, features.lengths + 2) <= results.size <= MOST or len(waiting) > MOST:
        return None
    outputs = results.outputs(search.task.schema)[:, :MOST_OUTPUTS]
    anywhere, candidates = search.sample(REFERENCES, rng), _candidates(search, rng)
    worth = np.zeros(len(candidates))
    with one_blas_thread():
        for column, values in enumerate((outputs / magnitudes(outputs)).T):
            known = np.isfinite(values)
            if known.sum() < FEWEST or not np.ptp(values[known]):
                continue
            sample = Sample(results.genes[known], values[known], np.ones(known.sum()))
            fit = Fit(*fits[column]) if column in fits else None
            if fit is None or results.size >= REFIT_GROWTH * fit.results:
                fit = refit(fit, sample, features, search.task.noisy, results.size, warped=True)
                fits[column] = list(fit)
            model = OutputModel(fit, sample, features, waiting)
            gains = model.posterior.variance_taken(*map(model.points, (candidates, anywhere)))
            worth += gains.mean(axis=1) / model.warp.apply(sample.values).var()
    return candidates[[worth.argmax()]] if worth.any() else None


def _candidates(search: ProposerSearch, rng: Rng) -> Floats:
    space, rules = search.task.schema.space, search.task.rules
    draws = 0.5 + STRETCH * (rng.random((CANDIDATES, space.width)) - 0.5)
    genes = space.from_draws(np.clip(draws, 0, 1 - 2**-53))
    if rules is None:
        return genes
    genes, passed = rules.apply(genes)
    return np.vstack([genes[passed], rules.sample(CANDIDATES // 4, rng)])
