"""Zitzler and Thiele's instances if the user has them, and otherwise ones of the same recipe."""

from pathlib import Path

import numpy as np

import islands


def knapsack(data: Path | None, objectives: int) -> islands.Problem:
    if data is None:
        return islands.benchmark("knapsack", items=750, objectives=objectives)
    return islands.benchmark("knapsack", file=data / f"knapsack.750.{objectives}")


def as_in_the_papers(problem: islands.Problem) -> islands.Problem:
    """They score the repaired selection, and leave the genes as they are."""
    return islands.Problem(problem.function, problem.variables, problem.objectives, vectorized=True)


def exact_volume(data: Path | None) -> float:
    """Of the exact front of 750.2, from the origin. For a made instance it is not known."""
    if data is None:
        return np.nan
    front = np.loadtxt(data / "knapsack.750.2.front")
    return islands.indicators.hypervolume(front, [0, 0], maximise=True)
