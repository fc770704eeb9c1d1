"""Keeps a design towards each corner of a front of three or more objectives.

A small population can lose all the designs of one corner to better ones elsewhere. Then that
objective's range shrinks to nothing, and selection sees no reason to go back.
"""

import numpy as np

from islands.operators.compiled import light_kernel
from problems.arrays import Floats, Ints

IN_THE_CORNER = 0.9  # an objective's share of the sum, beyond which only the sum counts


@light_kernel
def keep_corners(points: Floats, survivors: Ints) -> None:
    """In place, they take the last places of the `survivors`, though never more than half.

    `points` are objectives scaled from 0. A corner's design has most of their sum on one of them.
    """
    count, width = points.shape
    corners, best = np.zeros(width, np.int64), np.full(width, -np.inf)
    for row in range(count):
        total = 1e-12
        for objective in range(width):
            total += points[row, objective]
        for objective in range(width):
            merit = min(points[row, objective] / total, IN_THE_CORNER) - 1e-9 * total
            if merit > best[objective]:
                corners[objective], best[objective] = row, merit
    is_corner, survives = np.zeros(count, np.bool_), np.zeros(count, np.bool_)
    for corner in corners:
        is_corner[corner] = True
    for survivor in survivors:
        survives[survivor] = True
    place = len(survivors) - 1
    for corner in corners:
        while place >= 0 and is_corner[survivors[place]]:
            place -= 1
        if not survives[corner] and 2 * place >= len(survivors):
            survivors[place], survives[corner] = corner, True
