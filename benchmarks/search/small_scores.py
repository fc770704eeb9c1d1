"""Scoring a front on the small suite, against a best known front that is kept on disk."""

import functools
import json
from collections.abc import Callable
from typing import Any

import numpy as np

import islands
from benchmarks.common import local
from benchmarks.releases import ROOT
from benchmarks.search.small_suite import CASES, true_front
from islands.core.dominance import non_dominated
from monitoring.indicators import estimated_hypervolume

SEEDS = 3
KEPT = ROOT / "runs" / "small-budgets"


def kept(name: str, compute: Callable[[], Any]) -> Any:
    path = KEPT / f"{name}.json"
    if not path.exists():
        KEPT.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(compute()))
    return json.loads(path.read_text())


@functools.cache
def best_front(name: str) -> np.ndarray:
    """The best known: pooled from long runs of three searches."""

    def compute() -> Any:
        searches = {islands.Auto(population=100): 30_000, islands.NSGA2(): 30_000, None: 20_000}
        runs = [local(CASES[name](), e, evaluations=n, seed=9) for e, n in searches.items()]
        pool = np.vstack([true_front(name, each) for each in runs])
        return pool[non_dominated(pool)].tolist()

    return np.array(kept(f"best-{name}", compute))


def reference_point(name: str) -> list[float]:
    best = best_front(name)
    return (best.max(axis=0) + 0.1 * np.ptp(best, axis=0)).tolist()


@functools.cache
def scorer(name: str) -> Callable[[Any], float]:
    """The share of the best known hypervolume, from a tenth of that front's range beyond it."""
    best = best_front(name)
    width = best.shape[1]
    least, span = best.min(axis=0), np.ptp(best, axis=0)
    measure = islands.indicators.hypervolume if width <= 4 else estimated_hypervolume

    def volume(front: Any) -> float:
        return measure((np.reshape(front, (-1, width)) - least) / span, np.full(width, 1.1))

    whole = kept(f"volume-{name}", lambda: volume(best))
    return lambda front: volume(front) / whole
