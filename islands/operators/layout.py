"""Which genes are of which kind, in the form that kernels take."""

import numpy as np
from numpy.typing import NDArray

from problems.arrays import Floats


class Layout:
    """Column indexes by kind, and bounds."""

    def __init__(self, low: Floats, high: Floats, kinds: NDArray[np.str_]) -> None:
        self.low, self.high = low, high
        self.whole = kinds != "real"
        self.everything = np.arange(len(low))
        self.numeric = np.flatnonzero((kinds == "real") | (kinds == "integer"))
        self.unordered = np.flatnonzero((kinds == "binary") | (kinds == "choice"))
        self.integers = np.flatnonzero(kinds == "integer")
        # Half a step beyond each end gives the end values as much room as the others have.
        margin = 0.5 * self.whole
        self.reach = low - margin, high + margin
        self.mutation_rate = min(0.5, 1 / max(1, int(np.count_nonzero(high > low))))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Uniformly random designs."""
        low, high = self.reach
        genes = low + rng.random((count, len(low))) * (high - low)
        genes = np.clip(np.where(self.whole, np.rint(genes), genes), self.low, self.high)
        return np.asarray(genes + 0.0)

    def round(self, genes: Floats) -> None:
        """Make the integers whole again after an operator on numbers."""
        columns = self.integers
        if len(columns):
            rounded = np.clip(np.rint(genes[:, columns]), self.low[columns], self.high[columns])
            genes[:, columns] = rounded + 0.0  # -0.0 would count as another design than 0.0
