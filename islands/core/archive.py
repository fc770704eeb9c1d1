"""The best of everything evaluated."""

from typing import Any

import numpy as np

from islands.core.design_buffer import DesignBuffer
from islands.core.dominance import non_dominated
from islands.core.identity import distinct_rows
from islands.core.population import Population
from islands.operators.selection.niches import beaten_counts
from islands.operators.selection.thinning import evenly_spread
from problems.arrays import Floats, Ints
from problems.schema import Schema

LEAST_VIOLATING = 20
SHORTEST_ROUND, LONG_ROUND_GENES = 4096, 2_000_000
MOST_DROPPED_VALUES = 4_000_000
BATCHES_IN_A_BUFFER = 400  # at first; it grows if it must


class Archive:
    """The feasible designs that no other dominates, each with the island that found it.

    New designs wait in a buffer and are filtered in rounds, which costs O(log n) a design. A round
    is a fixed number of designs, and thinning happens only at its end: so what the archive holds
    does not depend on how the designs were batched, or on when somebody looked.

    It remembers the objectives of the designs that thinning has dropped, since they still beat
    others.
    """

    drops_dominated = True

    def __init__(self, schema: Schema, limit: int) -> None:
        self.limit = limit
        self._kept = self.least_violating = Population.empty(schema)
        self._marks: Ints = np.empty((0, 2), np.int64)  # each one's island and id
        self._dropped = self._kept.objectives
        self._waiting: DesignBuffer | None = None
        self._left_in_round = self._round = _round_length(schema, limit)
        self._longest_round = max(self._round, LONG_ROUND_GENES // schema.space.width)
        self._constrained = bool(schema.constraints)

    def add(self, designs: Population, origin: int, ids: Ints | None = None) -> None:
        ids = np.zeros(designs.size, np.int64) if ids is None else ids
        if self._constrained:
            rows = self._feasible(designs)
            designs, ids = designs.take(rows), ids[rows]
        while designs.size >= (left := self._left_in_round):
            self._wait(designs.between(0, left), origin, ids[:left])
            designs, ids = designs.between(left, designs.size), ids[left:]
            self._end_round()
        if designs.size:
            self._wait(designs, origin, ids)
            self._left_in_round -= designs.size

    def front(self) -> tuple[Population, Ints]:
        designs, marks = self._front()
        return designs, marks[:, 0]

    def settle(self) -> None:
        """The run has ended."""

    def learn_aside(self, designs: Population) -> None:
        """They cannot be on the front."""

    def reject(self, genes: Floats) -> None:
        """These designs have failed a verification."""

    def chances(self, genes: Floats) -> Floats:
        """For designs of the front: that each holds its limits as made."""
        return np.ones(len(genes))

    def contenders(self) -> Floats:
        """The designs of the front, and any that may yet join it."""
        return self.front()[0].genes

    def ids(self) -> tuple[Floats, Ints]:
        """The genes of the front's designs, and their ids or 0."""
        return self._kept.genes, self._marks[:, 1]

    def state(self) -> dict[str, Any]:
        self._filter()
        return {
            "designs": self._kept._asdict(),
            "origins": self._marks[:, 0].copy(),
            "ids": self._marks[:, 1].copy(),
            "dropped": self._dropped,
            "least_violating": self.least_violating._asdict(),
            "left_in_round": self._left_in_round,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._kept, self._dropped = Population(**state["designs"]), state["dropped"]
        self._marks = np.column_stack([state["origins"], state["ids"]])
        self.least_violating = Population(**state["least_violating"])
        self._left_in_round = state["left_in_round"]

    def _front(self) -> tuple[Population, Ints]:
        self._filter()
        self._waiting = None  # or a Result would hold its memory
        if self._kept.size <= self.limit:
            return self._kept, self._marks
        rows = np.sort(self._best_few())
        return self._kept.take(rows), self._marks[rows]

    def _end_round(self) -> None:
        self._filter()
        if self._kept.size > self.limit:
            rows = np.sort(self._best_few())
            if self.drops_dominated:
                dropped = np.vstack([self._dropped, np.delete(self._kept.objectives, rows, 0)])
                self._dropped = dropped[-(MOST_DROPPED_VALUES // dropped.shape[1]) :]
            self._kept, self._marks = self._kept.take(rows), self._marks[rows]
        # Each round sorts the dropped ones too, so it must be as long as they are many.
        self._left_in_round = min(max(self._round, len(self._dropped)), self._longest_round)

    def _wait(self, designs: Population, origin: int, ids: Ints) -> None:
        if self._waiting is None:
            most = min(self._round, LONG_ROUND_GENES // designs.genes.shape[1])
            self._waiting = DesignBuffer(designs, min(most, BATCHES_IN_A_BUFFER * designs.size))
        self._waiting.append(designs, origin, ids)

    def _feasible(self, designs: Population) -> Ints:
        rows = np.flatnonzero(designs.violation == 0)
        if len(rows) or self._kept.size or self._waiting:
            self.least_violating = self.least_violating.between(0, 0)
        else:
            pool = Population.join([self.least_violating, designs])
            order = pool.violation.argsort(kind="stable")
            self.least_violating = pool.take(
                order[distinct_rows(pool.genes[order])][:LEAST_VIOLATING]
            )
        return rows

    def _filter(self) -> None:
        if self._waiting is None or not self._waiting.size:
            return
        waiting, marks = self._waiting.drain()
        count = self._kept.size + waiting.size
        rows = self._candidates(
            np.vstack([self._kept.objectives, waiting.objectives, self._dropped])
        )
        rows, self._dropped = rows[rows < count], self._dropped[rows[rows >= count] - count]
        kept = _gather(self._kept, waiting, rows)
        self._kept, self._marks = kept, np.concatenate([self._marks, marks])[rows]
        self._drop_repeats()

    def _drop_repeats(self) -> None:
        """Only designs that tie on an objective can be the same, so only those are compared."""
        values = self._kept.objectives[:, 0]
        order = values.argsort()
        ties = np.flatnonzero(np.diff(values[order]) == 0)
        suspects = np.union1d(order[ties], order[ties + 1])
        rows = np.hstack([self._kept.genes[suspects], self._kept.objectives[suspects]])
        repeats = np.delete(suspects, distinct_rows(rows))
        if len(repeats):
            distinct = np.delete(np.arange(len(values)), repeats)
            self._kept, self._marks = self._kept.take(distinct), self._marks[distinct]

    def _candidates(self, objectives: Floats) -> Ints:
        return np.flatnonzero(non_dominated(objectives))

    def _best_few(self) -> Ints:
        return evenly_spread(self._kept.objectives, self.limit)


class NicheArchive(Archive):
    """For S4-GA: the designs that nothing beats.

    A beaten design can still beat another, so all those within `delta` of the best are kept.
    """

    drops_dominated = False

    def __init__(self, schema: Schema, limit: int, delta: float, epsilon: float) -> None:
        super().__init__(schema, limit)
        self._delta, self._epsilon = delta, epsilon

    def _front(self) -> tuple[Population, Ints]:
        self._filter()
        order, beaten = self._standing()
        rows = order[beaten == 0][: self.limit]
        return self._kept.take(rows), self._marks[rows]

    def _candidates(self, objectives: Floats) -> Ints:
        return np.flatnonzero(objectives[:, 0] <= objectives.min() + self._delta)

    def _best_few(self) -> Ints:
        """The unbeaten, and then the oldest, which lie scattered over the slopes."""
        order, beaten = self._standing()
        return order[np.lexsort((order, beaten))][: self.limit]

    def _standing(self) -> tuple[Ints, Ints]:
        order = self._kept.objectives[:, 0].argsort(kind="stable")
        genes, values = self._kept.genes[order], self._kept.objectives[order, 0]
        return order, beaten_counts(genes, values, self._delta, self._epsilon, 1)


def _round_length(schema: Schema, limit: int) -> int:
    """Long rounds save time. With more objectives or wide designs, they would leave long pauses."""
    long = min(4 * limit, LONG_ROUND_GENES // schema.space.width)
    return max(SHORTEST_ROUND, limit, long if len(schema.objectives) == 2 else 0)


def _gather(first: Population, second: Population, rows: Ints) -> Population:
    """Ascending `rows` of the two laid end to end. Each is copied once, and the rest never."""
    gathered, cut = first.with_room_for(len(rows)), np.searchsorted(rows, first.size)
    for one, other, into in zip(first, second, gathered, strict=True):
        one.take(rows[:cut], 0, into[:cut], "clip")  # any other mode copies twice
        other.take(rows[cut:] - first.size, 0, into[cut:], "clip")
    return gathered
