"""Problems with several basins, and large ones whose outputs are staircases.

They use public names only, so that an earlier release can run them too. The search was not
developed on those in `UNSEEN`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.search import held_out_problems, large_problems
from benchmarks.search.engineering import problem
from islands import Choice, Problem, Real


def valleys() -> Problem:
    """Five valleys in eight variables. The deeper one is, the narrower."""
    centres = np.random.default_rng(3).uniform(0.1, 0.9, (5, 7))
    floors, steepness = np.array([0.8, 0.6, 0.4, 0.2, 0]), np.array([1.5, 2, 2.5, 3, 3.5])

    def function(x):
        depth = 1 + (floors + steepness * ((x[1:] - centres) ** 2).sum(axis=1)).min()
        return depth * (0.2 + x[0]), depth * (1.2 - np.sqrt(x[0]))

    return problem(function, {"x": Real(0, 1, 8)}, 2)


def pockets() -> Problem:
    """Only four small balls are feasible, and each holds a part of the front."""
    centres = np.random.default_rng(5).uniform(0.15, 0.85, (4, 8))
    centres[:, 0] = [0.2, 0.4, 0.6, 0.8]

    def function(x):
        ripple = 0.3 * np.sin(3 * x[1:]).mean()
        outside = np.linalg.norm(x - centres, axis=1).min() - 0.14
        return x[0] + ripple, 1 - x[0] + ripple, outside

    return problem(function, {"x": Real(0, 1, 8)}, 2, 1)


def concepts() -> Problem:
    """Six concepts with different best sizes. A good one is the more sensitive to them."""
    best = np.random.default_rng(7).uniform(0.1, 0.9, (6, 6))
    floors = [0.5, 0.1, 0.8, 0.0, 0.65, 0.3]

    def function(concept, x):
        floor = floors[concept]
        waste = 1 + floor + (8 - 8 * floor) * ((x[1:] - best[concept]) ** 2).sum()
        return waste * (0.2 + x[0]), waste * (0.2 + (1 - x[0]) ** 2)

    return problem(function, {"concept": Choice(list(range(6))), "x": Real(0, 1, 7)}, 2)


def shaft() -> Problem:
    """Mass and twist of a shaft with discs, whose frequencies must avoid three running speeds."""

    def function(diameter, inertia):
        springs = diameter**4
        matrix = np.diag(springs + np.append(springs[1:], 0)) - np.diag(springs[1:], -1)
        frequencies = np.sqrt(np.linalg.eigvalsh(matrix / np.sqrt(np.outer(inertia, inertia))))
        nearness = 0.22 - np.abs(np.log(frequencies[:, None] / [0.7, 1.5, 3.2])).min(axis=0)
        return np.hstack([(diameter**2).sum() + inertia.sum(), (1 / springs).sum(), nearness])

    return problem(function, {"diameter": Real(0.8, 2, 5), "inertia": Real(0.5, 3, 5)}, 2, 3)


def aerials() -> Problem:
    """The highest side lobe, and the length, of a row of aerials with uneven gaps."""
    sines = np.linspace(0.14, 1.4, 200)

    def function(gap):
        field = np.cos(2 * np.pi * np.outer(sines, np.cumsum(gap) - gap[0] / 2)).mean(axis=1)
        return 20 * np.log10(np.abs(field).max()), -gap.sum()

    return problem(function, {"gap": Real(0.25, 1.5, 8)}, 2)


def stairs(make: Callable[[int], Problem], size: int, tighter: float, shuffled: bool) -> Problem:
    """Four variables in five are rounded to 16 sizes, and a constraint is the worst of many."""
    smooth, rng = make(size), np.random.default_rng(size)
    low, high = smooth.schema.space.low, smooth.schema.space.high
    is_rounded = rng.random(size) < 0.8
    order = rng.permutation(size) if shuffled else np.arange(size)

    def function(**named):
        x = np.array([*named.values()])[np.argsort(order)]
        x = np.where(
            is_rounded, low + (high - low) * np.round(15 * (x - low) / (high - low)) / 15, x
        )
        parts = zip(smooth.variables, np.split(x, len(smooth.variables)), strict=True)
        values = smooth.function(**dict(parts))
        return [*values[:2], *(each.max() + tighter for each in np.array_split(values[2:], 4))]

    return problem(function, {f"x{n}": Real(low[n], high[n]) for n in order.tolist()}, 2, 4)


BASINS = {each.__name__: each for each in (valleys, pockets, concepts, shaft, aerials)}
STAIRS = {
    "truss-stairs-100": partial(stairs, large_problems.truss, 100, 0.35, False),
    "beam-stairs-120": partial(stairs, large_problems.stepped_beam, 120, 0.0, True),
    "pipes-stairs-150": partial(stairs, held_out_problems.pipes, 150, 0.5, True),
    "reservoir-stairs-100": partial(stairs, held_out_problems.reservoir, 100, 0.0, False),
}
UNSEEN = ("shaft", "aerials", "pipes-stairs-150", "reservoir-stairs-100")
CASES = BASINS | STAIRS | large_problems.CASES
