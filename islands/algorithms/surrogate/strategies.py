"""The ways to make a suggestion, and a record of what each has lately gained.

No one way suits every problem. A solver on smooth models is best on a truss, and on a gear train,
whose outputs jump, it is often small steps in a few variables.
"""

from enum import IntEnum
from typing import Any

import numpy as np

from islands.algorithms.proposer import Rng
from islands.algorithms.surrogate.settings import ModelSettings
from islands.core.dominance import non_dominated
from islands.operators.selection import bandit
from problems.arrays import Floats, Ints
from problems.scoring import violation


class Strategy(IntEnum):
    USUAL = 0  # around a design of the front, on models of the nearest results
    NO_SOLVER = 1
    FEW_VARIABLES = 2
    WHOLE_SPACE = 3  # on models of well-spread results
    NEAR_MISS = 4  # around an infeasible design that would have widened the front
    END = 5  # around the best design on one objective, with a far reference point


OTHERS = len(Strategy)  # the column of the designs that other proposers made


class Payoffs:
    def __init__(self, how: ModelSettings) -> None:
        self._how = how
        self.record, self.usual = how.assumed_tries * bandit.new_record(OTHERS + 1), 0.0

    def state(self) -> list[Any]:
        return [self.record.copy(), self.usual]

    def restore(self, state: list[Any] | None) -> None:
        if state is not None:
            self.record, self.usual = state[0].copy(), state[1]

    def choose(self, rng: Rng) -> Strategy:
        how = self._how
        return Strategy(
            bandit.choose(self.record, OTHERS, how.least_strategy_chance, how.greed, rng.random())
        )

    def credit(self, notes: Ints, gains: Floats) -> None:
        """Gains shrink by orders of magnitude in a run, so each counts against the usual one."""
        how = self._how
        for note, gain in zip(notes.tolist(), gains.tolist(), strict=True):
            self.usual += (gain - self.usual) / (how.usual_gain_over if self.usual else 1)
            relative = min(gain / (self.usual + 1e-300), how.most_relative_gain)
            bandit.credit(self.record, OTHERS if note < 0 else note, relative)

    def merit(self) -> float:
        """The model's share, if designs were dealt between it and the others as strategies are."""
        own, others = self.record[:, :OTHERS].sum(axis=1), self.record[:, OTHERS]
        ours, theirs = (((e[0] + 1e-12) / (e[1] + 1e-12)) ** self._how.greed for e in (own, others))
        return float(ours / (ours + theirs))


def gains_over(earlier: Floats, outputs: Floats, width: int, goals: Floats | None) -> Floats:
    """How far the `earlier` front must move to dominate each design, as a share of its size.

    While there is no front, it is the share of the least violation that the design removes.
    """
    excess, own = violation(earlier[:, width:]), violation(outputs[:, width:])
    front = earlier[(excess == 0) & np.isfinite(earlier[:, :width]).all(axis=1), :width]
    if not len(front):
        least = excess.min(initial=np.inf) + 1e-300
        return np.asarray(1 - np.minimum(own, least) / least)
    front, values = front[non_dominated(front)], np.nan_to_num(outputs[:, :width])
    # A front of one design has no size, so the way from the middle result counts too.
    behind = np.abs(np.nanmedian(earlier[:, :width], axis=0) - front.min(axis=0))
    spans = np.maximum(np.ptp(front, axis=0), behind)
    spans = np.where(spans > 0, spans, 1)
    with np.errstate(over="ignore"):
        leads = np.array([((front - each) / spans).max(axis=1).min() for each in values])
        if goals is not None and (front <= goals).all(axis=1).any():
            leads = np.minimum(leads, ((goals - values) / spans).min(axis=1))
    return np.where(own == 0, np.clip(leads, 0, 1), 0.0)
