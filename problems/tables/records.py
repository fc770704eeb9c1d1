"""Rows of values from a CSV file, a list of dicts, a dict of columns or a DataFrame."""

import contextlib
import math
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real as Number
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.failure import Failed
from problems.reading.expected import Expected
from problems.reading.labelled import read_list
from problems.reading.numbers import TRUTH
from problems.reading.returned import refuse_pair
from problems.space.conversion import genes_of
from problems.space.layout import Space
from problems.space.variables import Integer, OutOfRange, Real, Variable, storable
from problems.tables.cells import Numbers, Typed, is_blank
from problems.tables.status import STATUSES, Status
from problems.tables.table import Table
from problems.text import loose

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

    def result(self, name: str, expected: Expected, output: str = "") -> float | list[float]:
        """NaN for a gap. In a file, a list stands in one cell, in brackets."""
        value = self.values.get(name)
        text = value.strip() if isinstance(value, str) else ""
        try:
            if isinstance(value, bool | np.bool_) or loose(text) in TRUTH:
                expected.refuse_flag(output or name)
            if expected.may_be_lists and isinstance(value, list | tuple | np.ndarray):
                refuse_pair(name, value)
                return [Record(self.place, {name: each}).number(name) for each in value]
            if expected.may_be_lists and text.startswith("["):
                return [each.value for each in read_list(text[1:], text)]
        except Failed as failed:
            why = re.sub("^(returned|wrote)", "it holds", failed.failure.message)
            raise ValueError(f"{self.place}, column {name!r}: {why}") from None
        return self.number(name)

    def status(self, columns: Sequence[str], results: Sequence[str]) -> Status | None:
        """What its columns of status say, or a word that stands in place of one of its results."""
        found = {STATUSES.get(loose(str(self.values.get(name)))) for name in results}
        found -= {None, Status.DONE, Status.VOID}
        for name in (each for each in columns if not is_blank(self.values.get(each))):
            if (word := loose(str(self.values[name])).rstrip(".")) not in STATUSES:
                raise ValueError(
                    f"{self.place}, column {name!r}: the status {self.values[name]!r} is unknown; "
                    "write 'done', 'failed' or 'pending', or rename a column that is no status"
                )
            found.add(STATUSES[word])
        return next((each for each in reversed(Status) if each in found), None)

    def check_status(self, said: Status | None, is_needed: bool, results: Sequence[str]) -> None:
        if said is None and is_needed and not all(is_blank(self.values.get(e)) for e in results):
            raise ValueError(
                f"{self.place}: it has results and no status, where other rows say that they are "
                "done; write 'done', 'failed' or 'pending'"
            )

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
    """The rows by column, so that those which are plain can be read together."""

    places: Sequence[int]  # line numbers in a file, and else row numbers
    columns: Mapping[Any, Sequence[Any]]
    source: str
    numbers: Numbers | None = None

    def __len__(self) -> int:
        return len(self.places)

    def with_constants(self, values: Mapping[str, Any]) -> "Block":
        """With further columns, which have the same value in every row."""
        texts = {
            n: Typed.of(e) if type(e) is float else str(storable(e)) for n, e in values.items()
        }
        cells = texts if self.numbers else values
        more = {name: [cell] * len(self) for name, cell in cells.items()}
        return replace(self, columns={**self.columns, **more})

    def record(self, row: int) -> Record:
        values = {name: e[row] for name, e in self.columns.items() if e[row] is not _ABSENT}
        place = f"{self.source} row {self.places[row]}"
        if self.numbers:
            place = f"{self.source}, line {self.places[row]} (row {row + 1})"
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

    `more` picks further columns from the header. `key` is a column that tells the rows apart in
    place of the variables, with the words that it may hold.
    `names` are the columns that were found, and `others` those that were not asked for.
    """

    def __init__(
        self,
        source: Any,
        what: str,
        space: Space,
        required: Sequence[str],
        optional: Sequence[str] = (),
        more: Callable[[list[Any]], Iterable[str]] = lambda header: (),
        key: tuple[str, frozenset[str]] | None = None,
    ) -> None:
        self._table: Table | None = None
        if isinstance(source, str | os.PathLike):
            options = _options(space) | dict([key] if key else [])
            self._table = table = Table(source, required, optional, options, more)
            _survey(table, space, key and key[0])
            self.source, self.names, self.others = os.fspath(source), table.names, table.others
            self.block = Block(table.lines, table.columns, self.source, table.numbers)
            return
        self.source, columns = what, _columns(source, what)
        self.names = list(columns)
        asked = {*required, *optional, *space.variables, *more(self.names)}
        self.others = [name for name in self.names if name not in asked]
        self.block = Block(range(1, 1 + min(map(len, columns.values()), default=0)), columns, what)

    def __iter__(self) -> Iterator[Record]:
        return map(self.block.record, range(len(self.block)))

    def announce(self) -> None:
        """A notice says what was passed over, or not read to the letter."""
        if self._table is not None:
            self._table.announce()

    def says_done(self, columns: Sequence[str]) -> bool:
        """Whether some rows say so. Then one that says nothing is not known to be done."""
        cells = {str(e) for name in columns for e in self.block.columns.get(name, ())}
        return any(STATUSES.get(loose(each)) is Status.DONE for each in cells)


def _options(space: Space) -> dict[str, frozenset[str]]:
    options: dict[str, frozenset[str]] = {}
    for name, variable in space.variables.items():
        if words := variable.words():
            options |= dict.fromkeys(space.labels(name), frozenset(map(loose, words)))
    return options


def _survey(table: Table, space: Space, key: str | None) -> None:
    variables = {label: each for label, each in space.columns() if label in table.columns}
    numeric = [n for n in table.names if n not in variables or variables[n].is_numeric]
    for name in numeric:
        table.numbers.survey(name, table.columns[name])
    results = [] if key else [name for name in numeric if name not in variables]
    table.pass_over_summaries([key] if key else variables, numeric, results)
    for (label, variable), genes in zip(space.columns(), space.corners().T, strict=True):
        if label in variables and not variable.has_labels:
            table.numbers.bound(label, table.columns[label], *variable.decode(genes).tolist())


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
