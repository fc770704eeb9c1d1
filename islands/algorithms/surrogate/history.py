"""All that a model learns from: results, failures, and the designs under way."""

from typing import Any

import numpy as np

from islands.algorithms.protocol import Task
from islands.core.population import Population
from islands.operators.clones import fingerprints
from islands.operators.ranking import pareto_ranks, penalised
from problems.arrays import Floats

MOST_RESULTS, MOST_FAILURES, MOST_UNDER_WAY = 3000, 1000, 20_000


class History:
    """`outputs` has the island's own objectives, and then the constraints."""

    def __init__(self, task: Task) -> None:
        self._columns, self._constraints = list(task.columns), len(task.schema.constraints)
        self.genes = self.failed = self.under_way = np.empty((0, task.schema.space.width))
        self.outputs = np.empty((0, len(task.columns) + self._constraints))
        self.repeats = np.empty(0)
        self.count = 0  # of all results and failures, those forgotten too

    @property
    def violation(self) -> Floats:
        return np.asarray(np.fmax(self.outputs[:, len(self._columns) :], 0).sum(axis=1))

    def begin(self, genes: Floats) -> None:
        self.under_way = np.vstack([self.under_way, genes])[-MOST_UNDER_WAY:]

    def end(self, genes: Floats | None) -> None:
        """A design that is under way twice has to end twice."""
        if genes is None or not len(self.under_way):
            self.under_way = self.under_way[:0]
            return
        marks, staying = fingerprints(self.under_way), np.ones(len(self.under_way), bool)
        for mark in fingerprints(genes):
            staying[np.flatnonzero(staying & (marks == mark))[-1:]] = False
        self.under_way = self.under_way[staying]

    def add(self, designs: Population, repeated: bool = True) -> None:
        """A design that is here already takes its new values, which are the mean of its repeats."""
        parts = designs.objectives[:, self._columns], designs.constraints[:, : self._constraints]
        genes, outputs = (
            np.vstack([self.genes, designs.genes]),
            np.vstack([self.outputs, np.hstack(parts)]),
        )
        _, latest, owners = np.unique(
            fingerprints(genes)[::-1], return_index=True, return_inverse=True
        )
        repeats = np.bincount(
            owners, np.append(self.repeats, np.full(designs.size, 1.0 * repeated))[::-1]
        )
        order = np.argsort(-latest)
        rows = len(genes) - 1 - latest[order]
        self.count += len(rows) - len(self.genes)
        self.genes, self.outputs = genes[rows], outputs[rows]
        self.repeats = np.maximum(repeats[order], 1.0)
        if len(rows) > MOST_RESULTS:
            self._forget()

    def clear(self) -> None:
        self.genes = self.failed = self.under_way = self.genes[:0]
        self.outputs, self.repeats = self.outputs[:0], self.repeats[:0]

    def add_failures(self, genes: Floats) -> None:
        self.failed = np.vstack([self.failed, genes])[-MOST_FAILURES:]
        self.count += len(genes)

    def state(self) -> dict[str, Any]:
        return {
            "genes": self.genes,
            "outputs": self.outputs,
            "repeats": self.repeats,
            "failed": self.failed,
            "under_way": self.under_way,
            "count": self.count,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.genes, self.outputs, self.repeats = state["genes"], state["outputs"], state["repeats"]
        self.failed, self.under_way, self.count = (
            state["failed"],
            state["under_way"],
            state["count"],
        )

    def _forget(self) -> None:
        """The oldest of the worst ranked go, a tenth at a time."""
        objectives = np.nan_to_num(self.outputs[:, : len(self._columns)])
        ranks = pareto_ranks(np.ascontiguousarray(penalised(objectives, self.violation)))
        rows = np.sort(np.lexsort((-np.arange(len(ranks)), ranks))[: MOST_RESULTS * 9 // 10])
        self.genes, self.outputs, self.repeats = (
            self.genes[rows],
            self.outputs[rows],
            self.repeats[rows],
        )
