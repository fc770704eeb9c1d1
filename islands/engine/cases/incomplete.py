"""Designs that lack some result, after a change or since their cases were put off."""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from islands.core.dominance import non_dominated
from problems.arrays import Floats, Ints
from problems.schema import Schema
from problems.structure import Raw

RANKED_FRONTS = 20


class IncompleteDesign(NamedTuple):
    """`best` has its outputs at the best that the missing values allow."""

    id: int
    island: str
    genes: Floats
    raw: Raw
    best: Floats


class IncompleteDesigns:
    """They have been counted as evaluations, so their calls take no further budget.

    The best come first.
    """

    def __init__(self, state: dict[str, Any] | None = None) -> None:
        """A state has a row for each design in `ids`, `islands`, `genes`, `raw` and `best`."""
        self._table = state or {}
        self._rows = {each: row for row, each in enumerate(self._table.get("ids", ()))}
        self._unasked = OrderedDict.fromkeys(self._rows)

    @classmethod
    def of(cls, designs: Sequence[IncompleteDesign]) -> "IncompleteDesigns":
        if not designs:
            return cls()
        ids, islands, genes, raws, best = zip(*designs, strict=True)
        raw = np.concatenate([each.values for each in raws])
        arrays = {"genes": np.array(genes), "raw": raw, "best": np.array(best)}
        return cls(arrays | {"ids": ids, "islands": islands, "labels": raws[0].labels})

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[int]:
        return iter(self._rows)

    def __contains__(self, design: int) -> bool:
        return design in self._rows

    @property
    def unasked(self) -> int:
        return len(self._unasked)

    def next(self) -> IncompleteDesign | None:
        """Each is given once. It stays incomplete until it is removed."""
        return self[self._unasked.popitem(last=False)[0]] if self._unasked else None

    def note_asked(self, design: int) -> None:
        self._unasked.pop(design, None)

    def __getitem__(self, design: int) -> IncompleteDesign:
        row, table = self._rows[design], self._table
        raw = Raw(table["raw"][[row]], table["labels"])
        return IncompleteDesign(
            design, table["islands"][row], table["genes"][row], raw, table["best"][row]
        )

    def remove(self, design: int) -> None:
        self._rows.pop(design, None)
        self.note_asked(design)

    def state(self) -> dict[str, Any] | None:
        if not self._rows:
            return None
        rows, table = np.fromiter(self._rows.values(), np.int64), self._table
        islands = [table["islands"][row] for row in self._rows.values()]
        arrays = {name: table[name][rows] for name in ("genes", "raw", "best")}
        return arrays | {"ids": list(self._rows), "islands": islands, "labels": table["labels"]}


def as_if_alike(raw: Raw) -> Raw:
    """A missing case gets the mean of the design's others."""
    counts = (~np.isnan(raw.values)).sum(axis=1, keepdims=True)
    usual = np.nansum(raw.values, axis=1, keepdims=True) / np.where(counts, counts, np.nan)
    return Raw(np.where(np.isnan(raw.values), usual, raw.values), raw.labels)


def best_first(schema: Schema, genes: Floats, raw: Raw, best: Floats) -> Ints:
    """By what has been measured. Among equals, the later one leads."""
    outputs = schema.structure.assess(genes, as_if_alike(raw)).outputs if schema.structure else best
    values: Floats = schema.scoring.score(outputs).objectives
    values = values[:, ~np.isnan(values).all(axis=0)]
    places, rows = values.argsort(axis=0, kind="stable").argsort(axis=0), np.arange(len(genes))
    fronts, left = np.full(len(rows), RANKED_FRONTS), rows
    for number in range(RANKED_FRONTS if values.size else 0):
        first = non_dominated(places[left].astype(float))
        fronts[left[first]], left = number, left[~first]
    return np.lexsort((-rows, places.sum(axis=1), fronts))
