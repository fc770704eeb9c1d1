"""Scoring a front on the small suite, and the released default's fronts. Both are kept on disk."""

import functools
import json
from collections.abc import Callable
from typing import Any

import numpy as np

import islands
from benchmarks.common import local
from benchmarks.releases import ROOT, in_release
from benchmarks.search.small_suite import CASES, run, true_front
from islands.core.dominance import non_dominated
from monitoring.indicators import estimated_hypervolume

RELEASE, RELEASE_BUDGETS, SEEDS = "617462f", (100, 300, 750, 1000, 10_000), 5
KEPT = ROOT / "runs" / "small-budgets"


def kept(name: str, compute: Callable[[], Any]) -> Any:
    path = KEPT / f"{name}.json"
    if not path.exists():
        KEPT.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(compute()))
    return json.loads(path.read_text())


def release_fronts(name: str) -> dict[int, list[Any]]:
    """By budget and seed."""
    jobs = [(name, budget, seed) for budget in RELEASE_BUDGETS for seed in range(SEEDS)]
    fronts = iter(in_release(run, jobs, RELEASE))
    return {budget: [next(fronts)[0] for _ in range(SEEDS)] for budget in RELEASE_BUDGETS}


@functools.cache
def scorer(name: str) -> Callable[[Any], float]:
    """The share of the best known hypervolume, from a tenth of that front's range beyond it."""

    def compute() -> Any:
        searches = (islands.Auto(population=100), islands.NSGA2())
        runs = [local(CASES[name](), each, evaluations=30_000, seed=9) for each in searches]
        return np.vstack([true_front(name, each) for each in runs]).tolist()

    pool = np.vstack([kept(f"best-{name}", compute), *release_fronts(name)[10_000]])
    best = pool[non_dominated(pool)]
    width = best.shape[1]
    least, span = best.min(axis=0), np.ptp(best, axis=0)
    measure = islands.indicators.hypervolume if width <= 4 else estimated_hypervolume

    def volume(front: Any) -> float:
        return measure((np.reshape(front, (-1, width)) - least) / span, np.full(width, 1.1))

    whole = kept(f"volume-{name}", lambda: volume(best))
    return lambda front: volume(front) / whole
