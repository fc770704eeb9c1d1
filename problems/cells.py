"""A table's cells: text that must stay text, gaps, and numbers as spreadsheets show them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.text import loose
from problems.variables import storable

FAILED = {"failed", "fail", "failure", "error"}
PENDING = {"pending", "running", "under way", "waiting", "queued"}
UNCALCULATED = "a formula that has never been calculated, in "
# What people and spreadsheets put where there is no value.
_BLANKS = {"", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "n.a.", "nan", "none", "null"}
_FORMULA = re.compile(r"\s*[-=+@']|[\t\r]")
_PLAIN = re.compile(r"[-+\d.eE\n]*+")
# 1,234 and 1.234 could each be a thousand and more; 0,234 and 1,23 could not.
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_CURRENCY = r"[$€£¥₹₩]"
_DECORATED = re.compile(
    rf"(?P<sign>[-+]?)(?P<before>{_CURRENCY}?) ?(?P<open>\(?)(?P<inside>{_CURRENCY}?) ?"
    rf"(?P<digits>[-+]?[\d.,][\d.,' \u2019]*?(?:[eE][-+]?\d+)?) ?(?P<after>%|{_CURRENCY}|)"
    r"(?P<close>\)?)"
)


def to_cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    if isinstance(value, int | float):
        return value
    text = "" if value is None else str(storable(value))
    return f"'{text}" if _FORMULA.match(text) else text


def from_cell(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell, 1) else cell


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


class _Parts(NamedTuple):
    digits: str  # with its sign and its marks
    symbol: str = ""  # a currency, or the percent sign
    bracketed: bool = False

    @property
    def grouping(self) -> str:
        """The mark between its thousands, if it can be nothing else."""
        grouped = not _TWO_WAYS.fullmatch(self.digits) and _GROUPED.fullmatch(self.digits)
        return grouped[1] if grouped else ""


@dataclass
class _Column:
    """What a column's cells show of how it was written."""

    decimals: set[str] = field(default_factory=set)
    groupings: set[str] = field(default_factory=set)
    symbols: set[str] = field(default_factory=set)  # with "" for a number that has none
    has_minus: bool = False
    is_plain: bool = True
    percents: list[str] = field(default_factory=list)  # a sample


class Numbers:
    """Reads a table's numbers in the one way that each column allows. `survey` sees them first.

    `notes` says, by column, what was read in another way than as a plain number.
    """

    def __init__(self, delimiter: str = ",", are_exact: bool = False) -> None:
        self._delimiter, self.are_exact = delimiter, are_exact
        self._columns: dict[str, _Column] = {}
        self._decimals: set[str] = set()
        self.ranges: dict[str, tuple[float, float]] = {}  # of the columns that are variables
        self.notes: dict[tuple[str, str], str] = {}

    def survey(self, name: str, cells: Sequence[str]) -> None:
        column, joined = self._columns.setdefault(name, _Column()), "\n".join(cells)
        if _PLAIN.fullmatch(joined):
            if any("." in cell and not _TWO_WAYS.fullmatch(cell) for cell in cells):
                column.decimals.add(".")
            column.symbols |= {""} if re.search("[1-9]", joined) else set()
            column.has_minus |= joined[:1] == "-" or "\n-" in joined
        else:
            for parts in filter(None, map(_parts, set(cells))):
                _note(column, parts)
        self._decimals |= column.decimals

    def read(self, name: str, cell: str) -> float:
        text, scale = self._plain_text(name, cell)
        try:
            return float(Decimal(text).scaleb(scale)) if scale else float(text)
        except (ValueError, ArithmeticError):
            if cell.startswith(UNCALCULATED):
                raise ValueError(
                    f"it is {cell}; open the file in a spreadsheet and save it"
                ) from None
            raise ValueError(f"{cell!r} is not a plain number") from None

    def last_digit(self, name: str, cell: str) -> float:
        """What one unit of the last digit that the cell shows is worth."""
        text, scale = self._plain_text(name, cell)
        exponent = Decimal(text).as_tuple().exponent
        return 10.0 ** min(exponent + scale, 300) if isinstance(exponent, int) else 0.0

    def read_plain(self, name: str, cells: Sequence[str]) -> Floats:
        """Many at once. NaN stands for a cell that only `read` can judge."""
        column = self._columns.get(name) or _Column()
        if not (column.is_plain and self._is_decimal(".", column)):
            return np.full(len(cells), np.nan)
        try:
            if _PLAIN.fullmatch("\n".join(cells)):
                return np.array(cells, float)
        except ValueError:
            pass
        return np.array([*map(_plain_or_nan, cells)])

    def _plain_text(self, name: str, cell: str) -> tuple[str, int]:
        """As Python writes numbers, and the power of ten to scale it by."""
        column, parts = self._columns.get(name) or _Column(), _parts(cell)
        if parts is None:
            return _bare(cell).replace("_", "?"), 0
        text = self._without_marks(name, column, parts, cell)
        if parts.bracketed:
            if column.has_minus or text[0] in "+-":
                raise ValueError(
                    f"{cell!r} is ambiguous, since other numbers there have a minus sign; "
                    f"write -{text} or {text}"
                )
            text, self.notes[name, "brackets"] = f"-{text}", f"{cell} as a negative number"
        if parts.symbol and len(symbols := column.symbols - {""} | {parts.symbol}) > 1:
            raise ValueError(f"its column mixes {' and '.join(sorted(symbols))}; use one of them")
        if parts.symbol == "%":
            scale = self._percent_scale(name, column, cell)
            self.notes.setdefault((name, "%"), f"{cell} as {Decimal(text).scaleb(scale):f}")
            return text, scale
        if parts.symbol:
            self.notes.setdefault((name, "currency"), f"{cell} without its {parts.symbol}")
        return text, 0

    def _without_marks(self, name: str, column: _Column, parts: _Parts, cell: str) -> str:
        text, grouping = parts.digits, parts.grouping
        if _TWO_WAYS.fullmatch(text):
            mark = "," if "," in text else "."
            if mark in column.groupings and mark not in column.decimals:
                grouping = mark
            elif mark in column.groupings or not self._is_decimal(mark, column):
                raise ValueError(
                    f"{cell!r} is ambiguous: {mark!r} could mark decimals or thousands; "
                    f"write {text}0 or {text.replace(mark, '')}"
                )
        if grouping:
            text = text.replace(grouping, "")
            self.notes.setdefault((name, "thousands"), f"{cell} with a mark between thousands")
        text = text.replace(",", ".")
        if math.isnan(_plain_or_nan(text)):
            raise ValueError(f"{cell!r} is not a plain number")
        return text

    def _is_decimal(self, mark: str, column: _Column) -> bool:
        shown = column.decimals or self._decimals
        return shown == {mark} or (mark == "." and self._delimiter != ";" and not shown)

    def _percent_scale(self, name: str, column: _Column, cell: str) -> int:
        """45% is 0.45, unless the column's name or its variable's bounds say that it is 45."""
        advice = "write the numbers without %"
        if "" in column.symbols:
            raise ValueError(f"{cell!r} stands among numbers without %, so {advice}")
        if name not in self.ranges:
            return 0 if re.search(r"%|percent|pct", name, re.I) else -2
        low, high = self.ranges[name]
        shown = np.array([_plain_or_nan(each.replace(",", ".")) for each in column.percents])
        whole, share = (((low <= each) & (each <= high)).all() for each in (shown, shown / 100))
        if whole and share and shown.any():
            raise ValueError(f"{cell!r} fits the bounds both as it is and as a share, so {advice}")
        return 0 if whole else -2


def _note(column: _Column, parts: _Parts) -> None:
    digits, grouping = parts.digits, parts.grouping
    column.is_plain &= not (grouping or parts.symbol or parts.bracketed)
    column.has_minus |= digits[0] == "-"
    column.groupings |= set(grouping)
    if not _TWO_WAYS.fullmatch(digits):
        column.decimals |= {mark for mark in ",." if mark in digits and mark != grouping}
    if parts.symbol or re.search("[1-9]", digits):
        column.symbols.add(parts.symbol)
    if parts.symbol == "%" and len(column.percents) < 1000:
        column.percents.append(digits)


def _parts(cell: str) -> _Parts | None:
    found = _DECORATED.fullmatch(_bare(cell)) if len(cell) < 400 else None
    if found is None or bool(found["open"]) != bool(found["close"]):
        return None
    symbol = found["before"] + found["inside"] + found["after"]
    if len(symbol) > 1:
        return None
    return _Parts(found["sign"] + found["digits"].strip(), symbol, bool(found["open"]))


def _plain_or_nan(cell: str) -> float:
    try:
        return float(cell) if _PLAIN.fullmatch(cell) else math.nan
    except ValueError:
        return math.nan


def _bare(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")
