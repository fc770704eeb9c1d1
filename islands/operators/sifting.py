"""The non-dominated rows of a large table with many objectives. Cost: O(m n^2 / 64)."""

import numpy as np

from islands.operators.compiled import helper, kernel
from islands.operators.ranking import Bitsets, bit_count
from problems.arrays import Flags, Floats, Ints

BANDS, SAMPLE = 64, 500


def sift(points: Floats) -> Flags:
    order = points[:, 0].argsort()
    flags, ordered = np.empty(len(points), bool), points.take(order, axis=0)
    sample = np.sort(ordered[:: len(points) // SAMPLE + 1], axis=0)
    edges = sample[np.arange(BANDS) * len(sample) // BANDS]
    flags[order] = _sift_in_order(ordered, np.ascontiguousarray(edges.T))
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
