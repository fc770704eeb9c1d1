"""Who dominates whom, as a set of bits for each design. Objectives are minimised."""

import numpy as np
from numpy.typing import NDArray

from islands.operators.compiled import helper, kernel
from problems.arrays import Floats, Ints

Bitsets = NDArray[np.uint64]


def sort_orders(objectives: Floats) -> Ints:
    """Row k lists the designs from the best to the worst on objective k."""
    return np.ascontiguousarray(objectives.T).argsort()


@kernel
def dominator_sets(objectives: Floats, orders: Ints) -> Bitsets:
    """Bit j of row i says that j dominates i: it is no worse on every objective, and not equal."""
    count, width = objectives.shape
    words = (count + 63) // 64
    sets = np.full((count, words), ~np.uint64(0))
    for objective in range(width):
        order, no_worse, start = orders[objective], np.zeros(words, np.uint64), 0
        for place, design in enumerate(order):
            no_worse[design >> 6] |= bit_for(design)
            value = objectives[design, objective]
            if place + 1 == count or objectives[order[place + 1], objective] != value:
                for tied in order[start : place + 1]:
                    for word in range(words):
                        sets[tied, word] &= no_worse[word]
                start = place + 1
    # Equal designs hold each other, and tie on the first objective.
    for place, design in enumerate(orders[0]):
        for other in orders[0, place:]:
            if objectives[other, 0] != objectives[design, 0]:
                break
            if holds(sets, design, other) and holds(sets, other, design):
                sets[design, other >> 6] &= ~bit_for(other)
                sets[other, design >> 6] &= ~bit_for(design)
    return sets


@helper
def bit_for(design: int) -> np.uint64:
    return np.uint64(1) << np.uint64(design & 63)


@helper
def holds(sets: Bitsets, row: int, design: int) -> bool:
    return bool(sets[row, design >> 6] & bit_for(design))


def dominator_counts(objectives: Floats) -> Ints:
    """How many designs dominate each."""
    sets = dominator_sets(objectives, sort_orders(objectives))
    return np.asarray(np.bitwise_count(sets).sum(axis=1, dtype=np.int64))


@helper
def bit_count(word: np.uint64) -> int:
    """The compiler knows this loop, and makes one instruction of it."""
    count = 0
    while word:
        word &= word - np.uint64(1)
        count += 1
    return count
