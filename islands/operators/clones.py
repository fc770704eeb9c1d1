"""Telling designs apart by a 63-bit fingerprint of their genes."""

import numpy as np

from islands.operators.compiled import helper, kernel
from islands.operators.streams import scramble
from problems.arrays import Floats, Ints


@helper
def _fingerprint(genes: Floats, row: int) -> int:
    """A sum of scrambled genes, each salted by its column, which the processor does in parallel."""
    words = genes[row].view(np.uint64)
    total = np.uint64(0)
    for column in range(len(words)):
        total += scramble(words[column] + np.uint64(column + 1) * np.uint64(0x9E3779B97F4A7C15))
    return np.int64(total >> np.uint64(1))  # type: ignore[return-value]


@kernel
def fingerprints(genes: Floats) -> Ints:
    prints = np.empty(len(genes), np.int64)
    for row in range(len(genes)):
        prints[row] = _fingerprint(genes, row)
    return prints


@kernel
def first_occurrences(genes: Floats) -> Ints:
    """The rows that repeat no earlier row, in order. Cost: O(genes), with a hash table."""
    slots = 4 * len(genes) + 1
    table = np.full(slots, -1)
    rows, count = np.empty(len(genes), np.int64), 0
    for row in range(len(genes)):
        mark = _fingerprint(genes, row)
        slot = mark % slots
        while table[slot] != -1 and table[slot] != mark:
            slot = (slot + 1) % slots
        if table[slot] == -1:
            table[slot], rows[count] = mark, row
            count += 1
    return rows[:count]


def strangers(genes: Floats, known: Floats) -> Ints:
    """The rows of `genes` that repeat neither an earlier row nor a row of `known`."""
    rows = first_occurrences(np.concatenate([known, genes])) - len(known)
    return rows[rows >= 0]
