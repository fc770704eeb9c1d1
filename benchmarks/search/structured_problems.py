"""Problems with cases, levels or optional parts, each also hidden in a plain function."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import islands
from benchmarks.search import engineering as design
from benchmarks.search import large_problems, small_suite
from islands import Integer, Problem, Real


class Pair(NamedTuple):
    stated: Problem
    hidden: Problem


FEW_VARIABLES: dict[str, Callable[[], Problem]] = {
    name: small_suite.CASES[name]
    for name in ("car-side", "speed-reducer", "vehicle-crash", "osy", "zdt3-8", "dtlz2-3")
}
MANY_VARIABLES: dict[str, Callable[[], Problem]] = {
    "bowls-12": partial(small_suite._bowls, 12, 2, 7, rotated=True),
    "beam-20": partial(large_problems.stepped_beam, 20),
    "rotated-20": small_suite.CASES["rotated-20"],
    "truss-30": large_problems.LARGE["truss-30"],
    "zdt1-30": small_suite.CASES["zdt1-30"],
    "bowls-50": small_suite.CASES["bowls-50"],
}
BASES = FEW_VARIABLES | MANY_VARIABLES


class _Base:
    """A problem of the small suite as a function on the unit cube."""

    def __init__(self, name: str) -> None:
        self.problem = problem = BASES[name]()
        self.space, self.width = problem.schema.space, problem.schema.space.width
        self.objectives, self.constraints = len(problem.objectives), len(problem.constraints)
        self.rng = np.random.default_rng(len(name))
        sample = np.array([self(each) for each in self.rng.random((200, self.width))])
        self.spreads = np.subtract(*np.quantile(sample, [0.84, 0.16], axis=0)) / 2
        self.middles = np.median(sample, axis=0)
        self.variables = {"x": Real(0, 1, self.width)}

    def __call__(self, unit: np.ndarray) -> np.ndarray:
        genes = self.space.low + np.clip(unit, 0, 1) * (self.space.high - self.space.low)
        genes = np.where(self.space.whole, np.rint(genes), genes)[None]
        if self.problem.vectorized:
            returned = self.problem.function(**self.space.decode(genes))
            return np.hstack([np.ravel(each) for each in returned])
        return np.array(self.problem.function(**next(self.space.designs(genes))), float)

    def plain(self, function: Callable[..., Any], variables: Any = None, **options: Any) -> Problem:
        counts = self.objectives, self.constraints
        return design.problem(function, variables or self.variables, *counts, **options)


def with_cases(name: str, count: int = 8) -> Pair:
    """Each case shifts the design, as a tolerance does, and has its own load on each output."""
    base = _Base(name)
    shifts = base.rng.normal(0, 0.02, (count, base.width))
    loads = base.rng.normal(0, 0.05, (count, len(base.spreads))) * base.spreads
    loads -= loads.max(axis=0)

    def call(x: np.ndarray, case: int) -> tuple[float, ...]:
        return tuple(base(0.05 + 0.9 * x + shifts[case]) + loads[case])

    def worst(x: np.ndarray) -> np.ndarray:
        return np.max([call(x, case) for case in range(count)], axis=0)

    cases = {f"case-{case}": {"case": case} for case in range(count)}
    return Pair(base.plain(call, cases=cases), base.plain(worst))


def with_levels(name: str, kind: str) -> Pair:
    """The coarse level costs a twentieth.

    A "biased" one is scaled, offset and tilted. A "useless" one has nothing to do with the fine
    level, and a "misleading" one is the same function with half the variables reversed.
    """
    base = _Base(name)
    outputs = len(base.spreads)
    tilts, waves = base.rng.normal(size=(2, outputs, base.width)) / base.width**0.5
    scales, offsets = base.rng.uniform(0.8, 1.2, outputs), base.rng.normal(0, 0.3, outputs)

    def coarse(x: np.ndarray) -> np.ndarray:
        if kind == "useless":
            return base.middles + base.spreads * np.sin(12 * waves @ x)
        if kind == "misleading":
            return base(np.where(np.arange(base.width) % 2, 1 - x, x))
        bias = offsets + 0.3 * tilts @ (x - 0.5) + 0.05 * np.sin(6 * waves @ x)
        return scales * base(x) + base.spreads * bias

    def call(x: np.ndarray, mesh: int) -> np.ndarray:
        return base(x) if mesh == 2 else coarse(x)

    fidelity = islands.Fidelity("mesh", [8, 2], [0.05, 1])
    return Pair(base.plain(call, fidelity=fidelity), base.plain(lambda x: base(x)))


def with_conditions(name: str) -> Pair:
    """Half the variables belong to one of three layouts. Which is best changes along the front."""
    base = _Base(name)
    own = -(-(base.width + 1) // 3)
    targets, prices = base.rng.uniform(0.1, 0.9, (3, own)), np.zeros((3, len(base.spreads)))
    prices[:, : base.objectives] = base.rng.uniform(0, 0.2, (3, base.objectives))
    is_objective = np.arange(len(base.spreads)) < base.objectives

    def call(x: np.ndarray, layout: int, **parts: np.ndarray) -> np.ndarray:
        misfit = ((parts[f"part{layout}"] - targets[layout]) ** 2).sum()
        return base(x) + base.spreads * (prices[layout] + is_objective * misfit)

    def variables(is_stated: bool) -> dict[str, Any]:
        conditions = {f"part{n}": f"layout == {n}" if is_stated else None for n in range(3)}
        parts = {name: Real(0, 1, own, when=when) for name, when in conditions.items()}
        return base.variables | {"layout": Integer(0, 2)} | parts

    return Pair(base.plain(call, variables(True)), base.plain(call, variables(False)))


def plain(name: str, narrowed: tuple[int, float, float] | None = None) -> Problem:
    """With other bounds for one of its variables, if they are given."""
    base = _Base(name)
    low, high = np.zeros(base.width), np.ones(base.width)
    if narrowed is not None:
        place, low[place], high[place] = narrowed
    return base.plain(lambda x: base(x), {"x": Real(low.tolist(), high.tolist())})
