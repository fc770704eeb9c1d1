"""Orders of a table's rows: by one column, and among equals by the columns after it."""

import numpy as np

from islands.operators.compiled import helper, kernel, unsigned
from problems.arrays import Floats, Ints

DIGIT_BITS, DIGITS = 11, 3
ROW_BITS = 64 - DIGITS * DIGIT_BITS


def lexicographic_order(points: Floats) -> Ints:
    """As `np.lexsort` from the first column on, which is slow, so only the ties go through it."""
    order = points[:, 0].argsort()
    first = points[:, 0][order]
    if len(ties := np.flatnonzero(first[1:] == first[:-1])):
        places = np.union1d(ties, ties + 1)
        rows = np.sort(order[places])
        order[places] = rows[np.lexsort(points[rows].T[::-1])]
    return order


@kernel
def sorted_rows(points: Floats, column: int) -> Ints:
    """A radix sort, which on thousands of rows is quicker than numpy. No value may be NaN.

    A key is a value's highest bits, above its row's number. Only rows that tie on those bits are
    compared.
    """
    count, mask = len(points), unsigned(2**DIGIT_BITS - 1)
    values = np.empty(count)
    for row in range(count):
        values[row] = points[row, column] + 0.0  # turns -0 into 0
    keys, spare = values.view(np.uint64), np.empty(count, np.uint64)
    starts = np.zeros((DIGITS, 2**DIGIT_BITS), np.uint32)
    for row in range(count):
        flip = unsigned(np.int64(keys[row]) >> 63) | unsigned(1) << unsigned(63)
        keys[row] = key = (keys[row] ^ flip) >> unsigned(ROW_BITS) << unsigned(ROW_BITS) | unsigned(
            row
        )
        for digit in range(DIGITS):
            starts[digit, key >> unsigned(ROW_BITS + digit * DIGIT_BITS) & mask] += 1
    for digit in range(DIGITS):
        total, shift = 0, unsigned(ROW_BITS + digit * DIGIT_BITS)
        for bucket in range(2**DIGIT_BITS):
            starts[digit, bucket], total = total, total + starts[digit, bucket]
        for row in range(count):
            place = starts[digit, keys[row] >> shift & mask]
            spare[place], starts[digit, keys[row] >> shift & mask] = keys[row], place + 1
        keys, spare = spare, keys
    order, start = spare.view(np.int64), 0
    for row in range(count):
        order[row] = keys[row] & unsigned(2**ROW_BITS - 1)
    for stop in range(1, count + 1):
        if stop == count or (keys[stop] ^ keys[stop - 1]) >> unsigned(ROW_BITS):
            if stop - start > 1:
                _shell_sort(points, column, order, start, stop)
            start = stop
    return order


@helper
def _shell_sort(points: Floats, first: int, order: Ints, start: int, stop: int) -> None:
    step, last = stop - start, points.shape[1] - 1
    while step > 1:
        step = step // 3 + 1 if step > 5 else 1
        for place in range(start + step, stop):
            row = order[place]
            while place - step >= start:
                other, column = order[place - step], first
                while column < last and points[other, column] == points[row, column]:
                    column += 1
                if points[other, column] <= points[row, column]:
                    break
                order[place], place = other, place - step
            order[place] = row
