"""What the benchmark families share."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.problem import Problem
from problems.schema import MAX_OBJECTIVES
from problems.space.layout import MAX_GENES
from problems.space.variables import Variable


def whole(name: str, value: Any, least: int, most: int = MAX_GENES) -> int:
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


def objective_count(value: Any) -> int:
    return whole("objectives", value, 2, MAX_OBJECTIVES)


def numbered(
    function: Callable[..., Any],
    variables: dict[str, Variable],
    objectives: int,
    direction: str = "min",
    constraints: tuple[str, ...] = (),
) -> Problem:
    """A vectorised problem whose objectives are f1, f2, ..."""
    names = {f"f{index + 1}": direction for index in range(objectives)}
    return Problem(function, variables, names, constraints, vectorized=True)


def nested_products(along: Floats, across: Floats) -> Floats:
    """The shape that DTLZ and WFG fronts share, from M - 1 columns to M.

    Column k is the product of the first M - 1 - k of `along`, times the next of `across`.
    """
    ones = np.ones((len(along), 1))
    products = np.cumprod(np.hstack([ones, along]), axis=1)
    return np.asarray(products * np.hstack([across, ones]))[:, ::-1]
