"""The designs that come before any model. They need no scipy, so a run begins without it."""

from functools import cached_property

import numpy as np

from islands.algorithms.proposer import Rng
from islands.algorithms.protocol import Task
from islands.algorithms.surrogate.history import History
from islands.algorithms.surrogate.settings import ModelSettings
from islands.core.identity import rows_beyond
from islands.models.features import Features, rows_apart, squared_distances
from islands.operators.layout import Layout
from problems.arrays import Floats, Ints

LEVELS = (0.75, 0.25, 0.95, 0.1, 0.6, 0.4)  # shares of every range


class FirstSample:
    def __init__(self, task: Task, history: History, settings: ModelSettings) -> None:
        self._task, self._history, self._settings = task, history, settings
        self._layout = Layout(task.schema.space)
        self.features = Features(self._layout)

    def is_enough(self, under_way: Floats) -> bool:
        if not self.features.lengths:
            return False
        known, waiting = (len(self.apart(each)) for each in (self._history.genes, under_way))
        return known >= self._settings.fewest_results and known + waiting >= self._size

    def is_short(self, under_way: Floats) -> bool:
        """Of a whole sample, beside the designs that similar results have suggested."""
        return self._history.count + len(under_way) < self._size + self._full_size

    def middle(self) -> Floats:
        """No row if it breaks a rule."""
        return self.admitted(self._task.schema.space.middle())

    def next(self, under_way: Floats, rng: Rng) -> Floats:
        """The middle first. Then, of some random designs, the farthest from all so far."""
        known, rules = (
            np.vstack([self._history.genes, self._history.failed, under_way]),
            self._task.rules,
        )
        if self._task.similar and len(rows_beyond(middle := self.middle(), known)):
            return middle
        if not len(known):
            middle = known if self._task.region and self._task.region[0] else self.middle()
            return middle if len(middle) else (rules or self._layout).sample(1, rng)
        is_large = self._task.schema.space.ordered.sum() >= self._settings.levels_from
        if is_large and len(new := rows_beyond(levels := self._levels(), known)):
            return levels[new[:1]]
        # With many genes the farthest of many is a corner, and says little about the rest.
        count = max(3, 400 // max(1, self.features.lengths) ** 2)
        genes = rules.sample(min(count, 10), rng) if rules else self._layout.sample(count, rng)
        if len(known) < self._size and len(plain := self._with_middling_parts(genes, known)):
            genes = plain
        gaps = squared_distances(self.features.of(genes), self.features.of(known[-2000:]))
        return genes[[gaps.min(axis=1).argmax()]]

    def apart(self, genes: Floats) -> Ints:
        return rows_apart(self.features.of(genes), self._settings.same_place / 10)

    def admitted(self, genes: Floats) -> Floats:
        if self._task.rules is None:
            return genes
        repaired, passed = self._task.rules.apply(genes)
        return repaired[passed]

    @cached_property
    def _size(self) -> int:
        """Similar results stand in for most of the sample, until they prove to be no help."""
        return self._settings.first_sample[0] if self._task.similar else self._full_size

    @cached_property
    def _full_size(self) -> int:
        """One more than the genes that are on."""
        on = self.features.lengths - round(self._off_shares.sum())
        return int(np.clip(on + 1, *self._settings.first_sample))

    @cached_property
    def _off_shares(self) -> Floats:
        """For each gene, how often it is off."""
        if (conditions := self._layout.conditions) is None:
            return np.zeros(len(self._layout.low))
        sample = self._layout.sample(200, np.random.default_rng(0))
        return np.asarray(conditions.off(sample).mean(axis=0))

    def _levels(self) -> Floats:
        """Designs that are thick or thin throughout: each number is at one share of its range."""
        layout, genes = self._layout, self._task.schema.space.middle().repeat(len(LEVELS), axis=0)
        values = layout.low + np.outer(LEVELS, layout.high - layout.low)
        genes[:, layout.numeric] = values[:, layout.numeric]
        layout.round(genes)
        return self.admitted(genes)

    def _with_middling_parts(self, genes: Floats, known: Floats) -> Floats:
        """Optional parts start alike, so that few designs show which of them are worth having.

        There is no row if a design consists mainly of such parts.
        """
        space, conditions = self._task.schema.space, self._layout.conditions
        parts = space.continuous[self._off_shares[space.continuous] > 0]
        shared = len(space.continuous) - len(parts)
        if conditions is None or shared < (1 - self._off_shares[parts]).sum():
            return genes[:0]
        genes = genes.copy()
        genes[:, parts] = (space.low[parts] + space.high[parts]) / 2
        genes = self.admitted(conditions.settled(genes))
        return genes[rows_beyond(genes, known)]
