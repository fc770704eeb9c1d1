"""Finds the header and the rows of a CSV file or a workbook, as spreadsheets save them."""

import csv
import io
import itertools
import logging
import os
import re
from collections.abc import Callable, Collection, Container, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from problems.reading.labels import label_places, split_unit
from problems.reading.numbers import is_value_like
from problems.reading.rows import spaced_titles
from problems.tables.cells import Numbers, Uncalculated, from_cell, is_blank
from problems.tables.status import STATUSES
from problems.tables.summaries import Summaries
from problems.tables.workbooks import MAX_CELLS, Sheet, is_workbook, read_sheets
from problems.text import loose, read_text

MAX_TABLE_MB, MOST_NOTES, TITLE_LINES = 256, 20, 20
log = logging.getLogger("islands")
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]++")
_REMARK_SIGN = re.compile(r"^\s*[%#]\s*")  # some programs write it before their header
_UNIT = re.compile(r"[(\[]?(?:1/)?[^\d\s.,+][^\n]{0,24}")
Line = tuple[int, list[str]]


class Table:
    """The header is the row that names most wanted columns, under any title.

    `options` has the loose words that each column of text may hold. `more` picks further columns
    from the header. `others` are the columns that nobody asked for, and `passed_over` says by line
    which rows hold no design.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        wanted: Sequence[str],
        optional: Sequence[str],
        options: Mapping[str, Container[str]],
        more: Callable[[list[str]], Iterable[str]] = lambda header: (),
    ) -> None:
        self._path, self._options, self._hidden = path, options, set[int]()
        self._spellings = {loose(name) for name in (*wanted, *optional)}
        self.passed_over: dict[int, str] = {}
        lines, delimiter = self._of_workbook(wanted) if is_workbook(path) else self._of_text()
        self._header_line, self._first_row = self._best_header(lines)[1:]
        self._header = [*map(self._without_sign, self._first_row[:1]), *self._first_row[1:]]
        places = self._places((*wanted, *optional))
        for name in (each for each in wanted if each not in places):
            found = f"its header has {self._header[:12]}" if self._header else "no row names one"
            raise ValueError(f"{path} has no column {name!r}; {found}")
        places |= self._places(tuple(each for each in more(self._header) if each not in places))
        self.names, taken = list(places), {*places.values()}
        self._unread = [place for place in range(len(self._header)) if place not in taken]
        self.others = [self._header[e] for e in self._unread if self._header[e].strip()]
        self.lines, rows = self._rows(lines(), places)
        self.columns = {name: [row[place] for row in rows] for name, place in places.items()}
        self._labels = [[row[e] if e < len(row) else "" for row in rows] for e in self._unread]
        self.numbers = Numbers(delimiter)
        self._check_cells(is_text=bool(delimiter))

    def pass_over_summaries(
        self, keys: Collection[str], numeric: Collection[str], results: Collection[str]
    ) -> None:
        """A row is no design if its `keys` are all empty, or one has text that is no value."""
        count, columns = len(self.lines), {name: self.columns[name] for name in numeric}
        is_sound, is_empty = np.ones(count, bool), np.full(count, bool(keys))
        for name in keys:
            cells, words = self.columns[name], self._options.get(name, ())
            odd = np.flatnonzero(np.isnan(self.numbers.magnitudes(name, cells))).tolist()
            texts = (e for e in odd if not (is_blank(cells[e]) or is_value_like(cells[e].strip())))
            is_sound[[each for each in texts if loose(cells[each]) not in words]] = False
            is_empty &= np.array([not each.strip() for each in cells])
        summaries = Summaries(columns, self._labels, self.numbers, is_sound & ~is_empty, results)
        kept = np.ones(count, bool)
        for row, statistic, is_sure in summaries.find():
            if not is_sure:
                raise ValueError(
                    f"{self._path}, line {self.lines[row]}: each of its numbers is the {statistic} "
                    "of the rows above. If it sums them up, delete it; if it is a design, move it "
                    "up by two rows"
                )
            kept[row], self.passed_over[self.lines[row]] = False, f"the other rows' {statistic}"
        if not kept.all():
            self.lines = list(itertools.compress(self.lines, kept))
            self.columns = {n: list(itertools.compress(e, kept)) for n, e in self.columns.items()}

    def announce(self) -> None:
        """Say what was passed over, or not read to the letter."""
        notes = []
        if hidden := len(self._hidden.intersection(self.lines)):
            notes.append(f"read {hidden:,} hidden or filtered row{'s' * (hidden > 1)} too")
        notes += [f"passed over {what} in line {e}" for e, what in sorted(self.passed_over.items())]
        notes += [f"in {name!r}, read {how}" for (name, _), how in self.numbers.notes.items()]
        if notes:
            more = f"; and {len(notes) - MOST_NOTES:,} more" if len(notes) > MOST_NOTES else ""
            log.warning(f"{self._path}: {'; '.join(notes[:MOST_NOTES])}{more}.")

    def _of_text(self) -> tuple[Callable[[], Iterator[Line]], str]:
        """With the delimiter that gives the most wanted names."""
        text = read_text(self._path, MAX_TABLE_MB, keep_line_ends=True)
        readers = {mark: _Reader(self._path, text, mark) for mark in ",;\t| "}
        delimiter = max(readers, key=lambda mark: self._best_header(readers[mark])[0])
        return readers[delimiter], delimiter

    def _of_workbook(self, wanted: Sequence[str]) -> tuple[Callable[[], Iterator[Line]], str]:
        """The sheet that has the columns. If none has, the nearest, so that the error names one."""
        sheets = read_sheets(self._path) or {"": Sheet([], set())}
        headers = {name: self._best_header(each.rows.__iter__) for name, each in sheets.items()}
        needed = {*map(loose, wanted)}
        fitting = [n for n, e in headers.items() if e[0] and needed <= self._named_in(e[2])]
        if fitting == ["front", "evaluations"]:  # as `islands export` writes them
            del fitting[0]
        if len(fitting) > 1:
            raise ValueError(
                f"{self._path} has the columns on each of the sheets {fitting}; hide or delete all "
                "but one"
            )
        sheet = sheets[fitting[0] if fitting else max(headers, key=lambda name: headers[name][0])]
        self._hidden = sheet.hidden
        return sheet.rows.__iter__, ""

    def _best_header(self, lines: Callable[[], Iterator[Line]]) -> tuple[int, int, list[str]]:
        """How many wanted names it has, its line and its cells."""
        best: tuple[int, int, list[str]] = 0, 0, []
        try:
            for line, cells in itertools.islice((e for e in lines() if any(e[1])), TITLE_LINES):
                if (count := len(self._named_in(cells))) > best[0]:
                    best = count, line, list(cells)
        except ValueError:
            pass  # it is said when the rows are read
        return best

    def _named_in(self, cells: list[str]) -> set[str]:
        titles = [*map(self._without_sign, cells[:1]), *cells[1:]]
        spelt = (loose(e) for title in titles for e in (title, split_unit(title)[0]))
        return self._spellings.intersection(spelt)

    def _without_sign(self, title: str) -> str:
        return title if loose(title) in self._spellings else _REMARK_SIGN.sub("", title)

    def _places(self, names: tuple[str, ...]) -> dict[str, int]:
        try:
            return dict(label_places(tuple(map(str, self._header)), names))
        except ValueError as error:
            raise ValueError(f"{self._path} has {error}") from None

    def _rows(self, lines: Iterator[Line], places: dict[str, int]) -> tuple[list[int], list[Any]]:
        numbers, rows, width = list[int](), list[list[str]](), len(self._header)
        needed = max(places.values(), default=0) + 1
        for line, cells in lines:
            first = next(filter(str.strip, cells), "")
            # The header comes again where two files were joined into one.
            if line <= self._header_line or not first or cells == self._first_row:
                continue
            if (
                width > 1
                and re.match(r"\s*(?:[^\W\d]|[#%*(`]|\D*$)", first)
                and self._is_note(cells, places)
            ):
                self.passed_over[line] = "a note"
            # With cells missing, nobody knows which they are.
            elif len(cells) < needed or "".join(cells[width:]).strip():
                raise ValueError(
                    f"{self._path}, line {line}: {len(cells)} cells under a header of {width}; "
                    "decimal commas need quotes, or semicolons between the cells"
                )
            elif not rows and self._is_units({n: cells[e] for n, e in places.items()}):
                self.passed_over[line] = "a row of units"
            else:
                numbers.append(line)
                rows.append(cells)
            if len(rows) * width > MAX_CELLS:
                raise ValueError(f"{self._path} is over the limit of {MAX_CELLS:,} cells")
        if not rows:
            raise ValueError(f"{self._path} has no rows under its header")
        return numbers, rows

    def _is_note(self, cells: list[str], places: dict[str, int]) -> bool:
        """Its one cell of text leaves all the other wanted columns empty."""
        filled = [name for name, e in places.items() if e < len(cells) and cells[e].strip()]
        if len(filled) != 1:
            return not filled
        own = cells[places[filled[0]]]
        is_alone = sum(map(bool, map(str.strip, cells))) == 1
        return is_alone and len(places) > 1 and loose(own) not in self._options.get(filled[0], ())

    def _is_units(self, cells: dict[str, str]) -> bool:
        words = {name: loose(cell) for name, cell in cells.items() if not is_blank(cell)}
        if not words:  # a dash is the unit of a pure number
            return any(cell.strip() == "-" for cell in cells.values())
        return not words.keys() <= self._options.keys() and all(
            _UNIT.fullmatch(word)
            and not re.match(r"\W*\d(?!/)", word)
            and word not in STATUSES
            and word not in self._options.get(name, ())
            and not isinstance(cells[name], Uncalculated)
            for name, word in words.items()
        )

    def _check_cells(self, is_text: bool) -> None:
        for name, cells in self.columns.items():
            for row in (
                () if is_text else (r for r, e in enumerate(cells) if type(e) is Uncalculated)
            ):
                raise ValueError(
                    f"{self._path}, column {name!r}: the formula in {cells[row]} has never been "
                    "calculated; open the file in a spreadsheet, recalculate it, and save it"
                )


class _Reader:
    """Each call gives the rows anew, with their line numbers. " " stands for any white space."""

    def __init__(self, path: object, text: str, delimiter: str) -> None:
        self._path, self._text, self._delimiter = path, text, delimiter

    def __call__(self) -> Iterator[Line]:
        lines = (line[0] for line in _LINE.finditer(self._text))
        if self._delimiter == " ":
            for number, line in enumerate(lines, 1):
                is_remark = _REMARK_SIGN.match(line)
                yield number, spaced_titles(line[is_remark.end() :] if is_remark else line)
            return
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        has_marks = "'" in self._text
        try:
            for cells in reader:
                yield reader.line_num, [*map(from_cell, cells)] if has_marks else cells
        except csv.Error as error:
            raise ValueError(f"{self._path}, line {reader.line_num}: {error}") from None


def csv_line(cells: Sequence[Any]) -> str:
    """Without its line end. A writer quotes only the kinds of line end that it writes itself."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerow(cells)
    return text.getvalue().removesuffix("\r\n")
