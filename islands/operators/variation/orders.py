"""Operators for the genes from `start` to `stop`, which hold a permutation. They work in place."""

import numpy as np

from islands.operators.compiled import helper, kernel
from islands.operators.streams import Stream, below, open_stream, uniform
from problems.arrays import Floats

REVERSE_CHANCE, MOVE_CHANCE = 0.6, 0.25  # the rest are swaps


@helper
def _two_places(stream: Stream, size: int) -> tuple[int, int]:
    first, second = below(stream, size), below(stream, size - 1)
    return first, second + (second >= first)


@kernel
def order_crossover(genes: Floats, start: int, stop: int, rate: float, seed: int) -> None:
    """Rows 2k and 2k + 1 each keep a stretch, and take the other items in their mate's order."""
    stream, size = open_stream(seed), stop - start
    parents, kept = np.empty((2, size)), np.empty(size, np.bool_)
    for pair in range(len(genes) // 2):
        if uniform(stream) >= rate:
            continue
        a, b = _two_places(stream, size)
        first, last = min(a, b), max(a, b)
        for side in range(2):
            for place in range(size):
                parents[side, place] = genes[2 * pair + side, start + place]
        for side in range(2):
            for place in range(size):
                kept[int(parents[side, place])] = first <= place <= last
            place = 0
            for item in parents[1 - side]:
                if not kept[int(item)]:
                    place = last + 1 if place == first else place
                    genes[2 * pair + side, start + place] = item
                    place += 1


@kernel
def reorder(genes: Floats, start: int, stop: int, rate: float, seed: int) -> None:
    """With chance `rate`, a row has a stretch reversed, an item moved, or two items swapped.

    The first suits tours, the second schedules, and the third assignments.
    """
    stream = open_stream(seed)
    for row in range(len(genes)):
        if uniform(stream) >= rate:
            continue
        a, b = _two_places(stream, stop - start)
        a, b, kind = start + a, start + b, uniform(stream)
        if kind < REVERSE_CHANCE:
            a, b = min(a, b), max(a, b)
            for step in range((b - a + 1) // 2):
                genes[row, a + step], genes[row, b - step] = (
                    genes[row, b - step],
                    genes[row, a + step],
                )
        elif kind < REVERSE_CHANCE + MOVE_CHANCE:
            way = 1 if b > a else -1
            for at in range(a, b, way):
                genes[row, at], genes[row, at + way] = genes[row, at + way], genes[row, at]
        else:
            genes[row, a], genes[row, b] = genes[row, b], genes[row, a]
