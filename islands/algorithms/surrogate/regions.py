"""How the islands of a team divide the front. Each works it out alone, from the same results."""

import numpy as np

from problems.arrays import Floats, Ints


class Place:
    """An island's region among so many. It moves on to the next when it stops gaining."""

    def __init__(self, first: tuple[int, int] | None, patience: int) -> None:
        self._first, self._patience = first, patience
        self._moves = self._fruitless = 0

    @property
    def now(self) -> tuple[int, int] | None:
        return self._first and ((self._first[0] + self._moves) % self._first[1], self._first[1])

    def note(self, gains: Floats) -> None:
        for gain in gains.tolist():
            self._fruitless = 0 if gain > 0 else self._fruitless + 1
            if self._fruitless >= self._patience:
                self._moves, self._fruitless = self._moves + 1, 0

    def state(self) -> list[int]:
        return [self._moves, self._fruitless]

    def restore(self, state: list[int]) -> None:
        self._moves, self._fruitless = state


def region(front: Floats, place: int, count: int) -> tuple[Ints, Floats]:
    """The rows of one region, and the worst values within which its gains count.

    The front is halved again and again across its longest side, so the regions follow it as it
    moves. A region reaches to its nearest neighbours, and is open where the front ends.
    """
    front = np.nan_to_num(front)
    points, rows = (
        (front - front.min(axis=0)) / (np.ptp(front, axis=0) + 1e-300),
        np.arange(len(front)),
    )
    while count > 1:
        values = points[rows, np.ptp(points[rows], axis=0).argmax()]
        rows, left = rows[values.argsort(kind="stable")], count // 2
        # Between equal numbers of designs and equal lengths, so that a sparse stretch gets more.
        by_length = np.count_nonzero(values <= values.min() + np.ptp(values) * left / count)
        cut = np.clip((by_length + len(rows) * left // count) // 2, left, len(rows) - count + left)
        rows, place, count = (
            (rows[:cut], place, left) if place < left else (rows[cut:], place - left, count - left)
        )
    return rows, np.where(front > front[rows].max(axis=0), front, np.inf).min(axis=0)
