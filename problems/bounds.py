"""Arithmetic on values that may not be known yet, as the least and the most that each can be."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from problems.arrays import Flags, Floats

Interval = Callable[..., tuple[Any, Any]]


class Bounds(NamedTuple):
    """The axes are designs, cases and elements. An axis of length 1 stands for all of them."""

    low: Floats
    high: Floats
    by_case: bool = False
    is_list: bool = False

    @classmethod
    def exactly(cls, values: Any, by_case: bool = False, is_list: bool = False) -> "Bounds":
        array = np.array(values, float, ndmin=3)
        return cls(array, array, by_case, is_list)

    @property
    def known(self) -> Flags:
        return np.asarray(self.low == self.high)

    def part(self, where: Any, by_case: bool, is_list: bool) -> "Bounds":
        low = self.low[where]
        return Bounds(low, low if self.low is self.high else self.high[where], by_case, is_list)

    def shown(self) -> Floats:
        """By design, with only the axes that it has, and NaN for what is not known."""
        values = np.where(self.known, self.low, np.nan)
        return np.asarray(values[:, slice(None) if self.by_case else 0, ... if self.is_list else 0])


def operation(exact: Callable[..., Any], interval: Interval | None = None) -> Callable[..., Bounds]:
    """Without an `interval`, nothing is known of the result until all its operands are."""

    def apply(*operands: Bounds) -> Bounds:
        result = np.asarray(exact(*(each.low for each in operands)), float)
        flags = any(e.by_case for e in operands), any(e.is_list for e in operands)
        if all(each.low is each.high for each in operands):
            return Bounds(result, result, *flags)
        known = functools.reduce(np.logical_and, (each.known for each in operands))
        if known.all():
            return Bounds(result, result, *flags)
        low, high = interval(*operands) if interval else (np.nan, np.nan)
        low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
        return Bounds(np.where(known, result, low), np.where(known, result, high), *flags)

    return apply


def reduction(together: Callable[..., Any], rises: bool) -> Callable[..., Bounds]:
    """Over all cases and elements of all its operands. It `rises` with each of them, or not."""

    def apply(*operands: Bounds) -> Bounds:
        count = max(len(each.low) for each in operands)

        def pooled(ends: list[Floats]) -> Floats:
            flat = (each.reshape(len(each), 1, -1) for each in ends)
            return np.concatenate([np.broadcast_to(e, (count, *e.shape[1:])) for e in flat], axis=2)

        low = pooled([each.low for each in operands])
        least = together(low, axis=2, keepdims=True)
        if all(each.low is each.high for each in operands):
            return Bounds(least, least)
        high = pooled([each.high for each in operands])
        if rises:
            return Bounds(least, together(high, axis=2, keepdims=True))
        known = (low == high).all(axis=2, keepdims=True)
        return Bounds(np.where(known, least, 0), np.where(known, least, np.inf))

    return apply


def _rising(function: Callable[[Any], Any], least: float = -np.inf) -> Callable[..., Bounds]:
    return operation(function, lambda a: (function(np.maximum(a.low, least)), function(a.high)))


def _extremes(values: Sequence[Any]) -> tuple[Any, Any]:
    return functools.reduce(np.minimum, values), functools.reduce(np.maximum, values)


def _product(a: Bounds, b: Bounds) -> tuple[Any, Any]:
    """Infinity stands for some number, so 0 times it is 0."""
    return _extremes([np.where((x == 0) | (y == 0), 0, x * y) for x in a[:2] for y in b[:2]])


def _quotient(a: Bounds, b: Bounds) -> tuple[Any, Any]:
    apart = (b.low > 0) | (b.high < 0)
    ends = _product(a, Bounds(1 / b.high, 1 / b.low))
    return np.where(apart, ends[0], np.nan), np.where(apart, ends[1], np.nan)


def _size(a: Bounds) -> tuple[Any, Any]:
    return np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high)


def _power(a: Bounds, b: Bounds) -> tuple[Any, Any]:
    even = b.known & (b.low % 2 == 0)
    low, high = (np.where(even, size, end) for size, end in zip(_size(a), a[:2], strict=True))
    ends, monotonic = _extremes([low**b.low, high**b.low]), b.known & (low >= 0)
    return np.where(monotonic, ends[0], np.nan), np.where(monotonic, ends[1], np.nan)


add = operation(np.add, lambda a, b: (a.low + b.low, a.high + b.high))
subtract = operation(np.subtract, lambda a, b: (a.low - b.high, a.high - b.low))
multiply, divide = operation(np.multiply, _product), operation(np.divide, _quotient)
power, negative = operation(np.power, _power), operation(np.negative, lambda a: (-a.high, -a.low))
largest = reduction(np.max, rises=True)

EACH = {"abs": operation(np.abs, _size), "exp": _rising(np.exp)}
EACH |= {name: _rising(getattr(np, name), 0) for name in ("sqrt", "log", "log10")}
EACH |= {name: operation(getattr(np, name)) for name in ("sin", "cos", "tan")}
TOGETHER = {
    name: reduction(getattr(np, name), name != "std")
    for name in ("sum", "mean", "std", "min", "max")
}
