"""The ways in which the default search makes a child from a design and its mates."""

from typing import NamedTuple

import numpy as np

from islands.operators.crossover import differential
from islands.operators.mutation import nudge
from islands.operators.orders import reorder
from islands.operators.streams import draw_seed
from islands.operators.variation import Variation
from problems.arrays import Floats, Ints

NUDGE_DECADES, NUDGE_ANEW = 1.5, 0.4


class Move(NamedTuple):
    """`near` mates are neighbours in objective space, and `mutation` is the chance of one after.

    "cross" is the algorithm's crossover, and "alone" and "reorder" change the design by itself.
    The others are differential evolution at crossover `rate`: from a mate by a random "difference"
    or a "jump" of a half or a whole difference; from near the neighbours' "centre"; or a plain
    "copy" of genes.
    """

    kind: str
    near: bool
    mutation: float
    rate: float = 1.0


NUMERIC_MOVES = (
    Move("cross", True, 0.8),
    Move("cross", False, 0.8),
    Move("difference", True, 0.4),
    Move("centre", True, 0.4),
    Move("jump", False, 0.4, rate=0.1),
    Move("alone", False, 0),
)
UNORDERED_MOVES = (
    Move("cross", True, 1),
    Move("cross", False, 1),
    Move("copy", True, 1, rate=0.5),
    Move("copy", False, 1, rate=0.5),
    Move("alone", False, 1),
)

ORDER_MOVES = (Move("cross", True, 0.3), Move("cross", False, 0.3))
REORDER = Move("reorder", False, 0)


class Moves:
    def __init__(self, variation: Variation) -> None:
        self._variation, layout = variation, variation.layout
        self._numeric = len(layout.numeric) > 0
        self._columns = layout.numeric if self._numeric else layout.unordered
        self._touched = np.isin(layout.everything, self._columns)
        table: tuple[Move, ...] = NUMERIC_MOVES if self._numeric else UNORDERED_MOVES
        if layout.permutations:
            table = (*(table if len(self._columns) else ORDER_MOVES), REORDER)
        self._kinds, self.near, self._mutation, self._rates = map(
            np.array, zip(*table, strict=True)
        )
        self._alone, self._centre = self._kinds == "alone", self._kinds == "centre"
        self._jump, self._reorder = self._kinds == "jump", self._kinds == "reorder"
        self._steps = ~np.isin(self._kinds, ("cross", "alone", "reorder"))
        self._scales = np.select(
            [self._kinds == "copy", self._kinds == "difference"], [0, 0.2], 0.5
        )
        self._scatter = 0.6 * (self._kinds == "difference")

    def __len__(self) -> int:
        return len(self._kinds)

    def make(
        self, moves: Ints, genes: Floats, parents: Ints, centres: Floats, rng: np.random.Generator
    ) -> Floats:
        """A child for each row of `parents`: a design and three mates."""
        layout, own = self._variation.layout, genes.take(parents[:, 0], axis=0)
        children = self._variation.cross(genes.take(parents[:, :2].ravel(), axis=0), rng)[
            ::2
        ].copy()
        if len(rows := self._steps[moves].nonzero()[0]):
            trials = self._step(moves[rows], genes, parents[rows], own[rows], centres[rows], rng)
            others_too = len(self._columns) < len(layout.everything)
            children[rows] = (
                np.where(self._touched, trials, children[rows]) if others_too else trials
            )
        if len(rows := self._alone[moves].nonzero()[0]):
            moved = own[rows]
            if self._numeric:
                bounds = layout.low, layout.high, layout.whole
                nudge(moved, layout.numeric, *bounds, NUDGE_DECADES, NUDGE_ANEW, draw_seed(rng))
            children[rows] = moved
        if layout.permutations and len(rows := self._reorder[moves].nonzero()[0]):
            moved = own[rows]
            for span in layout.permutations:
                reorder(
                    moved, span.start, span.stop, len(layout.permutations) ** -0.5, draw_seed(rng)
                )
            children[rows] = moved
        rows = (rng.random(len(moves)) < self._mutation[moves]).nonzero()[0]
        children[rows] = self._variation.mutate(children[rows], rng)
        layout.round(children)
        return children

    def _step(
        self,
        moves: Ints,
        genes: Floats,
        parents: Ints,
        own: Floats,
        centres: Floats,
        rng: np.random.Generator,
    ) -> Floats:
        layout, size = self._variation.layout, rng.random(len(moves))
        scales = self._scales[moves] + self._scatter[moves] * size
        scales += 0.5 * (self._jump[moves] & (size < 0.5))
        central = self._centre[moves]
        parents[:, 1] = np.where(central, parents[:, 0], parents[:, 1])
        trials = differential(
            genes, parents, self._columns, scales, self._rates[moves], draw_seed(rng)
        )
        trials += (central * size)[:, None] * (centres - own)
        inside = np.minimum(np.maximum(trials, layout.low), layout.high)
        # A step past a bound stops halfway there, or the population would collapse onto it.
        return np.where(inside != trials, own + (inside - own) / 2, inside)
