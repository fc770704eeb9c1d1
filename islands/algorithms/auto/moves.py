"""The ways in which the default search makes a child from a design and its mates."""

from typing import NamedTuple

import numpy as np

from islands.operators import differences
from islands.operators.mutation import nudge
from islands.operators.orders import reorder
from islands.operators.streams import draw_seed
from islands.operators.variation import Variation
from problems.arrays import Floats, Ints

NUDGE_DECADES, NUDGE_ANEW = 1.5, 0.4


class Move(NamedTuple):
    """`near` mates are neighbours in objective space, and `mutation` is the chance of one after.

    "cross" is the algorithm's crossover, and "alone", "swap" and "reorder" need no mate.
    The others are the STEPS along differences, which each gene takes at `rate`.
    """

    kind: str
    near: bool
    mutation: float
    rate: float = 1.0


STEPS = {
    "copy": differences.COPY,
    "difference": differences.DIFFERENCE,
    "jump": differences.JUMP,
    "centre": differences.CENTRE,
    "between": differences.BETWEEN,
}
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
SWAP = Move("swap", False, 0)
ORDER_MOVES = (Move("cross", True, 0.3), Move("cross", False, 0.3))
REORDER, INTERPOLATE = Move("reorder", False, 0), Move("between", True, 0)


class Moves:
    def __init__(self, variation: Variation) -> None:
        self._variation, layout = variation, variation.layout
        self._numeric = len(layout.numeric) > 0
        self._columns = layout.numeric if self._numeric else layout.unordered
        table: tuple[Move, ...] = NUMERIC_MOVES if self._numeric else UNORDERED_MOVES
        self._bits = layout.unordered[layout.high[layout.unordered] == 1]
        table += (SWAP,) * (len(self._bits) > 1 and not self._numeric)
        if layout.permutations:
            table = (*(table if len(self._columns) else ORDER_MOVES), REORDER)
        self.without_interpolation = len(table)
        table += (INTERPOLATE,) * self._numeric
        self._kinds, self.near, self._mutation, self._rates = map(
            np.array, zip(*table, strict=True)
        )
        self._alone, self._reorder = self._kinds == "alone", self._kinds == "reorder"
        self._swap = self._kinds == "swap"
        self._steps = np.array([STEPS.get(move.kind, differences.NO_STEP) for move in table])
        # The genes that cannot step are crossed.
        self._crossed = self._kinds == "cross"
        self._crossed |= (self._steps > 0) & (len(self._columns) < len(layout.everything))

    def __len__(self) -> int:
        return len(self._kinds)

    def make(
        self, moves: Ints, genes: Floats, parents: Ints, neighbours: Ints, rng: np.random.Generator
    ) -> Floats:
        """A child for each row of `parents`: a design and three mates."""
        layout, children = self._variation.layout, genes.take(parents[:, 0], axis=0)
        if len(rows := self._crossed[moves].nonzero()[0]):
            pairs = genes.take(parents.take(rows, axis=0)[:, :2].ravel(), axis=0)
            children[rows] = self._variation.cross(pairs, rng)[::2]
        if len(self._columns):
            how = self._steps[moves], self._rates[moves], self._columns, layout.low, layout.high
            differences.step_along_differences(
                children, genes, parents, neighbours, *how, draw_seed(rng)
            )
        if self._numeric and len(rows := self._alone[moves].nonzero()[0]):
            moved, bounds = children.take(rows, axis=0), (layout.low, layout.high, layout.whole)
            nudge(moved, layout.numeric, *bounds, NUDGE_DECADES, NUDGE_ANEW, draw_seed(rng))
            children[rows] = moved
        if not self._numeric and len(rows := self._swap[moves].nonzero()[0]):
            children[np.ix_(rows, self._bits)] = swapped(children[np.ix_(rows, self._bits)], rng)
        if layout.permutations and len(rows := self._reorder[moves].nonzero()[0]):
            moved = children.take(rows, axis=0)
            for span in layout.permutations:
                reorder(
                    moved, span.start, span.stop, len(layout.permutations) ** -0.5, draw_seed(rng)
                )
            children[rows] = moved
        rows = (rng.random(len(moves)) < self._mutation[moves]).nonzero()[0]
        children[rows] = self._variation.mutate(children.take(rows, axis=0), rng)
        layout.round(children)
        return children


def swapped(bits: Floats, rng: np.random.Generator) -> Floats:
    """One bit of each row is cleared and another set, which keeps a selection's size."""
    draws, rows, changed = rng.random(bits.shape), np.arange(len(bits)), bits.copy()
    changed[rows, (draws + bits).argmax(axis=1)] = 0
    changed[rows, (draws + bits).argmin(axis=1)] = 1
    return changed
