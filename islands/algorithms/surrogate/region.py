"""Which results the models of one suggestion are made from, so that their cost stays bounded."""

from typing import NamedTuple

import numpy as np

from islands.algorithms.surrogate.features import squared_distances
from problems.arrays import Floats, Ints

MOST_POINTS, NEAR_SHARE = 150, 0.8
LOCAL_CHANCE, LOCAL_RADII = 0.35, (0.05, 0.3)
SAME_PLACE = 1e-6  # in features


class Region(NamedTuple):
    """`rows` are modelled. Candidates lie within `radius` of `centre`, a squared distance."""

    rows: Ints
    centre: Floats
    radius: float


def distinct_rows(points: Floats) -> Ints:
    """The first of each cluster of points that a model could not tell apart."""
    direction = np.cos(np.arange(1, points.shape[1] + 1) ** 2)
    order = np.argsort(points @ direction, kind="stable")
    apart = np.abs(np.diff(points[order], axis=0)).max(axis=1, initial=0) > SAME_PLACE / 10
    return np.sort(order[np.append(True, apart)[: len(order)]])


def around(points: Floats, centre: Floats, rng: np.random.Generator) -> Region:
    """All points if they are few. Else the nearest, and a sample of the others for the trend."""
    if len(points) <= MOST_POINTS:
        return Region(np.arange(len(points)), centre, np.inf)
    distances = squared_distances(centre[None], points)[0]
    order, near = distances.argsort(kind="stable"), int(NEAR_SHARE * MOST_POINTS)
    far = rng.choice(order[near:], MOST_POINTS - near, replace=False)
    return Region(np.append(order[:near], far), centre, float(distances[order[near]]))


def perhaps_narrowed(region: Region, weights: Floats, rng: np.random.Generator) -> Region:
    """Some suggestions stay near one design of the front, where the models are surest."""
    if rng.random() >= LOCAL_CHANCE:
        return region
    radius = np.exp(2 * rng.uniform(*np.log(LOCAL_RADII))) * (weights**2).sum()
    return region._replace(radius=min(region.radius, float(radius)))


def nearest(points: Floats, centre: Floats, count: int) -> Ints:
    return np.argsort(squared_distances(centre[None], points)[0], kind="stable")[:count]
