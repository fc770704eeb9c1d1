"""The search for the candidate of the greatest worth: a few rounds of evolution on the model."""

from collections.abc import Callable

import numpy as np

from islands.operators.layout import Layout
from islands.operators.orders import reorder
from islands.operators.streams import draw_seed
from problems.arrays import Floats

FIRST, LATER, ROUNDS, LEADERS, CARRIED = 300, 60, 7, 10, 30
RANDOM_SHARE = 0.15


class CandidateSearch:
    """`allowed` repairs candidates, and keeps those that may be proposed."""

    def __init__(
        self,
        layout: Layout,
        worth: Callable[[Floats, float], Floats],
        allowed: Callable[[Floats], Floats],
        rng: np.random.Generator,
    ) -> None:
        self._layout, self._worth, self._allowed, self._rng = layout, worth, allowed, rng
        self._width = layout.high - layout.low
        self._varies = self._width > 0

    def run(self, parents: Floats, carried: Floats) -> tuple[Floats, Floats]:
        """Candidates with their worth, best first. `carried` were good for earlier suggestions."""
        rng, random = self._rng, int(RANDOM_SHARE * FIRST)
        sizes = 10 ** rng.uniform(-2, -0.3, FIRST - random)
        first = [carried, self._layout.sample(random, rng), self._moved(parents, parents, sizes)]
        genes, worth = self._judged(np.vstack(first), -np.inf)
        for number in range(ROUNDS if len(genes) else 0):
            # Several leaders at first, since the best of few is often on the wrong peak.
            leaders = genes[: max(2, round(LEADERS * (1 - number / ROUNDS)))]
            sizes = 10 ** (rng.uniform(-1.5, -0.4, LATER) - 1.3 * number / ROUNDS)
            children = self._moved(leaders, np.vstack([genes[:LEADERS], parents[:LEADERS]]), sizes)
            more, their_worth = self._judged(children, worth[len(leaders) - 1 :][:1].sum())
            genes, worth = np.vstack([genes, more]), np.append(worth, their_worth)
            order = np.argsort(-worth, kind="stable")
            genes, worth = genes[order], worth[order]
        return genes, worth

    def _judged(self, genes: Floats, least: float) -> tuple[Floats, Floats]:
        genes = self._allowed(genes)
        worth = self._worth(genes, least) if len(genes) else np.empty(0)
        order = np.argsort(-worth, kind="stable")[: np.count_nonzero(worth > -np.inf)]
        return genes[order], worth[order]

    def _moved(self, parents: Floats, mates: Floats, sizes: Floats) -> Floats:
        """Each child takes a random step in some genes, or a step along the line to a mate."""
        rng, layout, count = self._rng, self._layout, len(sizes)
        own = parents[rng.integers(len(parents), size=count)]
        mate, other = mates[rng.integers(len(mates), size=(2, count))]
        kind, genes = rng.random((count, 1)), int(self._varies.sum())
        rates = genes ** -rng.random((count, 1))
        chosen = rng.random(own.shape) < rates
        chosen[np.arange(count), rng.choice(np.flatnonzero(self._varies), count)] = True
        steps = rng.standard_normal(own.shape) * sizes[:, None] * self._width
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
