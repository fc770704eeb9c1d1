"""One run of the default search on each suite. An earlier release can make these too."""

import time
from pathlib import Path

import numpy as np

import islands
from benchmarks.common import local
from benchmarks.search import small_suite, suite
from benchmarks.search.knapsacks import exact_volume, knapsack
from benchmarks.search.leaving_out import without
from benchmarks.speed.cheap import cheap_problem


def small_front(name: str, evaluations: int, seed: int, part: str | None = None) -> np.ndarray:
    with without(part):
        front = small_suite.run(name, evaluations, seed)[0]
    return np.reshape(front, (-1, len(small_suite.CASES[name]().objectives)))


def large_front(name: str, evaluations: int, seed: int, part: str | None = None) -> np.ndarray:
    problem = suite.CASES[name].make()
    with without(part):
        result = local(problem, None, evaluations=evaluations, seed=seed)
    return result.objectives * problem.schema.signs


def knapsack_share(data: Path, evaluations: int, seed: int) -> float:
    result = local(knapsack(data, 2), None, evaluations=evaluations, seed=seed)
    return result.hypervolume([0, 0]) / exact_volume(data)


def seconds(algorithm: str | None, objectives: int, size: int, evaluations: int) -> float:
    """The median of several runs, after one that loads the kernels."""
    search, times = algorithm and getattr(islands, algorithm)(population=size), []
    for seed in range(8):
        began = time.perf_counter()
        local(cheap_problem(objectives), search, evaluations=evaluations, seed=seed)
        times.append(time.perf_counter() - began)
    return float(np.median(times[1:]))
