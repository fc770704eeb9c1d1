"""Arrays whose elements depend on each other: the parts of a mixture, and an order."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from problems.arrays import Floats
from problems.space.variables.base import OutOfRange, Variable, is_finite

ROUNDING = 1e-13  # of a sum that is right
TYPED_ROUNDING = 0.0005  # of each part that a person has typed


@dataclass(frozen=True)
class Fractions(Variable):
    """`size` floats that sum to 1. `low` and `high` bound each: one number, or a list of them."""

    kind = "fractions"
    is_one_whole = True
    size: int
    low: float | Sequence[float] = 0.0
    high: float | Sequence[float] = 1.0
    when: str | None = field(default=None, kw_only=True)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """As tight as the other parts make them."""
        low, high = (
            np.broadcast_to(np.asarray(end, float), self.size) for end in (self.low, self.high)
        )
        least = np.clip(1 - (high.sum() - high) - ROUNDING, low, high)
        return least, np.clip(1 - (low.sum() - low) + ROUNDING, least, high)

    @property
    def whole_genes(self) -> bool:
        return False

    @property
    def ordered_genes(self) -> bool:
        return True

    @property
    def genes_are_values(self) -> bool:
        return True

    @property
    def needs_snapping(self) -> bool:
        return True

    def check(self) -> None:
        _check_size(self, "parts")
        for name, end in (("low", self.low), ("high", self.high)):
            ends: Any = end if isinstance(end, list | tuple | np.ndarray) else [end] * self.size
            if len(ends) != self.size or not all(is_finite(e) and 0 <= e <= 1 for e in ends):
                raise ValueError(f"{name} must be a number from 0 to 1, or {self.size} of them")
        low, high = (np.broadcast_to(end, self.size) for end in (self.low, self.high))
        if (low > high).any() or low.sum() > 1 + ROUNDING or high.sum() < 1 - ROUNDING:
            raise ValueError(f"no {self.size} parts from {self.low} to {self.high} sum to 1")

    def snap(self, genes: Floats) -> Floats:
        """All parts move by the same amount until they meet a bound, so some become exactly 0."""
        low, high = self.bounds
        right = (np.abs(genes.sum(axis=1) - 1) <= ROUNDING) & (
            (genes >= low) & (genes <= high)
        ).all(1)
        wrong, snapped = genes[~right], genes.copy()
        # The sum is a piecewise linear function of the shift, with a corner at each bound.
        corners = np.hstack([low - wrong, high - wrong])
        order = corners.argsort(axis=1, kind="stable")
        corners = np.take_along_axis(corners, order, axis=1)
        slopes = np.where(order < self.size, 1, -1).cumsum(axis=1)[:, :-1]
        rises = slopes * np.diff(corners, axis=1)
        sums = low.sum() + rises.cumsum(axis=1)
        at = np.arange(len(wrong)), np.minimum((sums < 1).sum(axis=1), sums.shape[1] - 1)
        shifts = corners[at] + (1 - sums[at] + rises[at]) / np.maximum(slopes[at], 1)
        snapped[~right] = np.clip(wrong + shifts[:, None], low, high) + 0.0
        return snapped

    def sample(self, uniform: Floats) -> Floats:
        low, high = self.bounds
        weights = -np.log1p(-uniform) * np.minimum(high - low, 1 - low.sum())
        totals = weights.sum(axis=1, keepdims=True) + 1e-300
        return self.snap(low + (1 - low.sum()) * weights / totals)

    def levels(self, most: int) -> None:
        return None

    def decode(self, genes: Floats) -> NDArray[Any]:
        return genes.copy()

    def encode(self, value: Any) -> float:
        return self._within(value, 0, 1)

    def combine(self, genes: list[float]) -> list[float]:
        if abs(sum(genes) - 1) > TYPED_ROUNDING * self.size + ROUNDING:
            raise OutOfRange(f"the parts sum to {sum(genes):.6g}, and not to 1")
        parts, (low, high) = np.array(genes) / sum(genes), self.bounds
        if (np.abs(np.clip(parts, low, high) - parts) > TYPED_ROUNDING * self.size).any():
            raise OutOfRange(f"the parts {genes} are not all from {self.low} to {self.high}")
        exact = abs(sum(genes) - 1) <= ROUNDING
        return list(self.snap(np.array([genes]) if exact else parts[None])[0].tolist())

    def describe(self) -> dict[str, Any]:
        ends = {"low": self.low, "high": self.high}
        return super().describe() | {
            key: np.asarray(end, float).tolist() for key, end in ends.items()
        }


@dataclass(frozen=True)
class Permutation(Variable):
    """An array that holds each of 0, 1, ... `size` - 1 once."""

    kind = "permutation"
    permuted_genes = True
    is_one_whole = True
    size: int
    when: str | None = field(default=None, kw_only=True)

    @property
    def bounds(self) -> tuple[float, float]:
        return 0.0, self.size - 1.0

    @property
    def needs_snapping(self) -> bool:
        return True

    def check(self) -> None:
        _check_size(self, "items")

    def snap(self, genes: Floats) -> Floats:
        return np.asarray(genes.argsort(axis=1, kind="stable").argsort(axis=1), float)

    def every_value(self, most: int) -> Floats | None:
        few = math.lgamma(self.size + 1) <= math.log(most)
        return np.array(list(itertools.permutations(range(self.size))), float) if few else None

    def decode(self, genes: Floats) -> NDArray[Any]:
        return genes.astype(np.int64)

    def encode(self, value: Any) -> float:
        return self._within(value, 0, self.size - 1, whole=True)

    def combine(self, genes: list[float]) -> list[float]:
        if missing := set(range(self.size)).difference(genes):
            raise OutOfRange(f"{min(missing)} is missing from the order")
        return genes


def _check_size(variable: Variable, what: str) -> None:
    Variable.check(variable)
    if (variable.size or 0) < 2:
        raise ValueError(f"size must be at least 2 {what}, not {variable.size}")
