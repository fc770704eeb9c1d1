"""NSGA-II's crowded comparison, as one fitness: rank + 1 / (2 + crowding distance)."""

import numpy as np

from islands.operators.compiled import helper, kernel
from islands.operators.ranking import dominator_sets, ranks_of_sets, sort_orders, sweep
from problems.arrays import Floats, Ints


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
    fronts = ranks.max() + 1
    first, last, before_last = np.full(fronts, -1), np.full(fronts, -1), np.full(fronts, -1)
    for design in order:
        last[ranks[design]] = design
        if first[ranks[design]] < 0:
            first[ranks[design]] = design
    scales = np.zeros((fronts, 2))
    for rank in range(fronts):
        for objective in range(2):
            width = objectives[last[rank], objective] - objectives[first[rank], objective]
            scales[rank, objective] = 1 / width if width else 0.0
    fitness = np.empty(len(order))
    for design in order:
        rank = ranks[design]
        fitness[design] = rank if scales[rank, 0] else rank + 0.5  # as an end, until one follows
        middle, before = last[rank], before_last[rank]
        if design != first[rank] and before >= 0:
            distance = (objectives[design, 0] - objectives[before, 0]) * scales[rank, 0]
            distance += (objectives[design, 1] - objectives[before, 1]) * scales[rank, 1]
            fitness[middle] = rank + 1 / (2 + distance)
        before_last[rank], last[rank] = -1 if design == first[rank] else middle, design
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
    count = len(ranks)
    distances = np.zeros(count)
    previous, following = np.empty(count, np.int64), np.empty(count, np.int64)
    fronts = ranks.max() + 1
    for objective in range(objectives.shape[1]):
        first, last = np.full(fronts, -1), np.full(fronts, -1)
        for design in orders[objective]:
            rank = ranks[design]
            previous[design], following[design] = last[rank], -1
            if last[rank] < 0:
                first[rank] = design
            else:
                following[last[rank]] = design
            last[rank] = design
        for design in range(count):
            rank = ranks[design]
            width = objectives[last[rank], objective] - objectives[first[rank], objective]
            if width == 0:
                continue
            if previous[design] < 0 or following[design] < 0:
                distances[design] = np.inf
            else:
                above = objectives[following[design], objective]
                distances[design] += (above - objectives[previous[design], objective]) / width
    return distances
