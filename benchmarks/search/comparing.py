"""Two sets of runs on the same problems and seeds, scored together."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import mannwhitneyu

from benchmarks.common import in_parallel
from benchmarks.search.suite import CASES, pooled_scorer

Runner = Callable[[Callable[..., Any], Sequence[Any]], list[Any]]


class Comparison(NamedTuple):
    """Scores by problem and seed."""

    names: list[str]
    ours: np.ndarray
    theirs: np.ndarray

    def where(self, side: str) -> list[str]:
        """The problems on which ours are "less" or "greater", by a rank-sum test at 5%."""
        chances = mannwhitneyu(self.ours, self.theirs, alternative=side, axis=1).pvalue
        return [name for name, p in zip(self.names, chances, strict=True) if p < 0.025]

    def difference(self) -> str:
        """Of the means, with its 95% interval."""
        spread = (self.ours.var(axis=1, ddof=1) + self.theirs.var(axis=1, ddof=1)).sum()
        error = 1.96 * np.sqrt(spread / self.ours.shape[1]) / len(self.names)
        return f"{self.ours.mean() - self.theirs.mean():+.4f} ± {error:.4f}"


def cases(names: Sequence[str], evaluations: int, seeds: int, *more: Any) -> list[tuple[Any, ...]]:
    return [(name, evaluations, seed, *more) for name in names for seed in range(seeds)]


def compare(names: Sequence[str], ours: list[Any], theirs: list[Any], large: bool) -> Comparison:
    """The fronts are in the order of `cases`."""
    seeds = len(ours) // len(names)
    jobs = [
        (
            CASES[name].nadir if large else None,
            ours[first : first + seeds] + theirs[first : first + seeds],
        )
        for first, name in zip(range(0, len(ours), seeds), names, strict=True)
    ]
    return Comparison(list(names), *np.hsplit(np.array(in_parallel(_scores, jobs)), 2))


def _scores(nadir: Any, fronts: list[np.ndarray]) -> list[float]:
    return [*map(pooled_scorer(nadir, fronts), fronts)]
