"""Telling designs apart by a 63-bit fingerprint of their genes."""

import numpy as np

from islands.operators.compiled import helper, light_kernel, unsigned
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


@light_kernel
def fingerprints(genes: Floats) -> Ints:
    return _fingerprints(genes)


@light_kernel
def first_occurrences(genes: Floats) -> Ints:
    """The rows that repeat no earlier row, in order. Cost: O(genes), with a hash table."""
    return _new_among(_new_table(len(genes)), _fingerprints(genes))


@light_kernel
def new_rows(genes: Floats, known: Floats) -> Ints:
    """The rows of `genes` that repeat neither an earlier row nor a row of `known`."""
    table = _new_table(len(genes) + len(known))
    _new_among(table, _fingerprints(known))
    return _new_among(table, _fingerprints(genes))


@helper
def are_distinct(genes: Floats, others: Floats) -> bool:
    """Real genes seldom have the same sum, and a sum costs much less than a fingerprint."""
    table = _new_table(len(genes) + len(others))
    if _have_new_sums(table, genes) and _have_new_sums(table, others):
        return True
    table = _new_table(len(genes) + len(others))
    count = len(_new_among(table, _fingerprints(genes)))
    return count + len(_new_among(table, _fingerprints(others))) == len(genes) + len(others)


@helper
def _have_new_sums(table: Ints, genes: Floats) -> bool:
    words, last = genes.view(np.uint64), unsigned(len(table) - 1)
    for row in range(len(genes)):
        total = unsigned(0)
        for column in range(genes.shape[1]):
            total += words[row, column]
        total = scramble(total) >> unsigned(1)
        mark, slot = np.int64(total), total & last
        while table[slot] != -1:
            if table[slot] == mark:
                return False
            slot = (slot + unsigned(1)) & last
        table[slot] = mark
    return True


@helper
def _new_table(count: int) -> Ints:
    slots = 8
    while slots < 4 * count:
        slots *= 2
    return np.full(slots, -1)


@helper
def _new_among(table: Ints, marks: Ints) -> Ints:
    """The places of the marks that the table did not hold yet."""
    rows, count, last = np.empty(len(marks), np.int64), 0, len(table) - 1
    for row, mark in enumerate(marks):
        slot = mark & last
        while table[slot] != -1 and table[slot] != mark:
            slot = (slot + 1) & last
        if table[slot] == -1:
            table[slot], rows[count] = mark, row
            count += 1
    return rows[:count]
