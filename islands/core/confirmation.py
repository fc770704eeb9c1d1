"""Which designs of a noisy function may stand on its front.

The best of many single results are the luckiest. So once some designs have been confirmed by
repeats, another must lead them by more than luck would explain.
"""

import numpy as np

from islands.core.averages import Averages
from islands.core.dominance import non_dominated
from islands.core.population import Population
from problems.arrays import Ints

CONFIRMED = 4  # results
FEWEST_REPEATS = 10  # in all, by which to judge the noise
DOUBT = 4.0  # standard errors


def plain_front(designs: Population) -> Ints:
    rows = np.flatnonzero((designs.violation == 0) & np.isfinite(designs.objectives).all(axis=1))
    return rows[non_dominated(designs.objectives[rows])]


def confirmed_front(averages: Averages) -> Ints:
    designs, counts = averages.designs(), averages.counts()
    feasible = (designs.violation == 0) & np.isfinite(designs.objectives).all(axis=1)
    confirmed = feasible & (counts >= CONFIRMED)
    if averages.repeats < FEWEST_REPEATS or not confirmed.any():
        return plain_front(designs)
    doubt = DOUBT * ~confirmed[:, None] * averages.noise() / np.sqrt(counts[:, None])
    width = designs.objectives.shape[1]
    rows = np.flatnonzero(feasible & (designs.constraints + doubt[:, width:] <= 0).all(axis=1))
    rows = rows[non_dominated(designs.objectives[rows] + doubt[rows, :width])]
    return rows[non_dominated(designs.objectives[rows])]
