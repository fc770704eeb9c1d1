"""Keeps an island from paying twice for one design."""

from collections import deque
from typing import Any

import numpy as np

from islands.algorithms.protocol import Search
from islands.operators.clones import fingerprints
from islands.operators.layout import Layout
from problems.arrays import Floats, Ints

REMEMBERED = 20_000
BREEDING_TRIES = 12
RANDOM_TRIES = 8


class SeenDesigns:
    """The fingerprints of the latest designs, bounded so that a long run's memory levels off."""

    def __init__(self, prints: Ints | None = None) -> None:
        self._order: deque[int] = deque([] if prints is None else prints.tolist())
        self._known = set(self._order)

    def add(self, genes: Floats) -> list[int]:
        """Remember these designs, and return the rows that were new."""
        rows = []
        for row, mark in enumerate(fingerprints(genes).tolist()):
            if mark not in self._known:
                rows.append(row)
                self._known.add(mark)
                self._order.append(mark)
                if len(self._order) > REMEMBERED:
                    self._known.remove(self._order.popleft())
        return rows

    def draw(self, count: int, search: Search[Any], rng: np.random.Generator) -> Floats:
        """`count` new designs. Only a space that is all but used up yields old ones."""
        found = []
        for attempt in range(BREEDING_TRIES + RANDOM_TRIES):
            proposed = attempt < BREEDING_TRIES
            genes = (search.ask if proposed else search.layout.sample)(count, rng)
            rows = self.add(genes)
            found.append(genes if len(rows) == count else genes[rows])
            if not proposed:
                search.expect(found[-1])
            elif len(rows) < count:
                search.withdraw(np.delete(genes, rows, axis=0))
            count -= len(rows)
            if not count:
                return found[0] if len(found) == 1 else np.concatenate(found)
        untried = self._untried(search.layout, count, rng)
        search.expect(untried)
        old = [search.layout.sample(count - len(untried), rng)] * (len(untried) < count)
        return np.concatenate([*found, untried, *old])

    def _untried(self, layout: Layout, count: int, rng: np.random.Generator) -> Floats:
        """In a space that is small enough to list, some designs that have not been seen."""
        every = layout.every_design(REMEMBERED)
        rows = rng.permutation(np.flatnonzero(~np.isin(fingerprints(every), self.state())))[:count]
        return every[rows][self.add(every[rows])]

    def state(self) -> Ints:
        return np.array(self._order, np.int64)
