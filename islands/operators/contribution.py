"""Survival by hypervolume: the design that adds least is removed, one at a time."""

import functools

import numpy as np

from islands.operators.compiled import helper, kernel
from islands.operators.distances import by_coordinate, least_place
from islands.operators.ranking import pareto_ranks
from problems.arrays import Flags, Floats, Ints

RAYS = 2048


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
    if whole + len(front) > size and ranked.shape[1] > 1:
        order[whole:size] = order[whole : whole + len(front)][
            best_contributors(front, size - whole)
        ]
    return order[:size]


@kernel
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
        return _thin_along_rays(1 - front, _rays(width), size)
    order = front[:, -1].argsort()
    kept = np.empty(len(front), bool)
    kept[order] = (_thin_areas if width == 2 else _thin_volumes)(front.take(order, 0), size)
    return kept


@kernel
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


@kernel
def _thin_volumes(front: Floats, size: int) -> Flags:
    """A removal can only raise the others' volumes, so only the least is measured again."""
    count = len(front)
    volumes, measured = np.zeros(count), np.full(count, -1)
    stairs = np.empty((count + 2, 2))
    removed = 0
    while removed < count - size:
        point = least_place(volumes)
        if measured[point] == removed:
            volumes[point] = np.inf
            removed += 1
        else:
            volumes[point], measured[point] = _own_volume(front, point, volumes, stairs), removed
    return volumes < np.inf


@helper
def _own_volume(front: Floats, point: int, volumes: Floats, stairs: Floats) -> float:
    """Sweep up the third objective, while the others eat into the point's rectangle.

    `stairs` holds the corners that bound what is left, from the upper left to the lower right.
    """
    left, bottom, height = front[point, 0], front[point, 1], front[point, 2]
    stairs[0, 0], stairs[0, 1], stairs[1, 0], stairs[1, 1] = left, 1.0, 1.0, bottom
    steps, volume = 2, 0.0
    for other in range(len(front)):
        x, y = max(front[other, 0], left), max(front[other, 1], bottom)
        if x >= stairs[steps - 1, 0] or y >= stairs[0, 1]:
            continue
        if other == point or volumes[other] == np.inf:
            continue
        if front[other, 2] > height:
            volume += _area_under(stairs, steps, bottom) * (front[other, 2] - height)
            height = front[other, 2]
        if x == left and y == bottom:
            return float(volume)
        steps = _add_step(stairs, steps, x, y)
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


@functools.cache
def _rays(width: int) -> Floats:
    """The reciprocals of fixed directions from the reference point, a column each.

    They end evenly on the unit cube's far faces. Even angles would waste most on the cube's rim.
    """
    directions = np.random.default_rng(width).random((RAYS, width)) + 1e-9
    return by_coordinate(directions.max(axis=1, keepdims=True) / directions)


@kernel
def _thin_along_rays(depths: Floats, rays: Floats, size: int) -> Flags:
    """The hypervolume is a mean over rays of (how far the ray stays in it) ** m (Deng and Zhang).

    A design's share of a ray is what it reaches beyond the runner-up.
    """
    count, width = depths.shape
    reach = np.full((count, rays.shape[1]), np.inf)
    for point in range(count):
        for objective in range(width):
            depth = depths[point, objective]
            for ray in range(rays.shape[1]):
                reach[point, ray] = min(reach[point, ray], depth * rays[objective, ray])
    leader, second = _two_farthest(reach)
    shares = _closest_misses(reach, leader)
    for ray in range(rays.shape[1]):
        shares[leader[ray]] += _lead(reach, ray, leader[ray], second[ray], width)
    for _ in range(count - size):
        loser = least_place(shares)
        shares[loser] = np.inf
        for ray in range(rays.shape[1]):
            if leader[ray] == loser or second[ray] == loser:
                shares[leader[ray]] -= _lead(reach, ray, leader[ray], second[ray], width)
                if leader[ray] == loser:
                    leader[ray] = second[ray]
                second[ray] = _runner_up(reach, ray, leader[ray], shares)
                shares[leader[ray]] += _lead(reach, ray, leader[ray], second[ray], width)
    return shares < np.inf


@helper
def _two_farthest(reach: Floats) -> tuple[Ints, Ints]:
    rays = reach.shape[1]
    leader, second = np.zeros(rays, np.int64), np.zeros(rays, np.int64)
    best, next_best = np.full(rays, -1.0), np.full(rays, -1.0)
    for point in range(len(reach)):
        for ray in range(rays):
            length, top, runner, ahead = reach[point, ray], best[ray], next_best[ray], leader[ray]
            behind = point if length > runner else second[ray]
            second[ray] = ahead if length > top else behind
            leader[ray] = point if length > top else ahead
            next_best[ray], best[ray] = max(runner, min(length, top)), max(top, length)
    return leader, second


@helper
def _closest_misses(reach: Floats, leader: Ints) -> Floats:
    """A tiny credit for coming close on many rays, which orders the designs that lead on none."""
    scale, credit = np.empty(len(leader)), np.zeros(len(reach))
    for ray in range(len(leader)):
        scale[ray] = 1 / max(reach[leader[ray], ray], 1e-300)
    for point in range(len(reach)):
        closest = 0.0
        for ray in range(len(leader)):
            closest = max(closest, reach[point, ray] * scale[ray])
        credit[point] = 1e-12 * closest
    return credit


@helper
def _lead(reach: Floats, ray: int, leader: int, second: int, width: int) -> float:
    return float(reach[leader, ray] ** width - reach[second, ray] ** width)


@helper
def _runner_up(reach: Floats, ray: int, leader: int, shares: Floats) -> int:
    found, longest = leader, -1.0
    for point in range(len(reach)):
        if reach[point, ray] > longest and point != leader and shares[point] < np.inf:
            found, longest = point, reach[point, ray]
    return found
