"""Selection by weight vectors: MOEA/D's neighbourhood update, and FS-MOA's two steps."""

import itertools
import math

import numpy as np

from islands.operators.compiled import helper, kernel
from islands.operators.distances import least_place, squared_distances
from islands.operators.streams import below, open_stream
from problems.arrays import Floats, Ints

SCALARISATIONS = ("tchebycheff", "weighted-sum", "pbi")
SMALLEST_WEIGHT = 1e-6


def spread_weights(count: int, width: int) -> Floats:
    """A simplex lattice. If none has `count` points, the best spread of the next larger one."""
    if width == 1:
        return np.ones((count, 1))
    steps = next(h for h in itertools.count(1) if math.comb(h + width - 1, width - 1) >= count)
    bars = np.array(list(itertools.combinations(range(steps + width - 1), width - 1)))
    lattice = (np.diff(bars, axis=1, prepend=-1, append=steps + width - 1) - 1) / steps
    if len(lattice) > count:
        chosen, gaps = [0], np.full(len(lattice), np.inf)
        while len(chosen) < count:
            gaps = np.minimum(gaps, ((lattice - lattice[chosen[-1]]) ** 2).sum(axis=1))
            chosen.append(int(gaps.argmax()))
        lattice = lattice[np.sort(chosen)]
    return np.asarray(np.maximum(lattice, SMALLEST_WEIGHT))


@helper
def _tchebycheff(offsets: Floats, row: int, weights: Floats, slot: int) -> float:
    worst = -np.inf
    for objective in range(offsets.shape[1]):
        worst = max(worst, weights[slot, objective] * offsets[row, objective])
    return worst


@helper
def _scalarise(
    offsets: Floats, row: int, weights: Floats, slot: int, method: int, penalty: float
) -> float:
    """`offsets` are objectives less the ideal point; `method` indexes `SCALARISATIONS`."""
    if method == 0:
        return _tchebycheff(offsets, row, weights, slot)
    product = weight_norm = offset_norm = 0.0
    for objective in range(offsets.shape[1]):
        product += weights[slot, objective] * offsets[row, objective]
        weight_norm += weights[slot, objective] ** 2
        offset_norm += offsets[row, objective] ** 2
    if method == 1:
        return product
    along = product / math.sqrt(weight_norm)
    return along + penalty * math.sqrt(max(offset_norm - along * along, 0.0))


@kernel
def update_subproblems(
    offsets: Floats,
    violation: Floats,
    weights: Floats,
    neighbours: Ints,
    homes: Ints,
    method: int,
    penalty: float,
    limit: int,
    seed: int,
) -> Ints:
    """The row that holds each subproblem once every newcomer has challenged its neighbourhood.

    The first rows are the holders, and the rest newcomers. Each takes at most `limit` places
    around its home. One with no home (-1) tries the subproblem it suits best, and takes one.
    """
    stream = open_stream(seed)
    holders, costs = np.arange(len(weights)), np.empty(len(weights))
    for newcomer, home in enumerate(homes):
        row, places = len(weights) + newcomer, limit
        if home < 0:
            for slot in range(len(weights)):
                costs[slot] = _scalarise(offsets, row, weights, slot, method, penalty)
                costs[slot] -= _scalarise(offsets, holders[slot], weights, slot, method, penalty)
            home, places = least_place(costs), 1
        first = below(stream, neighbours.shape[1]) if places > 1 else 0
        for step in range(neighbours.shape[1]):
            slot = neighbours[home, (first + step) % neighbours.shape[1]]
            holder = holders[slot]
            if violation[row] == violation[holder]:
                wins = _scalarise(offsets, row, weights, slot, method, penalty) < _scalarise(
                    offsets, holder, weights, slot, method, penalty
                )
            else:
                wins = violation[row] < violation[holder]
            if wins:
                holders[slot] = row
                places -= 1
                if places == 0:
                    break
    return holders


@kernel
def pick_by_weights(offsets: Floats, violation: Floats, weights: Floats) -> Ints:
    """Each weight in turn takes, of the least violating designs left, its Tchebycheff best."""
    picked, blocked = np.empty(len(weights), np.int64), violation.copy()
    for slot in range(len(weights)):
        best, least_violation, least = 0, np.inf, np.inf
        for row in range(len(offsets)):
            if blocked[row] <= least_violation and blocked[row] < np.inf:
                cost = _tchebycheff(offsets, row, weights, slot)
                if blocked[row] < least_violation or cost < least:
                    best, least_violation, least = row, blocked[row], cost
        picked[slot], blocked[best] = best, np.inf
    return picked


@kernel
def fill_by_dominance(points: Floats, dominators: Ints, picked: Ints, size: int) -> Ints:
    """`picked`, filled up by the least dominators + 1 / (1 + distance to the nearest chosen)."""
    count = points.shape[1]
    chosen, scores = np.empty(size, np.int64), dominators.astype(np.float64)
    gaps, distances = np.full(count, np.inf), np.empty(count)
    for place in range(size):
        row = picked[place] if place < len(picked) else least_place(scores)
        chosen[place], scores[row] = row, np.inf
        squared_distances(points, row, distances)
        for other in range(count):
            if distances[other] < gaps[other] and scores[other] < np.inf:
                gaps[other] = distances[other]
                scores[other] = dominators[other] + 1 / (1 + math.sqrt(gaps[other]))
    return chosen
