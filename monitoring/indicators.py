"""Measures of a front's quality.

Objectives are minimised unless `maximise`, one flag or one per objective, says otherwise.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


def on_front(points: Floats) -> NDArray[np.bool_]:
    """Which minimised points no other dominates. Equal points stay together."""
    import moocore

    if len(points) and points.shape[1] > 1:
        return np.asarray(moocore.is_nondominated(points, keep_weakly=True))
    return np.asarray(points[:, 0] == points.min(initial=np.inf))


def hypervolume(front: ArrayLike, reference: ArrayLike, *, maximise: ArrayLike = False) -> float:
    """The exact volume that the front dominates, up to `reference`."""
    import moocore

    points, (corner,) = _alike(maximise, front, [np.asarray(reference)])
    points = points[(points < corner).all(axis=1)]
    if not len(points):
        return 0.0
    if len(corner) == 1:
        return float(corner[0] - points.min())
    return float(moocore.hypervolume(points, ref=corner))


def estimated_hypervolume(points: Floats, reference: Floats) -> float:
    """A quick, repeatable estimate for many minimised objectives."""
    import moocore

    points = points[(points < reference).all(axis=1)]
    if not len(points):
        return 0.0
    width = reference - points.min(axis=0)  # the estimate suffers from unlike scales
    unit = moocore.hv_approx((points - reference) / width, ref=0 * reference, nsamples=8192)
    return float(unit * width.prod())


def gd(front: ArrayLike, true_front: ArrayLike) -> float:
    """Generational distance: the mean distance from a point to the true front."""
    return igd(true_front, front)


def igd(front: ArrayLike, true_front: ArrayLike) -> float:
    """The mean distance from a point of the true front to the front; infinite if one is empty."""
    import moocore

    points, truth = _alike(False, front, true_front)
    return float(moocore.igd(points, ref=truth)) if len(points) and len(truth) else np.inf


def igd_plus(front: ArrayLike, true_front: ArrayLike, *, maximise: ArrayLike = False) -> float:
    """IGD that counts only the objectives on which the front is worse."""
    import moocore

    points, truth = _alike(maximise, front, true_front)
    return float(moocore.igd_plus(points, ref=truth)) if len(points) and len(truth) else np.inf


def rni(front: ArrayLike, other: ArrayLike, *, maximise: ArrayLike = False) -> float:
    """The front's share of the non-dominated points of both together. A tie counts for each."""
    ours, theirs = _alike(maximise, front, other)
    best = on_front(np.vstack([ours, theirs]))
    return float(best[: len(ours)].sum() / best.sum()) if best.any() else 0.5


def cover_rate(
    front: ArrayLike,
    cells: int = 50,
    *,
    low: ArrayLike | None = None,
    high: ArrayLike | None = None,
) -> float:
    """The share of each objective's `cells` that hold a point, averaged over the objectives.

    To compare fronts, give them one range from `low` to `high`; by default it is the front's own.
    """
    (points,) = _alike(False, front)
    if cells < 1:
        raise ValueError(f"cells must be at least 1, not {cells}")
    if not len(points):
        return 0.0
    least = points.min(axis=0) if low is None else np.asarray(low, float)
    most = points.max(axis=0) if high is None else np.asarray(high, float)
    places = np.minimum(
        (points - least) / np.where(most > least, most - least, 1) * cells, cells - 1
    )
    inside = (points >= least) & (points <= most)
    held = [len(np.unique(p[i].astype(int))) for p, i in zip(places.T, inside.T, strict=True)]
    return float(np.mean(held) / cells)


def spread(front: ArrayLike) -> float:
    """The sum of the objectives' ranges."""
    return float(_ranges(front).sum())


def maximum_spread(front: ArrayLike) -> float:
    """The length of the vector of the objectives' ranges."""
    return float(np.linalg.norm(_ranges(front)))


def peak_ratio(designs: ArrayLike, peaks: ArrayLike, radius: float = 0.1) -> float:
    """The share of `peaks` with a design within `radius`. Both are in decision space."""
    return _share(_near(designs, peaks, radius).any(axis=0))


def convergence_ratio(designs: ArrayLike, peaks: ArrayLike, radius: float = 0.1) -> float:
    """The share of `designs` within `radius` of a peak."""
    return _share(_near(designs, peaks, radius).any(axis=1))


def _share(flags: ArrayLike) -> float:
    return float(np.count_nonzero(flags) / max(np.size(flags), 1))


def _near(designs: ArrayLike, peaks: ArrayLike, radius: float) -> NDArray[np.bool_]:
    points, targets = _alike(False, designs, peaks)
    return np.asarray(np.linalg.norm(points[:, None] - targets, axis=2) <= radius)


def _ranges(front: ArrayLike) -> Floats:
    (points,) = _alike(False, front)
    return np.ptp(points, axis=0) if len(points) else np.zeros(1)


def _alike(maximise: ArrayLike, *sets: ArrayLike) -> list[Floats]:
    """The sets as minimised (n, m) arrays of one m."""
    arrays = [np.asarray(each, dtype=np.float64) for each in sets]
    width = next((array.shape[1] for array in arrays if array.ndim == 2), 1)
    arrays = [array if array.size else array.reshape(0, width) for array in arrays]
    if any(array.shape[1:] != (width,) for array in arrays) or np.size(maximise) not in (1, width):
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise ValueError(f"expected rows of equally many values, and got shapes {shapes}")
    if not all(np.isfinite(array).all() for array in arrays):
        raise ValueError("an indicator takes finite values only")
    return [array * np.where(maximise, -1.0, 1.0) for array in arrays]
