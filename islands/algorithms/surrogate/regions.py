"""How the islands of a team divide the front. Each works it out alone, from the same results."""

import numpy as np

from problems.arrays import Floats, Ints


def region(front: Floats, place: int, count: int) -> tuple[Ints, Floats]:
    """The rows of one region, and the worst values within which its gains count.

    The front is halved again and again across its longest side, so the regions follow it as it
    moves. A region reaches to its nearest neighbours, and is open where the front ends.
    """
    front = np.nan_to_num(front)
    points, rows = (
        (front - front.min(axis=0)) / (np.ptp(front, axis=0) + 1e-300),
        np.arange(len(front)),
    )
    while count > 1:
        values = points[rows, np.ptp(points[rows], axis=0).argmax()]
        rows, left = rows[values.argsort(kind="stable")], count // 2
        # Between equal numbers of designs and equal lengths, so that a sparse stretch gets more.
        by_length = np.count_nonzero(values <= values.min() + np.ptp(values) * left / count)
        cut = np.clip((by_length + len(rows) * left // count) // 2, left, len(rows) - count + left)
        rows, place, count = (
            (rows[:cut], place, left) if place < left else (rows[cut:], place - left, count - left)
        )
    return rows, np.where(front > front[rows].max(axis=0), front, np.inf).min(axis=0)
