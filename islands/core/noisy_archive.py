"""The front of a noisy function, by each design's mean result."""

from typing import Any

import numpy as np

from islands.core.archive import LEAST_VIOLATING, Archive
from islands.core.averages import Averages
from islands.core.dominance import non_dominated
from islands.core.population import Population
from problems.arrays import Ints
from problems.schema import Schema

REMEMBERED = 20_000  # beside the front


class NoisyArchive(Archive):
    """A dominated design is remembered, since it may return when another's mean worsens."""

    def __init__(self, schema: Schema, limit: int) -> None:
        super().__init__(schema, limit)
        self._schema, self._averages = schema, Averages(schema)
        self._finders: list[int] = []
        self._stale = False

    def add(self, designs: Population, origin: int) -> None:
        self._averages.add(designs)
        self._finders += [origin] * (len(self._averages) - len(self._finders))
        self._stale = True
        if len(self._averages) > self.limit + 2 * REMEMBERED:
            self._forget()

    def front(self) -> tuple[Population, Ints]:
        self._filter()
        return self._thinned()

    def state(self) -> dict[str, Any]:
        finders = np.array(self._finders, np.int64)
        return super().state() | {"averages": self._averages.state(), "finders": finders}

    def restore(self, state: dict[str, Any]) -> None:
        if "averages" in state:
            self._averages.restore(state["averages"])
            self._finders = state["finders"].tolist()
        else:  # it was stored without means
            front = Population(**state["designs"])
            for row, origin in enumerate(state["origins"].tolist()):
                self.add(front.between(row, row + 1), origin)
            self.add(Population(**state["least_violating"]), 0)
        self._stale = True

    def _filter(self) -> None:
        if self._stale:
            self._stale, designs = False, self._averages.designs()
            rows = self._front_rows(designs)
            self._kept, self._origins = designs.take(rows), np.array(self._finders, np.int64)[rows]
            order = designs.violation.argsort(kind="stable")
            self.least_violating = designs.take(order[: 0 if len(rows) else LEAST_VIOLATING])

    def _front_rows(self, designs: Population) -> Ints:
        feasible = np.flatnonzero(
            (designs.violation == 0) & np.isfinite(designs.objectives).all(axis=1)
        )
        return feasible[non_dominated(designs.objectives[feasible])]

    def _forget(self) -> None:
        count, front = len(self._averages), self._averages.rows_of(self.front()[0].genes)
        rows = np.union1d(front, np.arange(count - REMEMBERED, count))
        self._averages.keep(rows)
        self._finders, self._stale = [self._finders[row] for row in rows.tolist()], True
