"""The front of a noisy function, by each design's mean result."""

from typing import Any

import numpy as np

from islands.core.archive import LEAST_VIOLATING, Archive
from islands.core.averages import Averages
from islands.core.confirmation import confirmed_front
from islands.core.population import Population
from problems.arrays import Floats, Ints
from problems.schema import Schema

REMEMBERED = 20_000  # beside the front


class NoisyArchive(Archive):
    """A dominated design is remembered, since it may return when another's mean worsens."""

    def __init__(self, schema: Schema, limit: int) -> None:
        super().__init__(schema, limit)
        self._schema, self._averages = schema, Averages(schema)
        self._finders: list[int] = []
        self._ids: list[int] = []
        self._stale = False

    def add(self, designs: Population, origin: int, ids: Ints | None = None) -> None:
        rows, first = np.unique(self._averages.add(designs), return_index=True)
        new = first[rows >= len(self._finders)]
        self._finders += [origin] * len(new)
        self._ids += [0] * len(new) if ids is None else ids[new].tolist()
        self._stale = True
        if len(self._averages) > self.limit + 2 * REMEMBERED:
            self._forget()

    def repeats_and_errors(self, genes: Floats) -> tuple[Ints, Floats]:
        """Where no table lists the results, all designs are taken to be equally noisy."""
        counts = self._averages.counts()[self._averages.rows_of(genes)]
        noise = self._averages.noise()[: len(self._schema.objectives)]
        return counts.astype(np.int64), noise / np.sqrt(counts[:, None])

    def state(self) -> dict[str, Any]:
        own = {
            "finders": np.array(self._finders, np.int64),
            "all_ids": np.array(self._ids, np.int64),
        }
        return super().state() | {"averages": self._averages.state()} | own

    def restore(self, state: dict[str, Any]) -> None:
        if "averages" in state:
            self._averages.restore(state["averages"])
            self._finders = state["finders"].tolist()
            self._ids = state["all_ids"].tolist()
        else:  # it was stored without means
            front = Population(**state["designs"])
            for row, origin in enumerate(state["origins"].tolist()):
                self.add(front.between(row, row + 1), origin)
            self.add(Population(**state["least_violating"]), 0)
        self._stale = True

    def _filter(self) -> None:
        if self._stale:
            self._stale, designs = False, self._averages.designs()
            rows = confirmed_front(self._averages)
            marks = np.array([self._finders, self._ids], np.int64).T
            self._kept, self._marks = designs.take(rows), marks[rows]
            order = designs.violation.argsort(kind="stable")
            self.least_violating = designs.take(order[: 0 if len(rows) else LEAST_VIOLATING])

    def _forget(self) -> None:
        count, front = len(self._averages), self._averages.rows_of(self.front()[0].genes)
        rows = np.union1d(front, np.arange(count - REMEMBERED, count))
        self._averages.keep(rows)
        self._ids = [self._ids[row] for row in rows.tolist()]
        self._finders, self._stale = [self._finders[row] for row in rows.tolist()], True
