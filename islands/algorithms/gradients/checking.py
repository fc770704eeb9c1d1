"""Compares the gradients with small random steps now and then, and gives up useless ones."""

from dataclasses import dataclass, field

import numpy as np

from islands.algorithms.gradients.leaf import Coordinates
from islands.algorithms.proposer import Rng
from problems.arrays import Floats
from problems.slopes import Slopes, mismatches

STEP, EVERY = 0.01, 40  # in coordinates, and in results
MOST_MISSES, AMONG = 3, 4
MOST_MISSING = 10  # results in a row without gradients


@dataclass
class Check:
    """`base` has the genes, values and jacobian of the design that a probe is beside."""

    base: list[Floats] = field(default_factory=list)
    is_waiting: bool = False
    due_in: int = 0
    misses: list[bool] = field(default_factory=list)
    missing: int = 0
    verdict: str = ""  # "wrong", "flat" or "missing", once it has given up

    def note(self, genes: Floats, found: Slopes | None) -> None:
        """Of a call that has worked."""
        self.due_in -= 1
        self.missing = 0 if found else self.missing + 1
        if self.missing >= MOST_MISSING:
            self.verdict = self.verdict or "missing"
        if found and self.due_in <= 0 and not self.is_waiting:
            self.base = [genes, *found]

    def probe(self, axes: Coordinates, rng: Rng) -> Floats | None:
        if self.is_waiting or not self.base:
            return None
        self.is_waiting, point = True, axes.of(self.base[0])
        step = STEP * rng.uniform(0.3, 1, len(point)) * rng.choice([-1, 1], len(point))
        is_inside = (point + step >= axes.low) & (point + step <= axes.high)
        return axes.genes(point + np.where(is_inside, step, -step), self.base[0])

    def judge(self, genes: Floats, found: Slopes | None, axes: Coordinates, width: int) -> None:
        """`width` is the number of objectives."""
        (start, *before), self.base, self.is_waiting = self.base, [], False
        if found is None or found.values.shape != before[0].shape:
            return
        is_flat = not before[1][:width].any() and not found.jacobian[:width].any()
        is_wrong = mismatches(Slopes(*before), found, axes.of(genes) - axes.of(start)).max() > 1
        self.misses = [*self.misses, bool(is_flat or is_wrong)][-AMONG:]
        self.due_in = 0 if any(self.misses[-2:]) else EVERY
        if sum(self.misses) >= MOST_MISSES:
            self.verdict = "flat" if found.jacobian.any(axis=0).mean() < 0.5 else "wrong"
