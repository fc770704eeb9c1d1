"""Keeps an island from paying twice for one design."""

from collections import deque

import numpy as np

from islands.operators.clones import fingerprints
from problems.arrays import Floats, Ints

REMEMBERED = 20_000


class SeenDesigns:
    """The fingerprints of the latest designs, bounded so that a long run's memory levels off."""

    def __init__(self, prints: Ints | None = None) -> None:
        self._order: deque[int] = deque([] if prints is None else prints.tolist())
        self._known = set(self._order)

    def add(self, genes: Floats, most: int | None = None) -> list[int]:
        """Remember the new designs, or the first `most` of them, and return their rows."""
        rows: list[int] = []
        for row, mark in enumerate(fingerprints(genes).tolist()):
            if len(rows) == most:
                break
            if mark not in self._known:
                rows.append(row)
                self._remember([mark])
        return rows

    def add_if_all_new(self, genes: Floats) -> bool:
        """The usual case, which needs no loop in Python."""
        marks = fingerprints(genes).tolist()
        if all_new := len(set(marks) - self._known) == len(marks):
            self._remember(marks)
        return all_new

    def forget(self, genes: Floats) -> None:
        self._known -= {*fingerprints(genes).tolist()}
        self._order = deque(each for each in self._order if each in self._known)

    def _remember(self, marks: list[int]) -> None:
        self._known.update(marks)
        self._order.extend(marks)
        for _ in range(len(self._order) - REMEMBERED):
            self._known.remove(self._order.popleft())

    def state(self) -> Ints:
        return np.array(self._order, np.int64)
