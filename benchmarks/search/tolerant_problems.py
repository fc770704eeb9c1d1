"""Constrained problems with tolerances. Each takes a row a design, and gives ratios less one.

Those in HELD_OUT were not run while the method was made. Do not tune on them.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np


class Case(NamedTuple):
    """It has two objectives. Each tolerance is `share` of its variable's range."""

    function: Callable[[np.ndarray], list[np.ndarray]]
    low: list[float]
    high: list[float]
    share: float

    def outputs(self, x: np.ndarray) -> np.ndarray:
        return np.column_stack(self.function(x))

    @property
    def tolerances(self) -> np.ndarray:
        return self.share * np.subtract(self.high, self.low)


def spring(x):
    coil, turns, wire = x.T
    index = coil / wire
    rate = 11.5e6 * wire**4 / (8 * turns * coil**3)
    stress = 8000 * (1 + 1.4 / index) * coil / (np.pi * wire**3)
    length = 1000 / rate + 1.05 * (turns + 2) * wire
    volume = np.pi**2 * coil * wire**2 * (turns + 2) / 4
    return [volume, stress, length / 14 - 1, 3 / index - 1, rate / 560 - 1, stress / 189e3 - 1]


def vessel(x):
    radius, length, shell, head = x.T
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    volume = np.pi * radius**2 * (length + 4 * radius / 3)
    return [cost, -volume, 0.0193 * radius / shell - 1, 0.00954 * radius / head - 1]


def welded_beam(x):
    weld, length, height, width = x.T
    radius = np.hypot(length, weld + height) / 2
    direct = 6000 / (2**0.5 * weld * length)
    polar = 2**0.5 * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    twist = 6000 * (14 + length / 2) * radius / polar
    shear = np.sqrt(direct**2 + twist**2 + direct * twist * length / radius)
    buckling = 64746 * (1 - 0.0282346 * height) * height * width**3
    cost = 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length)
    limits = shear / 13600, 16.8 / (width * height**2), weld / width, 6000 / buckling
    return [cost, 2.1952 / (width * height**3), *(each - 1 for each in limits)]


def reducer(x):
    a, b, n, c, d, e, f = x.T
    weight = 0.7854 * a * b * b * (10 * n * n / 3 + 14.933 * n - 43.0934)
    weight += (
        -1.508 * a * (e * e + f * f) + 7.477 * (e**3 + f**3) + 0.7854 * (c * e * e + d * f * f)
    )
    stress = np.sqrt((745 * c / (b * n)) ** 2 + 1.69e7) / (0.1 * e**3)
    second = np.sqrt((745 * d / (b * n)) ** 2 + 1.575e8) / (0.1 * f**3)
    limits = 27 / (a * b * b * n), 1.93 * c**3 / (b * n * e**4), 5 * b / a, stress / 1300
    limits += (1.9 + 1.5 * e) / c, (1.9 + 1.1 * f) / d, second / 1100
    return [weight, stress, *(each - 1 for each in limits)]


def stepped_beam(x):
    width, height = np.hsplit(x, 2)
    ends = np.linspace(500, 0, width.shape[1] + 1)
    stress = 3e5 * ends[:-1] / (width * height**2)
    sag = (2e5 * -np.diff(ends**3) / (2e7 * width * height**3)).sum(axis=1)
    return [
        (width * height).mean(axis=1),
        sag,
        *(stress / 14e3 - 1).T,
        *(height / width / 20 - 1).T,
    ]


def brake(x):
    inner, outer, force, faces = x.T
    area, cubes = outer**2 - inner**2, outer**3 - inner**3
    torque = 2.66e-2 * force * faces * cubes / area
    limits = 20 / (outer - inner), force / (1.256 * area), 2.22e-3 * force * cubes / area**2
    return [area * (faces - 1), 1 / torque, *(each - 1 for each in (*limits, 900 / torque))]


def osyczka(x):
    a, b, c, d, e, f = x.T
    first = -25 * (a - 2) ** 2 - (b - 2) ** 2 - (c - 1) ** 2 - (d - 4) ** 2 - (e - 1) ** 2
    limits = 1 - (a + b) / 2, (a + b) / 6 - 1, (b - a) / 2 - 1, (a - 3 * b) / 2 - 1
    return [
        first,
        (x**2).sum(axis=1),
        *limits,
        ((c - 3) ** 2 + d) / 4 - 1,
        1 - ((e - 3) ** 2 + f) / 4,
    ]


def pipes(x, taps):
    """A branching water main, with a limit on the loss of head at its last taps."""
    size = x.shape[1]
    rng, paths = np.random.default_rng(0), np.eye(size)
    for pipe in range(1, size):
        paths[pipe] += paths[rng.integers(pipe // 2, pipe)]
    lengths, flows = rng.uniform(100, 500, size), rng.uniform(0.5, 1.5, size) @ paths / size
    lost = (10.67 * lengths * (flows / 130) ** 1.852 / x**4.87) @ paths.T
    return [x**1.5 @ lengths, lost.mean(axis=1), *(lost[:, -taps:] / 10 - 1).T]


def beam(segments: int, share: float) -> Case:
    return Case(
        stepped_beam, [1] * segments + [20] * segments, [8] * segments + [80] * segments, share
    )


DEVELOPED = {
    "spring-3": Case(spring, [0.6, 3, 0.2], [3, 32, 0.5], 0.03),
    "vessel-4": Case(vessel, [10, 10, 0.3, 0.3], [200, 240, 6, 6], 0.03),
    "welded-beam-4": Case(welded_beam, [0.125, 0.5, 0.5, 0.125], [5, 10, 10, 5], 0.01),
    "reducer-7": Case(
        reducer, [2.6, 0.7, 17, 7.3, 7.3, 2.9, 5], [3.9, 0.8, 28, 8.3, 8.3, 3.9, 5.5], 0.05
    ),
    "beam-10": beam(5, 0.02),
    "pipes-30": Case(partial(pipes, taps=4), [0.1] * 30, [1] * 30, 0.02),
}
HELD_OUT = {
    "brake-4": Case(brake, [55, 85, 1000, 2], [80, 110, 3000, 11], 0.05),
    "osyczka-6": Case(osyczka, [0, 0, 1, 0, 1, 0], [10, 10, 5, 6, 5, 10], 0.01),
    "pipes-12": Case(partial(pipes, taps=6), [0.1] * 12, [1] * 12, 0.04),
    "beam-20": beam(10, 0.03),
}
CASES = DEVELOPED | HELD_OUT
