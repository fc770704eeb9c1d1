"""Polishes a candidate on the models, by sequential quadratic programming.

A real front lies on several limits at once, where random steps rarely land.
"""

import contextlib
import warnings

import numpy as np
from scipy.optimize import minimize

from islands.algorithms.surrogate.acquisition import Acquisition
from islands.algorithms.surrogate.settings import ModelSettings
from problems.arrays import Flags, Floats, Ints
from problems.space.layout import Space

STEP = 1e-4  # for slopes, as a share of the box


def polished(
    start: Floats,
    worth: Acquisition,
    space: Space,
    may_move: Flags,
    how: ModelSettings,
    rng: np.random.Generator,
) -> Floats:
    """Some designs on the way. With many variables it moves a few at a time, the steepest first."""
    free = space.continuous[may_move[space.continuous]]
    if space.conditions:
        free = free[~space.conditions.off(start[None])[0, free]]
    if not len(free):
        return start[None]
    reach = np.exp(rng.uniform(*np.log(how.solver_radii))) * (space.high - space.low)
    low, high = np.maximum(space.low, start - reach), np.minimum(space.high, start + reach)
    if len(free) > how.solver_variables:
        free = _steepest_first(start, free, worth, low, high, rng)
    found, margin = [start], rng.uniform(*how.solver_margins)
    for first in range(0, len(free), how.solver_variables)[: how.solver_blocks]:
        block = _Block(
            found[-1], free[first : first + how.solver_variables], low, high, worth, margin
        )
        found.append(block.solve(how))
    shares = np.array([[0.9], [0.6], [0.3]])
    designs = np.vstack([*found[1:], start + shares * (found[-1] - start)])
    return np.asarray(np.clip(designs, space.low, space.high) + 0.0)


def _steepest_first(
    start: Floats,
    free: Ints,
    worth: Acquisition,
    low: Floats,
    high: Floats,
    rng: np.random.Generator,
) -> Ints:
    moved = np.tile(start, (len(free) + 1, 1))
    moved[np.arange(len(free)) + 1, free] += STEP * (high - low)[free]
    values = np.nan_to_num(worth(moved), neginf=-1e300)
    slopes = values[1:] - values[0]
    room = np.where(slopes > 0, (high - start)[free], (start - low)[free]) / (high - low)[free]
    return free[np.argsort(-np.abs(slopes) * room * rng.exponential(size=len(free)), kind="stable")]


class _Block:
    """The box is scaled to a unit cube. One prediction gives the values and all their slopes."""

    def __init__(
        self,
        start: Floats,
        free: Ints,
        low: Floats,
        high: Floats,
        worth: Acquisition,
        margin: float,
    ) -> None:
        self._start, self._free, self._worth, self._margin = start, free, worth, margin
        self._low, self._width = low[free], (high - low)[free]
        self._last: tuple[bytes, Floats, Floats] = (b"", start, start)

    def solve(self, how: ModelSettings) -> Floats:
        point = (self._start[self._free] - self._low) / self._width
        values, slopes = self._at(point)
        sizes = np.linalg.norm(slopes, axis=0) + 1e-300
        # The limits that lie nearest, of those that these variables can reach and move.
        gaps = values[1:] / sizes[1:]
        rows = np.flatnonzero(np.abs(gaps) < len(point) ** 0.5)
        rows = 1 + rows[np.argsort(-gaps[rows], kind="stable")[: how.solver_limits]]
        scale = max(float(sizes[0]), 1.0)
        limits = {
            "type": "ineq",
            "fun": lambda x: -self._at(x)[0][rows] / sizes[rows],
            "jac": lambda x: -(self._at(x)[1][:, rows] / sizes[rows]).T,
        }
        with warnings.catch_warnings(), contextlib.suppress(ValueError):
            warnings.simplefilter("ignore")  # it may step past a bound by a rounding error
            found = minimize(  # type: ignore[call-overload]
                lambda x: self._at(x)[0][0] / scale,
                point,
                jac=lambda x: self._at(x)[1][:, 0] / scale,
                method="SLSQP",
                bounds=[(0, 1)] * len(point),
                constraints=[limits] if len(rows) else [],
                options={"maxiter": how.solver_steps, "ftol": 1e-3 / scale},
            ).x
            point = np.clip(found, 0, 1) if np.isfinite(found).all() else point
        return np.asarray(self._designs(point[None])[0])

    def _at(self, point: Floats) -> tuple[Floats, Floats]:
        """The loss and then each limit's excess, and their slopes by variable."""
        if point.tobytes() != self._last[0]:
            steps = np.where(point > 0.5, -STEP, STEP)
            genes = self._designs(np.clip(np.vstack([point, point + np.diag(steps)]), 0, 1))
            table = np.clip(
                np.nan_to_num(self._worth.loss_and_excess(genes, self._margin)), -1e100, 1e100
            )
            self._last = point.tobytes(), table[0], (table[1:] - table[0]) / steps[:, None]
        return self._last[1:]

    def _designs(self, points: Floats) -> Floats:
        genes = np.tile(self._start, (len(points), 1))
        genes[:, self._free] = self._low + points * self._width
        return genes
