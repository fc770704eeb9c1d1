"""The non-dominated rows of a large table. Cost: O(n log n), or O(m n^2) from four objectives."""

import numpy as np

from islands.operators.compiled import helper, kernel, unsigned
from islands.operators.ranking import Bitsets, bit_count
from islands.operators.sorting import sorted_rows
from problems.arrays import Flags, Floats, Ints

BANDS, SAMPLE = 64, 500


def sift(points: Floats) -> Flags:
    points = np.ascontiguousarray(points)
    order = sorted_rows(points, 0)
    if points.shape[1] == 2:
        return _sift_two(points, order)
    if points.shape[1] == 3:
        return _sift_three(points, order, sorted_rows(points, 1))
    flags, ordered = np.empty(len(points), bool), points.take(order, axis=0)
    sample = np.sort(ordered[:: len(points) // SAMPLE + 1], axis=0)
    edges = sample[np.arange(BANDS) * len(sample) // BANDS]
    flags[order] = _sift_in_order(ordered, np.ascontiguousarray(edges.T))
    return flags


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
    """Only a row that lies in no higher band on any objective can dominate, and those are few."""
    count, width = points.shape
    bands, sets = _band_sets(points, edges)
    flags, suspects, stop = np.ones(count, np.bool_), np.empty(sets.shape[2], np.uint64), 0
    for row in range(count):
        while stop < count and points[stop, 0] <= points[row, 0]:
            stop += 1
        words = (stop + 63) // 64
        for word in range(words):
            suspects[word] = sets[1, bands[row, 1], word]
        for objective in range(2, width):
            band = bands[row, objective]
            for word in range(words):
                suspects[word] &= sets[objective, band, word]
        flags[row] = not _any_dominates(points, row, suspects, words)
    return flags


@helper
def _band_sets(points: Floats, edges: Floats) -> tuple[Ints, Bitsets]:
    """Each value's band; and for each objective and band, the rows in it or below."""
    count, width = points.shape
    bands = np.zeros((count, width), np.int64)
    sets = np.zeros((width, BANDS, (count + 63) // 64), np.uint64)
    for objective in range(1, width):
        for row in range(count):
            band, half = 0, BANDS // 2
            while half:
                band += half * (edges[objective, band + half] <= points[row, objective])
                half >>= 1
            bands[row, objective] = band
            sets[objective, band, row >> 6] |= np.uint64(1) << np.uint64(row & 63)
        for band in range(1, BANDS):
            for word in range(sets.shape[2]):
                sets[objective, band, word] |= sets[objective, band - 1, word]
    return bands, sets


@helper
def _any_dominates(points: Floats, row: int, suspects: Bitsets, words: int) -> bool:
    for word in range(words - 1, -1, -1):
        left = suspects[word]
        while left:
            lower = left - np.uint64(1)
            other = 64 * word + bit_count(lower & ~left)
            left &= lower
            no_worse, better = True, False
            for objective in range(points.shape[1]):
                no_worse &= points[other, objective] <= points[row, objective]
                better |= points[other, objective] < points[row, objective]
            if no_worse and better:
                return True
    return False
