"""Keeps an island from paying twice for one design."""

from collections import deque
from collections.abc import Callable

import numpy as np

from islands.operators.clones import fingerprints
from problems.arrays import Floats, Ints

REMEMBERED = 20_000
BREEDING_TRIES = 12
RANDOM_TRIES = 8


class Novelty:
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

    def draw(
        self, count: int, breed: Callable[[int], Floats], sample: Callable[[int], Floats]
    ) -> Floats:
        """`count` new designs. Only a space that is all but used up yields old ones."""
        found = []
        for source in [breed] * BREEDING_TRIES + [sample] * RANDOM_TRIES:
            genes = source(count)
            rows = self.add(genes)
            found.append(genes if len(rows) == count else genes[rows])
            count -= len(rows)
            if not count:
                return found[0] if len(found) == 1 else np.concatenate(found)
        return np.concatenate([*found, breed(count)])

    def state(self) -> Ints:
        return np.array(self._order, np.int64)
