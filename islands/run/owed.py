"""Designs that a change to the problem has left without some result. The best come first."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.structure import Raw


class OwedDesign(NamedTuple):
    """`best` has its outputs at the best that the missing values allow."""

    id: int
    island: str
    genes: Floats
    raw: Raw
    best: Floats


class Owed:
    """They have been counted as evaluations, so their calls take no further budget."""

    def __init__(self, state: dict[str, Any] | None = None) -> None:
        """A state has a row for each design in `ids`, `islands`, `genes`, `raw` and `best`."""
        self._table = state or {}
        self._rows = {each: row for row, each in enumerate(self._table.get("ids", ()))}
        self._unasked: Iterator[int] = iter(list(self._rows))

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, design: int) -> bool:
        return design in self._rows

    def next(self) -> OwedDesign | None:
        """Each is given once. It stays owed until it is removed."""
        found = next((each for each in self._unasked if each in self._rows), None)
        return None if found is None else self[found]

    def __getitem__(self, design: int) -> OwedDesign:
        row, table = self._rows[design], self._table
        raw = Raw(table["raw"][[row]], table["labels"])
        return OwedDesign(
            design, table["islands"][row], table["genes"][row], raw, table["best"][row]
        )

    def remove(self, design: int) -> None:
        self._rows.pop(design, None)

    def state(self) -> dict[str, Any] | None:
        if not self._rows:
            return None
        rows, table = np.fromiter(self._rows.values(), np.int64), self._table
        islands = [table["islands"][row] for row in self._rows.values()]
        arrays = {name: table[name][rows] for name in ("genes", "raw", "best")}
        return arrays | {"ids": list(self._rows), "islands": islands, "labels": table["labels"]}
