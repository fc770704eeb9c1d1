"""NSGA-II's crowded comparison, as one fitness: rank + 1 / (2 + crowding distance)."""

import numpy as np
from numpy.typing import NDArray

from islands.operators.compiled import helper, light_kernel, unsigned
from islands.operators.ranking.pareto import column_ranks, sorted_columns, sweep
from islands.operators.ranking.sorting import break_ties, first_column, stable_order
from problems.arrays import Floats, Ints

Rows = NDArray[np.uint64]


def crowded_order(objectives: Floats, size: int) -> Ints:
    """The first `size` in NSGA-II's order: by rank, and within a front the least crowded first."""
    if objectives.shape[1] == 1:
        return objectives[:, 0].argsort()[:size]
    best = best_of_two if objectives.shape[1] == 2 else best_of_many
    return best(np.ascontiguousarray(objectives), np.empty((0, objectives.shape[1])), size)


@light_kernel
def best_of_two(first: Floats, second: Floats, size: int) -> Ints:
    """The `crowded_order` of two tables laid end to end, for two objectives."""
    objectives = _joined(first, second)
    order = stable_order(first_column(objectives))
    break_ties(objectives, order)
    # Stretching the distances keeps their order, and spreads them over the sort's buckets.
    return stable_order(_crowded_fitness_of_two(objectives, order, len(order) / 8))[:size]


@light_kernel
def best_of_many(first: Floats, second: Floats, size: int) -> Ints:
    """The same for more. They are apart so that a run compiles only one."""
    rows, columns, orders = sorted_columns(_joined(first, second))
    ranks = column_ranks(columns, orders, size)
    distances, fitness = _crowding_distances(columns, ranks, orders), np.empty(len(rows))
    for place in range(len(rows)):
        fitness[unsigned(rows[place])] = ranks[place] + 1 / (2 + distances[place])
    return stable_order(fitness)[:size]


@helper
def _joined(first: Floats, second: Floats) -> Floats:
    values = np.empty(first.size + second.size)
    for place, value in enumerate(first.flat):
        values[place] = value
    for place, value in enumerate(second.flat):
        values[unsigned(first.size + place)] = value
    return values.reshape(len(first) + len(second), first.shape[1])


@light_kernel
def _crowded_fitness_of_two(objectives: Floats, order: Ints, stretch: float) -> Floats:
    """Along a front the second objective falls as the first rises, so one order serves both."""
    ranks = sweep(objectives, order)
    links, ends = _new_links(ranks)
    _link_fronts(ranks, order, links, ends)
    scales = np.zeros((len(ends), 2))
    for rank in range(len(ends)):
        for objective in range(2):
            width = objectives[ends[rank, 1], objective] - objectives[ends[rank, 0], objective]
            scales[rank, objective] = 1 / width if width else 0.0
    fitness = np.empty(len(order))
    for design in range(len(order)):
        front, before, after = unsigned(ranks[design]), links[design, 0], links[design, 1]
        distance = (objectives[after, 0] - objectives[before, 0]) * scales[front, 0]
        distance += (objectives[after, 1] - objectives[before, 1]) * scales[front, 1]
        inside = (before != unsigned(design)) & (after != unsigned(design)) | (
            scales[front, 0] == 0
        )
        fitness[design] = ranks[design] + inside / (2 + stretch * distance)
    return fitness


@helper
def _crowding_distances(columns: Floats, ranks: Ints, orders: Ints) -> Floats:
    """NSGA-II's crowding within each front. Ends are infinite, unless the objective is flat."""
    distances = np.zeros(len(ranks))
    links, ends = _new_links(ranks)
    for objective in range(len(columns)):
        _link_fronts(ranks, orders[objective], links, ends)
        for design in range(len(ranks)):
            rank, before, after = unsigned(ranks[design]), links[design, 0], links[design, 1]
            width = columns[objective, ends[rank, 1]] - columns[objective, ends[rank, 0]]
            share = (columns[objective, after] - columns[objective, before]) / width
            inside = (before != unsigned(design)) & (after != unsigned(design))
            distances[design] += (share if inside else np.inf) if width else 0.0
    return distances


@helper
def _new_links(ranks: Ints) -> tuple[Rows, Rows]:
    return np.empty((len(ranks), 2), np.uint64), np.empty((ranks.max() + 1, 2), np.uint64)


@helper
def _link_fronts(ranks: Ints, order: Ints, links: Rows, ends: Rows) -> None:
    """Each design's two neighbours on its front, or itself for none; and each front's two ends."""
    for place in range(len(order)):
        design = unsigned(order[place])
        ends[unsigned(ranks[design]), 1] = design
    for rank in range(len(ends)):
        ends[rank, 0] = ends[rank, 1]
    for place in range(len(order)):
        design = unsigned(order[unsigned(len(order) - 1 - place)])
        front = unsigned(ranks[design])
        after, ends[front, 0] = ends[front, 0], design
        links[after, 0] = design
        links[design, 0], links[design, 1] = design, after
