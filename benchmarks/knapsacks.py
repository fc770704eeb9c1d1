"""Zitzler and Thiele's instances if the user has them, and otherwise ones of the same recipe."""

from pathlib import Path

import numpy as np

import islands


def knapsack(data: Path | None, objectives: int) -> islands.Problem:
    if data is None:
        return islands.benchmark("knapsack", items=750, objectives=objectives)
    return islands.benchmark("knapsack", file=data / f"knapsack.750.{objectives}")


def exact_volume(data: Path | None) -> float:
    """Of the exact front of 750.2, from the origin. For a made instance it is not known."""
    if data is None:
        return np.nan
    front = np.loadtxt(data / "knapsack.750.2.front")
    return islands.indicators.hypervolume(front, [0, 0], maximise=True)
