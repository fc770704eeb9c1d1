"""Rows of values from a CSV file, a list of dicts, a dict of columns or a DataFrame."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from problems.space import Space
from problems.tables import Numbers, read_table
from problems.text import loose
from problems.variables import OutOfRange

# What people and spreadsheets put where there is no value.
_BLANKS = {"", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "n.a.", "nan", "none", "null"}


class Gap(ValueError):
    """A value that is not there."""


@dataclass
class Record:
    """Values by column or by variable. With `read_number` they are a file's text."""

    place: str
    values: Mapping[Any, Any]
    read_number: Callable[[str], float] | None = None

    def number(self, name: str) -> float:
        """NaN for a gap."""
        value = self.values.get(name)
        try:
            if is_blank(value):
                return math.nan
            if isinstance(value, str):
                return (self.read_number or _plain_number)(value)
            return float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError) as error:
            why = error if isinstance(value, str) else f"{value!r:.60} is not a number"
            raise ValueError(f"{self.place}, column {name!r}: {why}") from None

    def genes(self, space: Space) -> list[float]:
        """A `Gap`, an `OutOfRange` or another ValueError names the place."""
        genes = []
        for name, variable in space.variables.items():
            labels = space.labels(name)
            label = name
            try:
                if variable.size is not None and name in self.values:
                    elements = _elements(self.values[name], variable.size)
                else:
                    elements = [self.values.get(each, _ABSENT) for each in labels]
                own = []
                for label, value in zip(labels, elements, strict=True):  # noqa: B007  (for the error)
                    own.append(self._gene(variable, value))
                label = name
                genes += variable.combine(own)
            except ValueError as error:
                kind = type(error) if isinstance(error, Gap | OutOfRange) else ValueError
                shown = label if self.read_number else name
                raise kind(f"{self.place}, variable {shown!r}: {error}") from None
        return genes

    def _gene(self, variable: Any, value: Any) -> float:
        try:
            if value is _ABSENT:
                raise Gap
            if self.read_number is None:
                return float(variable.encode(value))
            return float(variable.parse(value, self.read_number))
        except ValueError:
            if value is _ABSENT or is_blank(value):  # unless it is an option, as None can be
                raise Gap("no value is given") from None
            raise


_ABSENT = object()


def is_blank(value: Any) -> bool:
    if isinstance(value, str):
        return loose(value) in _BLANKS or (
            value.strip().startswith("#") and value.strip()[1:2].isalpha()
        )
    return (
        value is None
        or type(value).__name__ in ("NAType", "NaTType")
        or (isinstance(value, float | np.floating) and math.isnan(value))
    )


def read_records(
    source: Any, what: str, space: Space, required: Sequence[str], optional: Sequence[str] = ()
) -> list[Record]:
    """`what` names the argument. A file must have the `required` columns."""
    if isinstance(source, str | os.PathLike):
        return _from_file(source, space, required, optional)
    rows = enumerate(_dicts(source, what), 1)
    records = [Record(f"{what} row {number}", row) for number, row in rows]
    for record in records:
        if not isinstance(record.values, Mapping):
            raise ValueError(
                f"{record.place} must be a dict by variable, not {record.values!r:.100}"
            )
    return records


def _from_file(
    path: Any, space: Space, required: Sequence[str], optional: Sequence[str]
) -> list[Record]:
    table = read_table(path, required, optional)
    text = {label for label, variable in space.columns() if variable.has_labels}
    cells = [cell for row in table.rows.values() for name, cell in row.items() if name not in text]
    read = Numbers([cell for cell in cells if not is_blank(cell)], table.delimiter).read
    return [
        Record(f"{path}, line {line} (row {number})", row, read)
        for number, (line, row) in enumerate(table.rows.items(), 1)
    ]


def _dicts(source: Any, what: str) -> Sequence[Any]:
    if isinstance(source, list | tuple):
        return source
    if hasattr(source, "columns") and not callable(source.columns):  # a DataFrame
        if len(set(source.columns)) < len(source.columns):
            raise ValueError(f"{what} has two columns of the same name")
        source = {name: source[name].to_list() for name in source.columns}
    if isinstance(source, Mapping):
        try:
            return [
                dict(zip(source, row, strict=True)) for row in zip(*source.values(), strict=True)
            ]
        except (TypeError, ValueError):
            pass
    raise ValueError(
        f"{what} must be a CSV file's path, a list of dicts by variable, a dict of equally "
        f"long columns or a DataFrame, not {source!r:.100}"
    )


def _elements(value: Any, size: int) -> list[Any]:
    if is_blank(value):
        raise Gap("no value is given")
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != size:
        raise ValueError(f"{size} values are needed")
    return list(value)


def _plain_number(text: str) -> float:
    return Numbers([], ",").read(text)
