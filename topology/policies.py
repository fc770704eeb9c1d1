"""Who leaves an island and who makes room. `ranks` are Pareto ranks: 0 is best."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]


def leavers(policy: str, ranks: Ints, count: int, rng: np.random.Generator) -> Ints:
    """The rows to copy out: the "best", with ties drawn by lot, or any at "random"."""
    return _best_first(ranks, policy == "random", rng)[:count]


def stayers(policy: str, ranks: Ints, count: int, rng: np.random.Generator) -> Ints:
    """The `count` rows that keep their place when the "worst", or any at "random", give way.

    Under "compete" nobody gives way beforehand: the algorithm's own selection decides.
    """
    return np.sort(_best_first(ranks, policy == "random", rng)[:count])


def _best_first(ranks: Ints, blind: bool, rng: np.random.Generator) -> Ints:
    order = rng.permutation(len(ranks))
    return order if blind else order[np.argsort(ranks[order], kind="stable")]
