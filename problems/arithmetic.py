"""Arithmetic on arrays that knows its own rounding error, so that 0.1 + 0.2 equals 0.3.

Each result carries a bound on its error. Two values that lie within their errors of each other are
equal. Whole numbers, and values that no operation has touched, have no error.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

RELATIVE_ERROR = 1e-15  # of one operand or result: a few units in the last place


class Value(NamedTuple):
    """A row for each design, and a column for each element of an array."""

    number: Any
    error: Any = 0.0


def add(a: Value, b: Value) -> Value:
    return _result(a.number + b.number, _doubt(a) + _doubt(b))


def subtract(a: Value, b: Value) -> Value:
    return add(a, negative(b))


def negative(a: Value) -> Value:
    return Value(-a.number, a.error)


def multiply(a: Value, b: Value) -> Value:
    return _result(a.number * b.number, _doubt(a) * abs(b.number) + _doubt(b) * abs(a.number))


def divide(a: Value, b: Value) -> Value:
    quotient = a.number / b.number
    return _result(quotient, (_doubt(a) + _doubt(b) * abs(quotient)) / abs(b.number))


def floor_divide(a: Value, b: Value) -> Value:
    nearest, is_whole = _whole_quotient(a, b)
    return Value(np.where(is_whole, nearest, np.floor_divide(a.number, b.number)))


def modulo(a: Value, b: Value) -> Value:
    nearest, is_whole = _whole_quotient(a, b)
    rest = np.where(is_whole, 0.0, np.mod(a.number, b.number))
    return _result(rest, _doubt(a) + _doubt(b) * abs(nearest))


def power(a: Value, b: Value) -> Value:
    exact = np.power(a.number, b.number)
    return _result(exact, abs(np.power(a.number + _doubt(a), b.number + _doubt(b)) - exact))


def apply(function: Callable[[Any], Any], a: Value) -> Value:
    exact = function(a.number)
    return _result(exact, abs(function(a.number + _doubt(a)) - exact))


def total(parts: Sequence[Value]) -> Value:
    """Of all the elements of all the parts."""
    sums = (
        _result(each.number.sum(axis=1, keepdims=True), _doubt(each).sum(axis=1, keepdims=True))
        for each in parts
    )
    return functools.reduce(add, sums)


def mean(parts: Sequence[Value]) -> Value:
    return divide(total(parts), Value(np.full((1, 1), sum(e.number.shape[1] for e in parts) * 1.0)))


def deviation(parts: Sequence[Value]) -> Value:
    gaps = [subtract(each, mean(parts)) for each in parts]
    return apply(np.sqrt, mean([multiply(each, each) for each in gaps]))


def extreme(pick: np.ufunc, parts: Sequence[Value]) -> Value:
    """The least or the greatest of all the elements of all the parts."""
    found = functools.reduce(pick, (pick.reduce(e.number, axis=1, keepdims=True) for e in parts))
    errors = (np.where(e.number == found, e.error, 0).max(axis=1, keepdims=True) for e in parts)
    return Value(found, functools.reduce(np.maximum, errors))


def order(a: Value, b: Value) -> Any:
    """-1 where a is less, 0 where they are equal, 1 where it is more, and NaN where one is NaN."""
    gap = a.number - b.number
    return np.where((a.number == b.number) | (abs(gap) <= a.error + b.error), 0.0, np.sign(gap))


def _whole_quotient(a: Value, b: Value) -> tuple[Any, Any]:
    """The whole number nearest to a / b, and whether b goes into a just that often."""
    nearest = np.rint(a.number / b.number)
    is_whole = order(a, multiply(Value(nearest), b)) == 0
    return nearest, is_whole & np.isfinite(nearest)


def _doubt(a: Value) -> Any:
    return a.error + _last_digits(a.number)


def _last_digits(number: Any) -> Any:
    return np.where(number == np.rint(number), 0.0, RELATIVE_ERROR * abs(number))


def _result(number: Any, error: Any) -> Value:
    error = error + _last_digits(number)
    error = np.where(np.isfinite(error) & np.isfinite(number), error, 0.0)
    # Or the root of 0.3 - 0.1 - 0.2 would be that of a negative number.
    return Value(np.where(abs(number) < error, 0.0, number), error)
