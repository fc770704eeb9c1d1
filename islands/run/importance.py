"""Which variables drive which objective, from a model of a run's own evaluations."""

from typing import NamedTuple

import numpy as np

from islands.core.population import Population
from islands.models.features import Features, far_apart, feature_count
from islands.models.output_model import OutputModel, Sample, refit
from islands.operators.layout import Layout
from islands.operators.threads import one_blas_thread
from islands.run.reference import penalties
from problems.arrays import Floats
from problems.schema import Schema
from problems.space import Space

FEWEST_DESIGNS, MOST_DESIGNS, MOST_FEATURES = 8, 150, 200
FITS, DRAWS = 4, 400


class Importance(NamedTuple):
    """`fit` is the share of the variance that the model predicts for designs it has not seen."""

    shares: dict[str, float]
    fit: float


def importance(schema: Schema, designs: Population) -> dict[str, Importance]:
    """Total Sobol effects over the whole space, scaled to sum to 1."""
    space, features = schema.space, Features(Layout(schema.space))
    if not features.lengths > 0 or feature_count(space) > MOST_FEATURES:
        raise ValueError(
            f"importance needs 1 to {MOST_FEATURES} variables and options that can vary"
        )
    designs = designs.take(np.flatnonzero(np.isfinite(designs.objectives).all(axis=1)))
    with one_blas_thread():
        designs = designs.take(far_apart(features.of(designs.genes), MOST_DESIGNS))
        if designs.size < FEWEST_DESIGNS:
            raise ValueError(
                f"importance needs {FEWEST_DESIGNS} designs with results, and has {designs.size}"
            )
        return {
            name: _of_one(space, features, designs.genes, values)
            for name, values in zip(schema.objectives, designs.objectives.T, strict=True)
        }


def _of_one(space: Space, features: Features, genes: Floats, values: Floats) -> Importance:
    parts, ordinary = _parts(space), ~penalties(values)
    genes, values = genes[ordinary], values[ordinary]
    if not np.ptp(values):
        return Importance(dict.fromkeys(parts, 0.0), 1.0)
    values = values / np.abs(values).max()
    sample, fit = Sample(genes, values, np.ones(len(values))), None
    for _ in range(FITS):
        fit = refit(fit, sample, features, noisy=True, results=len(values), warped=True)
    assert fit is not None
    model, rng = OutputModel(fit, sample, features, genes[:0]), np.random.default_rng(0)

    def predicted(designs: Floats) -> Floats:
        return np.asarray(np.clip(model.likely_values(designs), values.min(), values.max()))

    one, other = space.sample(DRAWS, rng), space.sample(DRAWS, rng)
    base, effects = predicted(one), {}
    for label, span in parts.items():
        mixed = one.copy()
        mixed[:, span] = other[:, span]
        effects[label] = float(((predicted(mixed) - base) ** 2).mean())
    total, errors = sum(effects.values()) or 1.0, model.posterior.left_out_errors()
    explained = 1 - float((errors**2).mean() / model.warp.apply(values).var())
    # The shares are of the whole space, and a search leaves most of that unseen.
    means, deviations = model.predict(one)
    explained = min(explained, float(means.var() / (means.var() + (deviations**2).mean())))
    return Importance({label: each / total for label, each in effects.items()}, max(0.0, explained))


def _parts(space: Space) -> dict[str, slice]:
    """Each element of an array on its own, unless the elements can only change together."""
    parts = {}
    for name, span in space.spans.items():
        if space.variables[name].is_one_whole:
            parts[name] = span
        else:
            parts |= {
                label: slice(at, at + 1) for at, label in enumerate(space.labels(name), span.start)
            }
    return parts
