"""Each design's share of the hypervolume, estimated along fixed rays from the reference point.

The hypervolume is a mean over rays of (how far the ray stays in it) ** m (Deng and Zhang). A
design's share of a ray is what it reaches beyond the runner-up.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from islands.operators.compiled import helper, kernel, unsigned
from islands.operators.distances import least_place
from problems.arrays import Flags, Floats

RAYS = 2048 + 16  # rows that lie a power of two apart would evict each other from the cache
Singles = NDArray[
    np.float32
]  # twice as many fit in a vector register, and an estimate needs no more
Rows = NDArray[np.uint32]


def thin_along_rays(front: Floats, size: int) -> Flags:
    return _thin_along_rays((1 - front).astype(np.float32), _rays(front.shape[1]), size)


@functools.cache
def _rays(width: int) -> Singles:
    """The reciprocals of the directions, a column each.

    They end evenly on the unit cube's far faces. Even angles would waste most on the cube's rim.
    """
    directions = np.random.default_rng(width).random((RAYS, width)) + 1e-9
    return np.ascontiguousarray((directions.max(axis=1, keepdims=True) / directions).T, np.float32)


@kernel
def _thin_along_rays(depths: Singles, rays: Singles, size: int) -> Flags:
    count, width = depths.shape
    reach = _reach(depths, rays)
    leader, second, best, next_best = _two_farthest(reach)
    shares, leads = _closest_misses(reach, best), _powers(best, width) - _powers(next_best, width)
    # Each design has a linked list of the rays on which it is first or second.
    heads, links = np.full(count, -1), np.empty(2 * RAYS, np.int64)
    for ray in range(RAYS):
        shares[leader[ray]] += leads[ray]
        links[2 * ray], heads[leader[ray]] = heads[leader[ray]], 2 * ray
        links[2 * ray + 1], heads[second[ray]] = heads[second[ray]], 2 * ray + 1
    left = np.arange(count).astype(np.uint32)
    for remaining in range(count - 1, size - 1, -1):
        loser = least_place(shares)
        shares[loser], link = np.inf, heads[loser]
        left[np.argmax(left == loser)] = left[remaining]
        while link >= 0 and remaining > size:
            ray, following = link >> 1, links[link]
            if leader[ray] == loser:
                leader[ray] = second[ray]
            else:
                shares[leader[ray]] -= leads[ray]
            found, longest = left[0], np.float32(-1)
            for place in range(remaining):
                length = reach[left[place], unsigned(ray)] * np.float32(left[place] != leader[ray])
                found, longest = left[place] if length > longest else found, max(length, longest)
            leads[ray] = np.float64(reach[leader[ray], ray]) ** width - np.float64(longest) ** width
            shares[leader[ray]] += leads[ray]
            second[ray], links[link], heads[found] = found, heads[found], link
            link = following
    return shares < np.inf


@helper
def _reach(depths: Singles, rays: Singles) -> Singles:
    """No length is negative, so the least has the least bits.

    Of floats, the compiler would store only those that fell, which is slow on AMD's processors.
    """
    reach = np.empty((len(depths), RAYS), np.int32)
    for point in range(len(depths)):
        depth = depths[point, 0]
        for ray in range(RAYS):
            reach[point, ray] = np.float32(depth * rays[0, ray]).view(np.int32)
        for objective in range(1, depths.shape[1]):
            depth = depths[point, objective]
            for ray in range(RAYS):
                length = np.float32(depth * rays[objective, ray]).view(np.int32)
                reach[point, ray] = min(reach[point, ray], length)
    return reach.view(np.float32)


@helper
def _two_farthest(reach: Singles) -> tuple[Rows, Rows, Singles, Singles]:
    """On each ray: the leader and the runner-up, and how far they reach."""
    leader, second = np.zeros(RAYS, np.uint32), np.zeros(RAYS, np.uint32)
    best, next_best = np.full(RAYS, -1, np.float32), np.full(RAYS, -1, np.float32)
    for row in range(len(reach)):
        point = np.uint32(row)
        for ray in range(RAYS):
            length, top, runner = reach[row, ray], best[ray], next_best[ray]
            ahead, behind = leader[ray], second[ray]
            behind = point if length > runner else behind
            second[ray] = ahead if length > top else behind
            leader[ray] = point if length > top else ahead
            next_best[ray], best[ray] = max(runner, min(length, top)), max(top, length)
    return leader, second, best, next_best


@helper
def _closest_misses(reach: Singles, best: Singles) -> Floats:
    """A tiny credit for coming close on some ray, which orders the designs that lead on none."""
    scale, credit = np.float32(1) / np.maximum(best, np.float32(1e-30)), np.zeros(len(reach))
    for point in range(len(reach)):
        closest = np.int32(0)  # the bits of a float, whose greatest the processor finds in parallel
        for ray in range(RAYS):
            closest = max(closest, np.float32(reach[point, ray] * scale[ray]).view(np.int32))
        credit[point] = 1e-12 * np.int32(closest).view(np.float32)
    return credit


@helper
def _powers(values: Singles, exponent: int) -> Floats:
    powers = np.ones(RAYS)
    for _ in range(exponent):
        for ray in range(RAYS):
            powers[ray] *= values[ray]
    return powers
