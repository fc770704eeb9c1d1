"""A cheap model of what makes a design good, which picks the most promising of several children."""

from typing import Any

import numpy as np

from islands.core.population import Population, without_nan
from islands.operators.compiled import kernel
from islands.operators.gains import epsilon_gains
from islands.operators.layout import Layout
from islands.operators.threads import one_blas_thread
from problems.arrays import Floats, Ints

MAX_TERMS = 300  # beyond, fitting would cost more than the search itself
DESIGNS_PER_TERM, RIDGE = 4, 0.1
TERMS = 40  # beyond this many, it is fitted less often


class Screen:
    """Ridge regression of recent designs' standing on each gene and its square.

    Standing is the rank of a design's distance from the current front. So one model serves any
    number of objectives, and no outlier can bend it.
    """

    def __init__(self, layout: Layout, columns: Ints, interval: int, empty: Population) -> None:
        self._layout, self._columns = layout, columns
        self._widths = np.where(layout.high > layout.low, layout.high - layout.low, 1)
        self._curved = bool((layout.high - layout.low > layout.whole).any())  # a bit is its square
        terms = len(layout.low) * (1 + self._curved)
        self._usable = terms <= MAX_TERMS and not layout.permutations
        self._window = max(100, DESIGNS_PER_TERM * terms)
        self._interval = interval * max(1, (terms / TERMS) ** 2)
        self._recent, self._unseen = [empty], 0
        self.model: Floats | None = None  # rows: each gene's centre, scale, slope and curvature

    def observe(self, designs: Population, front: Population) -> None:
        if self._usable:
            self._recent.append(designs)
            self._unseen += designs.size
            if self._unseen >= self._interval:
                recent = Population.join(self._recent)
                self._recent, self._unseen = [recent.between(-self._window, recent.size)], 0
                self._fit(self._recent[0], front.objectives.take(self._columns, axis=1))

    def best(self, candidates: Floats, child: Ints, genes: Floats, parents: Ints) -> Floats:
        """Of each `child`'s candidates, the most promising that differs from its parent."""
        assert self.model is not None
        return candidates.take(_best_candidates(self.model, candidates, child, genes, parents), 0)

    def state(self) -> dict[str, Any]:
        recent = Population.join(self._recent)._asdict()
        return {"recent": recent, "unseen": self._unseen, "model": self.model}

    def restore(self, state: dict[str, Any]) -> None:
        self._recent = [Population(**state["recent"])]
        self._unseen, self.model = state["unseen"], state["model"]

    def _fit(self, recent: Population, front: Floats) -> None:
        points = without_nan(np.vstack([front, recent.objectives.take(self._columns, axis=1)]))
        order = np.lexsort((_gains(points, len(front)), -recent.violation))
        model, terms, standing = _terms(recent.genes, order, self._layout.low, self._widths)
        terms = terms if self._curved else terms[:, : len(self._widths)]
        with one_blas_thread():
            gram = terms.T @ terms
            gram.flat[:: len(gram) + 1] += RIDGE * (gram.diagonal() + 1)
            weights = np.linalg.solve(gram, standing @ terms)
        model[2:].flat[: len(weights)] = weights
        self.model = model


@kernel
def _gains(points: Floats, residents: int) -> Floats:
    """In units of the front's range, unless that has shrunk to nothing beside the other values."""
    scaled = np.empty(points.shape)
    for objective in range(points.shape[1]):
        least, most, largest = np.inf, -np.inf, 0.0
        for row in range(len(points)):
            value = points[row, objective]
            largest = max(largest, abs(value))
            if row < residents:
                least, most = min(least, value), max(most, value)
        width = max(most - least, 1e-100 * largest)
        for row in range(len(points)):
            scaled[row, objective] = points[row, objective] / (width if width > 0 else 1.0)
    return epsilon_gains(scaled, residents)


@kernel
def _terms(
    genes: Floats, order: Ints, low: Floats, widths: Floats
) -> tuple[Floats, Floats, Floats]:
    """A model without weights, each design's genes and their squares, and its standing."""
    count, width = genes.shape
    model, terms, standing = np.zeros((4, width)), np.empty((count, 2 * width)), np.empty(count)
    for row in range(count):
        for column in range(width):
            terms[row, column] = (genes[row, column] - low[column]) / widths[column]
            model[0, column] += terms[row, column] / count
    for row in range(count):
        for column in range(width):
            terms[row, column] -= model[0, column]
            model[1, column] += terms[row, column] ** 2 / count
    for column in range(width):
        model[1, column] = 1 / (np.sqrt(model[1, column]) + 1e-12)
    total = 0.0
    for row in range(count):
        standing[order[row]] = np.log(row / count + 0.01)  # above all, learn what makes a child bad
        total += standing[order[row]]
        for column in range(width):
            terms[row, column] *= model[1, column]
            terms[row, width + column] = terms[row, column] ** 2 - 1
    for row in range(count):
        standing[row] -= total / count
    for column in range(width):
        model[0, column] = low[column] + model[0, column] * widths[column]
        model[1, column] /= widths[column]
    return model, terms, standing


@kernel
def _best_candidates(
    model: Floats, candidates: Floats, child: Ints, genes: Floats, parents: Ints
) -> Ints:
    rows, best = np.empty(child[-1] + 1, np.int64), 0.0
    for row in range(len(candidates)):
        score, differs = 0.0, False
        for column in range(candidates.shape[1]):
            z = (candidates[row, column] - model[0, column]) * model[1, column]
            score += z * (model[2, column] + z * model[3, column])
            differs |= candidates[row, column] != genes[parents[row, 0], column]
        score = score if differs else -np.inf
        if row == 0 or child[row] != child[row - 1] or score > best:
            rows[child[row]], best = row, score
    return rows
