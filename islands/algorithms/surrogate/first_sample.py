"""The designs that come before any model. They need no scipy, so a run begins without it."""

import numpy as np

from islands.algorithms.proposer import Rng
from islands.algorithms.protocol import Task
from islands.algorithms.surrogate.history import History
from islands.algorithms.surrogate.settings import ModelSettings
from islands.models.features import Features, rows_apart, squared_distances
from islands.operators.layout import Layout
from problems.arrays import Floats, Ints


class FirstSample:
    def __init__(self, task: Task, history: History, settings: ModelSettings) -> None:
        self._task, self._history, self._settings = task, history, settings
        self._layout = Layout(task.schema.space)
        self.features = Features(self._layout)

    def is_enough(self, under_way: Floats) -> bool:
        if not (genes := self.features.lengths):
            return False
        known, waiting = (len(self.apart(each)) for each in (self._history.genes, under_way))
        wanted = np.clip(genes + 1, *self._settings.first_sample)
        return bool(known >= self._settings.fewest_results and known + waiting >= wanted)

    def middle(self) -> Floats:
        """No row if it breaks a rule."""
        return self.admitted(self._task.schema.space.middle())

    def next(self, under_way: Floats, rng: Rng) -> Floats:
        """The middle first. Then, of some random designs, the farthest from all so far."""
        known, rules = (
            np.vstack([self._history.genes, self._history.failed, under_way]),
            self._task.rules,
        )
        if not len(known):
            middle = known if self._task.region and self._task.region[0] else self.middle()
            return middle if len(middle) else (rules or self._layout).sample(1, rng)
        # With many genes the farthest of many is a corner, and says little about the rest.
        count = max(3, 400 // max(1, self.features.lengths) ** 2)
        genes = rules.sample(min(count, 10), rng) if rules else self._layout.sample(count, rng)
        gaps = squared_distances(self.features.of(genes), self.features.of(known[-2000:]))
        return genes[[gaps.min(axis=1).argmax()]]

    def apart(self, genes: Floats) -> Ints:
        return rows_apart(self.features.of(genes), self._settings.same_place / 10)

    def admitted(self, genes: Floats) -> Floats:
        if self._task.rules is None:
            return genes
        repaired, passed = self._task.rules.apply(genes)
        return repaired[passed]
