"""How much a child adds to the population that it joins."""

import numpy as np

from islands.operators.compiled import kernel
from problems.arrays import Flags, Floats, Ints

# A child's gain counts up to this share of the front, since infeasible designs lie far behind it.
MOST_GAIN = 0.03
WIDENING_WEIGHT = 3.0  # no descent goes to the rim of a surface


@kernel
def epsilon_gains(points: Floats, residents: int) -> Floats:
    """For each row after the first `residents`: how far those must move to dominate it.

    That is the additive epsilon indicator. It is negative for a dominated row.
    """
    gains = np.empty(len(points) - residents)
    for row in range(residents, len(points)):
        least = np.inf
        for resident in range(residents):
            lead = -np.inf
            for objective in range(points.shape[1]):
                lead = max(lead, points[resident, objective] - points[row, objective])
            least = min(least, lead)
        gains[row - residents] = least
    return gains


@kernel
def survivors_gains(points: Floats, residents: int, survivors: Ints) -> Floats:
    """The same, where it is positive and the row is among the `survivors`. Else it is 0."""
    gains, kept = epsilon_gains(points, residents), np.zeros(len(points) - residents)
    for row in survivors:
        if row >= residents:
            kept[row - residents] = max(gains[row - residents], 0.0)
    return kept


@kernel
def dominance_depths(points: Floats, residents: int) -> Floats:
    """For each row after the first `residents`: by how much it dominates those, on average.

    A design that only fills a gap in the front has none.
    """
    depths = np.zeros(len(points) - residents)
    for row in range(residents, len(points)):
        for resident in range(residents):
            lead = np.inf
            for objective in range(points.shape[1]):
                lead = min(lead, points[resident, objective] - points[row, objective])
            depths[row - residents] += max(lead, 0.0) / residents
    return depths


@kernel
def widenings(points: Floats, residents: int) -> Floats:
    """For each row after the first `residents`: by how much it passes their best values, in all."""
    gains = np.zeros(len(points) - residents)
    for objective in range(points.shape[1]):
        least = np.inf
        for resident in range(residents):
            least = min(least, points[resident, objective])
        for row in range(residents, len(points)):
            gains[row - residents] += max(least - points[row, objective], 0.0)
    return gains


@kernel
def children_gain(gains: Floats, ranked: Floats, bred: Flags) -> tuple[int, float]:
    """How many of the last rows were `bred`, and how far they moved the front in all.

    It may overwrite `gains`.
    """
    if ranked.shape[1] == 3:
        widened = widenings(ranked, len(ranked) - len(bred))
        for row in range(len(bred)):
            gains[row] = min(max(gains[row], 0.0) + WIDENING_WEIGHT * widened[row], MOST_GAIN)
    count, total = 0, 0.0
    for row in range(len(bred)):
        if bred[row]:
            count, total = count + 1, total + max(gains[row], 0.0)
    return count, total
