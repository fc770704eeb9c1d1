"""One descent on one objective, with limits on the others: sequential quadratic programming.

scipy's SLSQP holds the loop itself, so it could neither wait for a worker nor be saved.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from islands.algorithms.gradients.quadratic import solve
from problems.arrays import Flags, Floats
from problems.slopes import Slopes, are_logarithms
from problems.space.layout import Space

FIRST_RADIUS, LARGEST_RADIUS, SMALLEST_RADIUS = 0.7, 1.5, 1e-4
MEMORY = 20  # steps
PENALTY = 100.0  # for a broken limit, over the objective's slope
CAUTION = 1.3  # times a constraint's curvature, since a design just over a limit is of no use


class Coordinates:
    """The continuous genes, each with a range of about 2.

    A size is taken by its logarithm, in which both a mass and a stress bend as much as they slope.
    """

    def __init__(self, space: Space) -> None:
        self._free = free = space.continuous
        self._low, self._high = low, high = space.low[free], space.high[free]
        given = are_logarithms(space)
        self._takes_log = ~given & (low > 0) & (high > 3 * low) & (high < 1e4 * low)
        self.is_size: Flags = given | self._takes_log
        self._units = np.where(self.is_size, 1.0, (high - low) / 2)
        self.low, self.high = self.of(space.low), self.of(space.high)

    def of(self, genes: Floats) -> Floats:
        own = genes[..., self._free]
        return np.where(self._takes_log, np.log(np.abs(own) + 1e-300), own / self._units)

    def rates(self, genes: Floats) -> Floats:
        """Each gene's change for a unit of its coordinate."""
        return np.where(self._takes_log, genes[self._free], self._units)

    def genes(self, point: Floats, others: Floats) -> Floats:
        values = np.where(self._takes_log, np.exp(point * self._takes_log), point * self._units)
        values = np.where(point < self.low + 1e-6, self._low, values)
        genes = others.copy()
        genes[self._free] = np.where(point > self.high - 1e-6, self._high, values) + 0.0
        return genes


class _Step(NamedTuple):
    move: Floats
    multipliers: Floats
    gain: float  # in merit


@dataclass
class Leaf:
    """It minimises `weights` times the objectives, which are to stay under their `limits`.

    It ends once it is feasible, and expects to gain less than `enough`. `genes` is its best design,
    with `values` and `jacobian` once that has been evaluated, and `trial` is what it wants next.
    """

    weights: Floats
    limits: Floats
    enough: float
    genes: Floats
    trial: Floats | None
    most_steps: int
    is_waiting: bool = False
    is_stuck: bool = False
    steps: int = 0
    equalities: int = 0  # the last rows. The rules move a design onto them, so they never bend
    radius: float = FIRST_RADIUS
    values: Floats = field(default_factory=lambda: np.empty(0))
    jacobian: Floats = field(default_factory=lambda: np.empty((0, 0)))
    sizes: Floats = field(default_factory=lambda: np.empty(0))  # each row's first slope
    multipliers: Floats = field(default_factory=lambda: np.empty(0))
    prices: Floats = field(default_factory=lambda: np.empty(0))  # of each row's excess, in merit
    bends: Floats = field(default_factory=lambda: np.empty(0))  # each row's curvature, relative
    pairs: list[list[Floats]] = field(default_factory=list)  # step, change of slope, their weight
    expected: float = 0.0

    def learn(self, genes: Floats, found: Slopes | None, axes: Coordinates) -> None:
        """What came of the `trial`. A rule may have moved it to other `genes`."""
        self.is_waiting, self.trial = False, None
        self.steps += 1
        if not len(self.values):
            if found is None:
                return
            self.genes, (self.values, self.jacobian) = genes, found
            self.bends = np.full(len(self.values), float(axes.is_size.any()))
            self.sizes = np.linalg.norm(self.jacobian, axis=1)
            self.prices = self.multipliers = np.zeros(len(self.values))
        else:
            move = axes.of(genes) - axes.of(self.genes)
            length, ratio = float(np.abs(move).max()), -1.0
            if found is not None and found.values.shape == self.values.shape and length:
                self._learn_curvature(move, found, axes)
                ratio = (self._merit(self.values) - self._merit(found.values)) / self.expected
                if ratio > 0:
                    self.genes, (self.values, self.jacobian) = genes, found
            if ratio < 0.1:
                self.radius = 0.5 * min(length, self.radius)
            elif ratio > 0.5:
                self.radius = min(max(self.radius, 2 * length), LARGEST_RADIUS)
        self.is_stuck = self.radius < SMALLEST_RADIUS
        if not self.is_stuck and self.steps < self.most_steps:
            self._plan(axes)

    def _plan(self, axes: Coordinates) -> None:
        point, width = axes.of(self.genes), len(self.weights)
        step = self._step(point, axes)
        self.multipliers, self.expected = step.multipliers, max(step.gain, 1e-300)
        is_feasible = (self.values[width:] <= 0).all()
        if step.gain > self.enough * is_feasible and np.abs(step.move).max() > 1e-9:
            self.trial = axes.genes(point + step.move, self.genes)
        elif not is_feasible and self.radius > 1e-3:
            self.trial = axes.genes(point + step.move, self.genes)
            self.radius /= 4  # it has little hope, so this bounds its further tries

    def _step(self, point: Floats, axes: Coordinates) -> _Step:
        """It solves again with the curvature that each constraint would add to the first answer."""
        jacobian, excess, width = self.jacobian, self._excess(self.values), len(self.weights)
        gradient, shapes = self.weights @ jacobian[:width], self._shapes(axes)
        low = np.maximum(axes.low - point, -self.radius)
        high = np.minimum(axes.high - point, self.radius)
        sizes = np.linalg.norm(jacobian, axis=1) + 1e-300
        scale = float(self.weights @ sizes[:width]) + 1e-300
        rows = np.flatnonzero(
            (excess + self.radius * np.abs(jacobian).sum(axis=1) > 0) & (sizes > 1e-200)
        )
        multipliers, added = self.multipliers, np.zeros(len(excess))
        margins = 1e-6 * sizes * (np.arange(len(excess)) >= width)
        for is_last in (False, False, True)[bool(multipliers.any()) :]:
            hessian = self._hessian(multipliers, shapes)
            move, found = solve(
                hessian / scale,
                gradient / scale,
                jacobian[rows] / sizes[rows, None],
                (excess + added + margins)[rows] / sizes[rows],
                low,
                high,
                PENALTY,
            )
            multipliers = np.zeros(len(excess))
            multipliers[rows] = found * scale / sizes[rows]
            curved = self.bends * (shapes @ move**2) / 2
            added = added if is_last else np.where(margins > 0, CAUTION, 1) * curved
        self.prices = np.maximum(1.5 * multipliers, (self.prices + multipliers) / 2)
        self.prices = np.minimum(self.prices, 10 * multipliers + 0.1 * scale / sizes)
        after = self.values + jacobian @ move + curved
        # The objective bends by no more than the whole Lagrangian does.
        spared = max(0.0, float(self.weights @ curved[:width] - move @ hessian @ move / 2))
        return _Step(move, multipliers, self._merit(self.values) - self._merit(after) + spared)

    def _shapes(self, axes: Coordinates) -> Floats:
        """For each row, a guess at its curvature in each variable, but for a factor."""
        slopes = np.abs(self.jacobian)
        slopes[len(slopes) - self.equalities :] = 0
        return np.asarray(np.where(axes.is_size, slopes, slopes.mean(axis=1, keepdims=True)))

    def _lagrangian(self, multipliers: Floats) -> Floats:
        return np.asarray(
            multipliers + np.pad(self.weights, (0, len(multipliers) - len(self.weights)))
        )

    def _hessian(self, multipliers: Floats, shapes: Floats) -> Floats:
        """Damped BFGS updates of the guess, from steps that had much the same multipliers."""
        diagonal = self._lagrangian(multipliers) @ shapes
        diagonal += 1e-4 * diagonal.mean() + 1e-100
        weight = self._lagrangian(multipliers) @ self.sizes + 1e-300
        pairs = [(s, y) for s, y, own in self.pairs if 0.2 < own[0] / weight < 5]
        if ratios := [s @ y / (s**2 @ diagonal) for s, y in pairs[-3:]]:
            diagonal *= np.clip(min(ratios), 0.05, 1e12)
        hessian = np.diag(diagonal)
        for move, change in pairs:
            pushed = hessian @ move
            held, bent = move @ pushed, move @ change
            if bent < 0.2 * held:
                share = 0.8 * held / (held - bent)
                change, bent = share * change + (1 - share) * pushed, 0.2 * held
            if held > 1e-200:
                hessian += np.outer(change, change / bent) - np.outer(pushed, pushed / held)
        return hessian

    def _learn_curvature(self, move: Floats, found: Slopes, axes: Coordinates) -> None:
        shapes, weights = self._shapes(axes), self._lagrangian(self.multipliers)
        errors = found.values - self.values - self.jacobian @ move
        with np.errstate(over="ignore"):
            bends = 2 * errors / (shapes @ move**2 + 1e-300)
        self.bends = np.clip(np.maximum(bends, self.bends / 3), 0, 100)
        change = weights @ (found.jacobian - self.jacobian)
        self.pairs = [*self.pairs, [move, change, np.array([weights @ self.sizes])]][-MEMORY:]

    def _excess(self, values: Floats) -> Floats:
        return np.asarray(values - np.pad(self.limits, (0, len(values) - len(self.limits))))

    def _merit(self, values: Floats) -> float:
        own = self.weights @ values[: len(self.weights)]
        return float(own + self.prices @ np.maximum(self._excess(values), 0))
