"""Pareto ranks. Objectives are minimised.

Equal vectors do not dominate each other.
"""

import numpy as np

from islands.operators.compiled import helper, light_kernel, unsigned
from islands.operators.ranking.dominators import Bitsets, bit_for
from islands.operators.ranking.sorting import break_ties, first_column, stable_order
from problems.arrays import Floats, Ints

BLOCK_WORDS = 4
BLOCK_BITS = 64 * BLOCK_WORDS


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


@light_kernel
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


def pareto_ranks(objectives: Floats) -> Ints:
    """0 for the non-dominated, 1 for those only they dominate, and so on.

    Cost: O(n log n) for one or two objectives; otherwise O(m n^2 / 64), in n^2 / 4 bytes.
    """
    objectives = np.ascontiguousarray(objectives)
    if objectives.shape[1] > 2:
        return _ranks_of_many(objectives)
    return _sweep_ranks(objectives, objectives[:, 0].argsort())  # our sort takes long to compile


@light_kernel
def _sweep_ranks(objectives: Floats, order: Ints) -> Ints:
    break_ties(objectives, order)
    return sweep(objectives, order)


@light_kernel
def _ranks_of_many(objectives: Floats) -> Ints:
    rows, columns, orders = sorted_columns(objectives)
    ranks = np.empty(len(rows), np.int64)
    for place, rank in enumerate(column_ranks(columns, orders, len(rows))):
        ranks[rows[place]] = rank
    return ranks


@helper
def sweep(objectives: Floats, order: Ints) -> Ints:
    """In lexicographic order, a design joins the first front whose latest member is above it."""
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


@light_kernel
def sorted_columns(objectives: Floats) -> tuple[Ints, Floats, Ints]:
    """The rows in lexicographic order; each objective's values for them; and the order of those."""
    rows = stable_order(first_column(objectives))
    break_ties(objectives, rows)
    count, width = objectives.shape
    columns, orders = np.empty((width, count)), np.empty((width, count), np.int64)
    for place in range(count):
        orders[0, place] = place
        for objective in range(width):
            columns[objective, place] = objectives[unsigned(rows[place]), objective]
    for objective in range(1, width):
        order = stable_order(columns[objective])
        for place in range(count):
            orders[objective, place] = order[place]
    return rows, columns, orders


@light_kernel
def column_ranks(columns: Floats, orders: Ints, wanted: int) -> Ints:
    """The ranks of `sorted_columns`. If `wanted` designs have rank 0, all others are given 1.

    Each design joins the first front that holds none of its dominators, by binary search.
    """
    sets, count = _earlier_in_all(orders), columns.shape[1]
    ranks, repeats, leading = np.zeros(count, np.int64), np.zeros(count, np.bool_), min(count, 1)
    for design in range(1, count):
        repeat, found = True, unsigned(0)
        for objective in range(len(columns)):
            repeat &= columns[objective, design] == columns[objective, design - 1]
        for block in range(design // BLOCK_BITS + 1):
            for word in range(BLOCK_WORDS):
                found |= sets[block, design, word]
        ranks[design], repeats[design] = ranks[design - 1] if repeat else int(found > 0), repeat
        leading += 1 - ranks[design]
    if leading >= wanted:
        return ranks
    members, fronts = np.empty((count, len(sets) * BLOCK_WORDS), np.uint64), 1
    for design in range(count):
        if not ranks[design]:
            continue
        rank, beyond = (ranks[design - 1], 0) if repeats[design] else (1, fronts)
        while rank < beyond:
            middle, found = (rank + beyond) >> 1, unsigned(0)
            for block in range(design // BLOCK_BITS + 1):
                for word in range(BLOCK_WORDS):
                    found |= (
                        members[unsigned(middle), BLOCK_WORDS * block + word]
                        & sets[block, design, word]
                    )
            rank, beyond = (middle + 1, beyond) if found else (rank, middle)
        if rank == fronts:
            for word in range(members.shape[1]):
                members[rank, word] = 0
            fronts += 1
        members[rank, design >> 6] |= bit_for(design)
        ranks[design] = rank
    return ranks


@helper
def _earlier_in_all(orders: Ints) -> Bitsets:
    """For each design, those that come before it in every order: its dominators and its equals.

    They are found a block at a time, whose bits the processor keeps in registers. The first order
    is 0, 1, 2 and so on, so a block is filled only for its own designs and those after them.
    """
    count, zero = orders.shape[1], unsigned(0)
    sets = np.empty((-(-count // BLOCK_BITS), count, BLOCK_WORDS), np.uint64)
    bits, left = np.zeros((BLOCK_BITS + 1, BLOCK_WORDS), np.uint64), orders.copy()
    for bit in range(BLOCK_BITS):
        bits[bit, bit >> 6] = bit_for(bit)
    for block in range(len(sets)):
        first = unsigned(block * BLOCK_BITS)
        for objective in range(len(orders)):
            a = b = c = d = kept = zero
            fresh = ~zero if objective == 0 else zero
            for place in range(count - block * BLOCK_BITS):
                design = unsigned(left[objective, place])
                sets[block, design, 0] = (sets[block, design, 0] | fresh) & a
                sets[block, design, 1] = (sets[block, design, 1] | fresh) & b
                sets[block, design, 2] = (sets[block, design, 2] | fresh) & c
                sets[block, design, 3] = (sets[block, design, 3] | fresh) & d
                own = min(design - first, unsigned(BLOCK_BITS))
                a, b, c, d = a | bits[own, 0], b | bits[own, 1], c | bits[own, 2], d | bits[own, 3]
                left[objective, kept] = design
                kept += unsigned(own == BLOCK_BITS)
    return sets
