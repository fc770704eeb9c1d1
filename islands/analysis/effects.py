"""What each variable does alone, and what pairs do together, averaged over all the others."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.space.layout import Space

DRAWS, CURVE_DRAWS, CURVE_POINTS = 600, 200, 11
MOST_ALONE, MOST_PAIRED, LEAST_SHARE = 12, 7, 0.005


def effects_of(
    predicted: Callable[[Floats], Floats], space: Space, parts: dict[str, slice]
) -> dict[str, Any]:
    """Of the first `parts`. A share is of the output's variance.

    A variable's own is Sobol's first-order index. A pair's is the variance that needs both of them,
    with or without a third (Liu and Owen's), which is exactly 0 where their effects just add up.
    """
    rng, labels = np.random.default_rng(0), [*parts][:MOST_ALONE]
    one, other = space.sample(DRAWS, rng), space.sample(DRAWS, rng)

    def mixed(*names: str) -> Floats:
        genes = one.copy()
        for name in names:
            genes[:, parts[name]] = other[:, parts[name]]
        return predicted(genes)

    base, far = predicted(one), predicted(other)
    variance, moved = np.append(base, far).var() + 1e-300, {name: mixed(name) for name in labels}
    pairs = [
        (a, b, float(((mixed(a, b) - moved[a] - moved[b] + base) ** 2).mean() / 4 / variance))
        for a, b in itertools.combinations(labels[:MOST_PAIRED], 2)
    ]
    alone = []
    for name in labels:
        total = ((moved[name] - base) ** 2).mean() / 2 / variance
        own = ((far - far.mean()) * (moved[name] - base)).mean() / variance
        curve = _curve(predicted, space, parts[name], one[:CURVE_DRAWS])
        if curve and len(curve[0]) > 1:  # the variance of the curve itself is the steadier estimate
            own = curve[2] / variance
        alone.append((name, float(np.clip(own, 0, min(total * 1.1, 1))), curve and curve[:2]))
    pairs = sorted((each for each in pairs if each[2] >= LEAST_SHARE), key=lambda each: -each[2])
    return {"alone": alone, "pairs": pairs}


def _curve(
    predicted: Callable[[Floats], Floats], space: Space, span: slice, anywhere: Floats
) -> tuple[list[float], list[float], float] | None:
    """Some values of one number or choice, the mean output at each, and its variance over them."""
    gene, variable = span.start, space.columns()[span.start][1]
    if variable.is_one_whole:
        return None
    count = CURVE_POINTS if space.ordered[gene] else int(space.high[gene]) + 1
    draws = np.tile((np.arange(count) + 0.5) / count, (space.width, 1)).T
    values, counts = np.unique(space.from_draws(draws)[:, gene], return_counts=True)
    genes = np.tile(anywhere, (len(values), 1))
    genes[:, gene] = values.repeat(len(anywhere))
    means = predicted(genes).reshape(len(values), -1).mean(axis=1)
    shown = values if variable.has_labels else variable.decode(values) * 1.0
    return shown.tolist(), means.tolist(), float(means.repeat(counts).var())
