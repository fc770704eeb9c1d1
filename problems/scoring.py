"""From a call's raw outputs to objectives, constraints and violation. Nothing else judges them."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.failure import Failure

# The largest float often stands in for infinity, and any arithmetic on it would overflow.
AS_GOOD_AS_INFINITE = 1e300


class Scores(NamedTuple):
    """A row for each design. Objectives are minimised, and a constraint is met at 0 or below."""

    objectives: Floats
    constraints: Floats
    violation: Floats
    extras: Floats


class Scoring:
    """Raw outputs have a column for each of `outputs`, in the user's signs."""

    def __init__(
        self, objectives: Mapping[str, str], constraints: Sequence[str], extras: Sequence[str]
    ) -> None:
        self.outputs = [*objectives, *constraints, *extras]
        self.signs = np.array([1.0 if way == "min" else -1.0 for way in objectives.values()])
        self._maximises = "max" in objectives.values()
        self._objectives, self._judged = len(objectives), len(objectives) + len(constraints)

    def score(self, outputs: Floats) -> Scores:
        width = self._objectives
        if len(self.outputs) == width:
            nothing, zeros = _no_columns(len(outputs))
            return Scores(
                outputs * self.signs if self._maximises else outputs, nothing, zeros, nothing
            )
        constraints, extras = outputs[:, width : self._judged].copy(), outputs[:, self._judged :]
        objectives = np.multiply(outputs[:, :width], self.signs, order="C")
        return Scores(objectives, constraints, violation(constraints), extras.copy())

    def raw(self, objectives: Floats, constraints: Floats, extras: Floats) -> Floats:
        """The outputs that these scores came from."""
        return np.hstack([objectives * self.signs, constraints, extras])

    def failures(self, outputs: Floats) -> dict[int, Failure]:
        """The rows that cannot be scored. An extra may be NaN.

        A design that breaks a constraint is only infeasible. Its unusable values are set to NaN.
        """
        if self._judged < len(self.outputs):
            outputs = outputs[:, : self._judged]
        if np.vdot(outputs, outputs) < AS_GOOD_AS_INFINITE:  # the quickest test that all is well
            return {}
        finite = np.abs(outputs) < AS_GOOD_AS_INFINITE
        if np.count_nonzero(finite) == finite.size:
            return {}
        infeasible = violation(np.where(finite, outputs, 0)[:, self._objectives :]) > 0
        outputs[infeasible[:, None] & ~finite] = np.nan
        causes = [Failure("non_finite", f"{name} is NaN or infinite") for name in self.outputs]
        rows = np.flatnonzero(~finite.all(axis=1) & ~infeasible)
        columns = finite[rows].argmin(axis=1).tolist()
        return {row: causes[column] for row, column in zip(rows.tolist(), columns, strict=True)}


def violation(constraints: Floats) -> Floats:
    """The sum of the constraints' excess over 0. One that is NaN adds nothing."""
    return np.asarray(np.fmax(constraints, 0).sum(axis=1))


@functools.lru_cache(maxsize=4)
def _no_columns(count: int) -> tuple[Floats, Floats]:
    """Scores can share these, since their arrays are never changed."""
    return np.empty((count, 0)), np.zeros(count)
