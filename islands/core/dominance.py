"""Pareto dominance in a way that lets a driver do without numba."""

import numpy as np

from islands.operators.compiled import dispatchers
from islands.operators.ranking.sifting import sift
from problems.arrays import Flags, Floats

# At these sizes our kernel is the quicker, in a process that has kernels in use already.
SIFTED = range(3000, 100_000)


def non_dominated(points: Floats) -> Flags:
    """Which minimised points no other dominates. Equal points stay together."""
    import moocore

    if not len(points) or points.shape[1] == 1:
        return np.asarray(points[:, 0] == points.min(initial=np.inf))
    if dispatchers and len(points) in SIFTED and np.isfinite(points).all():
        return sift(points)
    if points.shape[1] > 2:
        return np.asarray(moocore.is_nondominated(points, keep_weakly=True))
    # With numpy's sort, one sweep is three times as fast as moocore. Only ties need more care.
    order = points[:, 0].argsort()
    second = points[:, 1][order]
    rows = order[second <= np.minimum.accumulate(second)]
    flags, left = np.zeros(len(points), bool), points.take(rows, axis=0)
    tied = (left[1:] == left[:-1]).any()
    flags[rows] = moocore.is_nondominated(left, keep_weakly=True) if tied else True
    return flags
