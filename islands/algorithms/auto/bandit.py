"""Shares children among ways of making them, by what each has lately gained."""

import numpy as np

from islands.operators.compiled import helper
from problems.arrays import Floats

MEMORY = 0.995  # what is left of the record after one more child


def new_record(options: int) -> Floats:
    """Row 0 holds each option's recent gains, and row 1 its recent tries."""
    return np.ones((2, options))


@helper
def credit(record: Floats, tried: int, gain: float) -> None:
    """In place."""
    for option in range(record.shape[1]):
        record[0, option] = MEMORY * record[0, option] + gain * (option == tried)
        record[1, option] = MEMORY * record[1, option] + (option == tried)


@helper
def choose(record: Floats, options: int, floor: float, greed: int, draw: float) -> int:
    """One of the first `options`, for a uniform draw. Each has a chance of `floor` at least."""
    total, chosen = 0.0, 0
    for option in range(options):
        total += _merit(record, option, greed)
    for option in range(options - 1):
        draw -= floor + _merit(record, option, greed) * (1 - floor * options) / total
        chosen += draw >= 0
    return chosen


@helper
def _merit(record: Floats, option: int, greed: int) -> float:
    return float(((record[0, option] + 1e-12) / (record[1, option] + 1e-12)) ** greed)
