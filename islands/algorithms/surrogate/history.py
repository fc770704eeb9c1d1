"""All that the model keeps between suggestions: results, failures, fits and a few candidates."""

from copy import copy
from typing import Any

import numpy as np

from islands.algorithms.protocol import Task
from islands.algorithms.surrogate.settings import ModelSettings
from islands.core.population import Population
from islands.operators.clones import fingerprints
from islands.operators.ranking.pareto import pareto_ranks, penalised
from problems.arrays import Floats
from problems.scoring import violation

_SAVED = ("genes", "outputs", "repeats", "failed", "count", "fits", "carried")


class History:
    """`outputs` has the island's own objectives, and then the constraints."""

    def __init__(self, task: Task, settings: ModelSettings) -> None:
        self._task, self._columns, self._settings = task, list(task.columns), settings
        self.clear()

    def clear(self) -> None:
        self.genes = self.failed = self.carried = np.empty((0, self._task.schema.space.width))
        self.outputs = np.empty((0, len(self._columns) + len(self._task.schema.constraints)))
        self.repeats = np.empty(0)
        self.count = 0  # of all results and failures, those forgotten too
        self.fits: dict[int, list[Any]] = {}  # by output

    def add(self, designs: Population, repeated: bool) -> None:
        """A design that is here already takes its new values, which are the mean of its repeats."""
        genes = np.vstack([self.genes, designs.genes])
        own = np.hstack([designs.objectives[:, self._columns], designs.constraints])
        _, latest, owners = np.unique(
            fingerprints(genes)[::-1], return_index=True, return_inverse=True
        )
        repeats = np.append(self.repeats, np.full(designs.size, float(repeated)))
        order = np.argsort(-latest)
        rows, repeats = len(genes) - 1 - latest[order], np.bincount(owners, repeats[::-1])[order]
        self.count += len(rows) - len(self.genes)
        outputs, kept = np.vstack([self.outputs, own])[rows], np.arange(len(rows))
        if len(rows) > self._settings.most_results:  # the oldest of the worst go, a tenth at a time
            objectives, constraints = np.hsplit(outputs, [len(self._columns)])
            ranked = np.ascontiguousarray(
                penalised(np.nan_to_num(objectives), violation(constraints))
            )
            best = np.lexsort((-kept, pareto_ranks(ranked)))
            kept = np.sort(best[: self._settings.most_results * 9 // 10])
        self.genes, self.outputs = genes[rows[kept]], outputs[kept]
        self.repeats = np.maximum(repeats[kept], 1.0)

    def add_failures(self, genes: Floats) -> None:
        self.failed = np.vstack([self.failed, genes])[-self._settings.most_failures :]
        self.count += len(genes)

    def state(self) -> dict[str, Any]:
        return {name: copy(getattr(self, name)) for name in _SAVED}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update({name: copy(state[name]) for name in _SAVED})
