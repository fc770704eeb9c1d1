"""CSV cells: writing text so that it stays text, and reading tables as spreadsheets save them."""

import csv
import io
import os
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from problems.text import loose, read_text
from problems.variables import storable

MAX_TABLE_MB = 256
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_TITLE_LINES = 20


def to_cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    if isinstance(value, int | float):
        return value
    text = str(storable(value))
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def from_cell(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA_STARTS) else cell


@dataclass
class Table:
    """The wanted columns of each row, by line number."""

    rows: dict[int, dict[str, str]]
    delimiter: str


def read_table(
    path: str | os.PathLike[str], wanted: Sequence[str], optional: Sequence[str] = ()
) -> Table:
    """Find the header that names every wanted column, under any title, and the rows below it."""
    text = read_text(path, MAX_TABLE_MB)
    delimiter, header_line, header = _find_header(text, [*wanted, *optional])
    present = [name for name in optional if loose(name) in map(loose, header)]
    places = {name: _place(header, name, path) for name in (*wanted, *present)}
    if len(set(places.values())) < len(places):
        raise ValueError(f"{path} needs a column for each of {list(places)}, in that letter case")
    rows: dict[int, dict[str, str]] = {}
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if reader.line_num <= header_line or not "".join(cells).strip():
                continue
            if cells == header:
                continue  # of two files joined into one
            # With cells missing, nobody knows which they are; but a line of one cell is a note.
            short = len(cells) <= max(places.values()) and len(cells) > 1
            if short or "".join(cells[len(header) :]).strip():
                raise ValueError(
                    f"{path}, line {reader.line_num}: {len(cells)} cells under a header of "
                    f"{len(header)}; decimal commas need quotes, or semicolons between the cells"
                )
            rows[reader.line_num] = {
                name: from_cell(cells[place]) if len(cells) > 1 or len(header) == 1 else ""
                for name, place in places.items()
            }
    except csv.Error as error:
        raise ValueError(f"{path}, line {reader.line_num}: {error}") from None
    if not rows:
        raise ValueError(f"{path} has no rows under its header")
    return Table(rows, delimiter)


def _find_header(text: str, wanted: list[str]) -> tuple[str, int, list[str]]:
    """The delimiter and the row that give the most wanted names."""
    names = {loose(name) for name in wanted}
    best: tuple[str, int, list[str]] = (",", 0, [])
    most = 0
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            for _, cells in zip(range(_TITLE_LINES), filter(any, reader), strict=False):
                header = [from_cell(cell) for cell in cells]
                found = len(names.intersection(map(loose, header)))
                if found > most:
                    most, best = found, (delimiter, reader.line_num, header)
        except csv.Error:
            continue
    return best


def _place(header: list[str], name: str, path: object) -> int:
    places = [index for index, cell in enumerate(header) if cell == name] or [
        index for index, cell in enumerate(header) if loose(cell) == loose(name)
    ]
    if not places:
        found = f"its header has {header[:12]}" if header else "no row names any variable"
        raise ValueError(f"{path} has no column {name!r}; {found}")
    if len(places) > 1:
        raise ValueError(f"{path} has {len(places)} columns named {name!r}; keep one")
    return places[0]


class Numbers:
    """Reads a table's numbers, with the decimal mark that the table itself shows."""

    def __init__(self, cells: list[str], delimiter: str) -> None:
        # 1,234 and 1.234 could each be a thousand and more; 0,234 and 1,23 could not.
        plain = [cell for cell in map(_bare, cells) if not _GROUPED.fullmatch(cell)]
        self._shown = {mark for mark in ",." for cell in plain if mark in cell}
        self._point_is_usual = delimiter != ";" and "," not in self._shown

    def read(self, cell: str) -> float:
        text = _bare(cell)
        if _GROUPED.fullmatch(text):
            mark = "," if "," in text else "."
            if self._shown != {mark} and not (mark == "." and self._point_is_usual):
                raise ValueError(
                    f"{cell!r} is ambiguous: {mark!r} could mark decimals or thousands; "
                    f"write {text}0 or {text.replace(mark, '')}"
                )
        try:
            return float(text.replace(",", ".").replace("_", "?"))
        except ValueError:
            raise ValueError(f"{cell!r} is not a plain number") from None


_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _bare(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")
