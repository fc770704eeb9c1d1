"""Orders of values, and of a table's rows. No value may be NaN."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from islands.operators.compiled import helper, kernel, light_kernel, unsigned
from problems.arrays import Floats, Ints

Buckets = NDArray[np.uint32]
FULL_BUCKET = 12  # fewer values than this are left to the insertion sort


def lexicographic_order(points: Floats) -> Ints:
    """As `sorted_rows`, but with no kernel, so that a driver need not load numba."""
    order = points[:, 0].argsort()
    first = points[:, 0][order]
    if len(ties := np.flatnonzero(first[1:] == first[:-1])):
        places = np.union1d(ties, ties + 1)
        rows = np.sort(order[places])
        order[places] = rows[np.lexsort(points[rows].T[::-1])]
    return order


@kernel
def sorted_rows(points: Floats) -> Ints:
    """By the first column, and among equals by the columns after it."""
    order = stable_order(first_column(points))
    break_ties(points, order)
    return order


@helper
def first_column(points: Floats) -> Floats:
    values = np.empty(len(points))
    for row in range(len(points)):
        values[row] = points[row, 0]
    return values


@helper
def break_ties(points: Floats, order: Ints) -> None:
    """In place, from an order by the first column to that of `sorted_rows`."""
    start, opener = 0, np.nan
    for stop in range(len(order) + 1):
        value = points[unsigned(order[stop]), 0] if stop < len(order) else np.nan
        if value != opener:
            if stop - start > 1:
                _shell_sort(points, order, start, stop)
            start, opener = stop, value


@light_kernel
def stable_order(values: Floats) -> Ints:
    """A bucket sort, which keeps equal values in their order. Cost: O(n).

    The first buckets cut the values' range evenly. One that is full is cut again by the values'
    bits, which takes few rounds however unevenly they lie.
    """
    count, one = len(values), unsigned(1)
    keys, spare_keys = np.empty(count, np.int64), np.empty(count, np.int64)
    order, spare_order = np.empty(count, np.int64), np.empty(count, np.int64)
    buckets, starts = np.empty(count, np.uint32), np.empty(2 * count + 2, np.uint32)
    full, waiting = np.empty((count // FULL_BUCKET + 1, 2), np.uint64), 0
    start, stop = unsigned(0), unsigned(count)
    used = _cut_evenly(values, spare_keys, buckets)
    for place in range(count):
        spare_order[place] = place
    while True:
        for bucket in range(used):
            starts[bucket] = 0
        for place in range(start, stop):
            starts[buckets[place]] += 1
        total = start
        for bucket in range(used):
            size, starts[bucket] = starts[bucket], total
            if size >= FULL_BUCKET:
                full[waiting, 0], full[waiting, 1], waiting = total, total + size, waiting + 1
            total += size
        for place in range(start, stop):
            target = starts[buckets[place]]
            starts[buckets[place]] = target + one
            keys[target], order[target] = spare_keys[place], spare_order[place]
        used = unsigned(0)
        while waiting and not used:
            waiting -= 1
            start, stop = full[waiting, 0], full[waiting, 1]
            used = _cut_by_bits(keys, start, stop, buckets)
        if not used:
            _insertion_sort(keys, order)
            return order
        for place in range(start, stop):
            spare_keys[place], spare_order[place] = keys[place], order[place]


@helper
def _cut_evenly(values: Floats, keys: Ints, buckets: Buckets) -> np.uint64:
    """Each value's bucket, and a whole number that sorts as it does. Returns the buckets used."""
    least, most = 2**63 - 1, -(2**63) + 1
    for place in range(len(values)):
        keys[place] = key = _flipped(np.float64(values[place] + 0.0).view(np.int64))  # -0 is 0
        least, most = min(least, key), max(most, key)
    low = np.int64(_flipped(least)).view(np.float64)
    scale = 2 * len(values) / (np.int64(_flipped(most)).view(np.float64) - low)
    even = 0 < scale < np.inf
    for place in range(len(values)):
        buckets[place] = np.int32((values[place] - low) * scale if even else 0.0)
    return np.uint64(2 * len(values) + 1)


@helper
def _flipped(bits: Any) -> Any:
    """From a float's bits to a number that rises with it, and back."""
    return bits ^ ((bits >> 63) & (2**63 - 1))


@helper
def _cut_by_bits(keys: Ints, start: int, stop: int, buckets: Buckets) -> np.uint64:
    """Returns the buckets used, which is none if the keys are all equal."""
    least = most = keys[start]
    for place in range(start, stop):
        least, most = min(least, keys[place]), max(most, keys[place])
    span, shift, step = unsigned(most) - unsigned(least), unsigned(0), unsigned(32)
    while step:
        shift += step * unsigned(span >> (shift + step) >= stop - start)
        step >>= unsigned(1)
    for place in range(start, stop):
        buckets[place] = (unsigned(keys[place]) - unsigned(least)) >> shift
    return np.uint64((span >> shift) + unsigned(span > 0))


@helper
def _insertion_sort(keys: Ints, order: Ints) -> None:
    one = unsigned(1)
    for place in range(one, unsigned(len(keys))):
        key, row = keys[place], order[place]
        if keys[place - one] > key:
            while place and keys[place - one] > key:
                keys[place], order[place] = keys[place - one], order[place - one]
                place -= one
            keys[place], order[place] = key, row


@helper
def _shell_sort(points: Floats, order: Ints, start: int, stop: int) -> None:
    """By the columns after the first."""
    step, last = stop - start, unsigned(points.shape[1] - 1)
    while step > 1:
        step = step // 3 + 1 if step > 5 else 1
        for place in range(start + step, stop):
            row = unsigned(order[unsigned(place)])
            while place - step >= start:
                other, column = unsigned(order[unsigned(place - step)]), min(unsigned(1), last)
                while column < last and points[other, column] == points[row, column]:
                    column += unsigned(1)
                if points[other, column] <= points[row, column]:
                    break
                order[unsigned(place)], place = other, place - step
            order[unsigned(place)] = row
