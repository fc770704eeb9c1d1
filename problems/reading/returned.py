"""What a Python function returns, as numbers. Whatever has labels is read by its labels."""

import contextlib
import dataclasses
import math
import traceback
from collections.abc import Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, TypeGuard

import numpy as np

from problems.arrays import Floats
from problems.failure import Failed
from problems.reading.expected import MAX_NUMBERS, Expected, labels_of
from problems.reading.labels import label_places

_FLOATS = {float, np.float64}
_FLOAT = np.dtype(np.float64)


def read_outputs(returned: Any, expected: Expected) -> Floats:
    """One design's outputs as a (1, outputs) array."""
    names = expected.names
    is_plain = type(returned) is tuple and len(returned) == len(names)
    if is_plain and {*map(type, returned)} <= _FLOATS:
        return np.array([returned])
    with _failing():
        if _is_bare_non_finite(returned):
            return np.full((1, len(names)), float(returned))
        parts = _by_name(returned, expected) or _by_place(_flattened(returned, names), expected)
        row = [_numbers(name, each, expected).ravel() for name, each in parts.items()]
        for name, each in zip(names, row, strict=True):
            if each.size != 1:
                raise Failed("output", f"returned {each.size} values for {name}")
        return np.concatenate(row)[None]


def read_output_columns(returned: Any, expected: Expected, count: int) -> Floats:
    """A vectorised function's outputs as a (count, outputs) array."""
    shape = count, len(expected.names)
    if _is_plain(returned, shape):
        return returned.copy()
    is_tuple = type(returned) is tuple and len(returned) == shape[1]
    if is_tuple and all(_is_plain(each, (count,)) for each in returned):
        return np.array(returned).T.copy()
    with _failing():
        if _is_bare_non_finite(returned):
            return np.full(shape, float(returned))
        if isinstance(returned, list) and len(returned) == count:
            return np.concatenate([read_outputs(row, expected) for row in returned])
        _refuse_reordered_rows(returned, count)
        parts = None if _is_series(returned) else _by_name(returned, expected)
        if parts is None and not isinstance(returned, tuple):
            returned = (_table(returned, shape),)
        parts = parts or _by_place(
            [e for each in returned for e in _columns(each, expected.names)], expected
        )
        table = np.empty(shape)
        for place, (name, part) in enumerate(parts.items()):
            _refuse_reordered_rows(part, count)
            if (column := _numbers(name, part, expected)).shape not in ((), (count,), (count, 1)):
                raise Failed(
                    "output", f"returned shape {column.shape} for {name} of {count} designs"
                )
            table[:, place] = column.ravel()
        return table


def labelled(returned: Any, expected: Expected, vectorized: bool = False) -> dict[str, float]:
    """Outputs that may be lists, by label. A vectorised function was given one design."""
    names, numbers = expected.names, dict[str, float]()
    with _failing():
        if returned is None or _is_bare_non_finite(returned):
            return {name: math.nan for name in names if name not in expected.optional}
        for name, given in _parts(returned, expected, vectorized).items():
            refuse_pair(name, given)
            part = _numbers(name, given, expected)
            part = part[0] if vectorized and part.shape[:1] == (1,) else part
            if part.ndim > 1 or not 0 < part.size <= MAX_NUMBERS - len(numbers):
                raise Failed(
                    "output",
                    f"returned shape {part.shape} for {name}; an output is a number or a list, "
                    f"and all together have at most {MAX_NUMBERS:,} numbers",
                )
            if name not in expected.optional or not np.isnan(part).all():
                numbers |= zip(labels_of(name, part.shape), part.ravel().tolist(), strict=True)
    return numbers


def labelled_rows(returned: Any, expected: Expected, count: int) -> list[dict[str, float]]:
    """The same, from a vectorised function that was given several designs."""
    if returned is None or _is_bare_non_finite(returned):
        return [labelled(returned, expected)] * count
    rows: list[dict[str, float]] = [{} for _ in range(count)]
    with _failing():
        _refuse_reordered_rows(returned, count)
        for name, given in _parts(returned, expected, True).items():
            refuse_pair(name, given)
            _refuse_reordered_rows(given, count)
            part = _numbers(name, given, expected)
            part = np.full(count, part) if part.ndim == 0 else part
            fits = 0 < part[:1].size <= MAX_NUMBERS - len(rows[0])
            if part.ndim > 2 or len(part) != count or not fits:
                raise Failed("output", f"returned shape {part.shape} for {name} of {count} designs")
            labels, values = labels_of(name, part.shape[1:]), part.reshape(count, -1)
            is_given = ~np.isnan(values).all(axis=1) | (name not in expected.optional)
            for row in np.flatnonzero(is_given).tolist():
                rows[row].update(zip(labels, values[row].tolist(), strict=True))
    return rows


def _parts(returned: Any, expected: Expected, vectorized: bool) -> dict[str, Any]:
    if (parts := _by_name(returned, expected)) is not None:
        return parts
    if len(expected.names) == 1 and not isinstance(returned, tuple):
        returned = (returned,)
    elif not isinstance(returned, tuple | list):
        returned = np.atleast_1d(np.asarray(returned).T if vectorized else returned)
    return _by_place([(None, each) for each in returned], expected)


def refuse_pair(name: str, value: Any) -> None:
    """Some optimisers write a value and its error in that way."""
    if isinstance(value, tuple) and len(value) == 2:
        raise Failed(
            "output",
            f"returned the tuple {value!r:.100} for {name}, which could be a value and its error; "
            "give two elements as a list, and tell a study an error with errors=",
        )


@contextlib.contextmanager
def _failing() -> Iterator[None]:
    """Reading an object runs its own code, as when a tensor refuses to become an array."""
    try:
        yield
    except Failed:
        raise
    except Exception as error:
        why = f"returned something that cannot be read as numbers: {type(error).__name__}: {error}"
        raise Failed("output", why, traceback.format_exc()) from None


def _by_name(returned: Any, expected: Expected) -> dict[str, Any] | None:
    """In our order; None if it has no labels."""
    if (pairs := _pairs(returned)) is None:
        return None
    labels = tuple(label for label, _ in pairs)
    places = label_places(labels, tuple(expected.names))
    if isinstance(returned, Mapping):  # a key is spelt by the user, so T is not t
        places = {name: place for name, place in places.items() if labels[place] == name}
    missing = [e for e in expected.names if e not in places and e not in expected.optional]
    if missing or not places:
        raise Failed(
            "output", f"returned {list(labels)!r:.300}, without {missing or expected.names}"
        )
    return {name: pairs[place][1] for name, place in places.items()}


def _by_place(pairs: list[tuple[Any, Any]], expected: Expected) -> dict[str, Any]:
    """A part that has one of our names must stand in that name's place, unless all have one."""
    names, labels = expected.names, [label for label, _ in pairs]
    if len(pairs) != len(names):
        listed = f"{len(names)} outputs ({', '.join(names):.300})"
        raise Failed("output", f"returned {len(pairs)} values for {listed}")
    # Arithmetic hands a column's name on, so a name that comes twice says nothing.
    single = (e if e is not None and labels.count(e) == 1 else None for e in labels)
    places = label_places(tuple(single), tuple(names))
    if len(places) < len(names):
        if any(names[place] != name for name, place in places.items()):
            raise Failed("output", f"returned {labels!r:.200} for {list(names)}, in another order")
        places = {name: place for place, name in enumerate(names)}
    return {name: pairs[place][1] for name, place in places.items()}


def _pairs(returned: Any) -> list[tuple[Any, Any]] | None:
    """The labels and the values of anything that has both. Numbered places are no labels."""
    if isinstance(returned, Mapping):
        return list(returned.items())
    if isinstance(returned, SimpleNamespace):
        return list(vars(returned).items())
    if isinstance(returned, tuple) and hasattr(returned, "_fields"):
        return list(zip(returned._fields, returned, strict=True))
    if isinstance(returned, np.ndarray | np.void):
        return [(name, returned[name]) for name in returned.dtype.names or ()] or None
    if dataclasses.is_dataclass(returned) and not isinstance(returned, type):
        return [(e.name, getattr(returned, e.name)) for e in dataclasses.fields(returned)]
    if not hasattr(returned, "iloc"):
        return None
    if returned.shape[1:] == (1,) and all(isinstance(each, str) for each in returned.index):
        returned = returned.iloc[:, 0]
    pairs = list(returned.items())
    return pairs if any(isinstance(label, str) for label, _ in pairs) else None


def _flattened(returned: Any, names: Sequence[str]) -> list[tuple[Any, Any]]:
    """As in `return mass, cost, stresses`, where the last is an array of constraints."""
    found: list[tuple[Any, Any]] = []
    if returned is None or isinstance(returned, str | bytes | set):
        raise Failed("output", f"returned {returned!r:.200}, not real numbers")
    for part in returned if isinstance(returned, tuple | list) else [returned]:
        if (pairs := _pairs(part)) is None:
            elements = part if isinstance(part, tuple | list) else np.ma.ravel(_array(part))
            found += [(None, each) for each in elements]
        else:
            found += _all_ours(pairs, names)
    return found


def _all_ours(pairs: list[tuple[Any, Any]], names: Sequence[str]) -> list[tuple[Any, Any]]:
    labels = tuple(label for label, _ in pairs)
    if len(label_places(labels, tuple(names))) < len(labels):
        raise Failed(
            "output", f"returned the labels {list(labels)!r:.300}, for {list(names)!r:.300}"
        )
    return pairs


def _columns(part: Any, names: Sequence[str]) -> list[tuple[Any, Any]]:
    """A pandas column or frame brings its names into a tuple."""
    if _is_series(part):
        return [(part.name, part)]
    if (pairs := _pairs(part)) is not None:
        return _all_ours(pairs, names)
    table = _array(part)
    return [(None, each) for each in table.T] if table.ndim == 2 else [(None, table)]


def _table(returned: Any, shape: tuple[int, int]) -> Any:
    table = _array(returned)
    if table.ndim == 1 and 1 in shape:
        table = table[:, None] if shape[1] == 1 else table[None]
    if table.shape != shape:
        advice = ". Transpose it, or return a tuple of columns" * (table.shape == shape[::-1])
        raise Failed("output", f"returned shape {table.shape}, and {shape} was expected{advice}")
    return table


def _array(part: Any) -> Any:
    return part if isinstance(part, np.ndarray) else np.asarray(part)


def _numbers(name: str, part: Any, expected: Expected) -> Floats:
    """A copy, since a function may reuse its buffer. None and a masked value are NaN."""
    values = np.asarray(math.nan if part is None else part)
    others = values.flat if values.dtype.kind == "O" else ()
    kinds = {values.dtype.kind, *(np.asarray(each).dtype.kind for each in others)}
    if "b" in kinds:
        expected.refuse_flag(name)
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if kinds <= {*"fiubO"}:
            hidden = np.ma.getmaskarray(part) if np.ma.is_masked(part) else False
            return np.where(hidden, np.nan, values.astype(np.float64))
    raise Failed("output", f"returned {part!r:.200} for {name}, not real numbers")


def _refuse_reordered_rows(returned: Any, count: int) -> None:
    if hasattr(returned, "iloc"):
        index, in_order = list(returned.index), list(range(count))
        if index != in_order and set(index) == set(in_order):
            raise Failed("output", "returned its rows in another order than it got")


def _is_plain(values: Any, shape: tuple[int, ...]) -> TypeGuard[Floats]:
    return type(values) is np.ndarray and values.shape == shape and values.dtype == _FLOAT


def _is_series(returned: Any) -> bool:
    return hasattr(returned, "iloc") and returned.ndim == 1


def _is_bare_non_finite(returned: Any) -> bool:
    return isinstance(returned, float | np.floating) and not math.isfinite(returned)
