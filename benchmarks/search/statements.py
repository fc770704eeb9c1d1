"""What it is worth to state a problem as it is, against the way round that one had to take."""

from collections.abc import Callable
from typing import Any

import numpy as np

import islands
from benchmarks.common import arguments, in_parallel, local, table
from benchmarks.search.small_scores import best_front, scorer
from benchmarks.search.small_suite import CASES, true_front
from islands import Fractions, Permutation, Problem, Real
from islands.core.dominance import non_dominated

TWO = {"f1": "min", "f2": "min"}


def rates(stated: bool) -> Problem:
    """Four rates over five orders of magnitude, whose best values lie low in their range."""
    best = np.random.default_rng(1).uniform(-5.5, -3, (2, 4))
    variable = Real(1e-6, 1e-1, 4, log=stated)
    return Problem(lambda x: ((np.log10(x) - best) ** 2).sum(axis=1), {"x": variable}, TWO)


def mixture(stated: bool) -> Problem:
    """Seven parts. The way round is six free parts, and a constraint on their sum."""
    best = np.random.default_rng(2).dirichlet(np.ones(7), 2)

    def quality(x: np.ndarray) -> np.ndarray:
        return ((x - best) ** 2).sum(axis=1)

    if stated:
        return Problem(quality, {"x": Fractions(7)}, TWO)
    return Problem(
        lambda x: (*quality(np.append(x, 1 - x.sum())), x.sum() - 1),
        {"x": Real(0, 1, 6)},
        TWO,
        ["sum"],
    )


def nested(stated: bool) -> Problem:
    """Six radii that must increase, as one design in 720 does. The way round returns NaN."""
    best = np.sort(np.random.default_rng(3).random((2, 6)))

    def function(x: np.ndarray) -> Any:
        return ((x - best) ** 2).sum(axis=1) if (np.diff(x) > 0).all() else np.nan

    return Problem(function, {"x": Real(0, 1, 6)}, TWO, rules=["x[:-1] < x[1:]"] * stated)


STATEMENTS: dict[str, Callable[[bool], Problem]] = {
    "log scale": rates,
    "mixture": mixture,
    "rule": nested,
}


def front(name: str, stated: bool, evaluations: int, seed: int) -> np.ndarray:
    try:
        options = {"evaluations": evaluations, "seed": seed, "give_up_after": evaluations}
        return local(STATEMENTS[name](stated), None, **options).objectives
    except islands.RunError as error:
        return error.result.objectives


def shares(fronts: list[np.ndarray], best: np.ndarray) -> list[float]:
    least, span = best.min(axis=0), np.ptp(best, axis=0)
    volumes = [
        islands.indicators.hypervolume((e - least) / span, [1.1, 1.1]) for e in (best, *fronts)
    ]
    return [volume / volumes[0] for volume in volumes[1:]]


def statements(quick: bool) -> None:
    seeds, rows = range(1 if quick else 3), []
    for name in STATEMENTS:
        cases = [(name, s, n, seed) for n in (100, 2000) for s in (True, False) for seed in seeds]
        found = shares(in_parallel(front, cases), front(name, True, 30_000, 0))
        rows.append([name, *np.reshape(found, (4, -1)).mean(axis=1)])
    header = ["", "Definition, 100", "Not stated, 100", "Definition, 2,000", "Not stated, 2,000"]
    table("Share of the best known hypervolume", header, rows)


def with_known(name: str, seed: int) -> list[float]:
    problem = CASES[name]()
    known = local(problem, islands.NSGA2(), evaluations=60, seed=seed)  # its first 100 are random
    runs = [(40, known), (100, None), (40, None)]
    results = (local(problem, None, evaluations=n, known=each, seed=seed + 9) for n, each in runs)
    return [scorer(name)(true_front(name, each)) for each in results]


def known(quick: bool) -> None:
    names = ("four-bar-truss", "welded-beam", "disc-brake", "vehicle-crash", "osy", "kur-3")
    in_parallel(best_front, [[name] for name in names])
    seeds = range(1 if quick else 3)
    rows = ([n, *np.mean(in_parallel(with_known, [(n, s) for s in seeds]), axis=0)] for n in names)
    table("Known designs", ["Problem", "60 random known, 40 new", "100 new", "40 new"], rows)


def tours(evaluations: int, seed: int) -> list[np.ndarray]:
    """Our front and pymoo's, each of all the tours that it evaluated."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.operators.crossover.ox import OrderCrossover
    from pymoo.operators.mutation.inversion import InversionMutation
    from pymoo.operators.sampling.rnd import PermutationRandomSampling
    from pymoo.optimize import minimize
    from pymoo.problems.functional import FunctionalProblem

    cities, seen = np.random.default_rng(seed).random((2, 50, 2)), []

    def lengths(order: np.ndarray) -> np.ndarray:
        seen.append(np.linalg.norm(cities[:, order] - cities[:, np.roll(order, 1)], axis=2).sum(1))
        return seen[-1]

    objectives = [lambda order: lengths(order)[0], lambda order: seen[-1][1]]
    rival = NSGA2(
        sampling=PermutationRandomSampling(),
        crossover=OrderCrossover(),
        mutation=InversionMutation(),
    )
    minimize(
        FunctionalProblem(50, objectives, xl=0, xu=49), rival, ("n_eval", evaluations), seed=seed
    )
    theirs = np.array(seen[:evaluations])
    problem = Problem(lengths, {"order": Permutation(50)}, TWO)
    return [
        local(problem, None, evaluations=evaluations, seed=seed).objectives,
        theirs[non_dominated(theirs)],
    ]


def salesman(quick: bool) -> None:
    def row(evaluations: int) -> list[Any]:
        runs = in_parallel(tours, [(evaluations, seed) for seed in range(1 if quick else 4)])
        volumes = [[islands.indicators.hypervolume(each, [30, 30]) for each in run] for run in runs]
        return [evaluations, *np.mean(volumes, axis=0)]

    header = ["Evaluations", "Default", "pymoo's NSGA-II"]
    table("50 cities, hypervolume from (30, 30)", header, map(row, (2000, 20_000)))


PARTS = {"statements": statements, "known": known, "salesman": salesman}

if __name__ == "__main__":
    options = arguments(__doc__, PARTS).parse_args()
    for part in options.only:
        PARTS[part](options.quick)
