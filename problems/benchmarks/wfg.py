"""WFG1 to WFG9 (Huband, Hingston, Barone and While). Variable i, from 1, lies in [0, 2i]."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.benchmarks.common import nested_products, numbered, objective_count, whole
from problems.problem import Problem
from problems.space.variables import Real, Variable
from problems.text import look_up

SHAPES = ("concave", "convex", "mixed", "linear", "disconnected")


def wfg(
    number: int,
    variables: int | None = None,
    objectives: int = 2,
    position: int | None = None,
    shape: str | None = None,
    scales: Sequence[float] | float | None = None,
) -> Problem:
    objectives = objective_count(objectives)
    groups = objectives - 1
    position = whole("position", max(4, 2 * groups) if position is None else position, 1)
    size = whole("variables", position + 20 if variables is None else variables, position + 1)
    if position % groups:
        raise ValueError(f"position must be a multiple of objectives - 1, which is {groups}")
    if number in (2, 3) and (size - position) % 2:
        raise ValueError("variables - position must be even")
    usual = {1: "mixed", 2: "disconnected", 3: "linear"}.get(number, "concave")
    shape = look_up(usual if shape is None else shape, SHAPES, "shape")
    factors = np.asarray(range(2, 2 * objectives + 1, 2) if scales is None else scales, np.float64)
    if factors.shape not in ((), (objectives,)) or not (factors > 0).all():
        raise ValueError(f"scales must be one positive number or {objectives}, not {scales!r}")
    columns: dict[str, Variable] = {f"x[{i}]": Real(0, 2 * (i + 1)) for i in range(size)}
    return numbered(_Wfg(number, objectives, position, shape, factors), columns, objectives)


@dataclass
class _Wfg:
    number: int
    objectives: int
    position: int
    shape: str
    scales: Floats

    def __call__(self, /, **columns: Floats) -> Floats:
        z = np.column_stack([columns[f"x[{index}]"] for index in range(len(columns))])
        t = self._reduce(self._transform(z / (2 * np.arange(1, z.shape[1] + 1))))
        distance = t[:, -1:]
        spread = np.ones(self.objectives - 1)
        if self.number == 3:
            spread[1:] = 0
        x = np.maximum(distance, spread) * (t[:, :-1] - 0.5) + 0.5
        return distance + self.scales * _front(self.shape, x)

    def _transform(self, y: Floats) -> Floats:
        k, number = self.position, self.number
        if number == 4:
            return _multimodal(y, 30, 10)
        if number == 5:
            return _deceptive(y)
        if number in (7, 9):
            biased = k if number == 7 else y.shape[1] - 1
            y[:, :biased] = _biased(y[:, :biased], _mean_before(y[:, ::-1])[:, ::-1][:, :biased])
        if number == 8:
            y[:, k:] = _biased(y[:, k:], _mean_before(y)[:, k - 1 :])
        if number == 9:
            return np.hstack([_deceptive(y[:, :k]), _multimodal(y[:, k:], 30, 95)])
        y[:, k:] = _linear(y[:, k:])
        if number == 1:
            y[:, k:] = _flat(y[:, k:])
            return y**0.02
        if number in (2, 3):
            return np.hstack([y[:, :k], _non_separable(y[:, k:].reshape(len(y), -1, 2))])
        return y

    def _reduce(self, y: Floats) -> Floats:
        """One value per group of position variables, and one for the distance variables."""
        k = self.position
        groups = [*np.split(np.arange(k), self.objectives - 1), np.arange(k, y.shape[1])]
        if self.number in (6, 9):
            return np.column_stack([_non_separable(y[:, group]) for group in groups])
        weights = np.arange(1, y.shape[1] + 1) if self.number == 1 else np.ones(y.shape[1])
        return np.column_stack([np.average(y[:, g], axis=1, weights=weights[g]) for g in groups])


def _front(shape: str, x: Floats) -> Floats:
    angles = x * np.pi / 2
    if shape == "linear":
        return nested_products(x, 1 - x)
    if shape == "concave":
        return nested_products(np.sin(angles), np.cos(angles))
    h, first = nested_products(1 - np.cos(angles), 1 - np.sin(angles)), x[:, 0]
    if shape == "mixed":
        h[:, -1] = 1 - first - np.cos(10 * np.pi * first + np.pi / 2) / (10 * np.pi)
    elif shape == "disconnected":
        h[:, -1] = 1 - first * np.cos(5 * np.pi * first) ** 2
    return h


def _unit(transformation: Callable[..., Any]) -> Callable[..., Floats]:
    """Rounding can push a transformation's result just outside [0, 1]."""
    return lambda *arguments: np.clip(transformation(*arguments), 0, 1)


def _mean_before(y: Floats) -> Floats:
    """For each variable but the first, the mean of those before it."""
    return np.cumsum(y, axis=1)[:, :-1] / np.arange(1, y.shape[1])


@_unit
def _linear(y: Floats) -> Any:
    return np.abs(y - 0.35) / np.abs(np.floor(0.35 - y) + 0.35)


@_unit
def _flat(y: Floats) -> Any:
    # In the published form, since the power 0.02 that follows makes its rounding visible.
    return 0.8 - 0.8 * np.maximum(0.75 - y, 0) / 0.75 + 0.2 * np.maximum(y - 0.85, 0) / 0.15


@_unit
def _deceptive(y: Floats) -> Any:
    return np.interp(y, [0, 0.349, 0.35, 0.351, 1], [0.05, 1, 0, 1, 0.05])


@_unit
def _multimodal(y: Floats, minima: int, hills: int) -> Any:
    offset = np.abs(y - 0.35) / (2 * (np.floor(0.35 - y) + 0.35))
    waves = np.cos((4 * minima + 2) * np.pi * (0.5 - offset))
    return (1 + waves + 4 * hills * offset**2) / (hills + 2)


@_unit
def _biased(y: Floats, mean: Floats) -> Any:
    return y ** np.interp(mean, [0, 0.5, 1], [0.02, 1, 50])


@_unit
def _non_separable(y: Floats) -> Any:
    """Reduces the last axis, with every variable tied to every other."""
    size = y.shape[-1]
    half = (size + 1) // 2
    # In sorted order, the distances between all pairs add up in one pass.
    gaps = 2 * (np.sort(y) @ (2 * np.arange(size) - size + 1))
    return (y.sum(axis=-1) + gaps) / (half * (1 + 2 * size - 2 * half))
