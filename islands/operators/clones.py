"""Telling designs apart by a 63-bit fingerprint of their genes."""

import numpy as np

from islands.operators.compiled import helper, kernel
from islands.operators.streams import scramble
from problems.arrays import Floats, Ints


@helper
def _fingerprints(genes: Floats) -> Ints:
    """Each gene's bits times its column's salt, summed, which the processor does in parallel."""
    words, salts = genes.view(np.uint64), np.empty(genes.shape[1], np.uint64)
    for column in range(len(salts)):
        salts[column] = scramble(np.uint64(column + 1)) | np.uint64(1)
    prints = np.empty(len(genes), np.int64)
    for row in range(len(genes)):
        total = np.uint64(0)
        for column in range(len(salts)):
            word = words[row, column]
            # A whole number has only high bits, which a product would push out.
            total += (word ^ (word >> np.uint64(32)) ^ (word >> np.uint64(52))) * salts[column]
        prints[row] = scramble(total) >> np.uint64(1)
    return prints


@kernel
def fingerprints(genes: Floats) -> Ints:
    return _fingerprints(genes)


@kernel
def first_occurrences(genes: Floats) -> Ints:
    """The rows that repeat no earlier row, in order. Cost: O(genes), with a hash table."""
    slots = 8
    while slots < 4 * len(genes):
        slots *= 2
    table = np.full(slots, -1)
    rows, count = np.empty(len(genes), np.int64), 0
    for row, mark in enumerate(_fingerprints(genes)):
        slot = mark & (slots - 1)
        while table[slot] != -1 and table[slot] != mark:
            slot = (slot + 1) & (slots - 1)
        if table[slot] == -1:
            table[slot], rows[count] = mark, row
            count += 1
    return rows[:count]


def new_rows(genes: Floats, known: Floats) -> Ints:
    """The rows of `genes` that repeat neither an earlier row nor a row of `known`."""
    rows = first_occurrences(np.concatenate([known, genes])) - len(known)
    return rows[rows >= 0]
