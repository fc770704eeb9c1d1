"""Euclidean distances between designs. Kernels take `points` with one row per coordinate."""

import numpy as np

from islands.operators.compiled import helper, kernel
from problems.arrays import Floats, Ints


def by_coordinate(rows: Floats) -> Floats:
    return np.ascontiguousarray(rows.T)


@helper
def squared_distances(points: Floats, origin: int, into: Floats) -> None:
    """From one point to every point; to itself it counts as infinite."""
    for other in range(len(into)):
        into[other] = 0.0
    for coordinate in range(len(points)):
        centre = points[coordinate, origin]
        for other in range(len(into)):
            offset = points[coordinate, other] - centre
            into[other] += offset * offset
    into[origin] = np.inf


@helper
def least_place(values: Floats) -> int:
    """The first place of the least value."""
    best, least = 0, values[0]
    for place in range(1, len(values)):
        if values[place] < least:
            best, least = place, values[place]
    return best


@kernel
def nearest_neighbours(points: Floats, origins: Ints, count: int) -> tuple[Ints, Floats]:
    """Each origin's `count` nearest other points, nearest first, and their squared distances.

    Ties go to the earlier point. Cost: O(n) an origin, with no distance matrix.
    """
    neighbours = np.zeros((len(origins), count), np.int64)
    gaps = np.full((len(origins), count), np.inf)
    distances = np.empty(points.shape[1])
    for row, origin in enumerate(origins):
        squared_distances(points, origin, distances)
        limit = np.inf
        for other, distance in enumerate(distances):
            if distance < limit:
                place = count - 1
                while place > 0 and gaps[row, place - 1] > distance:
                    gaps[row, place] = gaps[row, place - 1]
                    neighbours[row, place] = neighbours[row, place - 1]
                    place -= 1
                gaps[row, place], neighbours[row, place] = distance, other
                limit = gaps[row, count - 1]
    return neighbours, gaps
