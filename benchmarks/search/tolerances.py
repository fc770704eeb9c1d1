"""Fronts that hold as made, in 200 calls: tolerances, beside a safety margin and corners as cases.

Each cell has the share of the returned designs that truly hold, and the share of the true robust
front's hypervolume that those reach.
"""

import itertools
import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy.linalg import hadamard

import islands
from benchmarks.common import arguments, in_parallel, local, publish
from benchmarks.search.tolerant_problems import CASES, HELD_OUT, Case
from islands import Problem, Real

CALLS, MARGIN, BRUTE_FORCE = 200, 0.1, 150_000
TWO = {"f0": "min", "f1": "min"}


def worst(case: Case, x: np.ndarray, random: int) -> np.ndarray:
    """Over every corner; or over random ones, and the one that each limit's slopes point to."""
    size = x.shape[1]

    def at(offsets: np.ndarray) -> np.ndarray:
        parts = x[:, None] + offsets * case.tolerances
        return case.outputs(parts.reshape(-1, size))[:, 2:].reshape(*parts.shape[:2], -1)

    if 2**size <= random:
        return at(np.array([*itertools.product([-1, 1], repeat=size)])).max(axis=1)
    signs = np.sign(at(np.eye(size)) - at(-np.eye(size))).transpose(0, 2, 1)
    some = np.random.default_rng(0).choice([-1, 1], (random, size))
    return np.maximum(at(signs).max(axis=1), at(some).max(axis=1))


def limits(case: Case) -> list[str]:
    return [f"g{k}" for k in range(case.outputs(np.array([case.high], float)).shape[1] - 2)]


@cache
def true_front(name: str) -> np.ndarray:
    path, case = Path("runs", "robust-fronts", f"{name}.npy"), CASES[name]
    if not path.exists():

        def function(x: np.ndarray) -> np.ndarray:
            return np.hstack([case.outputs(x)[:, :2], worst(case, x, 16)])

        problem = Problem(function, {"x": Real(case.low, case.high)}, TWO, limits(case), True)
        found = local(problem, None, evaluations=BRUTE_FORCE, seed=1).spread(300)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, found.objectives[(worst(case, found.variables["x"], 1024) <= 0).all(axis=1)])
    return np.load(path)


def with_tolerances(case: Case, seed: int) -> islands.Result:
    variables = {"x": Real(case.low, case.high, tolerance=case.tolerances)}
    problem = Problem(lambda x: case.outputs(x[None])[0], variables, TWO, limits(case))
    return local(problem, None, evaluations=CALLS, seed=seed)


def with_a_margin(case: Case, seed: int) -> islands.Result:
    margins = np.r_[0, 0, [MARGIN] * len(limits(case))]
    variables = {"x": Real(case.low, case.high)}
    problem = Problem(lambda x: case.outputs(x[None])[0] + margins, variables, TWO, limits(case))
    return local(problem, None, evaluations=CALLS, seed=seed)


def with_corners(case: Case, seed: int) -> islands.Result:
    """All corners of up to four variables, and else an orthogonal set of them."""
    size = len(case.low)
    corners = np.array([*itertools.product([-1, 1], repeat=min(size, 4))])
    if size > 4:
        corners = hadamard(2 ** math.ceil(math.log2(size + 1)))[:, 1 : size + 1]

    def function(x: np.ndarray, corner: int) -> np.ndarray:
        made = case.outputs(np.array([x, x + corners[corner] * case.tolerances]))
        return np.r_[made[0, :2], made[1, 2:]]

    def is_spent(result: islands.Result) -> bool:
        return sum(each["calls"] for each in result.summary["cases"].values()) >= CALLS

    cases = {f"corner {at}": {"corner": at} for at in range(len(corners))}
    problem = Problem(function, {"x": Real(case.low, case.high)}, TWO, limits(case), cases=cases)
    return local(problem, None, evaluations=CALLS, seed=seed, callback=is_spent)


WAYS = {
    "Tolerances": with_tolerances,
    "A margin of 10%": with_a_margin,
    "Corners as cases": with_corners,
}


def score(name: str, way: str, seed: int) -> tuple[int, int, float]:
    """The designs, those that hold, and their share of the hypervolume."""
    case, truth = CASES[name], true_front(name)
    result = WAYS[way](case, seed)
    if not len(result):
        return 0, 0, 0.0
    holds = (worst(case, result.variables["x"], 1024) <= 0).all(axis=1)
    point = truth.max(axis=0) + 0.1 * np.ptp(truth, axis=0)
    volumes = [islands.indicators.hypervolume(e, point) for e in (result.objectives[holds], truth)]
    return len(result), int(holds.sum()), volumes[0] / volumes[1]


def main(options: Any) -> None:
    seeds, names, ways = range(1 if options.quick else 3), options.only, options.ways
    in_parallel(true_front, [[name] for name in names])
    scores = in_parallel(score, itertools.product(names, ways, seeds))
    scores = np.reshape(scores, (len(names), len(ways), len(seeds), 3))

    def cells(own: np.ndarray) -> list[str]:
        designs, held, volumes = own.mean(axis=1).T
        return [
            f"{b / a:.0%}, {c:.2f}" if a else "none"
            for a, b, c in zip(designs, held, volumes, strict=True)
        ]

    rows = [
        [name + "*" * (name in HELD_OUT), f"{CASES[name].share:.0%}", *cells(own)]
        for name, own in zip(names, scores, strict=True)
    ]
    rows.append(["all", "", *cells(np.concatenate([*scores], axis=1))])
    is_whole = not options.quick and len(names) == len(CASES) and len(ways) == len(WAYS)
    publish("tolerances", ["Problem", "Tolerance", *ways], rows, is_whole)


if __name__ == "__main__":
    parser = arguments(__doc__, CASES)
    parser.add_argument("--ways", nargs="+", choices=WAYS, default=[*WAYS])
    main(parser.parse_args())
