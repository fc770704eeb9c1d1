"""A quasi-Newton descent towards a point just beyond the front, which moves on as it comes near.

Getting near a point, unlike lowering a weighted sum, reaches the concave parts of a front too.
Points are a design's real variables, scaled to [0, 1]. Outputs are objectives and then constraints.
"""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from islands.core.population import magnitudes
from islands.operators.variation.quasi_newton import newton_step, updated_hessian
from problems.arrays import Floats

_nothing = partial(np.empty, 0)


@dataclass(frozen=True)
class RefinementSettings:
    most_variables: int = 100  # a Newton step costs their cube
    most_at_once: int = 6
    longest: float = 0.15  # one descent's share of the budget
    scan_points: int = 12
    scan_reach: float = 0.3
    least_lead_if_many: float = 0.01  # less is lost in the gaps between the designs on a surface
    # As shares of a variable's range. Smaller steps leave clusters of near copies on the front.
    probe: float = 1e-4
    least_step: float = 2e-5
    # While a descent gains this many tolerances a step, its next will beat the probes anyway.
    quick_gain: float = 20.0
    fine_probe: float = 1e-6
    distance: float = 0.2  # at which the goal is kept, as a share of the front's size
    # A little of the other objectives keeps it from giving up much of them for nothing.
    blend: float = 1e-4
    blend_at_an_end: float = 1e-5
    tolerance_at_an_end: float = 0.2  # of the usual, since the ends set the front's size
    lengths: tuple[float, float] = (1.0, 0.3)  # of the first steps along a direction
    longer: tuple[float, float] = (2.5, 7.0)  # times the best
    shorter: tuple[float, float] = (0.3, 0.05)  # times the shortest
    most_searches: int = 3  # along one direction
    patience: int = 2  # directions
    hopeless: float = 0.3  # it gives up if it lately gained less than this share of its lag
    constraint_weight: float = 1e4
    constraint_margin: float = 1e-4


@dataclass
class Round:
    """It is `asked` for its `trials` and `told` their `results`, which stay NaN for a failure."""

    genes: Floats  # of its start, for the variables that it leaves alone
    trials: Floats = field(default_factory=_nothing)
    results: Floats = field(default_factory=_nothing)
    asked: int = 0
    told: int = 0

    def try_out(self, trials: Floats, outputs: int) -> None:
        self.trials, self.asked, self.told = np.minimum(np.maximum(trials, 0), 1), 0, 0
        self.results = np.full((len(trials), outputs), np.nan)


@dataclass(kw_only=True)
class Descent(Round):
    """Rounds that probe the slopes take turns with rounds that search along a Newton step.

    It lowers the weighted squares of the outputs' excess over the goal, so constraints need nothing
    else. `mixing` scales the outputs to the front. The `goal` is relative to the `first` outputs,
    and moves along the front's `normal`. `lead` is how far it has moved.
    """

    point: Floats
    outputs: Floats
    probes: Floats
    fine_probes: Floats
    tolerance: float  # the least progress that is worth going on for
    first: Floats = field(default_factory=_nothing)
    mixing: Floats = field(default_factory=_nothing)
    goal: Floats = field(default_factory=_nothing)
    normal: Floats = field(default_factory=_nothing)
    lead: float = 0.0
    evaluations: int = 0
    searches: int = 0  # along the present direction; 0 while it probes
    gains: list[float] = field(default_factory=list)  # along each direction so far
    hessian: Floats = field(default_factory=_nothing)
    weights: Floats = field(default_factory=_nothing)
    origin: Floats = field(default_factory=_nothing)  # where the slopes were measured
    slopes: Floats = field(default_factory=_nothing)
    multipliers: Floats = field(default_factory=_nothing)
    direction: Floats = field(default_factory=_nothing)
    lengths: Floats = field(default_factory=_nothing)

    def begin(self, front: Floats, count: int, end: int | None, how: RefinementSettings) -> None:
        """Aim beyond the `front`'s outputs: on all `count` objectives, or at an `end` on one."""
        sizes = magnitudes(front)
        spans = np.ptp(front[:, :count], axis=0)
        spans = np.where(spans > 1e-100 * sizes[:count], spans, sizes[:count])
        self.mixing, self.goal = np.diag(1 / sizes), np.zeros(len(sizes))
        self.first = np.append(self.outputs[:count], self.goal[count:])
        blend = how.blend if end is None else how.blend_at_an_end
        self.mixing[:count, :count] = (np.eye(count) + blend) / spans
        if end is None:  # that of the plane through the nearest designs
            points = (front - self.first)[:, :count] / spans
            near = points[(points * points).sum(axis=1).argsort()[: 2 * count + 1]]
            self.normal = np.abs(np.linalg.svd(near - near.mean(axis=0))[2][-1])
        else:
            self.normal = np.eye(count)[end]
            self.goal[:count] = 1e6 * (1 - self.normal)  # so far off that the others never count
        self.goal[:count] -= how.distance * self.normal
        self._probe(self.probes)

    def advance(self, how: RefinementSettings) -> bool:
        """Once all trials are told. Whether there are new ones."""
        self.evaluations += self.told
        return self._follow_line(how) if self.searches else self._choose_direction(how)

    def _probe(self, sizes: Floats) -> None:
        self.searches, steps = 0, np.where(self.point > 0.5, -sizes, sizes)
        self.try_out(self.point + np.diag(steps), len(self.goal))

    def _excess(self, outputs: Floats) -> Floats:
        return np.asarray((outputs - self.first) @ self.mixing.T - self.goal)

    def _choose_direction(self, how: RefinementSettings) -> bool:
        slopes = (
            self.mixing @ (self.results - self.outputs).T / (self.trials.diagonal() - self.point)
        )
        slopes[~(np.abs(slopes) < 1e100)] = 0.0
        if len(self.slopes):
            change = self.multipliers @ (slopes - self.slopes)
            self.hessian = updated_hessian(self.hessian, self.point - self.origin, change)
        elif not self._set_scales(slopes, how):
            return False
        count, excess = len(self.normal), self._excess(self.outputs)
        missing = np.maximum(excess[:count], 0)
        shift = (math.sqrt(missing @ missing) or float(excess[:count].max())) - how.distance
        self.goal[:count] += shift * self.normal
        excess[:count] -= shift * self.normal
        self.slopes, self.origin, self.lead = slopes, self.point, self.lead - shift
        step = newton_step(self.hessian, slopes, excess, self.weights, self.point)
        self.direction, self.multipliers = step
        self.gains.append(0.0)
        return self._search(1.0, how.lengths, how)

    def _set_scales(self, slopes: Floats, how: RefinementSettings) -> bool:
        """Constraints are in the user's units, so their slopes set their weights. False if flat."""
        count, norms = len(self.normal), np.linalg.norm(slopes, axis=1)
        steepness = float(norms[:count] @ (self.normal > 0))
        if not steepness > 1e-100:
            return False
        units = np.where(norms[count:] > 1e-100, norms[count:] / steepness, 1)
        self.weights = np.append(np.ones(count), how.constraint_weight / units**2)
        self.goal[count:] = -how.constraint_margin * units
        self.hessian = np.eye(len(self.point)) * 2 * how.distance * steepness
        return True

    def _follow_line(self, how: RefinementSettings) -> bool:
        excess = self._excess(np.concatenate([self.outputs[None], self.results]))
        distances = np.fmin(np.sqrt(np.maximum(excess, 0) ** 2 @ self.weights), np.inf).tolist()
        best = distances.index(min(distances)) - 1
        if best >= 0:
            self.gains[-1] += distances[0] - distances[best + 1]
            self.point, self.outputs = self.trials[best], self.results[best]
        if self.searches < how.most_searches:
            if not self.gains[-1]:
                return self._search(self.lengths.min(), how.shorter, how)
            if best >= 0 and (length := self.lengths[best]) >= max(1.0, self.lengths.max()):
                promised = -float(self.multipliers @ self.slopes @ self.direction) * length
                slope_holds = self.gains[-1] * distances[0] > 0.7 * promised
                if slope_holds and self._search(length, how.longer, how):
                    return True
        least = max(self.tolerance, -how.hopeless * self.lead)
        slow = len(self.gains) >= how.patience and sum(self.gains[-how.patience :]) < least
        is_quick = self.gains[-1] > how.quick_gain * self.tolerance
        self._probe(self.fine_probes if is_quick else self.probes)
        return self.gains[-1] > 0 and not slow

    def _search(
        self, length: float, multiples: tuple[float, float], how: RefinementSettings
    ) -> bool:
        """False if no step is left that is worth an evaluation."""
        self.searches, self.lengths = self.searches + 1, length * np.array(multiples)
        self.try_out(self.origin + self.lengths[:, None] * self.direction, len(self.goal))
        moves = np.abs(self.trials - self.point).max(axis=1) >= how.least_step
        self.lengths, self.trials, self.results = (
            each[moves] for each in (self.lengths, self.trials, self.results)
        )
        return bool(moves.any())
