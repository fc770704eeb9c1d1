"""For a noisy function: evaluating the best designs again, so that a lucky result does not last."""

from typing import Any

import numpy as np

from islands.algorithms.protocol import Search
from islands.core.averages import Averages
from islands.core.confirmation import CONFIRMED, DOUBT, plain_front
from islands.core.dominance import non_dominated
from islands.core.population import Population
from islands.operators.ranking.pareto import pareto_ranks
from problems.arrays import Floats, Ints

REMEMBERED = 20_000
# A few repeats all along show how large the noise is. Most pay only at the end, when the designs
# that they test are the ones that will be reported.
SHARE, FINAL_SHARE = 0.05, 0.3
RESULTS_EACH = 8  # for a reported design; the luck of its first then counts for little
CLOSE_ENOUGH = 0.01  # noise that is this share of the front's range needs no more repeats


class Repeats:
    def __init__(self, search: Search[Any]) -> None:
        self._search, self._averages = search, Averages(search.task.schema)
        self._due = 0.0

    def choose(self, count: int) -> Floats:
        """The designs that take some of the next `count` places: the best that are least tested."""
        search, population = self._search, self._search.population
        if len(last := self._confirming(count)):
            return last
        if search.told < 2 * search.size:
            return population.genes[:0]
        self._due += count * SHARE
        wanted = min(int(self._due), count, population.size)
        self._due = min(self._due - wanted, 1.0)
        if not wanted:
            return population.genes[:0]
        counts = np.append(self._averages.counts(), 1)[self._averages.rows_of(population.genes)]
        order = np.lexsort((counts, pareto_ranks(search.ranked(population))))
        return population.genes[order[:wanted]]

    def _confirming(self, count: int) -> Floats:
        """At the end: a few designs that are spread over the front, each in turn."""
        search, averages = self._search, self._averages
        budget, under_way = search.task.evaluations or 0, search.genes_under_way()
        left = budget - search.told - len(under_way)
        owed = min(left, int(FINAL_SHARE * budget) - averages.repeats)
        count = min(count, left) - (left - owed)  # of these places, those among the last
        if count <= 0 or owed <= 0:
            return under_way[:0]
        designs, counts = averages.designs(), averages.counts()
        front, goals = plain_front(designs), search.task.goals
        if goals is not None and (within := (designs.objectives[front] <= goals).all(axis=1)).any():
            front = front[within]
        if not len(front) or self._is_clear(designs.take(front)):
            return under_way[:0]
        waiting = averages.rows_of(under_way)
        np.add.at(counts, waiting[waiting >= 0], 1)
        chosen: list[int] = []
        for _ in range(count):
            row = self._next_to_confirm(designs, counts, front, owed - len(chosen), budget)
            counts[row] += 1
            chosen.append(row)
        return designs.genes[chosen]

    def _is_clear(self, front: Population) -> bool:
        noise, width = self._averages.noise(), front.objectives.shape[1]
        if not self._averages.repeats or front.size == 1:
            return bool(self._averages.repeats) and not noise.any()
        room = np.append(np.ptp(front.objectives, axis=0), -front.constraints.max(axis=0))
        room[width:] /= DOUBT * CLOSE_ENOUGH
        return bool((noise <= CLOSE_ENOUGH * room).all())

    def _next_to_confirm(
        self, designs: Population, counts: Floats, front: Ints, left: int, budget: int
    ) -> int:
        """It finishes with one design before it begins the next, unless that one falls behind."""
        each = max(RESULTS_EACH, int(np.sqrt(FINAL_SHARE * budget)))
        values = self._search.objectives(designs)
        tested = np.flatnonzero((counts >= CONFIRMED) & (designs.violation == 0))
        best = tested[non_dominated(values[tested])]
        begun = np.union1d(best, front[counts[front] > 1])
        if len(unfinished := begun[counts[begun] < each]):
            return int(unfinished[counts[unfinished].argmax()])
        span = np.ptp(values[front], axis=0)
        points = (values - values[front].min(axis=0)) / np.where(span > 0, span, 1)
        fresh = front[counts[front] == 1]
        if not len(fresh) or (left < each - 1 and len(best)):
            return int(begun[counts[begun].argmin()])
        if not len(best):
            return int(fresh[points[fresh].max(axis=1).argmin()])
        # The one that is farthest ahead of all that are confirmed.
        leads = (points[best] - points[fresh, None]).max(axis=2).min(axis=1)
        return int(fresh[leads.argmax()])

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
