"""Arithmetic on arrays that allows for rounding, for missing results and for absent parts."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from problems.arrays import Flags, Floats

RELATIVE_ERROR = 1e-15  # of one operand or result: a few units in the last place
JUST_OVER = 1e-300  # the excess of `a < b` where the two are equal


class Value(NamedTuple):
    """The axes are designs, cases and elements. An axis of length 1 stands for all of them.

    A value that rests on a missing result lies from `low` to `high`. `error` bounds its rounding,
    so that 0.1 + 0.2 equals 0.3, and is None where nobody needs that. A value is `absent` if its
    variable is off, and is then 0.
    """

    low: Floats
    high: Floats
    error: Any = 0.0
    absent: Any = False
    by_case: bool = False
    is_list: bool = False

    @classmethod
    def exactly(cls, values: Any, **traits: Any) -> "Value":
        array = np.array(values, float, ndmin=3, copy=None)
        return cls(array, array, **traits)

    @property
    def known(self) -> Flags:
        return np.asarray(~(self.low < self.high))

    def mapped(self, function: Callable[[Any], Any]) -> "Value":
        """By a function that never falls."""
        low = function(self.low)
        return self._replace(low=low, high=low if self.low is self.high else function(self.high))

    def part(self, where: Any, **traits: Any) -> "Value":
        error, absent = (
            np.broadcast_to(each, self.low.shape)[where] if np.ndim(each) else each
            for each in (self.error, self.absent)
        )
        return self.mapped(lambda each: each[where])._replace(error=error, absent=absent, **traits)

    def shown(self) -> Floats:
        """By design, with only the axes that it has, and NaN for what is not known."""
        values = np.where(self.known, self.low, np.nan)
        return np.asarray(values[:, slice(None) if self.by_case else 0, ... if self.is_list else 0])


def _doubt(a: Value) -> Any:
    """Whole numbers are exact."""
    return a.error + np.where(a.low == np.rint(a.low), 0.0, RELATIVE_ERROR * abs(a.low))


def _is_tracked(*operands: Value) -> bool:
    return all(each.error is not None for each in operands)


def _made_of(low: Floats, high: Floats, error: Any, *operands: Value) -> Value:
    by_case = any(each.by_case for each in operands)
    return Value(low, high, error, False, by_case, any(each.is_list for each in operands))


def operation(
    exact: Callable[..., Any], ends: Callable[..., Any] | None = None
) -> Callable[..., Value]:
    """Without `ends`, nothing is known of the result until all its operands are."""

    def apply(*operands: Value) -> Value:
        lows = [each.low for each in operands]
        result, error = exact(*lows), None
        if _is_tracked(*operands):
            error = _doubt(Value.exactly(result))
            for at, each in enumerate(operands):
                moved = exact(*lows[:at], each.low + _doubt(each), *lows[at + 1 :])
                error = error + abs(moved - result)
            error = np.where(np.isfinite(error), error, 0.0)
            # Or the root of 0.3 - 0.1 - 0.2 would be that of a negative number.
            result = np.where(abs(result) < error, 0.0, result)
        if all(each.low is each.high for each in operands):
            return _made_of(result, result, error, *operands)
        known = functools.reduce(np.logical_and, (each.known for each in operands))
        low, high = ends(*operands) if ends else (np.nan, np.nan)
        low = np.where(known, result, np.where(np.isnan(low), -np.inf, low))
        high = np.where(known, result, np.where(np.isnan(high), np.inf, high))
        return _made_of(low, high, error, *operands)

    return apply


def _rising(function: Callable[[Any], Any], least: float = -np.inf) -> Callable[..., Value]:
    return operation(function, lambda a: (function(np.maximum(a.low, least)), function(a.high)))


def _product(a: Value, b: Value) -> tuple[Any, Any]:
    """Infinity stands for some number, so 0 times it is 0."""
    corners = [np.where((x == 0) | (y == 0), 0, x * y) for x in a[:2] for y in b[:2]]
    return functools.reduce(np.minimum, corners), functools.reduce(np.maximum, corners)


def _quotient(a: Value, b: Value) -> Any:
    return np.where((b.low > 0) | (b.high < 0), _product(a, Value(1 / b.high, 1 / b.low)), np.nan)


def _size(a: Value) -> tuple[Any, Any]:
    return np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high)


def _power(a: Value, b: Value) -> Any:
    even = b.known & (b.low % 2 == 0)
    low, high = (np.where(even, size, end) for size, end in zip(_size(a), a[:2], strict=True))
    return np.where(b.known & (low >= 0), np.sort([low**b.low, high**b.low], axis=0), np.nan)


def negative(a: Value) -> Value:
    low = -a.high + 0.0
    return a._replace(low=low, high=low if a.low is a.high else -a.low + 0.0, absent=False)


def _floor_divide(a: Value, b: Value) -> Value:
    quotient = divide(a, b)
    whole = quotient.mapped(lambda each: np.floor(each + _or_zero(quotient.error)))
    return whole._replace(error=0.0 if _is_tracked(quotient) else None)


def _or_zero(error: Any) -> Any:
    return 0.0 if error is None else np.where(error < 0.5, error, 0.0)


subtract = operation(np.subtract, lambda a, b: (a.low - b.high, a.high - b.low))
multiply = operation(np.multiply, _product)
divide = operation(np.divide, _quotient)
absolute = operation(np.abs, _size)
ARITHMETIC: dict[str, Callable[..., Value]] = {
    "+": operation(np.add, lambda a, b: (a.low + b.low, a.high + b.high)),
    "-": subtract,
    "*": multiply,
    "/": divide,
    "//": _floor_divide,
    "%": lambda a, b: subtract(a, multiply(b, _floor_divide(a, b))),
    "**": operation(np.power, _power),
    "negative": negative,
}
FUNCTIONS: dict[str, Callable[..., Value]] = {"abs": absolute, "exp": _rising(np.exp)}
FUNCTIONS |= {name: _rising(getattr(np, name), 0) for name in ("sqrt", "log", "log10")}
FUNCTIONS |= {name: operation(getattr(np, name)) for name in ("sin", "cos", "tan")}


def listed(*operands: Value, pools_cases: bool = False) -> Value:
    """Their elements side by side."""
    count, cases = (max(each.low.shape[axis] for each in operands) for axis in (0, 1))

    def joined(field: int) -> Any:
        parts = []
        for each in operands:
            shape = count, each.low.shape[1] if pools_cases else cases, each.low.shape[2]
            part = np.broadcast_to(each[field], shape)
            parts.append(part.reshape(count, 1, shape[1] * shape[2]) if pools_cases else part)
        return np.concatenate(parts, axis=2)

    low = joined(0)
    high = low if all(each.low is each.high for each in operands) else joined(1)
    error = joined(2) if _is_tracked(*operands) else None
    absent = any(each.absent is not False for each in operands) and joined(3)
    by_case = not pools_cases and any(each.by_case for each in operands)
    return Value(low, high, error, absent, by_case, True)


def reduced(name: str, a: Value) -> Value:
    """Over its elements, passing over those that are absent."""
    present = np.broadcast_to(np.logical_not(a.absent), a.low.shape)
    is_empty = a.absent is not False and ~present.any(axis=2, keepdims=True)
    options: dict[str, Any] = {"axis": 2, "keepdims": True}
    if a.absent is not False:
        options["where"] = present | is_empty
        options |= {"initial": _NEUTRAL[name]} if name in _NEUTRAL else {}
    result = a.mapped(lambda each: getattr(np, name)(each, **options))
    if name == "std" and a.low is not a.high:
        known = a.known.all(axis=2, keepdims=True)
        low = np.where(known, result.low, 0.0)
        result = result._replace(low=low, high=np.where(known, low, np.inf))
    error = None
    if _is_tracked(a):
        own = np.where(a.low == result.low, a.error, 0.0) if name in _NEUTRAL else 2 * _doubt(a)
        error = (np.sum if name == "sum" else np.max)(own, axis=2, keepdims=True)
        error = np.where(np.isfinite(error), error, 0.0)
    return result._replace(error=error, absent=name != "sum" and is_empty, is_list=False)


REDUCTIONS = ("sum", "mean", "std", "min", "max")
_NEUTRAL = {"min": np.inf, "max": -np.inf}

# A condition's value is its excess: it holds where that is at most 0. NaN never holds.


def gap(a: Value, b: Value, is_equality: bool) -> Value:
    """a - b, and 0 where only rounding parts them. It is absent if either side is."""
    errors = 0.0
    if _is_tracked(a, b):
        errors = np.nan_to_num(_doubt(a) + _doubt(b) if is_equality else a.error + b.error)
    found = subtract(a._replace(error=None), b)
    found = found.mapped(lambda each: np.where(abs(each) <= errors, 0.0, each))
    is_tie = a.known & b.known & (a.low == b.low)  # of two infinities
    found = found.mapped(lambda each: np.where(is_tie, 0.0, each))
    absent = a.absent | b.absent
    return found.mapped(lambda each: np.where(absent, 0.0, each))._replace(absent=absent)


def _strict(a: Value) -> Value:
    return a.mapped(lambda each: np.where(each == 0, JUST_OVER, each))._replace(absent=a.absent)


def _opposite(a: Value) -> Value:
    holds = negative(a).mapped(lambda each: np.where(np.isnan(each), -JUST_OVER, each))
    return _strict(holds)._replace(absent=a.absent)


def _joined(pick: np.ufunc, a: Value, b: Value) -> Value:
    """A part that does not apply is passed over."""
    low, high = (
        np.where(a.absent, y, np.where(b.absent, x, pick(x, y)))
        for x, y in zip(a[:2], b[:2], strict=True)
    )
    is_exact = a.low is a.high and b.low is b.high
    return _made_of(low, low if is_exact else high, None, a, b)._replace(absent=a.absent & b.absent)


def _truth(a: Value) -> Value:
    holds = negative(a).mapped(lambda each: np.where((each >= 0) & ~np.array(a.absent), 1.0, 0.0))
    return holds._replace(error=0.0, absent=a.absent)


LOGIC: dict[str, Callable[..., Value]] = {
    "<=": lambda a: a,
    "<": _strict,
    "==": lambda a: absolute(a)._replace(absent=a.absent),
    "!=": lambda a: _strict(negative(absolute(a)))._replace(absent=a.absent),
    "not": _opposite,
    "and": lambda *parts: functools.reduce(functools.partial(_joined, np.maximum), parts),
    "or": lambda *parts: functools.reduce(functools.partial(_joined, np.fmin), parts),
    "every": functools.partial(reduced, "max"),
    "truth": _truth,
}
