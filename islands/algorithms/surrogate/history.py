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
from problems.structure import Raw

_SAVED = (
    *("genes", "outputs", "repeats", "aside", "raw", "labels"),
    *("failed", "count", "fits", "shared_fits", "carried"),
)


class History:
    """`outputs` has the island's own objectives, and then the constraints.

    A design that is `aside` teaches the models, and cannot be on the front.
    """

    def __init__(self, task: Task, settings: ModelSettings) -> None:
        self._task, self._columns, self._settings = task, list(task.columns), settings
        width = task.schema.space.width + len(task.schema.outputs)
        self._most = int(np.clip(settings.most_cells // width, *settings.most_results))
        self.clear()

    def clear(self) -> None:
        self.genes = self.failed = self.carried = np.empty((0, self._task.schema.space.width))
        self.outputs = np.empty((0, len(self._columns) + len(self._task.schema.constraints)))
        self.repeats = self.aside = np.empty(0)
        self.raw, self.labels = np.empty((0, 0, 0)), list[str]()
        self.count = 0  # of all results and failures, those forgotten too
        self.fits: dict[int, list[Any]] = {}  # by output
        self.shared_fits: dict[str, list[Any]] = {}

    def of(self, designs: Population) -> Floats:
        """Their rows of `outputs`."""
        return np.hstack([designs.objectives[:, self._columns], designs.constraints])

    def add(self, designs: Population, repeated: bool, aside: bool = False) -> None:
        """A design that is here already takes its new values, which are the mean of its repeats."""
        genes = np.vstack([self.genes, designs.genes])
        _, latest, owners = np.unique(
            fingerprints(genes)[::-1], return_index=True, return_inverse=True
        )
        repeats = np.append(self.repeats, np.full(designs.size, float(repeated)))
        order = np.argsort(-latest)
        rows, repeats = len(genes) - 1 - latest[order], np.bincount(owners, repeats[::-1])[order]
        self.count += len(rows) - len(self.genes)
        outputs, kept = np.vstack([self.outputs, self.of(designs)])[rows], np.arange(len(rows))
        if len(rows) > self._most:  # the oldest of the worst go, a tenth at a time
            objectives, constraints = np.hsplit(outputs, [len(self._columns)])
            ranked = np.ascontiguousarray(
                penalised(np.nan_to_num(objectives), violation(constraints))
            )
            best = np.lexsort((-kept, pareto_ranks(ranked)))
            kept = np.sort(best[: self._most * 9 // 10])
        self.genes, self.outputs = genes[rows[kept]], outputs[kept]
        self.repeats = np.maximum(repeats[kept], 1.0)
        self.aside = np.append(self.aside, np.full(designs.size, float(aside)))[rows[kept]]
        unknown = np.full((designs.size, *self.raw.shape[1:]), np.nan)
        self.raw = np.concatenate([self.raw, unknown])[rows[kept]]

    def add_raw(self, genes: Floats, raw: Raw) -> None:
        if raw.labels != self.labels:
            self.raw, self.labels = (
                np.full((len(self.genes), *raw.values.shape[1:]), np.nan),
                raw.labels,
            )
        rows = {mark: row for row, mark in enumerate(fingerprints(self.genes).tolist())}
        self.raw = self.raw.copy()  # a saved state may share it
        for mark, values in zip(fingerprints(genes).tolist(), raw.values, strict=True):
            if mark in rows:
                self.raw[rows[mark]] = values

    def add_failures(self, genes: Floats) -> None:
        self.failed = np.vstack([self.failed, genes])[-self._settings.most_failures :]
        self.count += len(genes)

    def state(self) -> dict[str, Any]:
        return {name: copy(getattr(self, name)) for name in _SAVED}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update({name: copy(state[name]) for name in _SAVED})
