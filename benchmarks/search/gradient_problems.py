"""The truss, the beam and the trajectory with their exact gradients."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from benchmarks.search import large_problems
from islands import Problem


def _beam(size: int) -> Callable[..., np.ndarray]:
    segments, load = size // 2, 50_000.0
    ends = np.linspace(500.0, 0, segments + 1)

    def jacobian(width, height):
        stress = 6 * load * ends[:-1] / (width * height**2) / 14_000
        sag = 4 * load * -np.diff(ends**3) / (2e7 * width * height**3)
        volume, shape = width * height * 500 / segments, height / (20 * width)
        powers = ((volume, 1, 1), (sag, -1, -3), (np.diag(stress), -1, -2), (np.diag(shape), -1, 1))
        return np.vstack([np.hstack([a * e / width, b * e / height]) for e, a, b in powers])

    return jacobian


def _truss(size: int) -> Callable[..., np.ndarray]:
    strains, lengths, loads, limit = large_problems.truss_parts(size)

    def jacobian(area):
        factor = cho_factor(strains.T @ (strains * (area * lengths)[:, None]))
        stress = strains @ cho_solve(factor, loads)
        moves = -cho_solve(factor, strains.T * (lengths * stress))
        return np.vstack([lengths, -moves[-1], np.sign(stress)[:, None] * strains @ moves / limit])

    return jacobian


def _trajectory(size: int) -> Callable[..., np.ndarray]:
    """By a complex step in every variable at once."""
    steps, obstacles = size // 2, np.array([(0.25, 0.2), (0.55, 0.22), (0.62, 0.6)])

    def jacobian(along, across):
        pushes = np.append(along, across)[:, None] + 1e-30j * np.eye(size)
        x = y = u = v = np.zeros(size, complex)
        path = []
        for a, b in zip(pushes[:steps], pushes[steps:], strict=True):
            drag = 0.8 * np.sqrt(u * u + v * v)
            u, v = u + (a - drag * u) * 2 / steps, v + (b - drag * v + 0.3 * x) * 2 / steps
            x, y = x + u * 2 / steps, y + v * 2 / steps
            path.append((x, y))
        gaps = np.sqrt(((np.array(path)[:, None] - obstacles[:, :, None]) ** 2).sum(axis=2))
        nearest = gaps[gaps[:, :, 0].real.argmin(axis=0), range(3)]
        effort = (pushes**2).sum(axis=0) / steps
        return np.vstack([effort, u * u + v * v, -nearest, x, y, -x, -y]).imag * 1e30

    return jacobian


KINDS = {
    "truss": (large_problems.truss, _truss),
    "beam": (large_problems.stepped_beam, _beam),
    "trajectory": (large_problems.trajectory, _trajectory),
}


def with_gradients(name: str, flaw: str | None = None) -> Problem:
    """The `flaw` is "wrong", for columns in another order, or "zero", for four in five of them."""
    kind, size = name.split("-")
    plain, jacobian = (each(int(size)) for each in KINDS[kind])
    order = np.random.default_rng(0).permutation(int(size))

    def function(**values: Any):
        found = jacobian(**values)
        found = found[:, order] if flaw == "wrong" else found * (flaw != "zero" or order % 5 == 0)
        return plain.function(**values), found

    return Problem(function, plain.variables, plain.objectives, plain.constraints, gradients=True)
