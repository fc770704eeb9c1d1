"""Goals as a search sees them: a design beyond one ranks behind all that are within."""

import numpy as np

from islands.core.population import Population
from problems.arrays import Floats
from problems.scoring import violation

AFTER_CONSTRAINTS = 1e-100  # so that any feasible design still ranks before an infeasible one


def judged_by(goals: Floats, designs: Population) -> Population:
    """`goals` are minimised, and infinite for an objective that has none."""
    given = np.isfinite(goals)
    sizes = np.where(goals[given] == 0, 1, np.abs(goals[given]))
    excess = violation(np.minimum((designs.objectives[:, given] - goals[given]) / sizes, 1e30))
    return designs._replace(violation=violation(designs.constraints) + AFTER_CONSTRAINTS * excess)
