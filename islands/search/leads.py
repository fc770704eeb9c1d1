"""Which migrants led to which of an island's designs.

A design follows a migrant if that was the nearest design of the population when it was proposed.
That holds for any search, whether it breeds from parents or asks a model.
"""

from typing import Any

import numpy as np

from islands.core.identity import digests, keys
from islands.models.features import squared_distances
from islands.operators.layout import Layout
from problems.arrays import Floats


class Leads:
    def __init__(self, layout: Layout) -> None:
        self._low = layout.low
        self._widths = np.where(layout.high > layout.low, layout.high - layout.low, 1)
        self._sources: dict[bytes, str] = {}  # of migrants that may be in the population
        self._found: dict[int, str] = {}

    def note_arrivals(self, source: str, genes: Floats, residents: Floats) -> None:
        """A design that only comes back is not the source's."""
        present = {*keys(residents)}
        self._sources |= {key: source for key in keys(genes) if key not in present}

    def note_proposals(self, genes: Floats, residents: Floats) -> None:
        if not self._sources or not len(residents):
            return
        names = keys(residents)
        self._sources = {key: self._sources[key] for key in names if key in self._sources}
        points = ((each - self._low) / self._widths for each in (genes, residents))
        sources = [self._sources.get(names[row]) for row in squared_distances(*points).argmin(1)]
        rows = [row for row, source in enumerate(sources) if source]
        self._found |= zip(digests(genes[rows]), filter(None, sources), strict=True)

    def take(self) -> dict[int, str]:
        """Since the last call: each such design's digest, with the migrant's island."""
        found, self._found = self._found, {}
        return found

    def state(self) -> list[Any]:
        return [list(each) for each in self._sources.items()]

    def restore(self, state: list[Any]) -> None:
        self._sources = dict(state)
