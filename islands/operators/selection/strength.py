"""SPEA2's environmental selection (Zitzler, Laumanns and Thiele)."""

import math

import numpy as np

from islands.operators.compiled import helper, kernel
from islands.operators.distances import (
    by_coordinate,
    least_place,
    nearest_neighbours,
    squared_distances,
)
from islands.operators.ranking.dominators import Bitsets, dominator_sets, sort_orders
from islands.operators.ranking.pareto import penalised, scaled
from problems.arrays import Floats, Ints


def strength_survivors(objectives: Floats, violation: Floats, size: int, ordered: bool) -> Ints:
    """The non-dominated designs, truncated to `size` or filled up with the fittest others.

    Distances are between objectives scaled to the current range. With `ordered`, the fittest
    come first. Cost: O(m n^2), in n^2 / 8 bytes.
    """
    ranked = penalised(objectives, violation)
    raw = raw_fitness(dominator_sets(ranked, sort_orders(ranked)))
    points = by_coordinate(scaled(objectives))
    rows = np.flatnonzero(raw == 0)
    if len(rows) >= size:
        rows = rows[truncate(points.take(rows, axis=1), size)]
    else:
        # Density only orders designs of equal raw fitness, so those past the cut need none.
        rows = np.flatnonzero(raw <= np.sort(raw)[:size][-1])
    if ordered or len(rows) > size:
        gaps = nearest_neighbours(points, rows, math.isqrt(len(raw)))[1][:, -1]
        rows = rows[np.argsort(raw[rows] + 1 / (np.sqrt(gaps) + 2), kind="stable")[:size]]
    return rows


@kernel
def raw_fitness(sets: Bitsets) -> Ints:
    """The summed strength of a design's dominators; strength is how many a design dominates."""
    strength, raw = np.zeros(64 * sets.shape[1], np.int64), np.zeros(len(sets), np.int64)
    for design in range(len(sets)):
        for word, bits in enumerate(sets[design]):
            if bits:
                for bit in range(64):
                    strength[64 * word + bit] += np.int64((bits >> np.uint64(bit)) & np.uint64(1))
    for design in range(len(sets)):
        for word, bits in enumerate(sets[design]):
            if bits:
                total = 0
                for bit in range(64):
                    held = np.int64((bits >> np.uint64(bit)) & np.uint64(1))
                    total += held * strength[64 * word + bit]
                raw[design] += total
    return raw


@kernel
def truncate(points: Floats, size: int) -> Ints:
    """Remove, one at a time, the point whose sorted distances to the rest are least.

    Those lists are compared only as far as they tie. Of two equal lists, the earlier point goes.
    """
    count = points.shape[1]
    removed = np.zeros(count)  # infinite once a point is gone, and added to distances to it
    nearest, gaps = np.empty(count, np.int64), np.empty(count)
    mine, theirs = np.empty(count), np.empty(count)
    for point in range(count):
        nearest[point], gaps[point] = _nearest_left(points, point, removed, mine)
    for _ in range(count - size):
        loser = least_place(gaps)
        for rival in range(loser + 1, count):
            if gaps[rival] == gaps[loser] and _is_closer(
                points, rival, loser, removed, mine, theirs
            ):
                loser = rival
        removed[loser] = gaps[loser] = np.inf
        for point in range(count):
            if nearest[point] == loser and not removed[point]:
                nearest[point], gaps[point] = _nearest_left(points, point, removed, mine)
    return np.nonzero(removed == 0)[0]


@helper
def _distances_left(points: Floats, point: int, removed: Floats, into: Floats) -> None:
    squared_distances(points, point, into)
    for other in range(len(into)):
        into[other] += removed[other]


@helper
def _nearest_left(points: Floats, point: int, removed: Floats, into: Floats) -> tuple[int, float]:
    _distances_left(points, point, removed, into)
    nearest = least_place(into)
    return nearest, into[nearest]


@helper
def _is_closer(
    points: Floats, point: int, other: int, removed: Floats, mine: Floats, theirs: Floats
) -> bool:
    _distances_left(points, point, removed, mine)
    if mine[other] == 0:
        return False
    _distances_left(points, other, removed, theirs)
    while True:
        near, far = least_place(mine), least_place(theirs)
        if mine[near] != theirs[far] or mine[near] == np.inf:
            return bool(mine[near] < theirs[far])
        mine[near] = theirs[far] = np.inf
