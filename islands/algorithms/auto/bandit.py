"""Shares children among ways of making them, by what each has lately gained."""

import numpy as np

from problems.arrays import Floats, Ints

MEMORY = 0.995  # what is left of the record after one more child


def new_record(options: int) -> Floats:
    """Row 0 holds each option's recent gains, and row 1 its recent tries."""
    return np.ones((2, options))


def credited(record: Floats, tried: Ints, gains: Floats) -> Floats:
    faded, options = record * MEMORY ** len(tried), record.shape[1]
    faded[0] += np.bincount(tried, gains, options)
    faded[1] += np.bincount(tried, minlength=options)
    return faded


def choose(record: Floats, draws: Floats, floor: float, greed: int = 1) -> Ints:
    """An option for each uniform draw. Each has a chance of `floor` at least."""
    merit = ((record[0] + 1e-12) / (record[1] + 1e-12)) ** greed
    chances = floor + merit * ((1 - floor * len(merit)) / merit.sum())
    return np.asarray(chances.cumsum()[:-1].searchsorted(draws))
