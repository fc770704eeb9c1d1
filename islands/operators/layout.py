"""Which genes are of which kind, in the form that kernels take."""

import numpy as np

from problems.arrays import Flags, Floats
from problems.space import Space


class Layout:
    """Column indexes by kind, and bounds."""

    def __init__(self, low: Floats, high: Floats, whole: Flags, ordered: Flags) -> None:
        self.low, self.high, self.whole = low, high, whole
        self.everything = np.arange(len(low))
        self.numeric, self.unordered = np.flatnonzero(ordered), np.flatnonzero(~ordered)
        self.integers = np.flatnonzero(whole & ordered)
        # Half a step beyond each end gives the end values as much room as the others have.
        margin = 0.5 * self.whole
        self.reach = low - margin, high + margin
        self.mutation_rate = min(0.5, 1 / max(1, int(np.count_nonzero(high > low))))

    @classmethod
    def of(cls, space: Space) -> "Layout":
        return cls(space.low, space.high, space.whole, space.ordered)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Uniformly random designs."""
        low, high = self.reach
        genes = low + rng.random((count, len(low))) * (high - low)
        genes = np.clip(np.where(self.whole, np.rint(genes), genes), self.low, self.high)
        return np.asarray(genes + 0.0)

    def every_design(self, most: int) -> Floats:
        """All the designs of a finite space; none if it has more than `most`."""
        widths = self.high - self.low
        if (widths[~self.whole] > 0).any() or np.log(widths + 1).sum() > np.log(most):
            return np.empty((0, len(widths)))
        counts = (widths + 1).astype(np.int64)
        return np.asarray(
            self.low + np.arange(counts.prod())[:, None] // (counts.cumprod() // counts) % counts
        )

    def round(self, genes: Floats) -> None:
        """Make the integers whole again after an operator on numbers."""
        columns = self.integers
        if len(columns):
            rounded = np.clip(np.rint(genes[:, columns]), self.low[columns], self.high[columns])
            genes[:, columns] = rounded + 0.0  # -0.0 would count as another design than 0.0
