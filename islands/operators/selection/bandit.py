"""Shares children among ways of making them, by what each has lately gained."""

import numpy as np

from islands.operators.compiled import helper, kernel
from islands.operators.streams import open_stream, uniform
from problems.arrays import Floats, Ints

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


@kernel
def choose_moves(
    moves: Floats,
    screens: Floats,
    move_floor: float,
    screen_floor: float,
    usable: int,
    screenable: int,
    candidates: int,
    count: int,
    seed: int,
) -> tuple[Ints, Ints]:
    """Each child's move, with whether it is screened in the lowest bit; and each candidate's child.

    A screened child is the best of several `candidates` from one design and one move.
    """
    stream, labels = open_stream(seed), np.empty(count, np.int64)
    children, made = np.empty(count * candidates, np.int64), 0
    for child in range(count):
        move = choose(moves, usable, move_floor, 1, uniform(stream))
        screened = choose(screens, 2, screen_floor, 2, uniform(stream))
        labels[child] = 2 * move + screened * (move < screenable)
        for _ in range(candidates if labels[child] & 1 else 1):
            children[made], made = child, made + 1
    return labels, children[:made]


@kernel
def credit_moves(
    moves: Floats, screens: Floats, labels: Ints, gains: Floats, usual: float
) -> float:
    """In place, for the children that have a label. It returns the usual gain.

    Gains shrink by orders of magnitude in a run, so each counts against that.
    """
    total, count = 0.0, 0
    for row, label in enumerate(labels):
        total, count = total + gains[row] * (label >= 0), count + (label >= 0)
    usual += (min(1.0, count / 80) if usual else 1.0) * (total / count - usual)
    for row, label in enumerate(labels):
        if label >= 0:
            credit(moves, label >> 1, gains[row] / (usual + 1e-300))
            credit(screens, label & 1, gains[row] / (usual + 1e-300))
    return usual
