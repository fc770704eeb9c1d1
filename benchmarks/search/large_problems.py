"""Constrained problems whose variables interact. An earlier release can run them too."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import solveh_banded

from benchmarks.search.engineering import problem
from benchmarks.search.held_out_problems import HELD_OUT
from islands import Problem, Real


def actuator(name: str) -> Problem:
    """From MODAct (Picard and Schiffmann): a motor with gears, in 20 variables."""
    from modact.problems import get_problem

    source = get_problem(name)
    signs = np.append(np.negative(source.weights), source.c_weights)
    return problem(
        lambda **x: np.concatenate(source(np.array([*x.values()]))) * signs,
        {f"x{n}": Real(*ends) for n, ends in enumerate(np.transpose(source.bounds()).tolist())},
        len(source.weights),
        len(source.c_weights),
    )


def stepped_beam(size: int) -> Problem:
    """Volume and tip sag of a cantilever, with a limit on each segment's stress and shape."""
    segments, length, load = size // 2, 500.0, 50_000.0
    ends = np.linspace(length, 0, segments + 1)

    def function(width, height):
        stress = 6 * load * ends[:-1] / (width * height**2)
        sag = (4 * load * -np.diff(ends**3) / (2e7 * width * height**3)).sum()
        volume = (width * height).sum() * length / segments
        return np.hstack([volume, sag, stress / 14_000 - 1, height / (20 * width) - 1])

    variables = {"width": Real(1, 8, segments), "height": Real(10, 80, segments)}
    return problem(function, variables, 2, size)


def truss_parts(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Each member's strain for each move, and its length; the loads; and the greatest stress."""
    bays = size // 5
    places = np.array([(bay, level) for bay in range(bays + 1) for level in (0, 1)], float)
    pairs = np.array([(0, 2), (1, 3), (2, 3), (0, 3), (1, 2)])
    members = (pairs + 2 * np.arange(bays)[:, None, None]).reshape(-1, 2)
    spans = places[members[:, 1]] - places[members[:, 0]]
    lengths = np.hypot(*spans.T)
    strains = np.zeros((size, 2 * len(places)))
    for row, (first, second) in enumerate(members):
        strains[row, 2 * first : 2 * first + 2] = -spans[row] / lengths[row] ** 2
        strains[row, 2 * second : 2 * second + 2] = spans[row] / lengths[row] ** 2
    strains, loads = strains[:, 4:], np.tile([0, -1.0, 0, 0], bays)
    limit = bays**2 / 8  # the chords at the wall then need 4 of the 10 that they may have
    return strains, lengths, loads, limit


def truss(size: int) -> Problem:
    """Mass and sag of a cross-braced cantilever, with a limit on the stress in each member."""
    strains, lengths, loads, limit = truss_parts(size)

    def function(area):
        stiffness = strains.T @ (strains * (area * lengths)[:, None])
        band = [np.pad(stiffness.diagonal(-each), (0, each)) for each in range(8)]
        moves = solveh_banded(np.array(band), loads, lower=True)
        return np.hstack([area @ lengths, -moves[-1], np.abs(strains @ moves) / limit - 1])

    return problem(function, {"area": Real(0.1, 10, size)}, 2, size)


def trajectory(size: int) -> Problem:
    """Effort and final speed of a craft with drag that must pass three obstacles and arrive."""
    steps, target = size // 2, np.array([0.9, 0.5])
    obstacles = np.array([(0.25, 0.2), (0.55, 0.22), (0.62, 0.6)])

    def function(along, across):
        x = y = u = v = 0.0
        path = []
        for a, b in zip(along.tolist(), across.tolist(), strict=True):
            drag = 0.8 * math.hypot(u, v)
            u, v = u + (a - drag * u) * 2 / steps, v + (b - drag * v + 0.3 * x) * 2 / steps
            x, y = x + u * 2 / steps, y + v * 2 / steps
            path.append((x, y))
        clearance = np.linalg.norm(np.array(path)[:, None] - obstacles, axis=2).min(axis=0)
        miss = np.array(path[-1]) - target
        effort = (along**2 + across**2).mean()
        return np.hstack([effort, u * u + v * v, 0.1 - clearance, miss - 0.05, -miss - 0.05])

    return problem(function, {"along": Real(-2, 3, steps), "across": Real(-3, 2, steps)}, 2, 7)


ACTUATORS: dict[str, Callable[[], Problem]] = {
    name: partial(actuator, name) for name in ("cs1", "cs3", "ct1", "ct2", "cts1", "ctse2")
}
LARGE: dict[str, Callable[[], Problem]] = {
    "truss-30": partial(truss, 30),
    "trajectory-30": partial(trajectory, 30),
    "beam-100": partial(stepped_beam, 100),
    "truss-100": partial(truss, 100),
    "beam-300": partial(stepped_beam, 300),
    "trajectory-300": partial(trajectory, 300),
}
CASES = ACTUATORS | LARGE | HELD_OUT
