"""ZDT1 to ZDT4 and ZDT6 (Zitzler, Deb and Thiele)."""

from functools import partial

import numpy as np

from problems.arrays import Floats
from problems.benchmarks.common import numbered, whole
from problems.problem import Problem
from problems.space.variables import Real


def zdt(number: int, variables: int | None = None) -> Problem:
    usual = 30 if number <= 3 else 10
    size = whole("variables", usual if variables is None else variables, 2)
    if number == 4:
        return numbered(_zdt4, {"x0": Real(0, 1), "x": Real(-5, 5, size=size - 1)}, 2)
    function = _zdt6 if number == 6 else partial(_zdt123, number)
    return numbered(function, {"x": Real(0, 1, size=size)}, 2)


def _zdt123(number: int, x: Floats) -> tuple[Floats, Floats]:
    f1 = x[:, 0]
    g = 1 + 9 * x[:, 1:].mean(axis=1)
    h = 1 - ((f1 / g) ** 2 if number == 2 else np.sqrt(f1 / g))
    if number == 3:
        h -= f1 / g * np.sin(10 * np.pi * f1)
    return f1, g * h


def _zdt4(x0: Floats, x: Floats) -> tuple[Floats, Floats]:
    g = 1 + (10 + x**2 - 10 * np.cos(4 * np.pi * x)).sum(axis=1)
    return x0, g * (1 - np.sqrt(x0 / g))


def _zdt6(x: Floats) -> tuple[Floats, Floats]:
    f1 = 1 - np.exp(-4 * x[:, 0]) * np.sin(6 * np.pi * x[:, 0]) ** 6
    g = 1 + 9 * x[:, 1:].mean(axis=1) ** 0.25
    return f1, g * (1 - (f1 / g) ** 2)
