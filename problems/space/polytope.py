"""Random designs within linear rules, however small a share of the space those leave.

The method is coordinate hit-and-run (Smith, 1984), along the axes of the ellipsoid at the analytic
centre, so that a thin or slanted region is crossed as quickly as a round one.
"""

from collections.abc import Sequence

import numpy as np

from problems.arrays import Floats
from problems.space.layout import Space
from problems.space.linear import Linear

MOST_VARIABLES = 1000  # the ellipsoid costs their cube
WALKERS, STEPS_FOR_EACH_AXIS, MOST_FIRST_STEPS, MOST_LATER_STEPS = 64, 20, 5000, 50
NEWTON_STEPS, FLAT = 60, 1e-12


class Polytope:
    """A point has the rules' variables, scaled to [0, 1]. Inside, `sides @ x <= limits`."""

    def __init__(self, space: Space, parts: Sequence[Linear]) -> None:
        """A ValueError if the rules leave nothing to sample, or cannot be sampled in this way."""
        self._space = space
        self._names = [n for n in space.variables if any(n in part.names for part in parts)]
        sizes = [space.variables[name].size or 1 for name in self._names]
        self._cuts, width = np.cumsum(sizes)[:-1], sum(sizes)
        if not 0 < width <= MOST_VARIABLES:
            raise ValueError("there are too many variables, or none")
        ends = space.decode(space.corners())
        self._low, high = np.column_stack([ends[name] for name in self._names]).astype(float)
        self._range = high - self._low
        below, level = self._rows(parts)
        self._sides = np.vstack([below[:, 1:], np.eye(width), -np.eye(width)])
        self._limits = np.concatenate([-below[:, 0], np.ones(width), np.zeros(width)])
        centre, self._axes = self._centre_and_axes(level)
        self._slopes = self._axes @ self._sides.T
        steps = min(STEPS_FOR_EACH_AXIS * len(self._axes), MOST_FIRST_STEPS)
        self._walkers = self._walk(np.tile(centre, (WALKERS, 1)), steps, np.random.default_rng(0))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Whole numbers are rounded at random, so a few designs may lie outside."""
        space, steps = self._space, min(4 * len(self._axes), MOST_LATER_STEPS)
        points = self._walk(self._walkers[rng.integers(WALKERS, size=count)], steps, rng)
        genes = space.sample(count, rng)
        for name, values in self._values(points.clip(0, 1)).items():
            variable = space.variables[name]
            own = variable.unrounded_genes(values)
            genes[:, space.spans[name]] = (
                np.floor(own + rng.random(own.shape)) if variable.whole_genes else own
            )
        genes = np.clip(genes, space.low, space.high) + 0.0
        space.snap(genes)
        return genes

    def _values(self, points: Floats) -> dict[str, Floats]:
        columns = np.hsplit(self._low + points * self._range, self._cuts)
        return dict(zip(self._names, columns, strict=True))

    def _rows(self, parts: Sequence[Linear]) -> tuple[Floats, Floats]:
        """Those that are at most 0, and those that are 0: each a constant and then its slopes."""
        width, variables = len(self._low), self._space.variables
        values = self._values(np.vstack([np.zeros(width), np.eye(width)]))
        below, level = [np.empty((width + 1, 0))], [np.empty((width + 1, 0))]
        for part in parts:
            (level if part.is_equality else below).append(part.excess_at(self._space, values))
        level += [
            values[name].sum(axis=1, keepdims=True) - 1
            for name in self._names
            if variables[name].is_one_whole
        ]
        return _scaled(np.hstack(below).T), _scaled(np.hstack(level).T)

    def _centre_and_axes(self, level: Floats) -> tuple[Floats, Floats]:
        from scipy.linalg import null_space
        from scipy.optimize import linprog

        sides, width = self._sides, len(self._low)
        free = null_space(level[:, 1:]) if len(level) else np.eye(width)
        within = sides @ free
        norms = np.linalg.norm(within, axis=1)
        largest_ball = linprog(
            np.append(np.zeros(width), -1),
            np.column_stack([sides, norms]),
            self._limits,
            np.column_stack([level[:, 1:], np.zeros(len(level))]),
            -level[:, 0],
            bounds=(0, 1),
        )
        if not largest_ball.success:
            raise ValueError("the rules contradict each other")
        centre, movable = np.array(largest_ball.x)[:-1], norms > FLAT
        room = (self._limits - sides @ centre)[movable]
        if not movable.any() or room.min() <= FLAT:
            return centre, np.empty((0, width))
        within = within[movable]
        for _ in range(NEWTON_STEPS):
            scaled = within / room[:, None]
            root = np.linalg.inv(np.linalg.qr(scaled, "r"))
            pull = scaled.sum(axis=0) @ root
            length = float(np.linalg.norm(pull))
            if length < 0.5:
                break
            step = -root @ pull
            step *= min(1.0, 0.5 / max((scaled @ step).max(), FLAT))  # at most half way to a side
            centre, room = centre + free @ step, room - within @ step
        return centre, (free @ root).T

    def _walk(self, points: Floats, steps: int, rng: np.random.Generator) -> Floats:
        room = np.maximum(self._limits - points @ self._sides.T, 1e-300)
        for axis in rng.integers(len(self._axes), size=steps) if steps else ():
            with np.errstate(over="ignore"):
                nearness = self._slopes[axis] / room
            moves = rng.uniform(1 / nearness.min(axis=1), 1 / nearness.max(axis=1))[:, None]
            points = points + moves * self._axes[axis]
            room = np.maximum(room - moves * self._slopes[axis], 1e-300)
        return points


def _scaled(at_corners: Floats) -> Floats:
    """From values at the origin and at each unit point to a constant and slopes of length 1."""
    if not (np.abs(at_corners) < 1e150).all():
        raise ValueError("a rule holds too large a number")
    rows = np.column_stack([at_corners[:, :1], at_corners[:, 1:] - at_corners[:, :1]])
    norms = np.linalg.norm(rows[:, 1:], axis=1, keepdims=True)
    return np.asarray(rows / np.where(norms > 0, norms, 1))
