"""An even subset of a large front, in O(n log n)."""

import functools

import numpy as np

from islands.operators.ranking.pareto import scaled
from problems.arrays import Floats, Ints


def evenly_spread(objectives: Floats, count: int) -> Ints:
    """`count` rows: the best on each objective, and one a cell of the finest grid that fits.

    Along a Z-order curve, the highest bit in which a point differs from the one before is the
    coarsest grid on which it opens a new cell. So the greatest such differences are kept.
    """
    width = objectives.shape[1]
    bits = min(16, 62 // width)
    cells = (scaled(objectives) * (2**bits - 1)).astype(np.int64)
    spaced = _spaced_bits(bits, width)
    codes = functools.reduce(np.bitwise_or, (spaced[cells[:, k]] << k for k in range(width)))
    order = codes.argsort()
    codes, novelty = codes[order], np.empty(len(order), np.int64)
    novelty[order[1:]], novelty[order[0]] = codes[1:] ^ codes[:-1], 2**62
    novelty[[column.argmin() for column in objectives.T]] = 2**62 + 1
    return np.argpartition(-novelty, count - 1)[:count]


@functools.cache
def _spaced_bits(bits: int, width: int) -> Ints:
    """Every number of `bits` bits, with its bits moved `width` apart."""
    numbers = np.arange(2**bits)
    return np.asarray(sum(((numbers >> bit) & 1) << (bit * width) for bit in range(bits)))
