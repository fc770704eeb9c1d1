"""The problems on which the default search is judged, and how a front is scored on them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from pymoo.problems import get_problem

import islands
from examples import beam
from islands import Choice, Integer, Problem, Real, benchmark
from islands.core.dominance import non_dominated
from monitoring.indicators import estimated_hypervolume


@dataclass(frozen=True)
class Case:
    """`nadir` is that of the true front, whose ideal is then 0. If None, it is found by pooling."""

    kind: str
    make: Callable[[], Problem]
    nadir: Any = None


def _pymoo(name: str, **options: Any) -> Problem:
    return islands.wrap(get_problem(name, **options))


def _two(function: Callable[..., Any], variables: dict[str, Any], **options: Any) -> Problem:
    return Problem(function, variables, {"f1": "min", "f2": "min"}, vectorized=True, **options)


def _moved(size: int, rotated: bool, landscape: str, seed: int) -> Problem:
    """A ZDT1 front whose optimum lies at a random inner point, perhaps along rotated axes."""
    rng = np.random.default_rng(seed)
    optimum = rng.uniform(0.2, 0.8, size)
    axes = np.linalg.qr(rng.normal(size=(size, size)))[0] if rotated else np.eye(size)

    def function(position: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = (x - optimum) @ axes
        if landscape == "linked":  # the optimum moves along the front
            z = z - 0.2 * np.sin(2 * np.pi * position[:, None] + np.arange(size))
        terms = {
            "sharp": lambda: 9 * np.abs(z) / size,
            "ellipsoid": lambda: z**2 * np.logspace(0, 2, size),
            "rastrigin": lambda: 4 * z**2 + 0.2 * (1 - np.cos(20 * np.pi * z)),
            "linked": lambda: 2 * z**2,
        }
        g = 1 + terms[landscape]().sum(axis=1)
        return position, g * (1 - np.sqrt(position / g))

    return _two(function, {"position": Real(0, 1), "x": Real(0, 1, size=size)})


def _mixed(seed: int) -> Problem:
    rng = np.random.default_rng(seed)
    reals, counts, penalties = rng.random(6), rng.integers(0, 21, 6), rng.random((6, 5))
    penalties -= penalties.min(axis=1, keepdims=True)

    def function(position: Any, x: Any, n: Any, kind: Any) -> tuple[np.ndarray, np.ndarray]:
        g = 1 + ((x - reals) ** 2).sum(1) + np.abs(n - counts).sum(1) / 20
        g += penalties[np.arange(6), kind].sum(1)
        return position * g, g * (1 - position**2)

    variables = {"x": Real(0, 1, 6), "n": Integer(0, 20, 6), "kind": Choice(range(5), 6)}
    return _two(function, {"position": Real(0, 1), **variables})


def _rugged(size: int, seed: int) -> Problem:
    """Two NK landscapes, in which each bit interacts with three random others."""
    rng = np.random.default_rng(seed)
    links, tables = rng.integers(size, size=(2, size, 4)), rng.random((2, size, 16))
    links[:, :, 0] = np.arange(size)

    def function(x: np.ndarray) -> tuple[np.ndarray, ...]:
        cells = (x[:, each] @ [1, 2, 4, 8] for each in links)
        return tuple(t[np.arange(size), c].mean(1) for t, c in zip(tables, cells, strict=True))

    return _two(function, {"x": islands.Binary(size)})


def _wfg(number: int, objectives: int, kind: str) -> Case:
    make = partial(benchmark, f"wfg{number}", objectives=objectives)
    return Case(kind, make, 2.0 * np.arange(1, objectives + 1))


# The default was developed on these.
DEVELOPMENT = {
    "zdt1": Case("smooth", partial(benchmark, "zdt1"), 1),
    "zdt2": Case("smooth", partial(benchmark, "zdt2"), 1),
    "zdt3": Case("split front", partial(benchmark, "zdt3")),
    "zdt4": Case("multimodal", partial(benchmark, "zdt4"), 1),
    "kur-10": Case("multimodal", partial(benchmark, "kur", variables=10)),
    "shifted": Case("shifted", partial(_moved, 29, False, "sharp", 1), 1),
    "shifted-rastrigin": Case("shifted, multimodal", partial(_moved, 15, False, "rastrigin", 2), 1),
    "rotated-ellipsoid": Case("rotated", partial(_moved, 10, True, "ellipsoid", 3), 1),
    "rotated-linked": Case("rotated", partial(_moved, 15, True, "linked", 4), 1),
    "wfg4": _wfg(4, 2, "multimodal"),
    "wfg9": _wfg(9, 2, "deceptive"),
    "wfg1-3": _wfg(1, 3, "biased"),
    "dtlz1-3": Case("multimodal", partial(benchmark, "dtlz1"), 0.5),
    "dtlz2-3": Case("smooth", partial(benchmark, "dtlz2"), 1),
    "dtlz4-3": Case("biased", partial(benchmark, "dtlz4"), 1),
    "med-3": Case("smooth", partial(benchmark, "med", objectives=3, shape="mix"), 1),
    "wfg4-5": _wfg(4, 5, "multimodal"),
    "dtlz1-5": Case("multimodal", partial(benchmark, "dtlz1", objectives=5), 0.5),
    "dtlz2-8": Case("smooth", partial(benchmark, "dtlz2", objectives=8), 1),
    "welded-beam": Case("constrained", partial(benchmark, "welded-beam")),
    "osy": Case("narrow", partial(_pymoo, "osy")),
    "mw3": Case("narrow", partial(_pymoo, "mw3"), 1),
    "mw1": Case("disconnected", partial(_pymoo, "mw1"), 1),
    "c2dtlz2-3": Case("disconnected", partial(_pymoo, "c2dtlz2"), 1),
    "mixed": Case("mixed", partial(_mixed, 5), 1),
    "knapsack-250": Case("binary", partial(benchmark, "knapsack", items=250, seed=6)),
    "nk-60": Case("binary", partial(_rugged, 60, 7)),
}

# Nothing in the default was chosen by its results on these.
HELD_OUT = {
    "zdt6": Case("biased", partial(benchmark, "zdt6"), 1),
    "rotated-rastrigin": Case("rotated, multimodal", partial(_moved, 6, True, "rastrigin", 8), 1),
    "wfg2": _wfg(2, 2, "split front"),
    "wfg6": _wfg(6, 2, "non-separable"),
    "wfg8-3": _wfg(8, 3, "non-separable"),
    "dtlz5-3": Case("degenerate", partial(benchmark, "dtlz5")),
    "dtlz7-4": Case("split front", partial(benchmark, "dtlz7", objectives=4)),
    "med-6": Case("smooth", partial(benchmark, "med", objectives=6, variables=20), 1),
    "tnk": Case("disconnected", partial(_pymoo, "tnk")),
    "mw7": Case("narrow", partial(_pymoo, "mw7")),
    "carside-3": Case("constrained", partial(_pymoo, "carside")),
    "hollow-beam": Case("mixed, constrained", lambda: beam.problem),
    "knapsack-100-3": Case(
        "binary", partial(benchmark, "knapsack", items=100, objectives=3, seed=9)
    ),
}
CASES = DEVELOPMENT | HELD_OUT


def scorer(name: str, fronts: list[np.ndarray]) -> Callable[[np.ndarray], float]:
    return pooled_scorer(CASES[name].nadir, fronts)


def pooled_scorer(nadir: Any, fronts: list[np.ndarray]) -> Callable[[np.ndarray], float]:
    """Hypervolume from 1.1 as a share of that box, with the best known front scaled to [0, 1]."""
    pool = np.vstack(fronts)
    width = pool.shape[1]
    ideal = np.zeros(width)
    if not len(pool):
        return lambda front: 0.0
    if nadir is None:
        best = pool[non_dominated(pool)]
        ideal, nadir = best.min(axis=0), best.max(axis=0)
        # One design may dominate all others, and the box must still have a size.
        nadir = np.where(nadir > ideal, nadir, np.maximum(pool.max(axis=0), ideal + 1e-9))
    volume = islands.indicators.hypervolume if width <= 4 else estimated_hypervolume
    return lambda front: volume((front - ideal) / (nadir - ideal) / 1.1, np.ones(width))
