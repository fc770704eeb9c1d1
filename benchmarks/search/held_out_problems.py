"""Large constrained problems on which nothing was developed. Do not tune the search on them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.search.engineering import problem
from islands import Problem, Real


def coating(size: int) -> Problem:
    """Layers that reflect one band of light and pass another, with a limit on each colour."""
    indices, colours = np.resize([1.7, 1.45], size), np.r_[0.96:1.04:5j, 1.3:1.6:5j]

    def function(thickness):
        admittance = np.full(len(colours), 1.52 + 0j)
        for index, depth in zip(indices, thickness, strict=True):
            turn = 1j * np.tan(2 * np.pi * index * depth / colours)
            admittance = index * (admittance + index * turn) / (index + admittance * turn)
        reflected, passed = np.split(np.abs((1 - admittance) / (1 + admittance)) ** 2, 2)
        return np.hstack([1 - reflected.mean(), passed.mean(), 0.3 - reflected, passed - 0.25])

    return problem(function, {"thickness": Real(0.08, 0.28, size)}, 2, len(colours))


def pipes(size: int) -> Problem:
    """Cost and mean loss of head in a branching water main, with a limit at each tap."""
    rng, paths = np.random.default_rng(0), np.eye(size)
    for pipe in range(1, size):
        paths[pipe] += paths[rng.integers(pipe // 2, pipe)]
    lengths, flows = rng.uniform(100, 500, size), rng.uniform(0.5, 1.5, size) @ paths / size

    def function(diameter):
        lost = paths @ (10.67 * lengths * (flows / 130) ** 1.852 / diameter**4.87)  # Hazen-Williams
        return np.hstack([lengths @ diameter**1.5, lost.mean(), lost / 40 - 1])

    return problem(function, {"diameter": Real(0.1, 1, size)}, 2, size)


def reservoir(size: int) -> Problem:
    """Power and unmet demand from a dam's releases, with limits on every fifth step's level."""
    season = np.linspace(0, 4 * np.pi, size)
    inflow, demand = 1 + 0.7 * np.sin(season), 1 + 0.5 * np.cos(season)

    def function(release):
        level = 0.4 + 5 * np.cumsum(inflow - release) / size
        power, checked = (release * (1 + np.tanh(level))).mean(), level[4::5]
        unmet = (np.maximum(demand - release, 0) ** 2).mean()
        return np.hstack([-power, unmet, -checked, checked - 1])

    return problem(function, {"release": Real(0, 3, size)}, 2, size // 5 * 2)


HELD_OUT: dict[str, Callable[[], Problem]] = {
    "coating-30": partial(coating, 30),
    "pipes-30": partial(pipes, 30),
    "reservoir-100": partial(reservoir, 100),
    "pipes-300": partial(pipes, 300),
}
