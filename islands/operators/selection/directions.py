"""Reference directions, and selection along them, for NSGA-III."""

import math

import numpy as np

from islands.operators.compiled import kernel
from islands.operators.selection.decomposition import spread_weights
from islands.operators.streams import below, open_stream
from problems.arrays import Floats, Ints


def reference_directions(count: int, width: int) -> Floats:
    """Up to `count` unit vectors.

    A lattice with no inner point gets a second one, half its size.
    """
    outer = _lattice(count, width)
    coarse = len(outer) < math.comb(2 * width - 1, width - 1)
    if coarse and count - len(outer) >= width > 2:
        outer = np.vstack([outer, _lattice(count - len(outer), width) / 2 + 0.5 / width])
    return np.asarray(outer / np.linalg.norm(outer, axis=1, keepdims=True))


def _lattice(most: int, width: int) -> Floats:
    if width == 1 or most < width:
        return spread_weights(1 if width == 1 else most, width)
    steps = 1
    while math.comb(steps + width, width - 1) <= most:
        steps += 1
    return spread_weights(math.comb(steps + width - 1, width - 1), width)


def intercepts(front: Floats, worst: Floats) -> tuple[Ints, Floats]:
    """The rows nearest to each axis, and where the plane through them meets the axes.

    All is measured from the ideal point. Without such a plane, the front's own range serves.
    """
    width = len(worst)
    ranges = np.where(front.max(axis=0) > 1e-9 * worst, front.max(axis=0), worst)
    ranges = np.where(ranges > 0, ranges, 1)
    scaled = np.where(front / ranges < 1e-3, 0, front / ranges)
    ends = (scaled[:, None] * np.where(np.eye(width), 1, 1e6)).max(axis=2).argmin(axis=0)
    try:
        slopes = np.linalg.solve(front[ends] / ranges, np.ones(width))
    except np.linalg.LinAlgError:
        return ends, ranges
    sound = ((slopes > 1e-6) & (slopes < 1e6)).all()
    return ends, np.minimum(ranges / slopes, np.maximum(worst, ranges)) if sound else ranges


@kernel
def fill_niches(
    nearest: Ints, offsets: Floats, settled: int, size: int, directions: int, seed: int
) -> Ints:
    """The first `settled` rows, and then one at a time for a direction that has the fewest.

    A direction's first design is its closest, and later ones are drawn by lot. Cost: O(size *
    rows).
    """
    stream, rows = open_stream(seed), len(nearest)
    counts, waiting = np.zeros(directions, np.int64), np.zeros(directions, np.int64)
    chosen, taken = np.arange(size), np.zeros(rows, np.bool_)
    for row in range(rows):
        counts[nearest[row]] += row < settled
        waiting[nearest[row]] += row >= settled
    for place in range(settled, size):
        niche, ties = -1, 0
        for direction in range(directions):
            if waiting[direction] and (niche < 0 or counts[direction] <= counts[niche]):
                ties = 1 if niche < 0 or counts[direction] < counts[niche] else ties + 1
                niche = direction if below(stream, ties) == 0 else niche
        best, lot = -1, below(stream, waiting[niche])
        for row in range(settled, rows):
            if nearest[row] == niche and not taken[row]:
                closer = best < 0 or offsets[row] < offsets[best]
                best = row if (lot == 0 if counts[niche] else closer) else best
                lot -= 1
        chosen[place], taken[best] = best, True
        counts[niche] += 1
        waiting[niche] -= 1
    return chosen
