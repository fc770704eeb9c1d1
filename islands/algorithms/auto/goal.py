"""What a local search aims at: a point just beyond the front, which moves on as it is approached.

Getting near a point, unlike lowering a weighted sum, reaches the concave parts of a front too.
"""

import math
from dataclasses import dataclass

import numpy as np

from problems.arrays import Floats

DISTANCE = 0.2  # at which the goal is kept, as a share of the front's size
# A little of the other objectives keeps a search from giving up much of them for nothing.
BLEND, BLEND_AT_AN_END = 1e-4, 1e-5
IGNORED = 1e6


@dataclass
class Goal:
    """Outputs are the objectives and then the constraints. `mixing` scales them to the front.

    The goal's `place` is relative to the outputs of the design at its `origin`, and moves along the
    front's `normal`. `lead` is how far it has moved, which is how much that design was bettered.
    """

    origin: Floats
    mixing: Floats
    place: Floats
    normal: Floats
    lead: float = 0.0

    @classmethod
    def beyond(cls, outputs: Floats, objectives: int, row: int, end: int | None = None) -> "Goal":
        """Beyond one `row` of a population's outputs: on all objectives, or at an `end` on one."""
        spans = np.ptp(outputs[:, :objectives], axis=0)
        spans[spans < 1e-100] = 1
        mixing, place, origin = np.eye(outputs.shape[1]), *np.zeros((2, outputs.shape[1]))
        blend = BLEND if end is None else BLEND_AT_AN_END
        mixing[:objectives, :objectives] = (np.eye(objectives) + blend) / spans
        origin[:objectives] = outputs[row, :objectives]
        if end is None:
            normal = _normal((outputs - origin)[:, :objectives] / spans)
        else:
            normal = np.eye(objectives)[end]
            place[:objectives] = IGNORED * (1 - normal)
        place[:objectives] -= DISTANCE * normal
        return cls(origin, mixing, place, normal)

    def excess(self, outputs: Floats) -> Floats:
        """By how much each scaled output, of one design or of several, misses the goal."""
        return np.asarray((outputs - self.origin) @ self.mixing.T - self.place)

    def keep_ahead_of(self, outputs: Floats) -> Floats:
        """Move to the usual distance from these outputs, and return their excess."""
        count, excess = len(self.normal), self.excess(outputs)
        missing = np.maximum(excess[:count], 0)
        shift = (math.sqrt(missing @ missing) or float(excess[:count].max())) - DISTANCE
        self.place[:count] += shift * self.normal
        excess[:count] -= shift * self.normal
        self.lead -= shift
        return excess


def _normal(points: Floats) -> Floats:
    """Of the plane that fits the points nearest to 0."""
    near = points[(points * points).sum(axis=1).argsort()[: 2 * points.shape[1] + 1]]
    return np.asarray(np.abs(np.linalg.svd(near - near.mean(axis=0))[2][-1]))
