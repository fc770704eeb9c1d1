"""Designs that fill a two-objective front evenly, by interpolating between neighbours."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from islands.algorithms.proposer import Proposals, Proposer, ProposerSearch, Rng
from islands.algorithms.protocol import MAX_POPULATION
from islands.core.dominance import non_dominated
from islands.operators.ranking.pareto import blended, penalised
from problems.arrays import Floats, Ints


@dataclass(frozen=True)
class FillingSettings:
    # Steps of the golden ratio are evenly spread wherever they stop, which leaves half the gap in
    # hypervolume that random places do. For that, the front must stay as it was at the start.
    step: float = 0.6180339887498949
    blend: float = 1e-4  # a design that leads by a hair, far behind on the other, is no end


class Filling(Proposer):
    """Only `columns` are interpolated. The other genes are those of the nearer design."""

    name = "filling"

    def __init__(self, columns: Ints) -> None:
        self.settings, self._columns, self._made = FillingSettings(), columns, 0
        self._genes: Floats = np.empty(0)  # the front's designs in order
        self._distances: Floats = np.zeros(1)  # along it

    def available(self, search: ProposerSearch) -> int:
        return MAX_POPULATION if self._distances[-1] > 0 else 0

    def prepare(self, search: ProposerSearch, allowance: float, rng: Rng) -> None:
        designs = search.population
        if not allowance:
            self._distances, self._made = self._distances[:1], 0
        elif not self._distances[-1] > 0 and designs.violation.min() == 0:
            points = penalised(
                blended(search.objectives(designs), self.settings.blend), designs.violation
            )
            rows = np.flatnonzero(non_dominated(points))
            rows = rows[points[rows, 0].argsort()]
            # The gap is least if the rectangles between neighbours all have one area.
            sides = np.sqrt(np.abs(np.diff(points[rows], axis=0).prod(axis=1)))
            self._genes, self._distances = designs.genes[rows], np.append(0.0, sides.cumsum())

    def propose(self, search: ProposerSearch, count: int, rng: Rng) -> Proposals:
        places = (self._made + 1 + np.arange(count)) * self.settings.step % 1 * self._distances[-1]
        places = np.interp(places, self._distances, np.arange(len(self._genes)))
        self._made += count
        near = np.rint(places).astype(np.int64)
        far = np.where(places > near, near + 1, np.maximum(near - 1, 0))
        genes, others = self._genes.take(near, axis=0), self._genes.take(far, axis=0)
        steps = np.abs(places - near)[:, None] * (others - genes)
        genes[:, self._columns] += steps[:, self._columns]
        return Proposals(genes)

    def state(self) -> dict[str, Any]:
        return {"genes": self._genes, "distances": self._distances, "made": self._made}

    def restore(self, state: dict[str, Any]) -> None:
        self._genes, self._distances, self._made = state["genes"], state["distances"], state["made"]
