"""S4-GA against DE/nrand/1/bin on six peaks."""

from typing import Any

import numpy as np

import islands
from benchmarks.common import local, table
from benchmarks.papers.study import Study
from islands.indicators import convergence_ratio, peak_ratio
from problems.benchmarks.papers import PEAKS

GENERATIONS = 101  # the thesis breeds 100 times after the first population, which we count too
RUNS, THEIR_RUNS, NEARBY = 500, 50, 0.5
# By delta and epsilon: the wanted peaks, and the peak ratios of S4-GA and of DE.
PUBLISHED = {
    (30, 1): ("AB", 1, 0.970),
    (30, 2): ("B", 1, 0.960),
    (30, 3): ("B", 1, 0.960),
    (70, 1): ("ABEF", 0.980, 0.945),
    (70, 2): ("BEF", 0.973, 0.933),
    (70, 3): ("BF", 0.990, 0.970),
    (100, 1): ("ABCDEF", 0.987, 0.913),
    (100, 2): ("BCDEF", 0.996, 0.900),
    (100, 3): ("BCDF", 0.980, 0.910),
}


def last_points(problem: islands.Problem, search: Any, generations: int, seed: int) -> np.ndarray:
    return (
        local(problem, search, generations=generations, seed=seed)
        .populations["main"]
        .variables["x"]
    )


def reproduce(study: Study) -> None:
    operators = {
        "crossover": islands.SBX(eta=2),
        "mutation": islands.PolynomialMutation(eta=10, rate=0.5),
    }
    searches = {key: islands.S4GA(delta=key[0], epsilon=key[1], **operators) for key in PUBLISHED}
    searches["DE"] = islands.NichingDE(scale=0.4, rate=0.2)
    found, rows = (
        study.fronts(islands.benchmark("six-peaks"), searches, GENERATIONS, RUNS, last_points),
        [],
    )
    for key, (letters, theirs, their_de) in PUBLISHED.items():
        wanted = PEAKS[["ABCDEF".index(letter) for letter in letters]]
        peaks, de_peaks, converged, de_converged = (
            round(float(np.mean([ratio(points, wanted) for points in found[method]])), 3)
            for ratio in (peak_ratio, convergence_ratio)
            for method in (key, "DE")
        )
        each_run = [peak_ratio(points, wanted) for points in found[key]]
        error = round(float(np.std(each_run)) / THEIR_RUNS**0.5, 3)
        nearby = round(float(np.mean([peak_ratio(p, wanted, NEARBY) for p in found[key]])), 3)
        ratios = theirs, peaks, error, nearby, their_de, de_peaks
        rows.append([*key, *ratios, converged, de_converged])
    header = [
        "delta",
        "epsilon",
        "S4-GA's peak ratio: paper",
        "ours",
        f"error of {THEIR_RUNS} runs",
    ]
    header += [f"ours within {NEARBY}", "DE's: paper", "ours"]
    table(f"Six peaks, {study.runs(RUNS)} runs", [*header, "Convergence ratio: S4-GA", "DE"], rows)
