"""Excel workbooks, as typed cells."""

import bisect
import io
import math
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from problems.tables.cells import Typed, Uncalculated, from_cell

MAX_UNPACKED_MB, MAX_CELLS = 100, 20_000_000
MAX_ROWS, MAX_COLUMNS, MAX_TEXT = 1_048_576, 16_384, 32_767
# What the packed XML may hold. An empty cell takes four bytes, so its size alone says too little.
MAX_TAGS, MAX_TAGS_IN_A_ROW = 12_000_000, 16 * MAX_COLUMNS
_ZIP, _OLD_OR_LOCKED = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")
_ESCAPED = re.compile(r"_x(00[01][0-9A-Fa-f]|FFF[EF])_")
# With either of these, the values that were saved with formulas are only stand-ins.
_NOT_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)|calcOnSave=["'](?:0|false)""")


class Sheet(NamedTuple):
    """The rows that hold something, with their numbers; and which are hidden."""

    rows: list[tuple[int, list[str]]]
    hidden: set[int]


class _OverLimit(Exception):
    pass


def is_workbook(path: str | os.PathLike[str]) -> bool:
    """By its content, whatever its name."""
    try:
        with Path(path).open("rb") if Path(path).is_file() else io.BytesIO() as file:
            start = file.read(4)
    except OSError:
        return False
    if start == _OLD_OR_LOCKED:
        raise ValueError(f"{path} is an .xls file, or has a password; save it as a plain .xlsx")
    return start == _ZIP


def read_sheets(path: str | os.PathLike[str]) -> dict[str, Sheet]:
    """Those that are not hidden, by name."""
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings(), Path(path).open("rb") as file:
            warnings.simplefilter("ignore")  # of styles and extensions, which are not read
            is_calculated = _survey(zipfile.ZipFile(file))
            book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
            sheets = [each for each in book.worksheets if each.sheet_state == "visible"]
            return {each.title: _read(each, is_calculated) for each in sheets}
    except _OverLimit as limit:
        raise ValueError(f"{path} is over the limit of {limit}; save it as CSV") from None
    except Exception as error:
        why = f"{type(error).__name__}: {error}"
        raise ValueError(f"{path} cannot be read as an .xlsx workbook ({why:.200})") from None


def write_sheets(file: IO[bytes], sheets: Mapping[str, Iterable[Sequence[Any]]]) -> None:
    """The rows are as for a CSV file, header first. Text stays text, and no digit is lost."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def cell(sheet: Any, value: Any) -> Any:
        if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
            return None
        if isinstance(value, bool):
            return value
        is_number = isinstance(value, int | float) and math.isfinite(value)
        is_number = is_number and (isinstance(value, float) or abs(value) < 10**15)
        text = _CONTROL.sub(lambda found: f"_x{ord(found[0]):04X}_", from_cell(str(value)))
        made = WriteOnlyCell(sheet, text[:MAX_TEXT])
        made.data_type = "n" if is_number else "s"
        return made

    book = Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for number, row in enumerate(rows):
            if number >= MAX_ROWS or len(row) > MAX_COLUMNS:
                raise ValueError(
                    f"a sheet holds {MAX_ROWS:,} rows of {MAX_COLUMNS:,} cells, and {name} has "
                    "more; write CSV instead"
                )
            sheet.append([cell(sheet, value) for value in row])
    book.save(file)


def _survey(archive: zipfile.ZipFile) -> bool:
    """Whether its formulas have been calculated. It refuses what would take long to parse."""
    if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED_MB * 2**20:
        raise _OverLimit(f"{MAX_UNPACKED_MB} MB unpacked")
    tags, is_calculated = 0, True
    for name in archive.namelist():
        if not (content := archive.read(name)).lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):
            continue
        if (tags := tags + content.count(b"<")) > MAX_TAGS:
            raise _OverLimit(f"{MAX_TAGS:,} XML tags, which is about {MAX_TAGS // 4:,} cells")
        rows = content.split(b"row>") if b"sheetData" in content else ()
        if any(each.count(b"<") > MAX_TAGS_IN_A_ROW for each in rows):
            raise _OverLimit(f"{MAX_COLUMNS:,} cells in a row")
        is_calculated &= not (b"calcPr" in content and _NOT_CALCULATED.search(content))
    return is_calculated


def _read(sheet: Any, is_calculated: bool) -> Sheet:
    """The public way has no merged cells and no hidden rows, or else makes every empty cell."""
    from openpyxl.utils import get_column_letter, range_boundaries
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    book: Any = sheet.parent
    formats = {}

    def is_percent(style: int) -> bool:
        if style not in formats:
            from openpyxl.cell.read_only import ReadOnlyCell

            shown = ReadOnlyCell(sheet, 1, 1, None, style_id=style).number_format or ""
            formats[style] = "%" in re.sub(r'"[^"]*"|[\\_*].', "", shown)
        return formats[style]

    class Parser(WorkSheetParser):
        def parse_cell(self, element: Any) -> Any:
            cell: Any = super().parse_cell(element)
            value, place = cell["value"], f"{get_column_letter(cell['column'])}{cell['row']}"
            has_value = value is not None or element.get("t") == "str"
            if element.find(FORMULA_TAG) is not None and not (has_value and is_calculated):
                return cell["column"], Uncalculated(place)
            if type(value) in (int, float):
                return cell["column"], Typed.of(value, place * is_percent(cell["style_id"] or 0))
            text = "" if value is None else str(value)
            return cell["column"], _ESCAPED.sub(lambda found: chr(int(found[1], 16)), text)

    with sheet._get_source() as source:  # noqa: SLF001
        dates = {"date_formats": book._date_formats, "epoch": book.epoch}  # noqa: SLF001
        parser: Any = Parser(source, sheet._shared_strings, True, **dates)  # noqa: SLF001
        found = ((row, {c: text for c, text in cells if text}) for row, cells in parser.parse())
        rows = {row: cells for row, cells in found if cells}
    width, numbers = max(map(max, rows.values()), default=0), sorted(rows)
    room = MAX_CELLS - len(rows) * width
    # A value that spans rows belongs to each of them.
    for merged in parser.merged_cells.mergeCell if parser.merged_cells else ():
        column, first, _, last = range_boundaries(merged.ref)
        if first and last and column and (value := rows.get(first, {}).get(column)):
            spanned = numbers[bisect.bisect(numbers, first) : bisect.bisect(numbers, last)]
            room -= len(spanned)
            for row in spanned if room >= 0 else ():
                rows[row][column] = value
    if room < 0:
        raise _OverLimit(f"{MAX_CELLS:,} cells")
    hidden = {int(n) for n, e in parser.row_dimensions.items() if e.get("hidden") in ("1", "true")}
    columns = range(1, width + 1)
    return Sheet([(row, [rows[row].get(e, "") for e in columns]) for row in numbers], hidden)
