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
from problems.reading.numbers import TRUTH
from problems.reading.units import is_currency
from problems.space.variables import storable
from problems.text import loose

# What people and spreadsheets put where there is no value.
_BLANKS = {"", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "n.a.", "nan", "none", "null"}
_FORMULA = re.compile(r"\s*[-=+@']|[\t\r]")
_PLAIN = re.compile(r"[-+\d.eE\n]*+")
# 1,234 and 1.234 could each be a thousand and more; 0,234 and 1,23 could not.
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([., '\u2019])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_CURRENCY = r"[^\w\s().,+\-%]"  # any sign, which must then prove to be one
_DECORATED = re.compile(
    rf"(?P<sign>[-+]?)(?P<before>{_CURRENCY}?) ?(?P<open>\(?)(?P<inside>{_CURRENCY}?) ?"
    rf"(?P<digits>[-+]?[\d.,][\d.,' \u2019]*?(?:[eE][-+]?\d{{1,4}})?) ?(?P<after>%|{_CURRENCY}|)"
    r"(?P<close>\)?)"
)


class Typed(str):
    """A workbook's number. As text it has every digit, and a percentage is written as one."""

    __slots__ = ("number", "place")
    number: float
    place: str  # of a percentage, as in "B3"

    @classmethod
    def of(cls, number: float, place: str = "") -> "Typed":
        shown = Decimal(repr(number)).scaleb(2).normalize() if place else None
        cell = cls(repr(number).removesuffix(".0") if shown is None else f"{shown:f}%")
        cell.number, cell.place = float(number), place
        return cell


class Uncalculated(str):
    """The place of a formula whose value was never saved."""

    __slots__ = ()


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
    symbols: set[str] = field(default_factory=set)
    has_minus: bool = False
    is_plain: bool = True
    percent_scale: int | None = None  # the one power of ten that puts all within their bounds


class Numbers:
    """Reads a table's numbers in the one way that each column allows. `survey` sees them first.

    `notes` says, by column, what was read in another way than as a plain number.
    """

    def __init__(self, delimiter: str = ",") -> None:
        """A workbook has no delimiter."""
        self._delimiter, self.are_exact = delimiter, not delimiter
        self._columns: dict[str, _Column] = {}
        self._decimals: set[str] = set()
        self.notes: dict[tuple[str, str], str] = {}

    def survey(self, name: str, cells: Sequence[str]) -> None:
        column = self._columns.setdefault(name, _Column())
        cells = [each for each in cells if type(each) is not Typed] if self.are_exact else cells
        if _PLAIN.fullmatch(joined := "\n".join(cells)):
            if any("." in cell and not _TWO_WAYS.fullmatch(cell) for cell in cells):
                column.decimals.add(".")
            column.has_minus |= joined[:1] == "-" or "\n-" in joined
        else:
            for parts in filter(None, map(_parts, set(cells))):
                _note(column, parts)
        self._decimals |= column.decimals

    def bound(self, name: str, cells: Sequence[str], low: float, high: float) -> None:
        """45% is 45 or 0.45. Only a variable's bounds can say which."""
        shown = self.magnitudes(name, [each for each in {*cells} if "%" in each])
        fits = [e for e in (0, -2) if ((low <= shown * 10.0**e) & (shown * 10.0**e <= high)).all()]
        self._columns.setdefault(name, _Column()).percent_scale = (
            fits[0] if len(fits) == 1 else None
        )

    def read(self, name: str, cell: str) -> float:
        if type(cell) is Typed and not cell.place:
            return cell.number
        if loose(cell) in TRUTH:
            return TRUTH[loose(cell)]
        text, symbol = self._plain_text(name, cell, self.notes)
        if symbol != "%" or not float(text):
            return float(text)
        if (scale := (self._columns.get(name) or _Column()).percent_scale) is None:
            place = f" in {cell.place}" if isinstance(cell, Typed) else ""
            raise ValueError(
                f"{cell!r}{place} could be {text} or {Decimal(text).scaleb(-2):f}, and no bounds "
                "say which; write the number without %"
            )
        self.notes.setdefault((name, "%"), f"{cell} as {Decimal(text).scaleb(scale):f}")
        return float(Decimal(text).scaleb(scale))

    def last_digit(self, name: str, cell: str) -> float:
        """What one unit of the last digit that the cell shows is worth."""
        text, symbol = self._plain_text(name, cell, {})
        scale = (self._columns.get(name) or _Column()).percent_scale if symbol == "%" else 0
        exponent = Decimal(text).as_tuple().exponent
        return 10.0 ** min(exponent + (scale or 0), 300) if isinstance(exponent, int) else 0.0

    def magnitudes(self, name: str, cells: Sequence[str]) -> Floats:
        """Whatever a percent sign may mean, and NaN for all that is no number."""
        values, found = self.read_plain(name, cells), dict[str, float]()
        for row in np.flatnonzero(np.isnan(values)).tolist():
            if (cell := cells[row]) not in found:
                try:
                    found[cell] = float(self._plain_text(name, cell, {})[0])
                except ValueError:
                    found[cell] = math.nan
            values[row] = found[cell]
        return values

    def read_plain(self, name: str, cells: Sequence[str]) -> Floats:
        """Many at once. NaN stands for a cell that only `read` can judge."""
        if self.are_exact:
            return np.array(
                [e.number if type(e) is Typed and not e.place else np.nan for e in cells]
            )
        column = self._columns.get(name) or _Column()
        if not (column.is_plain and self._is_decimal(".", column)):
            return np.full(len(cells), np.nan)
        try:
            if _PLAIN.fullmatch("\n".join(cells)):
                return np.array(cells, float)
        except ValueError:
            pass
        return np.array([*map(_plain_or_nan, cells)])

    def _plain_text(self, name: str, cell: str, notes: dict[Any, str]) -> tuple[str, str]:
        """As Python writes numbers, and the sign that stood beside it."""
        if type(cell) is Typed:
            return cell.removesuffix("%"), "%" * bool(cell.place)
        column, parts = self._columns.get(name) or _Column(), _parts(cell)
        if parts is None:
            if not re.fullmatch(r"[-+]?(?:inf|infinity|nan)", _bare(cell), re.I):
                raise ValueError(f"{cell!r} is not a plain number")
            return _bare(cell), ""
        text = self._without_marks(name, column, parts, cell, notes)
        if parts.bracketed:
            if column.has_minus or text[0] in "+-":
                raise ValueError(
                    f"{cell!r} is ambiguous, since other numbers there have a minus sign; "
                    f"write -{text} or {text}"
                )
            text, notes[name, "brackets"] = f"-{text}", f"{cell} as a negative number"
        if parts.symbol and len(symbols := column.symbols | {parts.symbol}) > 1:
            raise ValueError(f"its column mixes {' and '.join(sorted(symbols))}; use one of them")
        if parts.symbol not in ("", "%"):
            notes.setdefault((name, "currency"), f"{cell} without its {parts.symbol}")
        return text, parts.symbol

    def _without_marks(
        self, name: str, column: _Column, parts: _Parts, cell: str, notes: dict[Any, str]
    ) -> str:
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
            notes.setdefault((name, "thousands"), f"{cell} with a mark between thousands")
        text = text.replace(",", ".")
        if math.isnan(_plain_or_nan(text)):
            raise ValueError(f"{cell!r} is not a plain number")
        return text

    def _is_decimal(self, mark: str, column: _Column) -> bool:
        shown = column.decimals or self._decimals
        return shown == {mark} or (mark == "." and self._delimiter != ";" and not shown)


def _note(column: _Column, parts: _Parts) -> None:
    digits, grouping = parts.digits, parts.grouping
    column.is_plain &= not (grouping or parts.symbol or parts.bracketed)
    column.has_minus |= digits[0] == "-"
    column.groupings |= set(grouping)
    if not _TWO_WAYS.fullmatch(digits):
        column.decimals |= {mark for mark in ",." if mark in digits and mark != grouping}
    column.symbols |= set(parts.symbol)


def _parts(cell: str) -> _Parts | None:
    found = _DECORATED.fullmatch(_bare(cell)) if len(cell) < 400 else None
    if found is None or bool(found["open"]) != bool(found["close"]):
        return None
    symbol = found["before"] + found["inside"] + found["after"]
    if symbol not in ("", "%") and not is_currency(symbol):
        return None
    return _Parts(found["sign"] + found["digits"].strip(), symbol, bool(found["open"]))


def _plain_or_nan(cell: str) -> float:
    try:
        return float(cell) if _PLAIN.fullmatch(cell) else math.nan
    except ValueError:
        return math.nan


def _bare(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-")
