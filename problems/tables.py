"""Reads CSV files and workbooks as spreadsheets save them, a block of rows at a time."""

import csv
import io
import logging
import os
import re
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from problems.cells import FAILED, PENDING, Numbers, from_cell, is_blank
from problems.text import loose, read_text
from problems.workbooks import is_workbook, read_sheets

MAX_TABLE_MB = 256
BLOCK_CELLS, MOST_NOTES = 100_000, 20
log = logging.getLogger("islands")
_TITLE_LINES = 20
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]++")
_SUMMARY = re.compile(r"(?:grand |sub-?)?totals?:?|(?:sum|average|avg|mean|median):?")
_EXTREME = re.compile(r"(?:min|max|minimum|maximum|std|stdev|count):?")  # also names of designs
_UNIT = re.compile(r"[(\[]?(?:1/)?[^\d\s.,+][^\n]{0,24}")


class Rows(NamedTuple):
    """Some rows' line numbers, and their cells in each wanted column."""

    lines: list[int]
    columns: dict[str, Sequence[str]]


class Table:
    """Finds the header that names every wanted column, under any title, and the rows below it.

    `options` has the loose words that each column of text may hold. `others` are the columns that
    nobody asked for, and `passed_over` says by line which rows hold no design.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        wanted: Sequence[str],
        optional: Sequence[str],
        options: Mapping[str, Container[str]],
    ) -> None:
        self._path, self._options = path, options
        self.is_workbook = is_workbook(path)
        if self.is_workbook:
            self._text = self._choose_sheet(read_sheets(path), wanted, optional)
        else:
            self._text = read_text(path, MAX_TABLE_MB, keep_line_ends=True)
        self.delimiter, self._header_line, header = self._find_header([*wanted, *optional])
        self._header, places = header, _Places(header, path)
        present = [name for name in optional if name in places]
        self._places = {name: places[name] for name in (*wanted, *present)}
        self._names = {place: name for name, place in self._places.items()}
        if len(self._names) < len(self._places):
            raise ValueError(
                f"{path} needs a column for each of {list(self._places)}, in that letter case"
            )
        self.names = list(self._places)
        self.others = [
            e for place, e in enumerate(header) if place not in self._names and e.strip()
        ]
        self.passed_over: dict[int, str] = {}

    def blocks(self) -> Iterator[Rows]:
        lines, rows, found = list[int](), list[list[str]](), False
        for line, cells in self._rows():
            if len(rows) * len(self._header) >= BLOCK_CELLS:
                yield self._block(lines, rows)
                lines, rows = [], []
            if not found and self._is_units(cells):
                self.passed_over[line] = "a row of units"
                continue
            found = True
            lines.append(line)
            rows.append(cells)
        if not found:
            raise ValueError(f"{self._path} has no rows under its header")
        yield self._block(lines, rows)

    def announce(self, numbers: Numbers) -> None:
        """Say what was passed over, or not read to the letter."""
        notes = [f"passed over {what} in line {line}" for line, what in self.passed_over.items()]
        notes += [f"in {name!r}, read {how}" for (name, _), how in numbers.notes.items()]
        if notes:
            more = f"; and {len(notes) - MOST_NOTES:,} more" if len(notes) > MOST_NOTES else ""
            log.warning(f"{self._path}: {'; '.join(notes[:MOST_NOTES])}{more}.")

    def _choose_sheet(
        self, sheets: dict[str, str], wanted: Sequence[str], optional: Sequence[str]
    ) -> str:
        """The one that has the columns. If none has, the nearest, so that the error names one."""
        found: dict[str, tuple[bool, int]] = {}
        for name, self._text in sheets.items():
            header = {*map(loose, self._find_header([*wanted, *optional])[2])}
            count = sum(loose(each) in header for each in (*wanted, *optional))
            found[name] = count > 0 and all(loose(each) in header for each in wanted), count
        fitting = [name for name, (fits, _) in found.items() if fits]
        if fitting == ["front", "evaluations"]:  # as `islands export` writes them
            return sheets["evaluations"]
        if len(fitting) > 1:
            raise ValueError(
                f"{self._path} has the columns on each of the sheets {fitting}; hide or delete all "
                "but one"
            )
        return sheets[max(found, key=found.__getitem__)] if found else ""

    def _block(self, lines: list[int], rows: list[list[str]]) -> Rows:
        columns: dict[str, Sequence[str]] = {}
        for name, place in self._places.items():
            cells = [row[place] for row in rows]
            columns[name] = [*map(from_cell, cells)] if "'" in "".join(cells) else cells
        return Rows(lines, columns)

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        reader, width = self._reader(self.delimiter), len(self._header)
        needed = max(self._places.values()) + 1
        try:
            for cells in reader:
                first = next(filter(str.strip, cells), "")
                # The header comes again where two files were joined into one.
                if reader.line_num <= self._header_line or not first or cells == self._header:
                    continue
                if first[0].isalpha() and self._is_summary(cells, first):
                    self.passed_over[reader.line_num] = f"the row {first.strip()!r}"
                elif len(cells) == 1 < width:  # a note
                    yield reader.line_num, [""] * needed
                # With cells missing, nobody knows which they are.
                elif len(cells) < needed or "".join(cells[width:]).strip():
                    raise ValueError(
                        f"{self._path}, line {reader.line_num}: {len(cells)} cells under a header "
                        f"of {width}; decimal commas need quotes, or semicolons between the cells"
                    )
                else:
                    yield reader.line_num, cells
        except csv.Error as error:
            raise ValueError(f"{self._path}, line {reader.line_num}: {error}") from None

    def _is_summary(self, cells: list[str], first: str) -> bool:
        word, name = loose(first), self._names.get(cells.index(first))
        if name is None:
            return bool(_SUMMARY.fullmatch(word))
        named = _SUMMARY.fullmatch(word) or _EXTREME.fullmatch(word)
        return bool(named) and word not in self._options.get(name, ())

    def _is_units(self, cells: list[str]) -> bool:
        words = {name: loose(cells[place]) for name, place in self._places.items()}
        words = {name: word for name, word in words.items() if not is_blank(word)}
        return bool(words) and all(
            _UNIT.fullmatch(word)
            and not re.match(r"\W*\d(?!/)", word)
            and word not in FAILED | PENDING
            and word not in self._options.get(name, ())
            for name, word in words.items()
        ) and not words.keys() <= self._options.keys()  # fmt: skip

    def _reader(self, delimiter: str) -> Any:
        lines = (line[0] for line in _LINE.finditer(self._text))
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)

    def _find_header(self, wanted: list[str]) -> tuple[str, int, list[str]]:
        """The delimiter and the row that give the most wanted names."""
        names = {loose(name) for name in wanted}
        best: tuple[str, int, list[str]] = (",", 0, [])
        most = 0
        for delimiter in "," if self.is_workbook else ",;\t|":
            reader = self._reader(delimiter)
            try:
                for _, cells in zip(range(_TITLE_LINES), filter(any, reader), strict=False):
                    header = [from_cell(cell) for cell in cells]
                    found = len(names.intersection(map(loose, header)))
                    if found > most:
                        most, best = found, (delimiter, reader.line_num, header)
            except csv.Error:
                continue
        return best


class _Places:
    """Where a name stands in a header: as it is spelt, or else in any letter case."""

    def __init__(self, header: list[str], path: object) -> None:
        self._header, self._path = header, path
        self._exact: dict[str, list[int]] = {}
        self._loose: dict[str, list[int]] = {}
        for place, cell in enumerate(header):
            self._exact.setdefault(cell, []).append(place)
            self._loose.setdefault(loose(cell), []).append(place)

    def __contains__(self, name: str) -> bool:
        return loose(name) in self._loose

    def __getitem__(self, name: str) -> int:
        places, header = self._exact.get(name) or self._loose.get(loose(name)), self._header
        if not places:
            found = f"its header has {header[:12]}" if header else "no row names any variable"
            raise ValueError(f"{self._path} has no column {name!r}; {found}")
        if len(places) > 1:
            raise ValueError(f"{self._path} has {len(places)} columns named {name!r}; keep one")
        return places[0]


def csv_line(cells: Sequence[Any]) -> str:
    """Without its line end. A writer quotes only the kinds of line end that it writes itself."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerow(cells)
    return text.getvalue().removesuffix("\r\n")
