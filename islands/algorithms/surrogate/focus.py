"""Where one suggestion looks: around which design, on which results, and in which variables."""

import numpy as np

from islands.algorithms.proposer import Rng
from islands.algorithms.surrogate.settings import ModelSettings
from islands.core.dominance import non_dominated
from islands.models.features import far_apart, squared_distances
from islands.operators.layout import Layout
from problems.arrays import Flags, Floats, Ints


def lonely(leaders: Ints, objectives: Floats, rng: Rng) -> int:
    """A design of the front, more likely if it stands alone."""
    if len(leaders) < 3:
        return int(rng.choice(leaders))
    leaders = rng.permutation(leaders)[:500]
    values = np.nan_to_num(objectives[leaders])
    values = (values - values.min(axis=0)) / (np.ptp(values, axis=0) + 1e-300)
    gaps = np.sqrt(np.partition(squared_distances(values, values), 2, axis=1)[:, 2]) + 1e-12
    return int(rng.choice(leaders, p=gaps / gaps.sum()))


def near_misses(rows: Ints, leaders: Ints, points: Floats, outputs: Floats, width: int) -> Ints:
    """Infeasible `rows` that no leader beats: those far from the leaders for how little they miss.

    Such a design may lie beside a feasible region that the front has not reached.
    """
    objectives, constraints = np.hsplit(outputs, [width])
    values, front = objectives[rows], objectives[leaders]
    is_ahead: Flags = ~np.any(np.all(front <= values[:, None], axis=2), axis=1)
    rows = rows[is_ahead & np.isfinite(outputs[rows]).all(axis=1)]
    if not len(rows):
        return rows
    gaps = squared_distances(points[rows], points[leaders]).min(axis=1)
    misses = np.maximum(constraints[rows], 0) / (np.nanstd(constraints, axis=0) + 1e-300)
    return rows[non_dominated(np.column_stack([-gaps, misses.sum(axis=1)]))]


def nearest_results(
    points: Floats, centre: Floats, count: int, how: ModelSettings, rng: Rng
) -> tuple[Ints, float]:
    """Some far ones too, for the trend; and the squared distance that the near ones cover."""
    if len(points) <= count:
        return np.arange(len(points)), np.inf
    distances = squared_distances(centre[None], points)[0]
    order, near = distances.argsort(kind="stable"), int(how.near_share * count)
    far = rng.choice(order[near:], count - near, replace=False)
    return np.append(order[:near], far), float(distances[order[near]])


def spread_results(points: Floats, centre: Floats, count: int, rng: Rng) -> Ints:
    """The one at the centre, and then those farthest apart."""
    first = squared_distances(centre[None], points)[0].argmin()
    rows = np.append(first, rng.permutation(len(points))[: 4 * count])  # it bounds the cost
    return rows[far_apart(points[rows], count)]


def few_variables(layout: Layout, rng: Rng) -> Flags:
    """From two to half of the genes, and more often few. A permutation moves whole."""
    varying = np.flatnonzero(layout.high > layout.low)
    count = round(np.exp(rng.uniform(*np.log([2, max(2, len(varying) / 2)]))))
    free = np.isin(layout.everything, rng.permutation(varying)[:count])
    for span in layout.permutations:
        free[span] = free[span].any()
    return free
