"""Rounds designs to the digits that a program is given, so that one input is one design."""

from collections.abc import Mapping

import numpy as np

from problems.arrays import Floats
from problems.space.layout import Space


class Precision:
    """`formats` has, by gene, all the formats in which its value reaches the program."""

    def __init__(self, space: Space, formats: Mapping[int, list[str]]) -> None:
        self._space, self._formats = space, dict(formats)

    def rounded(self, genes: Floats) -> Floats:
        space, rounded = self._space, self._each_rounded(genes)
        for name, span in space.spans.items():
            if space.variables[name].is_one_whole and span.start in self._formats:
                parts = rounded[:, span]  # the one with the most room makes up the sum
                short = 1 - parts.sum(axis=1, keepdims=True)
                room = np.where(short > 0, space.high[span] - parts, parts - space.low[span])
                parts[np.arange(len(parts)), room.argmax(axis=1)] += short[:, 0]
                again = self._each_rounded(rounded)[:, span]  # or 0.6 + 0.1 would not be 0.7
                np.copyto(parts, again, where=np.abs(again - parts) < 1e-14)
        space.snap(rounded)
        return rounded

    def steps(self, genes: Floats) -> Floats:
        """For one design, a change of each gene that the program would see; 0 if it sees any."""
        space, steps = self._space, np.zeros(self._space.width)
        sizes = 10.0 ** np.arange(-7, 0.1, 0.5)[:, None] * (space.high - space.low)
        towards = np.where(genes > (space.low + space.high) / 2, -1, 1)
        moved = self.rounded(np.clip(genes + towards * sizes, space.low, space.high))
        seen = np.abs(moved - self.rounded(genes[None]))
        places = list(self._formats)
        steps[places] = seen[(seen > 0).argmax(axis=0), np.arange(space.width)][places]
        return steps

    def _each_rounded(self, genes: Floats) -> Floats:
        space, rounded = self._space, genes.copy()
        for place, formats in self._formats.items():
            variable = space.columns()[place][1]
            values = variable.decode(genes[:, place]).tolist()
            own = variable.unrounded_genes(np.array([_written(v, formats) for v in values], float))
            own = np.rint(own) if variable.whole_genes else own
            # Only these genes are clipped, since a coarse level lies beyond its gene's bounds.
            rounded[:, place] = np.clip(own, space.low[place], space.high[place]) + 0.0
        return rounded


def _written(value: float, formats: list[str]) -> float:
    """The most exact of the numbers that the program reads for it."""
    return min((float(format(value, each)) for each in formats), key=lambda e: abs(e - value))
