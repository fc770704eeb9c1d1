"""Crossover kernels. Each turns rows 2k and 2k + 1 from parents into children, in place.

A kernel touches only `columns`, and crosses a pair with probability `rate`. Cost: O(genes).
"""

import functools
from typing import Any

import numpy as np

from islands.operators.compiled import helper, kernel, unsigned
from islands.operators.streams import Stream, below, fraction, open_stream, random_bits, uniform
from problems.arrays import Floats, Ints

_CELL_BITS = 10
SPREAD_CELLS = 2**_CELL_BITS
_EXACT_CELLS = 16  # at each end of the table the curve is too steep to interpolate


@functools.lru_cache(maxsize=64)
def spread_table(eta: float) -> Floats:
    """SBX's spread at evenly spaced quantiles. Reading it costs a fifth of taking a power."""
    return np.array([_exact_spread(cell / SPREAD_CELLS, eta) for cell in range(SPREAD_CELLS)])


@kernel
def simulated_binary(
    genes: Floats,
    columns: Ints,
    low: Floats,
    high: Floats,
    eta: float,
    table: Floats,
    rate: float,
    seed: int,
) -> None:
    """Deb's bounded SBX: each gene is crossed with chance 1/2, and then swapped with chance 1/2.

    His formula cuts the spread's distribution off at the bound. Drawing again does the same.
    """
    stream = open_stream(seed)
    chosen = np.empty(len(columns), np.int64)
    for row in range(0, len(genes) - 1, 2):
        if uniform(stream) >= rate:
            continue
        one, other = unsigned(row), unsigned(row + 1)
        for place in range(_toss_for(columns, chosen, stream)):
            column = unsigned(chosen[place])
            first, second = genes[one, column], genes[other, column]
            half = abs(first - second) / 2
            middle = min(first, second) + half
            step = half * _spread(random_bits(stream), eta, table)
            lower, upper = middle - step, middle + step
            while lower < low[column]:
                lower = middle - half * _spread(random_bits(stream), eta, table)
            while upper > high[column]:
                upper = middle + half * _spread(random_bits(stream), eta, table)
            coin = random_bits(stream) >> unsigned(63)
            genes[other - coin, column], genes[one + coin, column] = lower, upper


@helper
def _toss_for(columns: Ints, chosen: Ints, stream: Stream) -> Any:
    """Put each column in `chosen` with chance 1/2, and return how many there are.

    There is no branch, since one on a coin toss would cost more than all the arithmetic.
    """
    count = unsigned(0)
    for start in range(0, len(columns), 32):
        coins = random_bits(stream) >> unsigned(32)
        for place in range(unsigned(start), unsigned(min(start + 32, len(columns)))):
            chosen[count] = columns[place]
            count += coins & unsigned(1)
            coins >>= unsigned(1)
    return count


@helper
def _exact_spread(quantile: float, eta: float) -> float:
    """How far apart the children lie, as a multiple of their parents' distance."""
    return float((2 * quantile if quantile < 0.5 else 0.5 / (1 - quantile)) ** (1 / (eta + 1)))


@helper
def _spread(bits: Any, eta: float, table: Floats) -> float:
    """At the quantile that the `bits` stand for. The highest are its cell in the table."""
    cell = bits >> unsigned(64 - _CELL_BITS)
    left, right = table[cell], table[min(cell + unsigned(1), unsigned(SPREAD_CELLS - 1))]
    if not unsigned(_EXACT_CELLS) <= cell < unsigned(SPREAD_CELLS - _EXACT_CELLS):
        return _exact_spread(fraction(bits), eta)
    within = fraction(bits >> unsigned(11) << unsigned(11 + _CELL_BITS))
    return float(left + within * (right - left))


@kernel
def blend(
    genes: Floats, columns: Ints, low: Floats, high: Floats, alpha: float, rate: float, seed: int
) -> None:
    """BLX-alpha: uniform over the parents' interval, widened and then cut to the bounds."""
    stream = open_stream(seed)
    for row in range(0, len(genes) - 1, 2):
        if uniform(stream) >= rate:
            continue
        for column in columns:
            first, second = genes[row, column], genes[row + 1, column]
            reach = alpha * abs(first - second)
            least = max(min(first, second) - reach, low[column])
            most = min(max(first, second) + reach, high[column])
            for child in range(row, row + 2):
                genes[child, column] = min(least + uniform(stream) * (most - least), most)


@kernel
def swap_segment(genes: Floats, columns: Ints, cuts: int, rate: float, seed: int) -> None:
    """One-point or two-point crossover. Cuts fall between genes, and two cuts are distinct."""
    stream = open_stream(seed)
    places = len(columns) - 1
    for row in range(0, len(genes) - 1, 2):
        if places < 1 or uniform(stream) >= rate:
            continue
        start, stop = 1 + below(stream, places), len(columns)
        if cuts == 2 and places > 1:
            other = 1 + (start + below(stream, places - 1)) % places
            start, stop = min(start, other), max(start, other)
        _swap(genes, row, columns[start:stop])


@kernel
def swap_uniformly(genes: Floats, columns: Ints, rate: float, seed: int) -> None:
    """Uniform crossover: each gene is swapped with chance 1/2."""
    stream = open_stream(seed)
    chosen = np.empty(len(columns), np.int64)
    for row in range(0, len(genes) - 1, 2):
        if uniform(stream) < rate:
            _swap(genes, row, chosen[: _toss_for(columns, chosen, stream)])


@helper
def _swap(genes: Floats, row: int, columns: Ints) -> None:
    for column in columns:
        genes[row, column], genes[row + 1, column] = genes[row + 1, column], genes[row, column]


@kernel
def differential(
    genes: Floats, parents: Ints, columns: Ints, scales: Floats, rates: Floats, seed: int
) -> Floats:
    """DE's binomial trial vectors, which may lie out of bounds.

    A row of `parents` is the target, the base, and the two whose difference is scaled. Each of
    `columns` comes from the mutant at that child's rate, and one always does.
    """
    stream = open_stream(seed)
    children = np.empty((len(parents), genes.shape[1]))
    for child in range(len(parents)):
        target, base = parents[child, 0], parents[child, 1]
        first, second = parents[child, 2], parents[child, 3]
        for column in range(genes.shape[1]):
            children[child, column] = genes[target, column]
        certain = below(stream, len(columns))
        for place, column in enumerate(columns):
            if place == certain or uniform(stream) < rates[child]:
                step = scales[child] * (genes[first, column] - genes[second, column])
                children[child, column] = genes[base, column] + step
    return children
