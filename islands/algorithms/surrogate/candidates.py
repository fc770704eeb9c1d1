"""The search for the candidate of the greatest worth: a few rounds of evolution on the model."""

from collections.abc import Callable

import numpy as np

from islands.algorithms.surrogate.settings import ModelSettings
from islands.operators.layout import Layout
from islands.operators.streams import draw_seed
from islands.operators.variation.orders import reorder
from problems.arrays import Floats


def best_candidates(
    layout: Layout,
    worth_of: Callable[[Floats, float], Floats],
    allowed: Callable[[Floats], Floats],
    parents: Floats,
    carried: Floats,
    how: ModelSettings,
    rng: np.random.Generator,
) -> Floats:
    """Best first. `allowed` repairs candidates, and keeps those that may be proposed."""
    random = int(how.random_share * how.first_candidates)
    sizes = 10 ** rng.uniform(-2, -0.3, how.first_candidates - random)
    more = np.clip(np.vstack([carried, layout.sample(random, rng)]), layout.low, layout.high) + 0.0
    layout.round(more)
    more = np.vstack([more, _moved(layout, parents, parents, sizes, rng)])
    genes, worth, least = carried[:0], np.empty(0), -np.inf
    for number in range(how.rounds + 1):
        if len(more := allowed(more)):
            genes, worth = np.vstack([genes, more]), np.append(worth, worth_of(more, least))
        order = np.argsort(-worth, kind="stable")[: np.count_nonzero(worth > -np.inf)]
        genes, worth = genes[order], worth[order]
        if number == how.rounds or not len(genes):
            break
        # Several leaders at first, since the best of few is often on the wrong peak.
        leaders = genes[: max(2, round(how.leaders * (1 - number / how.rounds)))]
        sizes = 10 ** (rng.uniform(-1.5, -0.4, how.later_candidates) - 1.3 * number / how.rounds)
        mates = np.vstack([genes[: how.leaders], parents[: how.leaders]])
        more, least = _moved(layout, leaders, mates, sizes, rng), worth[len(leaders) - 1]
    return genes


def _moved(
    layout: Layout, parents: Floats, mates: Floats, sizes: Floats, rng: np.random.Generator
) -> Floats:
    """Each child takes a random step in some genes, or a step along the line to a mate."""
    count, width = len(sizes), layout.high - layout.low
    own = parents[rng.integers(len(parents), size=count)]
    mate, other = mates[rng.integers(len(mates), size=(2, count))]
    kind, genes = rng.random((count, 1)), int((width > 0).sum())
    rates = genes ** -rng.random((count, 1))
    chosen = rng.random(own.shape) < rates
    chosen[np.arange(count), rng.choice(np.flatnonzero(width > 0), count)] = True
    steps = rng.standard_normal(own.shape) * sizes[:, None] * width
    if len(layout.integers):  # a step under a half would be rounded away
        small = layout.whole & (np.abs(steps) < 1) & (rng.random(own.shape) < 0.3)
        steps = np.where(small, np.sign(steps), steps)
    along = rng.uniform(-0.7, 0.7, (count, 1)) * (np.where(kind < 0.15, own, other) - mate)
    children = own + np.where(kind < 0.3, along + 0.05 * steps, steps * chosen)
    children = np.where((kind > 0.9) & chosen, mate, children)
    # Good designs often have variables at their bounds.
    ends = np.where(rng.random(own.shape) < 0.5, layout.low, layout.high)
    children = np.where(
        (kind > 0.83) & (kind <= 0.9) & chosen & (rng.random(own.shape) < 0.5), ends, children
    )
    if len(columns := layout.unordered):
        other_options = np.where(kind > 0.9, mate, layout.sample(count, rng))
        changed = chosen & (kind >= 0.3) & (rng.random(own.shape) < np.maximum(rates, 0.7))
        children[:, columns] = np.where(changed, other_options, own)[:, columns]
    for span in layout.permutations:
        reordered = np.flatnonzero(chosen[:, span].any(axis=1))
        children[:, span], moved = own[:, span], own[reordered]
        for rate in (1.0, 0.4):
            reorder(moved, span.start, span.stop, rate, draw_seed(rng))
        children[reordered, span] = moved[:, span]
    children = np.clip(children, layout.low, layout.high) + 0.0
    layout.round(children)
    return np.asarray(children)
