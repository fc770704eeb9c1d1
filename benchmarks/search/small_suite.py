"""The problems for small budgets. It uses public names only, so that a release can run it too."""

import logging
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from pymoo.problems import get_problem

import islands
from benchmarks.search import engineering as design
from examples import beam
from islands import Choice, Integer, Problem, Real, benchmark


def _pymoo(name: str) -> Problem:
    return islands.wrap(get_problem(name))


def _bowls(size: int, objectives: int, seed: int, rotated: bool = False) -> Problem:
    """Distances from random inner points, along axes of unequal weight."""
    rng = np.random.default_rng(seed)
    centres = rng.uniform(0.1, 0.9, (objectives, size))
    axes = np.linalg.qr(rng.normal(size=(size, size)))[0] if rotated else np.eye(size)
    weights = rng.permutation(np.logspace(0, -2, size))
    return design.problem(
        lambda x: ((x - centres) @ axes) ** 2 @ weights, {"x": Real(0, 1, size)}, objectives
    )


def _mixed(seed: int) -> Problem:
    rng = np.random.default_rng(seed)
    reals, counts, penalties = rng.random(3), rng.integers(0, 21, 2), rng.random((3, 4))

    def function(t: float, x: Any, n: Any, kind: Any, on: bool) -> tuple[float, float]:
        g = 1 + ((x - reals) ** 2).sum() + np.abs(n - counts).sum() / 20 + 0.2 * (on != (t > 0.5))
        g += (penalties[np.arange(3), kind] - penalties.min(axis=1)).sum()
        return t * g, g * (1 - t * t)

    variables = {"t": Real(0, 1), "x": Real(0, 1, 3), "n": Integer(0, 20, 2)}
    return design.problem(
        function, variables | {"kind": Choice(range(4), 3), "on": islands.Binary()}, 2
    )


def _failing(make: Callable[[], Problem], fails: Callable[..., bool]) -> Problem:
    whole = make()

    def function(**values: Any) -> Any:
        return math.nan if fails(**values) else whole.function(**values)

    return Problem(function, whole.variables, whole.objectives, whole.constraints)


def _off_centre(name: str, size: int) -> Problem:
    """The search tries the middle of the space first, which is where these have their optimum."""
    whole = benchmark(name, variables=size)
    powers = np.random.default_rng(0).choice([0.6, 0.75, 1.4, 1.7], size)

    def function(**values: Any) -> Any:
        for key, each in whole.variables.items():
            unit = (values[key] - each.low) / (each.high - each.low)
            values[key] = each.low + (each.high - each.low) * unit ** powers[: each.size or 1]
        return whole.function(**values)

    return Problem(function, whole.variables, whole.objectives, vectorized=True)


def _branin_currin() -> Problem:
    return design.problem(design.branin_currin, design.reals((0, 1), (0, 1)), 2)


# The search was developed on these.
DEVELOPMENT: dict[str, Callable[[], Problem]] = {
    "four-bar-truss": design.four_bar_truss,
    "welded-beam": partial(benchmark, "welded-beam"),
    "pressure-vessel": design.pressure_vessel,
    "speed-reducer": design.speed_reducer,
    "coil-spring": design.coil_spring,
    "vehicle-crash": design.vehicle_crash,
    "heat-sink": design.heat_sink,
    "water-planning": design.water_planning,
    "osy": partial(_pymoo, "osy"),
    "branin-currin": _branin_currin,
    "kur-3": partial(benchmark, "kur", variables=3),
    "zdt3-8": partial(benchmark, "zdt3", variables=8),
    "zdt4-5": partial(_off_centre, "zdt4", 5),
    "dtlz2-3": partial(_off_centre, "dtlz2", 8),
    "wfg4": partial(benchmark, "wfg4", variables=8),
    "mixed-10": partial(_mixed, 1),
    "failing-bowls": partial(_failing, partial(_bowls, 5, 2, 2), lambda x: x[:2].sum() < 0.8),
    "noisy-truss": design.four_bar_truss,
    "zdt1-30": partial(benchmark, "zdt1"),
    "bowls-50": partial(_bowls, 50, 2, 3),
}
# Nothing in it was chosen by its results on these.
HELD_OUT: dict[str, Callable[[], Problem]] = {
    "two-bar-truss": design.two_bar_truss,
    "disc-brake": design.disc_brake,
    "hollow-beam": lambda: beam.problem,
    "car-side": partial(_pymoo, "carside"),
    "tnk": partial(_pymoo, "tnk"),
    "dtlz7-4": partial(benchmark, "dtlz7", objectives=4, variables=8),
    "bowls-6": partial(_bowls, 8, 6, 4, rotated=True),
    "failing-crash": partial(_failing, design.vehicle_crash, lambda a, d, **_: a * d < 2.5),
    "noisy-crash": design.vehicle_crash,
    "rotated-20": partial(_bowls, 20, 3, 5, rotated=True),
}
CASES = DEVELOPMENT | HELD_OUT
NOISE = {"noisy-truss": [50, 0.001], "noisy-crash": [1.5, 0.15, 0.006]}  # about 3% of the ranges


def make(name: str, seed: int) -> Problem:
    problem, rng = CASES[name](), np.random.default_rng(seed)
    if name not in NOISE:
        return problem

    def function(**values: Any) -> Any:
        return problem.function(**values) + rng.normal(0, NOISE[name])

    return Problem(function, problem.variables, problem.objectives, noisy=True)


def true_front(name: str, result: Any) -> np.ndarray:
    """Minimised. A noisy run is judged by the true values of the designs that it returns."""
    problem, values = CASES[name](), result.objectives
    if name in NOISE:
        rows = zip(*result.variables.values(), strict=True)
        values = np.array([problem.function(*row) for row in rows])
    return values * [1 if way == "min" else -1 for way in problem.objectives.values()]


def run(name: str, evaluations: int, seed: int, search: Any = None) -> tuple[list[Any], float]:
    """The front, and the CPU seconds."""
    logging.getLogger("islands").setLevel(logging.ERROR)
    problem, began = make(name, seed), time.process_time()
    result = islands.optimize(problem, search, evaluations=evaluations, seed=seed, runtime="local")
    return true_front(name, result).tolist(), time.process_time() - began
