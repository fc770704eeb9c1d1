"""Finds the rows that sum up other rows, such as a total or a minimum, by their arithmetic."""

import functools
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from problems.arrays import Flags, Floats, Ints
from problems.tables.cells import Numbers

AT_AN_END, MOST_TRIED = 20, 500  # in a long table with a name in every row, only the ends are tried
FEWEST_UNLABELLED = 5  # among fewer rows, a design is often the mean of the others
_STATISTICS: dict[str, Callable[[Floats], float]] = {
    "minimum": np.min,
    "maximum": np.max,
    "sum": np.sum,
    "mean": np.mean,
    "median": np.median,
    "standard deviation": lambda values: float(np.std(values, ddof=min(1, len(values) - 1))),
    "population's standard deviation": np.std,
    "variance": lambda values: float(np.var(values, ddof=min(1, len(values) - 1))),
    "range": np.ptp,
    "count": len,
}


class Summary(NamedTuple):
    """One that `is_sure` is passed over. Any other could as well be a design."""

    row: int
    statistic: str
    is_sure: bool


class Summaries:
    """`columns` are those that are read as numbers, and `others` those that are not read.

    A row that is no design is a summary if each of its numbers is some statistic of the other
    rows. One that could be a design is one only if all are the same statistic, and it has a label.
    Without `results` it does no harm, and counts as a design.
    """

    def __init__(
        self,
        columns: Mapping[str, Sequence[str]],
        others: Sequence[Sequence[str]],
        numbers: Numbers,
        is_design: Flags,
        results: Collection[str],
    ) -> None:
        self._cells, self._others, self._numbers = columns, others, numbers
        self._is_design, self._results = is_design, results
        self._values = functools.cache(lambda name: numbers.magnitudes(name, columns[name]))

    def find(self) -> Iterator[Summary]:
        count, among_designs = len(self._is_design), bool(self._results)
        is_labelled = self._labelled() if among_designs else np.zeros(count, bool)
        if is_labelled.sum() > MOST_TRIED:
            is_labelled[AT_AN_END:-AT_AN_END] = False
        is_tried, is_data = is_labelled | ~self._is_design, self._is_design.copy()
        is_tried[-1:] |= among_designs
        rows, start = np.flatnonzero(is_tried), 0
        for first in self._at_the_top(is_tried, is_labelled):
            is_data[first.row], rows = False, rows[rows != first.row]
            yield first
        group = np.empty(0, np.int64)
        for row in np.union1d(rows[:MOST_TRIED], rows[-MOST_TRIED:]).tolist():
            above = np.flatnonzero(is_data[:row])
            since = above[above >= start]
            group = since if len(since) else group  # several summaries may follow one group
            judged = (self._judged(row, each, is_labelled[row]) for each in (above, group))
            if found := next(filter(None, judged), None):
                is_data[row], start = False, row
                yield found

    def _at_the_top(self, is_tried: Flags, is_labelled: Flags) -> list[Summary]:
        """Under the header, they sum up the rows below them."""
        for count in range(min(AT_AN_END, int(np.append(is_tried, False).argmin())), 0, -1):
            if len(below := count + np.flatnonzero(self._is_design[count:])) < 2:
                continue
            found = [self._judged(row, below, is_labelled[row]) for row in range(count)]
            if all(each and each.is_sure for each in found):
                return [each for each in found if each]
        return []

    def _judged(self, row: int, data: Ints, is_labelled: bool) -> Summary | None:
        if len(data) < 1 + self._is_design[row]:
            return None
        if self._is_design[row] and all(np.isnan(self._values(e)[row]) for e in self._results):
            return None
        matches = []
        for name in self._cells:
            if (found := self._matches(name, row, data)) is not None:
                if not found:
                    return None
                matches.append(found)
        if not matches:
            return None
        shared = [each for each in _STATISTICS if all(each in own for own in matches)]
        if not self._is_design[row]:
            return Summary(row, shared[0] if shared and len(data) > 1 else "summary", True)
        if "sum" in shared and self._goes_on_evenly(row, data):
            shared.remove("sum")
        if shared and is_labelled:
            return Summary(row, shared[0], True)
        if self._repeats(row, data):
            return None
        if is_labelled and all(own & {"minimum", "maximum"} for own in matches):
            return Summary(row, "minimum or maximum", False)
        if not shared or any(self._is_new(cells, row, data) for cells in self._others):
            return None
        is_likely = shared[0] in ("minimum", "maximum") or len(data) >= FEWEST_UNLABELLED
        return Summary(row, shared[0], False) if is_likely else None

    def _matches(self, name: str, row: int, data: Ints) -> set[str] | None:
        """The statistics that the cell shows, to its digits. None if it has no number."""
        own, values = self._values(name)[row], self._values(name)[data]
        data, values = data[np.isfinite(values)], values[np.isfinite(values)]
        if not np.isfinite(own) or not len(values):
            return None
        digit = self._numbers.last_digit(name, self._cells[name][row])
        if abs(own) < 100 * digit:  # a design's "1" is no rounded 0.7
            shown = (self._numbers.last_digit(name, self._cells[name][e]) for e in data[-20:])
            digit = min(digit, *shown)
        slack = 0.5001 * digit * (digit < 1 or abs(own) >= 100) + 1e-12 * abs(own)
        with np.errstate(all="ignore"):
            return {n for n, each in _STATISTICS.items() if abs(each(values) - own) <= slack}

    def _goes_on_evenly(self, row: int, data: Ints) -> bool:
        """As 3 follows 1 and 2."""
        last = np.array([self._values(name)[[*data[-2:], row]] for name in self._cells])
        steps = np.nan_to_num(np.diff(last))
        return bool(np.allclose(steps[:, 0], steps[:, 1], 1e-9, 0))

    def _repeats(self, row: int, data: Ints) -> bool:
        values = np.nan_to_num([self._values(name)[[row, *data]] for name in self._cells])
        return bool((values[:, 1:] == values[:, :1]).all(axis=0).any())

    @staticmethod
    def _is_new(cells: Sequence[str], row: int, data: Ints) -> bool:
        """As its id or its date would be."""
        return bool(cells[row].strip()) and all(cells[each] != cells[row] for each in data)

    def _labelled(self) -> Flags:
        """Whether a row has words that most rows lack. "Run 7" is as good as "Run 8"."""
        flags = np.zeros(len(self._is_design), bool)
        for cells in self._others:
            forms = {cell: re.sub(r"[\W\d_]+", "", cell) for cell in set(cells)}
            words, owners, counts = np.unique(
                np.array([forms[cell] for cell in cells], object),
                return_inverse=True,
                return_counts=True,
            )
            is_usual = (2 * counts > len(cells)) & np.isin(np.arange(len(words)), owners[:2])
            flags |= ((words != "") & ~is_usual)[owners]
        return flags
