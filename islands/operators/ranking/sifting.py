"""The non-dominated rows of a large table. Cost: O(n log n), or O(m n^2) from four objectives."""

import numpy as np
from numpy.typing import NDArray

from islands.operators.compiled import helper, kernel, unsigned
from islands.operators.ranking.dominators import Bitsets, bit_count, bit_for
from islands.operators.ranking.sorting import sorted_rows, stable_order
from problems.arrays import Flags, Floats, Ints

Bands = NDArray[np.uint8]
BANDS, SAMPLE, ROWS_IN_A_STRIP = 64, 500, 4


def sift(points: Floats) -> Flags:
    points = np.ascontiguousarray(points)
    if points.shape[1] == 2:
        rows, flags = _near_the_front(points), np.zeros(len(points), bool)
        near = points.take(rows, axis=0)
        flags[rows] = _sift_two(near, sorted_rows(near))
        return flags
    order = sorted_rows(points)
    if points.shape[1] == 3:
        return _sift_three(points, order, stable_order(points[:, 1].copy()))
    flags, ordered = np.empty(len(points), bool), points.take(order, axis=0)
    sample = np.sort(ordered[:: len(points) // SAMPLE + 1], axis=0)
    edges = sample[np.arange(BANDS) * len(sample) // BANDS]
    flags[order] = _sift_in_order(ordered, np.ascontiguousarray(edges.T))
    return flags


@kernel
def _near_the_front(points: Floats) -> Ints:
    """The rows that none in a lower strip of the first objective dominates. That needs no sort."""
    count, low, high = len(points), np.inf, -np.inf
    for row in range(count):
        low, high = min(low, points[row, 0]), max(high, points[row, 0])
    scale = (count // ROWS_IN_A_STRIP) / (high - low)
    if not 0 < scale < np.inf:
        return np.arange(count)
    strips, least = np.empty(count, np.uint32), np.full(count // ROWS_IN_A_STRIP + 2, np.inf)
    for row in range(count):
        strips[row] = np.int32((points[row, 0] - low) * scale)
        above = unsigned(strips[row] + 1)
        least[above] = min(least[above], points[row, 1])
    for strip in range(1, len(least)):
        least[strip] = min(least[strip], least[strip - 1])
    rows, found = np.empty(count, np.int64), unsigned(0)
    for row in range(count):
        rows[found] = row
        found += unsigned(points[row, 1] < least[strips[row]])
    return rows[:found]


@kernel
def _sift_two(points: Floats, order: Ints) -> Flags:
    flags, first, least = np.empty(len(points), np.bool_), np.nan, np.inf
    for place in range(len(order)):
        row = unsigned(order[place])
        if points[row, 1] < least:
            first, least = points[row, 0], points[row, 1]
        flags[row] = (points[row, 0] == first) & (points[row, 1] == least)
    return flags


@kernel
def _sift_three(points: Floats, order: Ints, by_second: Ints) -> Flags:
    """A sweep, with a Fenwick tree of the least third objective up to each value of the second."""
    count, places, distinct, second = len(points), np.empty(len(points), np.uint64), 0, np.nan
    for row in by_second:
        distinct += points[row, 1] != second
        places[row], second = distinct, points[row, 1]
    flags, least = np.empty(count, np.bool_), np.full(distinct + 1, np.inf)
    before, one = (np.nan, np.nan, np.nan), unsigned(1)
    leads = True
    for row in order:
        point, place = (points[row, 0], points[row, 1], points[row, 2]), places[row]
        if point != before:
            node, lowest = place, np.inf
            while node:
                lowest, node = min(lowest, least[node]), node & (node - one)
            leads = point[2] < lowest
            while leads and place <= unsigned(distinct) and point[2] < least[place]:
                least[place], place = point[2], (place | (place - one)) + one
        flags[row], before = leads, point
    return flags


@kernel
def _sift_in_order(points: Floats, edges: Floats) -> Flags:
    """Only an earlier, non-dominated row in no higher band on any objective need be compared.

    For each objective and band, `sets` has the non-dominated rows that lie in it or below.
    """
    count, width = points.shape
    sets = np.zeros(((count + 63) // 64, width, BANDS), np.uint64)
    flags, leaders, found = np.empty(count, np.bool_), np.empty((count, width)), 0
    bands = _bands(points, edges)
    for row in range(count):
        flags[row] = not _is_dominated(points, bands, row, leaders, sets, found)
        if flags[row]:
            word, bit = unsigned(found >> 6), bit_for(found)
            for objective in range(1, width):
                leaders[found, objective], own = points[row, objective], bands[row, objective]
                for band in range(BANDS):
                    sets[word, objective, band] |= bit if band >= own else unsigned(0)
            leaders[found, 0], found = points[row, 0], found + 1
    return flags


@helper
def _bands(points: Floats, edges: Floats) -> Bands:
    bands = np.zeros(points.shape, np.uint8)
    for objective in range(1, points.shape[1]):
        for row in range(len(points)):
            band = 0
            for edge in range(BANDS):
                band += edges[objective, edge] < points[row, objective]
            bands[row, objective] = min(band, BANDS - 1)
    return bands


@helper
def _is_dominated(
    points: Floats, bands: Bands, row: int, leaders: Floats, sets: Bitsets, found: int
) -> bool:
    for word in range((found + 63) // 64 - 1, -1, -1):
        left = ~unsigned(0)
        for objective in range(1, points.shape[1]):
            left &= sets[unsigned(word), objective, bands[row, objective]]
        while left:
            lower = left - np.uint64(1)
            other = unsigned(64 * word + bit_count(lower & ~left))
            left &= lower
            no_worse, better = True, False
            for objective in range(points.shape[1]):
                no_worse &= leaders[other, objective] <= points[row, objective]
                better |= leaders[other, objective] < points[row, objective]
            if no_worse and better:
                return True
    return False
