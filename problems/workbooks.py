"""Excel workbooks. A sheet is read as the CSV text that a spreadsheet would save from it."""

import csv
import io
import math
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from problems.cells import UNCALCULATED, from_cell, to_cell

MAX_UNPACKED_MB, MAX_CELLS = 100, 20_000_000
MAX_ROWS, MAX_COLUMNS, MAX_TEXT = 1_048_576, 16_384, 32_767
_ZIP, _OLD_OR_LOCKED = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")
_ESCAPED = re.compile(r"_x(00[01][0-9A-Fa-f]|FFF[EF])_")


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


def read_sheets(path: str | os.PathLike[str]) -> dict[str, str]:
    """Those that are not hidden, by name. Each row is one record, so that their numbers agree."""
    values, formulas = _load(path, data_only=True), _load(path, data_only=False)
    sheets = [each for each in values.worksheets if each.sheet_state == "visible"]
    return {each.title: _text(path, each, formulas[each.title]) for each in sheets}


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


def _load(path: str | os.PathLike[str], data_only: bool) -> Any:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(each.file_size for each in archive.infolist())
        if size <= MAX_UNPACKED_MB * 2**20:
            with warnings.catch_warnings(), Path(path).open("rb") as file:
                warnings.simplefilter("ignore")  # of styles and extensions, which are not read
                return load_workbook(file, data_only=data_only, keep_links=False)
    except Exception as error:
        why = f"{type(error).__name__}: {error}"
        raise ValueError(f"{path} cannot be read as an .xlsx workbook ({why:.200})") from None
    raise ValueError(f"{path} is over the limit of {MAX_UNPACKED_MB} MB unpacked; save it as CSV")


def _text(path: object, sheet: Any, formulas: Any) -> str:
    # The public way would make a cell for every place up to the last one that has a format.
    stored, written = sheet._cells, formulas._cells  # noqa: SLF001
    cells = {place: each.value for place, each in stored.items() if each.value is not None}
    for place, each in written.items():
        if each.data_type == "f" and place not in cells and stored[place].data_type != "str":
            cells[place] = UNCALCULATED + each.coordinate
    for merged in sheet.merged_cells.ranges:  # a value that spans rows belongs to each of them
        if (value := cells.get((merged.min_row, merged.min_col))) is not None:
            cells |= {
                (row, merged.min_col): value for row in range(merged.min_row, merged.max_row + 1)
            }
    height, width = (max(each, default=0) for each in zip(*cells or [(0, 0)], strict=True))
    if len({row for row, _ in cells}) * width > MAX_CELLS:
        raise ValueError(f"{path}, sheet {sheet.title!r}, is over the limit of {MAX_CELLS:,} cells")
    rows: dict[int, list[str]] = {}
    for (row, column), value in cells.items():
        rows.setdefault(row, [""] * width)[column - 1] = _cell(value)
    text = io.StringIO()
    csv.writer(text).writerows(_as_saved(rows.get(row, [])) for row in range(1, height + 1))
    return text.getvalue()


def _as_saved(row: list[str]) -> list[str]:
    """Words that stand alone in a row are a title or a note."""
    filled = [each for each in row if each.strip()]
    return filled if len(filled) == 1 and " " in filled[0].strip() and row[0].strip() else row


def _cell(value: Any) -> str:
    if isinstance(value, float):
        # With an exponent, 1.234 cannot be taken for a thousand and more.
        text = repr(value).removesuffix(".0")
        return f"{text}e0" if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text) else text
    text = _ESCAPED.sub(lambda found: chr(int(found[1], 16)), str(value))
    return str(to_cell(text)) if text.startswith("'") else text
