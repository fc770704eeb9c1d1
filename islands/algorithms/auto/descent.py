"""A quasi-Newton descent towards a goal, with gradients by finite differences."""

from dataclasses import dataclass, field

import numpy as np

from islands.algorithms.auto.goal import DISTANCE
from islands.algorithms.auto.local_search import LocalSearch, nothing
from islands.operators.quasi_newton import newton_step, updated_hessian
from problems.arrays import Floats

PROBE = 1e-6  # as a share of a variable's range
FIRST_CURVATURE = 2 * DISTANCE  # times the slope
# Step lengths to try along a direction: at first, and then as multiples of the best or shortest.
LENGTHS, LONGER, SHORTER = np.array([[1.0, 0.3], [2.5, 7.0], [0.3, 0.05]])
MOST_SEARCHES, PATIENCE = 3, 2
CONSTRAINT_WEIGHT, CONSTRAINT_MARGIN = 1e4, 1e-4
HOPELESS = 0.3  # it gives up if it lately gained less than this share of what it lags behind


@dataclass(kw_only=True)
class Descent(LocalSearch):
    """Rounds that probe the slopes take turns with rounds that search along a Newton step.

    It lowers the weighted squares of the outputs' excess over the goal, so constraints need nothing
    else. `outputs` are those at its `point`.
    """

    outputs: Floats
    hessian: Floats = field(default_factory=nothing)
    probe: float = PROBE
    searches: int = 0  # along the present direction; 0 while it probes
    gains: list[float] = field(default_factory=list)  # along each direction so far
    weights: Floats = field(default_factory=nothing)
    origin: Floats = field(default_factory=nothing)  # where the slopes were measured
    slopes: Floats = field(default_factory=nothing)
    multipliers: Floats = field(default_factory=nothing)
    direction: Floats = field(default_factory=nothing)
    lengths: Floats = field(default_factory=nothing)

    @property
    def only_measures(self) -> bool:
        return not self.searches

    def begin(self, rng: np.random.Generator) -> None:
        self.probe *= 1 + rng.random()  # or a second descent from here would repeat its designs
        self._probe()

    def advance(self, rng: np.random.Generator) -> bool:
        return self._follow_line() if self.searches else self._choose_direction()

    def _probe(self) -> None:
        self.searches = 0
        self._try(self.point + np.diag(np.where(self.point > 0.5, -self.probe, self.probe)))

    def _choose_direction(self) -> bool:
        probes = self.trials.diagonal() - self.point
        slopes = self.goal.mixing @ (self.results - self.outputs).T / probes
        slopes[~(np.abs(slopes) < 1e100)] = 0.0
        if len(self.slopes):
            change = self.multipliers @ (slopes - self.slopes)
            self.hessian = updated_hessian(self.hessian, self.point - self.origin, change)
        elif not self._set_scales(slopes):
            return False
        self.slopes, self.origin, excess = slopes, self.point, self.goal.keep_ahead_of(self.outputs)
        self.direction, self.multipliers = newton_step(
            self.hessian, slopes, excess, self.weights, self.point
        )
        self.gains.append(0.0)
        return self._search(LENGTHS)

    def _set_scales(self, slopes: Floats) -> bool:
        """Constraints are in the user's units, so their slopes set their weights. False if flat."""
        count, norms = len(self.goal.normal), np.linalg.norm(slopes, axis=1)
        steepness = float(norms[:count] @ (self.goal.normal > 0))
        if not steepness > 1e-100:
            return False
        units = np.where(norms[count:] > 1e-100, norms[count:] / steepness, 1)
        self.weights = np.append(np.ones(count), CONSTRAINT_WEIGHT / units**2)
        self.goal.place[count:] = -CONSTRAINT_MARGIN * units
        self.hessian = np.eye(len(self.point)) * FIRST_CURVATURE * steepness
        return True

    def _follow_line(self) -> bool:
        excess = self.goal.excess(np.concatenate([self.outputs[None], self.results]))
        distances = np.fmin(np.sqrt(np.maximum(excess, 0) ** 2 @ self.weights), np.inf).tolist()
        best = distances.index(min(distances)) - 1
        if best >= 0:
            self.gains[-1] += distances[0] - distances[best + 1]
            self.point, self.outputs = self.trials[best], self.results[best]
        if self.searches < MOST_SEARCHES:
            if not self.gains[-1]:
                return self._search(self.lengths.min() * SHORTER)
            if best >= 0 and self._longer_may_pay(float(self.lengths[best]), distances[0]):
                return self._search(self.lengths[best] * LONGER)
        least = max(self.tolerance, -HOPELESS * self.goal.lead)
        slow = len(self.gains) >= PATIENCE and sum(self.gains[-PATIENCE:]) < least
        self._probe()
        return self.gains[-1] > 0 and not slow

    def _longer_may_pay(self, length: float, distance: float) -> bool:
        """Whether the longest step gained most of what the slope promised."""
        if length < max(1.0, *self.lengths.tolist()):
            return False
        promised = -float(self.multipliers @ self.slopes @ self.direction) * length
        return self.gains[-1] * distance > 0.7 * promised

    def _search(self, lengths: Floats) -> bool:
        self.searches, self.lengths = self.searches + 1, lengths
        self._try(self.origin + lengths[:, None] * self.direction)
        return bool(np.isfinite(self.direction).all())
