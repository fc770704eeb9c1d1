"""Test problems by name."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from problems.benchmarks import dtlz, engineering, knapsack, papers, wfg, zdt
from problems.problem import Problem
from problems.text import look_up

BENCHMARKS: dict[str, Callable[..., Problem]] = {
    **{f"zdt{number}": partial(zdt.zdt, number) for number in (1, 2, 3, 4, 6)},
    **{f"dtlz{number}": partial(dtlz.dtlz, number) for number in range(1, 8)},
    **{f"wfg{number}": partial(wfg.wfg, number) for number in range(1, 10)},
    "kur": papers.kur,
    "med": papers.med,
    "quarter-sphere": papers.quarter_sphere,
    "shifted-schwefel": papers.shifted_schwefel,
    "six-peaks": papers.six_peaks,
    "knapsack": knapsack.knapsack,
    "welded-beam": engineering.welded_beam,
}


def benchmark(name: str, **options: Any) -> Problem:
    """A test problem, as in `benchmark("zdt1", variables=30)`. `islands list` shows them all.

    The ZDT, DTLZ and WFG families take `variables`, and the last two `objectives`. WFG also takes
    `position`, `scales`, and a `shape`: concave, convex, mixed, linear or disconnected. "med" has
    the shapes concave, convex and mix. "kur" cubes the sine, as the NCGA paper does, where pymoo
    cubes its argument. "knapsack" takes a `file` in Zitzler's format, or `items`, `objectives` and
    `seed`, and its repair drops the worst items until all fit.
    """
    name = look_up(name, BENCHMARKS, "benchmark")
    known = benchmark_options(name)
    try:
        return BENCHMARKS[name](**{look_up(key, known, "option"): options[key] for key in options})
    except ValueError as error:
        raise ValueError(f"benchmark {name}: {error}") from None


def benchmark_options(name: str) -> list[str]:
    return list(inspect.signature(BENCHMARKS[name]).parameters)
