"""How much a child adds to the population that it joins."""

import numpy as np

from islands.operators.compiled import kernel
from problems.arrays import Floats, Ints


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
