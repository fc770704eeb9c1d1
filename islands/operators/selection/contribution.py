"""Survival by hypervolume: the design that adds least is removed, one at a time."""

import numpy as np
from numpy.typing import NDArray

from islands.operators.compiled import helper, light_kernel, unsigned
from islands.operators.distances import least_place
from islands.operators.ranking.pareto import pareto_ranks
from islands.operators.selection.ray_contribution import thin_along_rays
from problems.arrays import Flags, Floats, Ints

Rows = NDArray[np.uint64]


def hypervolume_survivors(ranked: Floats, size: int, margin: float) -> Ints:
    """Whole fronts while they fit, and the best contributors of the next; best fronts first.

    The reference point lies `margin` times the range beyond the worst of those fronts.
    """
    ranked = np.ascontiguousarray(ranked)
    ranks = pareto_ranks(ranked)
    order = ranks.argsort(kind="stable")
    if len(order) <= size:
        return order
    whole, front = _contested_front(ranked, ranks, order, size, margin)
    if (stop := whole + len(front)) > size and ranked.shape[1] > 1:
        order[whole:size] = order[whole:stop][best_contributors(front, size - whole)]
    return order[:size]


@light_kernel
def _contested_front(
    ranked: Floats, ranks: Ints, order: Ints, size: int, margin: float
) -> tuple[int, Floats]:
    """How many designs lie before the last front that is needed, and that front, scaled."""
    whole = stop = 0
    for rank in ranks:
        whole += rank < ranks[order[size - 1]]
        stop += rank <= ranks[order[size - 1]]
    front = np.empty((stop - whole, ranked.shape[1]))
    for objective in range(ranked.shape[1]):
        least, most = np.inf, -np.inf
        for place in range(stop):
            least = min(least, ranked[order[place], objective])
            most = max(most, ranked[order[place], objective])
        width = (most - least if most > least else 1.0) * (1 + margin)
        for place in range(whole, stop):
            front[place - whole, objective] = (ranked[order[place], objective] - least) / width
    return whole, front


def best_contributors(front: Floats, size: int) -> Flags:
    """Which `size` of a non-dominated set stay, with the reference point at 1 on every axis.

    Exact for two and three objectives, at O(n^2). Beyond, it is estimated along fixed rays.
    """
    width = front.shape[1]
    if width > 3:
        return thin_along_rays(front, size)
    order = front[:, -1].argsort()
    kept = np.empty(len(front), bool)
    kept[order] = (_thin_areas if width == 2 else _thin_volumes)(front.take(order, 0), size)
    return kept


@light_kernel
def _thin_areas(front: Floats, size: int) -> Flags:
    """The front rises on the second objective, so a point's area lies between its neighbours."""
    count = len(front)
    before, after = np.arange(-1, count - 1), np.arange(1, count + 1)
    areas = np.empty(count)
    for point in range(count):
        areas[point] = _area(front, point, before[point], after[point])
    for _ in range(count - size):
        loser = least_place(areas)
        areas[loser], left, right = np.inf, before[loser], after[loser]
        if left >= 0:
            after[left], areas[left] = right, _area(front, left, before[left], right)
        if right < count:
            before[right], areas[right] = left, _area(front, right, left, after[right])
    return areas < np.inf


@helper
def _area(front: Floats, point: int, before: int, after: int) -> float:
    right = front[before, 0] if before >= 0 else 1.0
    top = front[after, 1] if after < len(front) else 1.0
    return float((right - front[point, 0]) * (top - front[point, 1]))


@light_kernel
def _thin_volumes(front: Floats, size: int) -> Flags:
    """A removal can only raise the others' volumes, so only the least is measured again."""
    count, front = len(front), front.copy()
    volumes, measured = np.zeros(count), np.full(count, -1)
    stairs, inside = np.empty((count + 2, 2)), np.empty(count + 1, np.uint64)
    removed = 0
    while removed < count - size:
        point = least_place(volumes)
        if measured[point] == removed:
            volumes[point] = front[point, 0] = front[point, 1] = np.inf
            removed += 1
        else:
            volumes[point], measured[point] = _own_volume(front, point, stairs, inside), removed
    return volumes < np.inf


@helper
def _own_volume(front: Floats, point: int, stairs: Floats, inside: Rows) -> float:
    """Sweep up the third objective, while the others eat into the point's rectangle.

    `stairs` holds the corners that bound what is left, from the upper left to the lower right.
    """
    left, bottom, height = front[point, 0], front[point, 1], front[point, 2]
    right = top = 1.0
    for other in range(point):  # those below it bound the rectangle, and leave few inside
        x, y = front[other, 0], front[other, 1]
        right, top = min(right, x if y <= bottom else 1.0), min(top, y if x <= left else 1.0)
    if right <= left:
        return 0.0
    stairs[0, 0], stairs[0, 1], stairs[1, 0], stairs[1, 1] = left, top, right, bottom
    steps, volume, count = 2, 0.0, unsigned(0)
    for row in range(len(front)):  # with no branch, since few are inside and none can be foreseen
        inside[count] = row
        count += unsigned((front[row, 0] < right) & (front[row, 1] < top) & (row != point))
    for place in range(count):
        other = inside[place]
        if (front[other, 0] >= right) | (front[other, 1] >= top):
            continue
        x, y = max(front[other, 0], left), max(front[other, 1], bottom)
        if front[other, 2] > height:
            volume += _area_under(stairs, steps, bottom) * (front[other, 2] - height)
            height = front[other, 2]
        if x == left and y == bottom:
            return float(volume)
        steps = _add_step(stairs, steps, x, y)
        right, top = stairs[steps - 1, 0], stairs[0, 1]
    return float(volume + _area_under(stairs, steps, bottom) * (1 - height))


@helper
def _area_under(stairs: Floats, steps: int, bottom: float) -> float:
    area = 0.0
    for step in range(steps - 1):
        area += (stairs[step + 1, 0] - stairs[step, 0]) * (stairs[step, 1] - bottom)
    return area


@helper
def _add_step(stairs: Floats, steps: int, x: float, y: float) -> int:
    """Insert a corner unless one hides it, and drop those that it hides."""
    for step in range(steps):
        if stairs[step, 0] <= x and stairs[step, 1] <= y:
            return steps
    kept = 0
    for step in range(steps):
        if stairs[step, 0] < x or stairs[step, 1] < y:
            stairs[kept, 0], stairs[kept, 1] = stairs[step, 0], stairs[step, 1]
            kept += 1
    place = kept
    while place > 0 and stairs[place - 1, 0] > x:
        stairs[place, 0], stairs[place, 1] = stairs[place - 1, 0], stairs[place - 1, 1]
        place -= 1
    stairs[place, 0], stairs[place, 1] = x, y
    return kept + 1
