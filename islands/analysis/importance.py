"""Which variables drive which objective, from a model of a run's own evaluations."""

from typing import Any, NamedTuple

import numpy as np

from islands.analysis.effects import effects_of
from islands.core.population import Population
from islands.engine.reference import penalties
from islands.models.features import Features, far_apart, features_within
from islands.models.output_model import OutputModel, Sample, refit
from islands.operators.threads import one_blas_thread
from problems.arrays import Floats
from problems.schema import Schema
from problems.space.layout import Space

FEWEST_DESIGNS, MOST_DESIGNS, MOST_FEATURES = 8, 150, 200
FITS, DRAWS = 4, 400
LEAST_SPREAD = 0.25  # of a variable's range; results within less say little about the rest


class Importance(NamedTuple):
    """`fit` is the share of the variance that the model predicts for designs it has not seen.

    The `unexplored` variables hardly differ among the results, so their shares mean nothing.
    """

    shares: dict[str, float]
    fit: float
    effects: dict[str, Any] | None
    unexplored: list[str]


def importance(schema: Schema, designs: Population, with_effects: bool) -> dict[str, Importance]:
    """Total Sobol effects over the whole space, scaled to sum to 1."""
    space = schema.space
    features = features_within(space, MOST_FEATURES, "importance needs")
    designs = designs.take(np.flatnonzero(np.isfinite(designs.objectives).all(axis=1)))
    with one_blas_thread():
        designs = designs.take(far_apart(features.of(designs.genes), MOST_DESIGNS))
        if designs.size < FEWEST_DESIGNS:
            raise ValueError(
                f"importance needs {FEWEST_DESIGNS} designs with results, and has {designs.size}"
            )
        parts = _parts(schema)
        unexplored = _unexplored(space, parts, designs.genes)
        return {
            name: Importance(
                *_of_one(space, parts, features, designs.genes, values, sign * with_effects),
                unexplored,
            )
            for name, sign, values in zip(
                schema.objectives, schema.signs, designs.objectives.T, strict=True
            )
        }


def _unexplored(space: Space, parts: dict[str, slice], genes: Floats) -> list[str]:
    on = ~space.conditions.off(genes) if space.conditions else np.ones(genes.shape, bool)
    spreads = genes.max(axis=0, where=on, initial=-np.inf) - genes.min(
        axis=0, where=on, initial=np.inf
    )
    needed = np.where(space.ordered, LEAST_SPREAD * (space.high - space.low), 1.0)
    is_narrow = (spreads < needed) & (space.high > space.low)
    return [label for label, span in parts.items() if is_narrow[span].all()]


def _of_one(
    space: Space,
    parts: dict[str, slice],
    features: Features,
    genes: Floats,
    values: Floats,
    sign: float,
) -> tuple[dict[str, float], float, dict[str, Any] | None]:
    """With the objective's `sign`, it has the effects too."""
    ordinary = ~penalties(values)
    genes, values = genes[ordinary], values[ordinary]
    if not np.ptp(values):
        return dict.fromkeys(parts, 0.0), 1.0, None
    size = np.abs(values).max()
    values = values / size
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
    shares = {label: each / total for label, each in effects.items()}
    leading = {label: parts[label] for label in sorted(parts, key=lambda each: -shares[each])}
    found = effects_of(lambda each: sign * size * predicted(each), space, leading) if sign else None
    return shares, max(0.0, explained), found


def _parts(schema: Schema) -> dict[str, slice]:
    """Each element of an array on its own, unless the elements can only change together."""
    space, parts = schema.space, {}
    for name, span in space.spans.items():
        if schema.fidelity and name == schema.fidelity.name:
            continue
        if space.variables[name].is_one_whole:
            parts[name] = span
        else:
            parts |= {
                label: slice(at, at + 1) for at, label in enumerate(space.labels(name), span.start)
            }
    return parts
