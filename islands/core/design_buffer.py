"""Designs that wait to be filtered into an archive."""

import numpy as np

from islands.core.population import Population
from problems.arrays import Ints


class DesignBuffer:
    """One block of memory that is filled again and again.

    Holding each batch in its own would have the system map and clear new pages all through a run.
    """

    def __init__(self, like: Population, capacity: int) -> None:
        self._designs = like.with_room_for(capacity)
        self._origins: list[int] = []
        self._sizes: list[int] = []
        self._ids: list[Ints] = []
        self.size = 0

    def append(self, designs: Population, origin: int, ids: Ints) -> None:
        start, stop = self.size, self.size + designs.size
        if stop > self._designs.size:
            held, self._designs = self._designs.between(0, start), designs.with_room_for(2 * stop)
            _copy(held, self._designs, 0)
        _copy(designs, self._designs, start)
        self._origins.append(origin)
        self._sizes.append(designs.size)
        self._ids.append(ids)
        self.size = stop

    def drain(self) -> tuple[Population, Ints]:
        """All the designs, each with its origin and id. The next `append` overwrites them."""
        marks = np.column_stack([np.repeat(self._origins, self._sizes), np.concatenate(self._ids)])
        drained = self._designs.between(0, self.size), marks
        self._origins, self._sizes, self._ids, self.size = [], [], [], 0
        return drained


def _copy(designs: Population, into: Population, start: int) -> None:
    stop = start + designs.size
    for column, room in zip(designs, into, strict=True):
        room[start:stop] = column
