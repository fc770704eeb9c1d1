"""One run on a hard problem, with a slow simulator. An earlier release can make it too."""

import numpy as np

from benchmarks.search.hard_problems import CASES
from benchmarks.search.leaving_out import without
from benchmarks.search.slow_runs import simulate


def hard_run(
    name: str, evaluations: int, workers: int, seed: int, part: str | None = None
) -> np.ndarray:
    """A row of objectives for each evaluation, with NaN unless it was feasible."""
    with without(part):
        return simulate(CASES[name](), evaluations, workers, seed).objectives
