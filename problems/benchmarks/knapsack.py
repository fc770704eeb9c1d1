"""Zitzler and Thiele's multi-objective knapsack, with their greedy repair."""

import os
import re
from typing import Any

import numpy as np

from problems.arrays import Flags, Floats
from problems.benchmarks.common import objective_count, whole
from problems.problem import Problem
from problems.space.variables import Binary
from problems.text import read_text

MAX_INSTANCE_MB = 32
_HEADER = re.compile(r"(\d+)\s*knapsacks?\s*,\s*(\d+)\s*items?")
_VALUE = re.compile(r"(capacity|weight|profit)\s*:\s*(.*)")
_SECTION = re.compile(r"=*|(knapsack|item)\s*\d+\s*:")


def knapsack(
    file: str | os.PathLike[str] | None = None,
    items: int | None = None,
    objectives: int | None = None,
    seed: int | None = None,
) -> Problem:
    """An instance from `file`, or one made from `seed` by the published recipe."""
    if file is None:
        shape = (
            objective_count(2 if objectives is None else objectives),
            whole("items", 750 if items is None else items, 1),
        )
        rng = np.random.default_rng(whole("seed", seed or 0, 0, 2**63))
        weights, profits = rng.integers(10, 101, (2, *shape)).astype(float)
        instance = Knapsack(weights, profits, weights.sum(axis=1) / 2)
    elif (items, objectives, seed) == (None, None, None):
        instance = read_instance(file)
    else:
        raise ValueError("give either file, or items, objectives and seed")
    count, size = instance.profits.shape
    profits = {f"f{index + 1}": "max" for index in range(count)}
    variables = {"x": Binary(size=size)}
    return Problem(instance, variables, profits, vectorized=True, repair=GreedyRepair(instance))


class GreedyRepair:
    def __init__(self, instance: "Knapsack") -> None:
        self.repair_genes = instance.repaired_genes

    def __call__(self, design: dict[str, Any]) -> dict[str, Any]:
        return {"x": self.repair_genes(np.array([design["x"]], float))[0] != 0}


class Knapsack:
    """Scores the repaired selection. `weights` and `profits` have a row per knapsack."""

    def __init__(self, weights: Floats, profits: Floats, capacities: Floats) -> None:
        self.weights, self.profits, self.capacities = weights, profits, capacities
        # The last of this order is the first to be dropped.
        self._order = np.argsort((profits / weights).max(axis=0), kind="stable")[::-1]

    def __call__(self, x: Flags) -> Floats:
        return np.einsum("ij,kj->ik", self._kept(x).astype(float), self.profits[:, self._order])  # type: ignore[no-any-return]

    def repaired_genes(self, genes: Floats) -> Floats:
        return self._kept(genes != 0).take(np.argsort(self._order), axis=1).astype(float)

    def _kept(self, x: Flags) -> Flags:
        """Dropping the worst item until all fit leaves the longest best-first run that fits."""
        chosen = x.take(self._order, axis=1)
        kept = chosen.copy()
        for weights, capacity in zip(self.weights[:, self._order], self.capacities, strict=True):
            kept &= np.cumsum(chosen * weights, axis=1) <= capacity
        return kept


def read_instance(path: Any) -> Knapsack:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"file must be a path, not {path!r}")
    lines = enumerate(read_text(path, MAX_INSTANCE_MB).lower().split("\n"), 1)
    header = next((found for _, line in lines if (found := _HEADER.search(line))), None)
    if header is None:
        raise ValueError(f"{path} has no header like '(2 knapsacks, 100 items)'")
    count, items = int(header[1]), int(header[2])
    values: dict[str, list[float]] = {"capacity": [], "weight": [], "profit": []}
    for number, line in lines:
        if found := _VALUE.fullmatch(line.strip()):
            values[found[1]].append(_amount(found[1], found[2], f"{path}, line {number}"))
        elif not _SECTION.fullmatch(line.strip()):
            raise ValueError(f"{path}, line {number}: {line.strip()[:60]!r} is not in the format")
    for key, found_values in values.items():
        expected = count if key == "capacity" else count * items
        if len(found_values) != expected or not expected:
            raise ValueError(
                f"{path} has {len(found_values)} '{key}' lines; its header promises {expected}"
            )
    weights, profits = (np.reshape(values[key], (count, items)) for key in ("weight", "profit"))
    return Knapsack(weights, profits, np.array(values["capacity"]))


def _amount(key: str, text: str, place: str) -> float:
    if re.fullmatch(r"\+?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"{place}: in {text!r} the comma could mark decimals or thousands")
    if not re.fullmatch(r"\+?\d+([.,]\d*)?(e[-+]?\d{1,2})?", text):
        raise ValueError(f"{place}: the {key} {text!r} is not a number of 0 or more")
    amount = float(text.replace(",", "."))
    if key == "weight" and not amount:
        raise ValueError(f"{place}: a weight must be above 0")
    return amount
