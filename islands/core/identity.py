"""Whether two designs are the same: they are if their genes are, to the bit.

Repair and rounding come first, so that equal inputs have equal genes. This module needs no numba,
so a driver can use it. A search, which has kernels anyway, uses `operators.clones` for speed.
"""

from collections import Counter
from hashlib import blake2b

import numpy as np

from problems.arrays import Flags, Floats, Ints


def keys(genes: Floats) -> list[bytes]:
    return [row.tobytes() for row in genes]


def digests(genes: Floats) -> list[int]:
    """Short, and the same in every process."""
    return [int.from_bytes(blake2b(key, digest_size=7).digest()) for key in keys(genes)]


def first_rows(genes: Floats) -> Ints:
    """For each row, the first row that holds the same design."""
    firsts: dict[bytes, int] = {}
    return np.array([firsts.setdefault(key, row) for row, key in enumerate(keys(genes))], np.int64)


def distinct_rows(genes: Floats) -> Ints:
    return np.flatnonzero(first_rows(genes) == np.arange(len(genes)))


def rows_beyond(genes: Floats, others: Floats) -> Ints:
    """The rows that are left when each of the others has taken away one like itself."""
    left, rows = Counter(keys(others)), []
    for row, key in enumerate(keys(genes)):
        if left[key]:
            left[key] -= 1
        else:
            rows.append(row)
    return np.array(rows, np.int64)


def among(genes: Floats, known: frozenset[bytes]) -> Flags:
    if not known:
        return np.zeros(len(genes), bool)
    return np.fromiter(map(known.__contains__, keys(genes)), bool, len(genes))
