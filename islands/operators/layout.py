"""Which genes are of which kind, in the form that kernels take."""

import copy

import numpy as np

from problems.arrays import Flags, Floats
from problems.space.layout import Space


class Layout:
    """Bounds, and column indexes by kind. A permutation is neither numeric nor unordered."""

    def __init__(self, space: Space) -> None:
        self.low, self.high, self.whole = space.low, space.high, space.whole
        self.sample, self._snap = space.sample, space.snap
        self.permutations, self.conditions = space.permutations, space.conditions
        free = np.ones(space.width, bool)
        for span in self.permutations:
            free[span] = False
        self.everything, self.independent = np.arange(space.width), np.flatnonzero(free)
        self.numeric = np.flatnonzero(space.ordered)
        self.unordered = np.flatnonzero(free & ~space.ordered)
        self.integers = np.flatnonzero(space.whole & space.ordered)
        snaps = any(each.needs_snapping for each in space.variables.values())
        self.rounds = snaps or len(self.integers) > 0
        # Half a step beyond each end gives the end values as much room as the others have.
        self.reach = self.low - self.whole / 2, self.high + self.whole / 2
        varied = np.count_nonzero(free & (self.high > self.low)) + len(self.permutations)
        self.mutation_rate = min(0.5, 1 / max(1, int(varied)))

    def holding(self, genes: Floats, free: Flags) -> "Layout":
        """With the bounds of all but the `free` genes closed around one design."""
        held = copy.copy(self)
        held.low, held.high = np.where(free, self.low, genes), np.where(free, self.high, genes)
        return held

    def round(self, genes: Floats) -> None:
        """Make the genes stand for a design again, after an operator on numbers."""
        columns = self.integers
        if len(columns):
            rounded = np.clip(np.rint(genes[:, columns]), self.low[columns], self.high[columns])
            genes[:, columns] = rounded + 0.0  # -0.0 would count as another design than 0.0
        self._snap(genes)
