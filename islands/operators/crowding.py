"""NSGA-II's crowded comparison, as one fitness: rank + 1 / (2 + crowding distance)."""

import numpy as np
from numpy.typing import NDArray

from islands.operators.compiled import helper, kernel, unsigned
from islands.operators.ranking import dominator_sets, ranks_of_sets, sort_orders, sweep
from problems.arrays import Floats, Ints

Rows = NDArray[np.uint64]


def crowded_order(objectives: Floats) -> Ints:
    """NSGA-II's order, best first: by rank, and within a front the least crowded first."""
    if objectives.shape[1] == 2:
        return _crowded_fitness_of_two(objectives, objectives[:, 0].argsort()).argsort()
    orders = sort_orders(objectives)
    if objectives.shape[1] == 1:
        return np.asarray(orders[0])
    return _crowded_fitness(objectives, orders).argsort()


@kernel
def _crowded_fitness_of_two(objectives: Floats, order: Ints) -> Floats:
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
        fitness[design] = ranks[design] + inside / (2 + distance)
    return fitness


@kernel
def _crowded_fitness(objectives: Floats, orders: Ints) -> Floats:
    ranks = ranks_of_sets(dominator_sets(objectives, orders))
    fitness = _crowding_distances(objectives, ranks, orders)
    for design, rank in enumerate(ranks):
        fitness[design] = rank + 1 / (2 + fitness[design])
    return fitness


@helper
def _crowding_distances(objectives: Floats, ranks: Ints, orders: Ints) -> Floats:
    """NSGA-II's crowding within each front. Ends are infinite, unless the objective is flat."""
    distances = np.zeros(len(ranks))
    links, ends = _new_links(ranks)
    for objective in range(objectives.shape[1]):
        _link_fronts(ranks, orders[objective], links, ends)
        for design in range(len(ranks)):
            rank, before, after = unsigned(ranks[design]), links[design, 0], links[design, 1]
            width = objectives[ends[rank, 1], objective] - objectives[ends[rank, 0], objective]
            share = (objectives[after, objective] - objectives[before, objective]) / width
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
