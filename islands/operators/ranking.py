"""Pareto dominance: ranks and counts. Objectives are minimised.

Equal vectors do not dominate each other. Sorting is left to numpy, which is faster than numba.
"""

import numpy as np
from numpy.typing import NDArray

from islands.operators.compiled import helper, kernel, unsigned
from problems.arrays import Floats, Ints

Bitsets = NDArray[np.uint64]


def penalised(objectives: Floats, violation: Floats) -> Floats:
    """Objectives whose plain dominance is Deb's constrained domination.

    An infeasible design lies behind every feasible one, and behind those that violate less.
    """
    if not np.count_nonzero(violation):
        return objectives
    infeasible = violation > 0
    places = np.searchsorted(np.sort(violation[infeasible]), violation) + 1.0
    worst = objectives.max(axis=0)
    return np.where(infeasible[:, None], worst + (np.abs(worst) + 1) * places[:, None], objectives)


def scaled(objectives: Floats) -> Floats:
    """Each objective stretched over [0, 1]; a constant one becomes 0."""
    columns = objectives.T.copy()  # numpy is slow across a short last axis
    columns -= columns.min(axis=1, keepdims=True)
    width = columns.max(axis=1, keepdims=True)
    columns /= np.where(width > 0, width, 1)
    return columns.T


@kernel
def blended(objectives: Floats, share: float) -> Floats:
    """Each objective stretched over [0, 1], plus a `share` of their sum."""
    count, width = objectives.shape
    points = np.empty((count, width))
    for objective in range(width):
        least, most = np.inf, -np.inf
        for row in range(count):
            least = min(least, objectives[row, objective])
            most = max(most, objectives[row, objective])
        span = most - least if most > least else 1.0
        for row in range(count):
            points[row, objective] = (objectives[row, objective] - least) / span
    for row in range(count):
        total = 0.0
        for objective in range(width):
            total += points[row, objective]
        for objective in range(width):
            points[row, objective] += share * total
    return points


def sort_orders(objectives: Floats) -> Ints:
    """Row k lists the designs from the best to the worst on objective k."""
    return np.ascontiguousarray(objectives.T).argsort()


def pareto_ranks(objectives: Floats) -> Ints:
    """0 for the non-dominated, 1 for those only they dominate, and so on.

    Cost: O(n log n) for one or two objectives; otherwise O(m n^2 / 64), in n^2 / 4 bytes.
    """
    if objectives.shape[1] > 2:
        return _many_objective_ranks(objectives, sort_orders(objectives))
    return _sweep_ranks(objectives, objectives[:, 0].argsort())


@kernel
def _many_objective_ranks(objectives: Floats, orders: Ints) -> Ints:
    return ranks_of_sets(dominator_sets(objectives, orders))


@kernel
def _sweep_ranks(objectives: Floats, order: Ints) -> Ints:
    return sweep(objectives, order)


@helper
def sweep(objectives: Floats, order: Ints) -> Ints:
    """In lexicographic order, a design joins the first front whose latest member is above it."""
    _break_ties(objectives, order)
    ranks, latest = np.empty(len(order), np.int64), np.full(2 * len(order) + 2, np.nan)
    rank, half, last = unsigned(0), unsigned(1), unsigned(objectives.shape[1] - 1)
    first = np.nan
    for place in range(len(order)):
        design = unsigned(order[place])
        value = objectives[design, last]
        if objectives[design, 0] != first or latest[rank] != value:  # else it repeats the last
            # The number of steps seldom changes, so the processor predicts this search.
            rank, step = unsigned(0), half
            while step:
                rank += step * unsigned(latest[rank + step - unsigned(1)] <= value)
                step >>= unsigned(1)
            half <<= unsigned(rank + unsigned(1) >= half + half)
        ranks[design], latest[rank], first = rank, value, objectives[design, 0]
    return ranks


@helper
def _break_ties(objectives: Floats, order: Ints) -> None:
    """Shell-sort each run of equal first objectives by the last."""
    last, start = objectives.shape[1] - 1, 0
    for stop in range(1, len(order) + 1):
        opener = objectives[unsigned(order[unsigned(start)]), 0]
        if stop < len(order) and objectives[unsigned(order[stop]), 0] == opener:
            continue
        step = stop - start
        while step > 1:
            step = step // 3 + 1 if step > 2 else 1
            for place in range(start + step, stop):
                design = order[place]
                while place - step >= start and (
                    objectives[order[place - step], last] > objectives[design, last]
                ):
                    order[place] = order[place - step]
                    place -= step
                order[place] = design
        start = stop


@kernel
def dominator_sets(objectives: Floats, orders: Ints) -> Bitsets:
    """Bit j of row i says that j dominates i: it is no worse on every objective, and not equal."""
    count, width = objectives.shape
    words = (count + 63) // 64
    sets = np.full((count, words), ~np.uint64(0))
    for objective in range(width):
        order, no_worse, start = orders[objective], np.zeros(words, np.uint64), 0
        for place, design in enumerate(order):
            no_worse[design >> 6] |= _bit(design)
            value = objectives[design, objective]
            if place + 1 == count or objectives[order[place + 1], objective] != value:
                for tied in order[start : place + 1]:
                    for word in range(words):
                        sets[tied, word] &= no_worse[word]
                start = place + 1
    # Equal designs hold each other, and tie on the first objective.
    for place, design in enumerate(orders[0]):
        for other in orders[0, place:]:
            if objectives[other, 0] != objectives[design, 0]:
                break
            if holds(sets, design, other) and holds(sets, other, design):
                sets[design, other >> 6] &= ~_bit(other)
                sets[other, design >> 6] &= ~_bit(design)
    return sets


@helper
def _bit(design: int) -> np.uint64:
    return np.uint64(1) << np.uint64(design & 63)


@helper
def holds(sets: Bitsets, row: int, design: int) -> bool:
    return bool(sets[row, design >> 6] & _bit(design))


def dominator_counts(objectives: Floats) -> Ints:
    """How many designs dominate each."""
    sets = dominator_sets(objectives, sort_orders(objectives))
    return np.asarray(np.bitwise_count(sets).sum(axis=1, dtype=np.int64))


@helper
def ranks_of_sets(sets: Bitsets) -> Ints:
    """A design has more dominators than any of them has, so a counting sort puts them before it."""
    count = len(sets)
    sizes, starts = np.zeros(count, np.int64), np.zeros(count + 1, np.int64)
    for design in range(count):
        for word in range(sets.shape[1]):
            sizes[design] += bit_count(sets[design, word])
        starts[sizes[design] + 1] += 1
    for size in range(count):
        starts[size + 1] += starts[size]
    order = np.empty(count, np.int64)
    for design in range(count):
        order[starts[sizes[design]]] = design
        starts[sizes[design]] += 1
    return _place_in_fronts(sets, order)


@helper
def bit_count(word: np.uint64) -> int:
    """The compiler knows this loop, and makes one instruction of it."""
    count = 0
    while word:
        word &= word - np.uint64(1)
        count += 1
    return count


@helper
def _place_in_fronts(sets: Bitsets, order: Ints) -> Ints:
    """Each design joins the first front that holds none of its dominators, by binary search."""
    members = np.zeros(sets.shape, np.uint64)
    ranks, fronts = np.empty(len(sets), np.int64), 0
    for design in order:
        rank, beyond = 0, fronts
        while rank < beyond:
            middle, shared = (rank + beyond) // 2, np.uint64(0)
            for word in range(sets.shape[1]):
                shared |= members[middle, word] & sets[design, word]
            rank, beyond = (middle + 1, beyond) if shared else (rank, middle)
        members[rank, design >> 6] |= _bit(design)
        ranks[design], fronts = rank, max(fronts, rank + 1)
    return ranks
