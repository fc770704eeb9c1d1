"""Real variables as strings of bits.

Populations always hold real values, and are coded only while they are varied. So islands with
different codings can exchange migrants.
"""

import numpy as np

from islands.operators.compiled import kernel
from problems.arrays import Floats


@kernel
def to_bits(genes: Floats, low: Floats, high: Floats, length: int, gray: bool) -> Floats:
    """Each gene's nearest of 2**length levels, highest bit first."""
    bits = np.empty((len(genes), genes.shape[1] * length))
    for row in range(len(genes)):
        for column in range(genes.shape[1]):
            width = high[column] - low[column]
            share = (genes[row, column] - low[column]) / width if width > 0 else 0.0
            level = int(share * ((1 << length) - 1) + 0.5)
            if gray:
                level ^= level >> 1
            for bit in range(length):
                bits[row, column * length + bit] = (level >> (length - 1 - bit)) & 1
    return bits


@kernel
def from_bits(bits: Floats, low: Floats, high: Floats, length: int, gray: bool) -> Floats:
    genes = np.empty((len(bits), len(low)))
    for row in range(len(bits)):
        for column in range(len(low)):
            level = 0
            for bit in range(length):
                carried = level & 1 if gray else 0
                level = (level << 1) | (int(bits[row, column * length + bit]) ^ carried)
            gene = low[column] + level / ((1 << length) - 1) * (high[column] - low[column])
            genes[row, column] = min(gene, high[column])
    return genes
