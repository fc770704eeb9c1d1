"""Reasons to end a run before its limit: the user's callback, and a front that has settled."""

from collections.abc import Callable

import numpy as np

from islands.analysis.result import Result
from islands.analysis.summary import volume
from islands.engine.state import RunState
from monitoring.summary import Status
from problems.arrays import Floats

REAL_GAIN = 1e-3
LOOKS_PER_PATIENCE = 10
CALLBACK_GROWTH, CALLBACK_SECONDS = 1.005, 1.0


class Callback:
    """It is called for each evaluation at first, and then for each 0.5% more or after a second."""

    def __init__(self, function: Callable[[Result], object], state: RunState) -> None:
        self._function, self._state = function, state
        self._evaluations, self._seconds = state.evaluations, state.seconds

    def follow(self, state: RunState) -> None:
        self._state, self._evaluations = state, min(self._evaluations, state.evaluations)

    def is_due(self, seconds: float) -> bool:
        count = self._state.evaluations
        slow = count > self._evaluations and seconds > self._seconds + CALLBACK_SECONDS
        return slow or count > self._evaluations * CALLBACK_GROWTH

    def verdict(self, result: Result) -> Status | None:
        self._evaluations, self._seconds = self._state.evaluations, self._state.seconds
        answer = self._function(result)
        return "stopped" if isinstance(answer, bool | np.bool_) and answer else None


class Patience:
    """Counts from the last real gain, or from where the run was started or resumed."""

    def __init__(self, evaluations: int, state: RunState) -> None:
        self._patience = evaluations
        self.follow(state)

    def follow(self, state: RunState) -> None:
        self._state = state
        self._gained_at = self._looked_at = state.spent
        self._front, self._violation = self._standing()

    def verdict(self) -> Status | None:
        count = self._state.spent
        waited = count - self._gained_at >= self._patience
        if not waited and count - self._looked_at < self._patience / LOOKS_PER_PATIENCE:
            return None
        self._looked_at, (front, violation) = count, self._standing()
        if (
            violation < (1 - REAL_GAIN) * self._violation
            or violation == np.inf
            or self._gains(front)
        ):
            self._gained_at, self._front, self._violation = count, front, violation
            return None
        return "converged" if waited else None

    def _standing(self) -> tuple[Floats, float]:
        """The front, and the least violation; which is infinite while nothing has worked."""
        front = self._state.archive.front()[0].objectives
        least = self._state.archive.least_violating.violation.min(initial=np.inf)
        return front, 0.0 if len(front) else float(least)

    def _gains(self, front: Floats) -> bool:
        """By hypervolume, on the range of the earlier front and the present one together."""
        if not len(self._front):
            return False
        both = np.vstack([self._front, front])
        least, span = both.min(axis=0), np.ptp(both, axis=0)
        if len(np.unique(front, axis=0)) == 1:  # no range, so the values' own size serves
            point = self._state.reference.point
            far = np.inf if point is None else np.abs(point * self._state.plan.schema.signs - least)
            span = np.maximum(
                span, np.minimum(np.abs(least) + 1e-6 * np.nan_to_num(far, posinf=0), far)
            )
        span, corner = np.where(span > 0, span, 1), np.full(len(least), 1.1)
        before, now = (volume((each - least) / span, corner) for each in (self._front, front))
        return now > (1 + REAL_GAIN) * before
