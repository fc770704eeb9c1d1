"""Shares children among ways of making them, by what each has lately gained."""

import numpy as np

from islands.operators.compiled import kernel
from islands.operators.streams import open_stream, uniform
from problems.arrays import Floats, Ints

MEMORY = 0.995  # what is left of the record after one more child


def new_record(options: int) -> Floats:
    """Row 0 holds each option's recent gains, and row 1 its recent tries."""
    return np.ones((2, options))


@kernel
def credit(record: Floats, tried: Ints, gains: Floats) -> None:
    """In place."""
    for option in range(record.shape[1]):
        for row in range(2):
            record[row, option] *= MEMORY ** len(tried)
    for child, option in enumerate(tried):
        record[0, option] += gains[child]
        record[1, option] += 1


@kernel
def choose(record: Floats, count: int, floor: float, greed: int, seed: int) -> Ints:
    """`count` options. Each has a chance of `floor` at least."""
    stream, options = open_stream(seed), record.shape[1]
    merits, chosen, total = np.empty(options), np.empty(count, np.int64), 0.0
    for option in range(options):
        merits[option] = ((record[0, option] + 1e-12) / (record[1, option] + 1e-12)) ** greed
        total += merits[option]
    for child in range(count):
        left, chosen[child] = uniform(stream), 0
        for option in range(options - 1):
            left -= floor + merits[option] * (1 - floor * options) / total
            chosen[child] += left >= 0
    return chosen
