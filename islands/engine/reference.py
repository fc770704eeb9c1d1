"""The point from which a run's hypervolume is measured."""

import numpy as np

from islands.core.notices import log
from problems.arrays import Flags, Floats
from problems.schema import Schema

FIRST_DESIGNS, MOST_FIRST_DESIGNS = 20, 2000
MARGIN = 0.1
# A value is taken for a penalty if it lies this many times beyond all the others. One that comes
# back unchanged is more suspect.
PENALTY_GAP, REPEATED_PENALTY_GAP = 1e9, 1e4
# Values that vary are ordinary if fewer than these lie below them, as when a bound gives a zero.
FEWEST_BELOW, CONSTANT_WITHIN = 5, 1e-3


class ReferencePoint:
    """The user's point or goals; or else beyond the first feasible designs. It only moves out."""

    def __init__(self, schema: Schema, given: list[float] | None, goals: Floats | None) -> None:
        self._goals = np.full(len(schema.objectives), np.inf) if goals is None else goals
        if np.isfinite(self._goals).all():
            given = (self._goals * schema.signs).tolist()
        self._schema, self._given = schema, given is not None
        self.point = given  # in the user's signs
        self.first_values: Floats = np.empty((0, len(schema.objectives)))
        self._advised = False

    def observe(self, objectives: Floats) -> None:
        """Feasible designs' minimised objectives, for as long as there is no point."""
        values = self.first_values = np.vstack([self.first_values, objectives])
        if len(values) >= FIRST_DESIGNS:
            ordinary = ~np.any([penalties(column) for column in values.T], axis=0)
            ordinary &= (np.abs(values) < PENALTY_GAP).all(axis=1) | np.ptp(values, axis=0).all()
            if ordinary.sum() >= FIRST_DESIGNS // 2 or len(values) >= MOST_FIRST_DESIGNS:
                self.settle()

    def settle(self) -> None:
        """A tenth of their range beyond the worst of the values so far."""
        if self.point is None and len(self.first_values):
            columns = [self._ordinary(i, each) for i, each in enumerate(self.first_values.T)]
            worst = np.array([each.max() for each in columns])
            width = worst - [each.min() for each in columns]
            margin = MARGIN * np.where(width > 0, width, np.maximum(np.abs(worst), 1))
            point = np.where(np.isfinite(self._goals), self._goals, worst + margin)
            self.point = (point * self._schema.signs).tolist()
            self.first_values = self.first_values[:0]

    def cover(self, front: Floats) -> None:
        """Move the point past any design of the front that it would cut off."""
        if self.point is None or self._given or not len(front):
            return
        point = self._schema.signs * self.point
        for index in np.flatnonzero((front.max(axis=0) >= point) & np.isinf(self._goals)).tolist():
            values = np.append(front[:, index], point[index])
            column = self._ordinary(index, values, abs(point[index]))
            least, worst = column.min(), column[:-1].max(initial=-np.inf)
            if worst >= point[index]:
                # In steps, so that it moves a few times in a run and not at every look.
                reach = max(point[index] - least, MARGIN * (worst - least), 1e-300)
                steps = np.floor(np.log2(max((1 + MARGIN) * (worst - least) / reach, 1))) + 1
                point[index] = max(least + reach * 2**steps, np.nextafter(worst, np.inf))
        self.point = (point * self._schema.signs).tolist()

    def _ordinary(self, index: int, column: Floats, usual: float = 1.0) -> Floats:
        flagged = penalties(column, usual)
        if flagged.any() and not self._advised:
            self._advised, name = True, list(self._schema.objectives)[index]
            value = column[flagged][0] * self._schema.signs[index]
            log.warning(
                f"{name} is {value:g} for some designs, which looks like a penalty. Return NaN for "
                "a design that cannot be evaluated: huge values mislead the search."
            )
        return column[~flagged]


def penalties(values: Floats, usual: float = 1.0) -> Flags:
    """Which minimised values lie beyond a gap that dwarfs all below it, and the `usual` size."""
    if values.max(initial=0) <= REPEATED_PENALTY_GAP:
        return np.zeros(len(values), bool)
    distinct, counts = np.unique(values, return_counts=True)
    below = np.maximum(np.maximum.accumulate(np.abs(distinct[:-1])), max(usual, 1))
    gaps = np.where(counts[1:] > 1, REPEATED_PENALTY_GAP, PENALTY_GAP)
    for last in np.flatnonzero(distinct[1:] / gaps > below).tolist():
        beyond = distinct[last + 1 :]
        levels = 1 + np.count_nonzero(np.diff(beyond) > CONSTANT_WITHIN * beyond[:-1])
        is_flat = levels == 1 or (levels <= 3 and counts[last + 1 :].sum() > 2 * levels)
        if (is_flat or last + 1 >= FEWEST_BELOW) and (last or beyond[0] >= PENALTY_GAP):
            return np.asarray(values > distinct[last])
    return np.zeros(len(values), bool)
