"""The ways in which the default search makes a child from a design and its mates."""

from typing import NamedTuple

import numpy as np

from islands.operators.compiled import helper, kernel
from islands.operators.streams import draw_seed
from islands.operators.variation import differences
from islands.operators.variation.breeding import Variation
from islands.operators.variation.crossover import simulated_binary
from islands.operators.variation.generation import rows_of_both
from islands.operators.variation.mutation import nudge, polynomial
from islands.operators.variation.orders import reorder
from problems.arrays import Flags, Floats, Ints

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
        self._crossing, self._nudging = (
            {*np.flatnonzero(f).tolist()} for f in (self._crossed, self._alone)
        )
        self._table = np.column_stack(
            [self._crossed, self._steps, self._rates, self._alone, self._mutation]
        )

    def __len__(self) -> int:
        return len(self._kinds)

    def make(
        self, moves: Ints, genes: Floats, parents: Ints, neighbours: Ints, rng: np.random.Generator
    ) -> Floats:
        """A child for each row of `parents`: a design and three mates."""
        if (arguments := self._variation.kernel_arguments) is None:
            return self._make_any(moves, genes, parents, neighbours, rng)
        used = set(moves.tolist())
        crossing, stepping = draw_seed(rng) if used & self._crossing else 0, draw_seed(rng)
        nudging, draws = draw_seed(rng) if used & self._nudging else 0, rng.random(len(moves))
        seeds = np.array([crossing, stepping, nudging, draw_seed(rng)])
        how, layout = self._table.take(moves, axis=0), self._variation.layout
        children = _make_numbers(
            how, genes, parents, neighbours, draws, seeds, layout.low, layout.high, *arguments
        )
        if layout.rounds:
            layout.round(children)
        return children

    def _make_any(
        self, moves: Ints, genes: Floats, parents: Ints, neighbours: Ints, rng: np.random.Generator
    ) -> Floats:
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


@kernel
def _make_numbers(
    how: Floats,
    genes: Floats,
    parents: Ints,
    neighbours: Ints,
    draws: Floats,
    seeds: Ints,
    low: Floats,
    high: Floats,
    columns: Ints,
    least: Floats,
    most: Floats,
    whole: Flags,
    table: Floats,
    settings: Floats,
) -> Floats:
    """`Moves._make_any` for numbers alone, in one call. `how` has each child's row of the table."""
    count = len(how)
    own, steps, rates = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count)
    crossed, nudged, mutated = own.copy(), own.copy(), own.copy()
    mates, pairs, nudges, mutations = np.empty(2 * count, np.int64), 0, 0, 0
    for child in range(count):
        own[child], steps[child], rates[child] = parents[child, 0], how[child, 1], how[child, 2]
        crossed[pairs] = nudged[nudges] = mutated[mutations] = child
        mates[2 * pairs], mates[2 * pairs + 1] = parents[child, 0], parents[child, 1]
        pairs, nudges = pairs + int(how[child, 0]), nudges + int(how[child, 3])
        mutations += draws[child] < how[child, 4]
    children, part = rows_of_both(genes, genes, own), rows_of_both(genes, genes, mates[: 2 * pairs])
    simulated_binary(part, columns, least, most, settings[0], table, settings[1], seeds[0])
    _put(children, crossed[:pairs], part, 2)
    differences.step_along_differences(
        children, genes, parents, neighbours, steps, rates, columns, low, high, seeds[1]
    )
    part = rows_of_both(children, children, nudged[:nudges])
    nudge(part, columns, low, high, whole, NUDGE_DECADES, NUDGE_ANEW, seeds[2])
    _put(children, nudged[:nudges], part, 1)
    part = rows_of_both(children, children, mutated[:mutations])
    polynomial(part, columns, least, most, whole, settings[2], settings[3], seeds[3])
    _put(children, mutated[:mutations], part, 1)
    return children


@helper
def _put(children: Floats, rows: Ints, part: Floats, stride: int) -> None:
    for place, row in enumerate(rows):
        for column in range(children.shape[1]):
            children[row, column] = part[stride * place, column]


def swapped(bits: Floats, rng: np.random.Generator) -> Floats:
    """One bit of each row is cleared and another set, which keeps a selection's size."""
    draws, rows, changed = rng.random(bits.shape), np.arange(len(bits)), bits.copy()
    changed[rows, (draws + bits).argmax(axis=1)] = 0
    changed[rows, (draws + bits).argmin(axis=1)] = 1
    return changed
