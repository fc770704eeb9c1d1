"""What a Python function returns, as an array. Whatever carries names is read by name."""

import dataclasses
import math
import traceback
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any, TypeGuard

import numpy as np

from problems.arrays import Floats
from problems.failure import Failed
from problems.reading.ordering import label_places

_FLOATS = {float, np.float64}

_FLOAT = np.dtype(np.float64)


def read_outputs(returned: Any, names: Sequence[str]) -> Floats:
    """One design's outputs as a (1, outputs) array."""
    try:
        return _row(returned, names)
    except Exception as error:
        raise _unreadable(error) from None


def read_output_columns(returned: Any, names: Sequence[str], count: int) -> Floats:
    """A vectorised function's outputs as a (count, outputs) array."""
    try:
        return _columns(returned, names, count)
    except Exception as error:
        raise _unreadable(error) from None


def parts_by_name(returned: Any, names: Sequence[str], vectorized: bool) -> list[Floats]:
    """A number or an array for each name."""
    try:
        if returned is None or _is_bare_non_finite(returned):
            return [np.array(math.nan)] * len(names)
        parts = _by_name(returned, names)
        if parts is None and len(names) == 1 and not isinstance(returned, tuple):
            parts = [returned]
        elif parts is None and isinstance(returned, tuple | list):
            parts = list(returned)
        elif parts is None:
            parts = list(
                _as_floats(returned).T if vectorized else np.atleast_1d(_as_floats(returned))
            )
        if len(parts) != len(names):
            raise Failed(
                "output", f"the function returned {len(parts)} values for {_listed(names)}"
            )
        return [_as_floats(math.nan if part is None else part) for part in parts]
    except Exception as error:
        raise _unreadable(error) from None


def _unreadable(error: Exception) -> Failed:
    """Reading an object runs its own code, as when a tensor refuses to become an array."""
    if isinstance(error, Failed):
        return error
    why = f"something that cannot be read as numbers: {type(error).__name__}: {error}"
    return Failed("output", f"the function returned {why}", traceback.format_exc())


def _row(returned: Any, names: Sequence[str]) -> Floats:
    if (
        type(returned) is tuple
        and len(returned) == len(names)
        and {*map(type, returned)} <= _FLOATS
    ):
        return np.array([returned])
    if _is_bare_non_finite(returned):
        return np.full((1, len(names)), float(returned))
    if (by_name := _by_name(returned, names)) is not None:
        parts = [_as_floats(math.nan if part is None else part) for part in by_name]
        for name, part in zip(names, parts, strict=True):
            if part.size != 1:
                raise Failed("output", f"the function returned {part.size} values for {name}")
        return np.concatenate([part.ravel() for part in parts])[None]
    labels, values = _flattened(returned)
    if len(values) != len(names):
        raise Failed("output", f"the function returned {len(values)} values for {_listed(names)}")
    places = _places(labels, names) if any(labels) else None
    return (values if places is None else values[places]).reshape(1, -1)


def _columns(returned: Any, names: Sequence[str], count: int) -> Floats:
    if _is_plain(returned, (count, len(names))):
        return returned.copy()
    if type(returned) is tuple and returned and all(_is_plain(each, (count,)) for each in returned):
        returned = np.array(returned).T.copy()  # the usual case, which has no labels to check
    if type(returned) is not np.ndarray or returned.dtype.names:
        if _is_bare_non_finite(returned) and len(names) > 1:
            return np.full((count, len(names)), float(returned))
        returned = _table(returned, names, count)
    values = _as_floats(returned)
    if values.ndim == 1 and 1 in (len(names), count):
        values = values[:, None] if len(names) == 1 else values[None]
    if values.shape != (count, len(names)):
        turned = values.shape == (len(names), count)
        raise Failed(
            "output",
            f"the function returned shape {values.shape} for {count} designs and "
            f"{_listed(names)}; expected {(count, len(names))}"
            + ". Transpose it, or return a tuple of columns"
            * turned,
        )
    return values


def _is_plain(values: Any, shape: tuple[int, ...]) -> TypeGuard[Floats]:
    return type(values) is np.ndarray and values.shape == shape and values.dtype == _FLOAT


def _table(returned: Any, names: Sequence[str], count: int) -> Any:
    first_row = _labelled(returned[0]) if isinstance(returned, list) and returned else None
    if first_row and any(isinstance(label, str) for label in first_row[0]):
        return np.concatenate([read_outputs(row, names) for row in returned])
    _refuse_reordered_rows(returned, count)
    columns = _by_name(returned, names) if not _is_series(returned) else None
    if columns is None and not isinstance(returned, tuple):
        labelled = None if _is_series(returned) else _labelled(returned)
        if labelled is None:
            return returned
        columns = labelled[1]
    by_name = columns is not None and len(columns) == len(names)
    given = list(returned if columns is None else columns)
    parts = [_as_floats(column) for column in given]
    try:
        table = np.column_stack([part if part.ndim else np.full(count, part) for part in parts])
        if by_name and any(part.size not in (1, count) for part in parts):
            raise ValueError
    except ValueError:
        shapes = [part.shape for part in parts]
        raise Failed("output", f"the function returned columns of shapes {shapes}") from None
    for column in given:
        _refuse_reordered_rows(column, count)
    if columns is None:
        labels = [label for each in zip(given, parts, strict=True) for label in _titles(*each)]
        # Arithmetic hands a column's name on, so a name that comes twice says nothing.
        labels = [label if labels.count(label) == 1 else None for label in labels]
        places = _places(labels, names) if any(labels) and len(labels) == len(names) else None
        return table if places is None else table[:, places]
    return table


def _titles(column: Any, values: Floats) -> list[Any]:
    """A pandas column or frame brings its names into a tuple."""
    if hasattr(column, "columns"):
        return list(column.columns)
    return [column.name] if _is_series(column) else [None] * math.prod(values.shape[1:])


def _labelled(returned: Any) -> tuple[list[Any], list[Any]] | None:
    """The labels and the values of anything that has both."""
    if isinstance(returned, Mapping):
        return list(returned), list(returned.values())
    if isinstance(returned, tuple) and hasattr(returned, "_fields"):
        return list(returned._fields), list(returned)
    if isinstance(returned, np.ndarray | np.void):
        fields = returned.dtype.names
        return (list(fields), [returned[name] for name in fields]) if fields else None
    if hasattr(returned, "columns"):  # a DataFrame
        titles = list(returned.columns)
        if len(titles) == 1 and all(
            isinstance(each, str) for each in getattr(returned, "index", [0])
        ):
            return _labelled(returned[titles[0]])
        return titles, [returned[title] for title in titles]
    if _is_series(returned):
        return list(returned.index), list(returned.to_numpy())
    if dataclasses.is_dataclass(returned) and not isinstance(returned, type):
        fields = tuple(field.name for field in dataclasses.fields(returned))
        return list(fields), [getattr(returned, name) for name in fields]
    return _labelled(vars(returned)) if isinstance(returned, SimpleNamespace) else None


def _by_name(returned: Any, names: Sequence[str]) -> list[Any] | None:
    """The values in our order; None if they have no labels, or labels that are not ours."""
    if isinstance(returned, Mapping):
        if missing := [name for name in names if name not in returned]:
            raise Failed("output", f"the function returned {list(returned)}, without {missing}")
        return [returned[name] for name in names]
    labels, values = _labelled(returned) or ([], [])
    places = _places(labels, names) if labels else None
    return None if places is None else [values[place] for place in places]


def _places(labels: list[Any], names: Sequence[str]) -> list[int] | None:
    try:
        return label_places(labels, names)
    except ValueError as error:
        raise Failed("output", f"the function returned values in which {error}") from None


def _flattened(returned: Any, nested: bool = False) -> tuple[list[Any], Floats]:
    """As in `return mass, cost, stresses`, where the last is an array of constraints."""
    labels, parts = _labelled(returned) or (None, None)
    if parts is None and isinstance(returned, tuple | list) and len(returned) and not nested:
        flat = [_flattened(math.nan if part is None else part, True) for part in returned]
        return [name for each, _ in flat for name in each], np.concatenate([v for _, v in flat])
    if labels is None or not parts:
        values = _as_floats(returned).ravel()
        return [None] * len(values), values
    arrays = [_as_floats(math.nan if part is None else part).ravel() for part in parts]
    each_label = [
        [a] if len(b) == 1 else [None] * len(b) for a, b in zip(labels, arrays, strict=True)
    ]
    return [label for each in each_label for label in each], np.concatenate(arrays)


def _refuse_reordered_rows(returned: Any, count: int) -> None:
    if _is_series(returned) or (hasattr(returned, "columns") and hasattr(returned, "index")):
        index, in_order = list(returned.index), list(range(count))
        if index != in_order and set(index) == set(in_order):
            raise Failed("output", "the function returned its rows in another order than it got")


def _is_series(returned: Any) -> bool:
    return hasattr(returned, "iloc") and not hasattr(returned, "columns")


def _is_bare_non_finite(returned: Any) -> bool:
    return isinstance(returned, float | np.floating) and not math.isfinite(returned)


def _as_floats(returned: Any) -> Floats:
    """A copy, since a function may reuse its buffer. A masked value is NaN."""
    cause = ""
    try:
        values = np.asarray(returned)
        if values.dtype.kind == "O" and returned is not None:
            if not any(isinstance(each, str | bytes | np.complexfloating) for each in values.flat):
                return values.astype(np.float64, order="C")
        elif values.dtype.kind in "fiub":
            values = values.astype(np.float64, order="C")
            if type(returned) is not np.ndarray and np.ma.is_masked(returned):
                values[np.ma.getmaskarray(returned)] = np.nan
            return values
    except (TypeError, ValueError, OverflowError) as error:
        cause = f" ({type(error).__name__}: {error})"
    raise Failed("output", f"the function returned {returned!r:.200}, not real numbers{cause}")


def _listed(names: Sequence[str]) -> str:
    return f"{len(names)} outputs ({', '.join(names)})"
