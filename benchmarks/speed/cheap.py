"""ZDT1 and DTLZ2 with 30 variables, written as a user would write them."""

from functools import partial

import numpy as np

import islands


def zdt1(x: np.ndarray) -> np.ndarray:
    f1 = x[:, 0]
    g = 1 + 9 * x[:, 1:].sum(axis=1) / 29
    return np.column_stack([f1, g * (1 - np.sqrt(f1 / g))])


def dtlz2(objectives: int, x: np.ndarray) -> np.ndarray:
    angles = x[:, : objectives - 1] * np.pi / 2
    f = np.repeat(1 + ((x[:, objectives - 1 :] - 0.5) ** 2).sum(1, keepdims=True), objectives, 1)
    f[:, 1:] *= np.cumprod(np.cos(angles), axis=1)
    f[:, :-1] *= np.sin(angles)
    return f[:, ::-1].copy()


FUNCTIONS = {2: zdt1, 3: partial(dtlz2, 3), 5: partial(dtlz2, 5)}


def cheap_problem(objectives: int) -> islands.Problem:
    names = {f"f{k}": "min" for k in range(objectives)}
    variables = {"x": islands.Real(0, 1, size=30)}
    return islands.Problem(FUNCTIONS[objectives], variables, names, vectorized=True)


def volume(front: np.ndarray) -> float:
    """From 1.1; with five objectives from 2.5, since no NSGA-II gets near that front."""
    width = front.shape[1]
    return islands.indicators.hypervolume(front, [1.1 if width <= 3 else 2.5] * width)
