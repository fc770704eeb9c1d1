"""For a noisy function: evaluating the best designs again, so that a lucky result does not last."""

from typing import Any

import numpy as np

from islands.algorithms.protocol import Search
from islands.core.averages import Averages
from islands.core.population import Population
from islands.operators.ranking.pareto import pareto_ranks
from problems.arrays import Floats

REMEMBERED = 20_000
# Repeats pay most at the end, when the designs that they test are the ones that will be reported.
SHARE, LATE_SHARE, LATE = 0.05, 0.3, 0.8


class Repeats:
    def __init__(self, search: Search[Any]) -> None:
        self._search, self._averages = search, Averages(search.task.schema)
        self._due = 0.0

    def choose(self, count: int) -> Floats:
        """The designs that take some of the next `count` places: the best that are least tested."""
        search, population = self._search, self._search.population
        if search.told < min(2 * search.size, (search.task.evaluations or np.inf) / 2):
            return population.genes[:0]
        late = search.told > LATE * (search.task.evaluations or np.inf)
        self._due += count * (LATE_SHARE if late else SHARE)
        wanted = min(int(self._due), count, population.size)
        self._due = min(self._due - wanted, 1.0)
        if not wanted:
            return population.genes[:0]
        counts = np.append(self._averages.counts(), 1)[self._averages.rows_of(population.genes)]
        order = np.lexsort((counts, pareto_ranks(search.ranked(population))))
        return population.genes[order[:wanted]]

    def average(self, designs: Population) -> Population:
        """The designs with the means of all their results. It updates the population's too."""
        averages, search = self._averages, self._search
        averaged = averages.designs(averages.add(designs))
        own = averages.rows_of(search.population.genes)
        if (averages.counts()[own[own >= 0]] > 1).any():
            pool = Population.join([search.population, averages.designs(np.maximum(own, 0))])
            search.population = pool.take(np.arange(len(own)) + len(own) * (own >= 0))
        if len(averages) > REMEMBERED:
            latest = np.arange(len(averages) - REMEMBERED // 2, len(averages))
            averages.keep(np.union1d(own[own >= 0], latest))
        return averaged

    def state(self) -> dict[str, Any]:
        return {"averages": self._averages.state(), "due": self._due}

    def restore(self, state: dict[str, Any]) -> None:
        self._averages.restore(state["averages"])
        self._due = state["due"]
