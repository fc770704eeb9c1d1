"""DTLZ1 to DTLZ7 (Deb, Thiele, Laumanns and Zitzler), for any number of objectives."""

from functools import partial

import numpy as np

from problems.arrays import Floats
from problems.benchmarks.common import nested_products, numbered, objective_count, whole
from problems.problem import Problem
from problems.space.variables import Real


def dtlz(number: int, variables: int | None = None, objectives: int = 3) -> Problem:
    objectives = objective_count(objectives)
    usual = objectives - 1 + {1: 5, 7: 20}.get(number, 10)
    size = whole("variables", usual if variables is None else variables, objectives)
    return numbered(
        partial(_evaluate, number, objectives), {"x": Real(0, 1, size=size)}, objectives
    )


def _evaluate(number: int, objectives: int, x: Floats) -> Floats:
    position, rest = x[:, : objectives - 1], x[:, objectives - 1 :]
    g = _distance(number, rest).sum(axis=1, keepdims=True)
    if number == 1:
        return np.asarray(0.5 * (1 + g) * nested_products(position, 1 - position))
    if number == 7:
        ripples = (position * (1 + np.sin(3 * np.pi * position))).sum(axis=1, keepdims=True)
        return np.hstack([position, (2 + g) * objectives - ripples])
    if number == 4:
        position = position**100
    elif number in (5, 6):
        position = np.hstack([position[:, :1], (1 + 2 * g * position[:, 1:]) / (2 + 2 * g)])
    angles = position * np.pi / 2
    return np.asarray((1 + g) * nested_products(np.cos(angles), np.sin(angles)))


def _distance(number: int, rest: Floats) -> Floats:
    """Each variable's term of g."""
    if number in (1, 3):
        return 100 * (1 + (rest - 0.5) ** 2 - np.cos(20 * np.pi * (rest - 0.5)))
    if number == 6:
        return rest**0.1
    if number == 7:
        return np.asarray(9 * rest / rest.shape[1])
    return (rest - 0.5) ** 2
