"""Niches: fitness sharing in objective space, and S4-GA's relation in decision space."""

import math

import numpy as np

from islands.operators.compiled import kernel
from islands.operators.distances import squared_distances
from problems.arrays import Floats, Ints


@kernel
def niche_counts(points: Floats, ranks: Ints, radius: float) -> Floats:
    """The triangular kernel summed over the designs of the same rank, the design itself too."""
    counts, distances = np.ones(len(ranks)), np.empty(len(ranks))
    for design in range(len(ranks)):
        squared_distances(points, design, distances)
        for other in range(len(ranks)):
            if distances[other] < radius * radius and ranks[other] == ranks[design]:
                counts[design] += 1 - math.sqrt(distances[other]) / radius
    return counts


@kernel
def beaten_counts(genes: Floats, values: Floats, delta: float, epsilon: float, most: int) -> Ints:
    """How many designs beat each, counted up to `most`. `values` must be ascending.

    y beats x if it is better by more than `delta`, or better at all and nearer than `epsilon`.
    """
    counts = np.zeros(len(values), np.int64)
    for design, value in enumerate(values):
        for other in range(design):
            if counts[design] == most or values[other] == value:
                break
            distance = 0.0
            for column in range(genes.shape[1]):
                distance += (genes[design, column] - genes[other, column]) ** 2
            counts[design] += values[other] + delta < value or distance < epsilon * epsilon
    return counts
