"""Rows of values from a CSV file, a list of dicts, a dict of columns or a DataFrame."""

import contextlib
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real as Number
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.cells import Numbers, is_blank
from problems.conversion import genes_of
from problems.failure import Failed
from problems.reading.lists import in_brackets
from problems.space import Space
from problems.tables import BLOCK_CELLS, Table
from problems.text import loose
from problems.variables import Integer, OutOfRange, Real, Variable, storable

_ABSENT = object()


class Gap(ValueError):
    """A value that is not there."""


@dataclass
class Record:
    """Values by column or by variable. With `numbers` they are a file's text."""

    place: str
    values: Mapping[Any, Any]
    numbers: Numbers | None = None

    def number(self, name: str) -> float:
        """NaN for a gap."""
        value = self.values.get(name)
        try:
            if is_blank(value):
                return math.nan
            if isinstance(value, str):
                return (self.numbers or Numbers()).read(name, value)
            return float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError) as error:
            why = error if isinstance(value, str) else f"{value!r:.60} is not a number"
            raise ValueError(f"{self.place}, column {name!r}: {why}") from None

    def numbers_in(self, name: str) -> float | list[float]:
        """In a file, a list stands in one cell, in brackets."""
        value = self.values.get(name)
        if isinstance(value, list | tuple | np.ndarray):
            return [Record(self.place, {name: each}).number(name) for each in value]
        if not isinstance(value, str) or not (text := value.strip()).startswith("["):
            return self.number(name)
        try:
            if not text.endswith("]") or text.count("]") > 1:
                raise Failed("output", "write a list as [1.5, 2], with nothing after it")
            found = in_brackets(f"list = {text}", "list")
        except Failed as failed:
            raise ValueError(f"{self.place}: {name}: {failed.failure.message}") from None
        assert found is not None
        return found[0]

    def has_value(self, name: str, value: Any) -> bool:
        cell = self.values[name]
        if loose(str(storable(cell))) == loose(str(storable(value))) and isinstance(value, bool):
            return True
        try:
            if isinstance(value, Number):
                return math.isclose(self.number(name), value, rel_tol=1e-12)
        except ValueError:
            return False
        return str(storable(cell)).strip() == str(storable(value)).strip()

    def says(self, words: set[str], names: Sequence[str]) -> bool:
        """Whether one of these columns holds one of the words."""
        values = map(self.values.get, names)
        return any(isinstance(value, str) and loose(value) in words for value in values)

    def genes(self, space: Space, is_lenient: bool = False) -> list[float]:
        """A `Gap`, an `OutOfRange` or another ValueError names the place.

        If it `is_lenient`, a number may lie beyond its bounds, or between its steps.
        """
        genes, gaps = list[float](), dict[str, Gap]()
        for name, variable in space.variables.items():
            labels = space.labels(name)
            label = name
            try:
                if variable.size is not None and name in self.values:
                    elements = _elements(self.values[name], variable.size)
                else:
                    elements = [self.values.get(each, _ABSENT) for each in labels]
                own = []
                for index, (label, value) in enumerate(zip(labels, elements, strict=True)):
                    own.append(self._gene(value, label, variable.element(index), is_lenient))
                label = name
                genes += variable.combine(own)
            except ValueError as error:
                kind = type(error) if isinstance(error, Gap | OutOfRange) else ValueError
                shown = label if self.numbers else name
                located = kind(f"{self.place}, variable {shown!r}: {error}")
                if not isinstance(located, Gap) or variable.when is None or not space.conditions:
                    raise located from None
                gaps[name] = located
                genes += space.conditions.lowest[0, space.spans[name]].tolist()
        off = space.conditions.off(np.array([genes]))[0] if space.conditions and gaps else None
        for name, gap in gaps.items():  # only a variable that is off may have no value
            if off is None or not off[space.spans[name].start]:
                raise gap
        return genes

    def _gene(self, value: Any, label: str, variable: Variable, is_lenient: bool) -> float:
        try:
            return gene_of(value, label, variable, self.numbers)
        except OutOfRange:
            if not is_lenient or not isinstance(variable, Real | Integer):
                raise
            number = replace(self, values={label: value}).number(label)
            if math.isnan(gene := genes_of(replace(variable, size=None), number)[0]):
                raise
            return float(gene)


def gene_of(value: Any, label: str, variable: Variable, numbers: Numbers | None) -> float:
    try:
        if value is _ABSENT:
            raise Gap
        if numbers is None:
            return float(variable.encode(value))
        gene = float(variable.parse(value, partial(numbers.read, label)))
    except ValueError:
        if value is _ABSENT or is_blank(value):  # unless it is an option, as None can be
            raise Gap("no value is given") from None
        raise
    if variable.has_labels:
        # Co is cobalt, and CO is carbon monoxide.
        (option,) = variable.cells(np.array([gene]))
        if isinstance(option, str) and option.split() != value.split():
            numbers.notes[label, value] = f"{value!r} as the option {option!r}"
    return gene


@dataclass
class Block:
    """Some rows by column, so that those which are plain can be read together."""

    places: Sequence[int]  # line numbers in a file, and else row numbers
    columns: Mapping[Any, Sequence[Any]]
    source: str
    numbers: Numbers | None = None
    first_row: int = 1

    def __len__(self) -> int:
        return len(self.places)

    def with_constants(self, values: Mapping[str, Any]) -> "Block":
        """With further columns, which have the same value in every row."""
        # With an exponent, 1.234 cannot be taken for a thousand and more.
        texts = {
            n: f"{e:.17e}" if type(e) is float else str(storable(e)) for n, e in values.items()
        }
        cells = texts if self.numbers else values
        more = {name: [cell] * len(self) for name, cell in cells.items()}
        return replace(self, columns={**self.columns, **more})

    def record(self, row: int) -> Record:
        values = {name: e[row] for name, e in self.columns.items() if e[row] is not _ABSENT}
        place = f"{self.source} row {self.places[row]}"
        if self.numbers:
            place = f"{self.source}, line {self.places[row]} (row {self.first_row + row})"
        return Record(place, values, self.numbers)

    def plain_numbers(self, name: str) -> Floats:
        """NaN where only the row's record can tell."""
        cells = self.columns.get(name, [None] * len(self))
        if self.numbers and name in self.columns:
            return self.numbers.read_plain(name, cells)
        return np.array([cell if type(cell) in (float, int) else np.nan for cell in cells], float)

    def plain_genes(self, space: Space) -> Floats:
        """Likewise."""
        genes = np.full((len(self), space.width), np.nan)
        for place, (label, variable) in enumerate(space.columns()):
            if variable.is_one_whole or label not in self.columns:
                break
            if variable.is_continuous and variable.genes_are_values:
                values = self.plain_numbers(label)
                inside = (values >= space.low[place]) & (values <= space.high[place])
                genes[inside, place] = values[inside] + 0.0
            else:
                genes[:, place] = self._genes_by_cell(label, variable)
        return genes

    def _genes_by_cell(self, label: str, variable: Variable) -> list[float]:
        def gene(cell: Any) -> float:
            with contextlib.suppress(ValueError):
                return gene_of(cell, label, variable, self.numbers)
            return math.nan

        cells = self.columns[label]
        if self.numbers is None:
            return [*map(gene, cells)]
        return [*map({cell: gene(cell) for cell in set(cells)}.__getitem__, cells)]


class Records:
    """`what` names the argument. A file must have the `required` columns.

    `names` are the columns that were found, and `others` those that were not asked for.
    """

    def __init__(
        self,
        source: Any,
        what: str,
        space: Space,
        required: Sequence[str],
        optional: Sequence[str] = (),
    ) -> None:
        self._table: Table | None = None
        if isinstance(source, str | os.PathLike):
            self.source = os.fspath(source)
            self._table = table = Table(source, required, optional, _options(space))
            self._numbers = _surveyed(table, space)
            self.names, self.others = table.names, table.others
        else:
            self.source, self._columns = what, _columns(source, what)
            self.names, asked = list(self._columns), {*required, *optional, *space.variables}
            self.others = [name for name in self.names if name not in asked]

    def __iter__(self) -> Iterator[Record]:
        for block in self.blocks():
            yield from map(block.record, range(len(block)))

    def blocks(self) -> Iterator[Block]:
        """After the last, a notice says what was passed over or not read to the letter."""
        if self._table is None:
            rows = range(1, 1 + min(map(len, self._columns.values()), default=0))
            size = max(1, BLOCK_CELLS // (len(self.names) or 1))
            for part in (slice(first, first + size) for first in range(0, len(rows), size)):
                columns = {name: cells[part] for name, cells in self._columns.items()}
                yield Block(rows[part], columns, self.source)
            return
        first_row = 1
        for lines, columns in self._table.blocks():
            yield Block(lines, columns, self.source, self._numbers, first_row)
            first_row += len(lines)
        self._table.announce(self._numbers)


def _options(space: Space) -> dict[str, frozenset[str]]:
    options: dict[str, frozenset[str]] = {}
    for name, variable in space.variables.items():
        if words := variable.words():
            options |= dict.fromkeys(space.labels(name), frozenset(map(loose, words)))
    return options


def _surveyed(table: Table, space: Space) -> Numbers:
    numbers, text = Numbers(table.delimiter, table.is_workbook), set()
    for (label, variable), genes in zip(space.columns(), space.corners().T, strict=True):
        if variable.has_labels:
            text.add(label)
        else:
            numbers.ranges[label] = tuple(variable.decode(genes).tolist())
    for _, columns in table.blocks():
        for name in columns.keys() - text:
            numbers.survey(name, columns[name])
    return numbers


def _columns(source: Any, what: str) -> dict[Any, Sequence[Any]]:
    if isinstance(source, list | tuple):
        for number, row in enumerate(source, 1):
            if not isinstance(row, Mapping) or not row:
                raise ValueError(
                    f"{what} row {number} must be a dict by variable, not {row!r:.100}"
                )
        names = dict.fromkeys(name for row in source for name in row)
        return {name: [row.get(name, _ABSENT) for row in source] for name in names}
    if hasattr(source, "columns") and not callable(source.columns):  # a DataFrame
        if len(set(source.columns)) < len(source.columns):
            raise ValueError(f"{what} has two columns of the same name")
        return {name: source[name].to_list() for name in source.columns}
    if isinstance(source, Mapping):
        with contextlib.suppress(TypeError):
            columns: dict[Any, Sequence[Any]] = {name: list(e) for name, e in source.items()}
            if len({*map(len, columns.values())}) <= 1:
                return columns
    raise ValueError(
        f"{what} must be a CSV or .xlsx file's path, a list of dicts by variable, a dict of "
        f"equally long columns or a DataFrame, not {source!r:.100}"
    )


def _elements(value: Any, size: int) -> list[Any]:
    if is_blank(value):
        raise Gap("no value is given")
    if isinstance(value, str) or not hasattr(value, "__len__") or len(value) != size:
        raise ValueError(f"{size} values are needed")
    return list(value)
