"""The smaller problems of the five papers."""

from functools import partial

import numpy as np

from problems.arrays import Floats
from problems.benchmarks.common import numbered, objective_count, whole
from problems.problem import Problem
from problems.space.variables import Real
from problems.text import look_up

PEAKS = np.array([[-4, -1], [-3, -1.5], [-1, 4], [1, -4], [2, 1], [4, 2.5]])
_PEAK_DEPTHS = np.array([90, 100, 40, 40, 60, 80])
_SCHWEFEL_SHIFT = 40.0
_SCHWEFEL_DEPTH = 418.9828872724338


def kur(variables: int = 100) -> Problem:
    return numbered(_kur, {"x": Real(-5, 5, size=whole("variables", variables, 2))}, 2)


def _kur(x: Floats) -> tuple[Floats, Floats]:
    """The sine is cubed, as in the NCGA paper; pymoo's Kursawe cubes its argument."""
    squares, sine = x * x, np.sin(x)
    f1 = -10 * np.exp(-0.2 * np.sqrt(squares[:, :-1] + squares[:, 1:]))
    return f1.sum(axis=1), (np.abs(x) ** 0.8 + 5 * sine * sine * sine).sum(axis=1)


def med(variables: int = 40, objectives: int = 2, shape: str = "convex") -> Problem:
    objectives = objective_count(objectives)
    powers = {
        "concave": np.full(objectives, 0.5),
        "convex": np.full(objectives, 2.0),
        "mix": np.exp(np.linspace(-1, 1, objectives)),
    }
    function = partial(_med, powers[look_up(shape, powers, "shape")])
    size = whole("variables", variables, objectives)
    return numbered(function, {"x": Real(-5, 5, size=size)}, objectives)


def _med(powers: Floats, x: Floats) -> Floats:
    squared = (x * x).sum(axis=1, keepdims=True) - 2 * x[:, : len(powers)] + 1
    return np.asarray((np.maximum(squared, 0) / 2) ** (powers / 2))


def quarter_sphere(objectives: int = 2) -> Problem:
    size = objective_count(objectives)
    return numbered(_quarter_sphere, {"x": Real(0, 1, size=size)}, size, "max", ("outside",))


def _quarter_sphere(x: Floats) -> tuple[Floats, Floats]:
    return x, (x * x).sum(axis=1) - 1


def shifted_schwefel(variables: int = 2) -> Problem:
    return numbered(_schwefel, {"x": Real(-500, 500, size=whole("variables", variables, 1))}, 2)


def _schwefel(x: Floats) -> tuple[Floats, ...]:
    """Schwefel's function, and the same moved up by 40 in every variable. Each is 0 at best."""
    return tuple(
        (_SCHWEFEL_DEPTH - z * np.sin(np.sqrt(np.abs(z)))).sum(axis=1)
        # Wrapping round keeps the deeper valley beyond -500 out of reach.
        for z in (x, (x - _SCHWEFEL_SHIFT + 500) % 1000 - 500)
    )


def six_peaks() -> Problem:
    return numbered(_six_peaks, {"x": Real(-5, 5, size=2)}, 1)


def _six_peaks(x: Floats) -> Floats:
    return np.asarray(-np.exp(-np.linalg.norm(x[:, None] - PEAKS, axis=2)) @ _PEAK_DEPTHS)
