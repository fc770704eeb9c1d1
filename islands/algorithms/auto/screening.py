"""A cheap model of what makes a design good, which picks the most promising of several children."""

from typing import Any

import numpy as np

from islands.core.population import Population, without_nan
from islands.operators.layout import Layout
from islands.operators.selection.screening import best_by_regression, regression_terms, scaled_gains
from islands.operators.threads import one_blas_thread
from problems.arrays import Floats, Ints

MAX_TERMS = 300  # beyond, fitting would cost more than the search itself
DESIGNS_PER_TERM, RIDGE = 4, 0.1
FITS, TERMS = 120, 40  # fits in a run, and fewer beyond so many terms


class Screen:
    """Ridge regression of recent designs' standing on each gene and its square.

    Standing is the rank of a design's distance from the current front. So one model serves any
    number of objectives, and no outlier can bend it.
    """

    def __init__(self, layout: Layout, columns: Ints, budget: int, empty: Population) -> None:
        self._layout, self._columns = layout, columns
        self._widths = np.where(layout.high > layout.low, layout.high - layout.low, 1)
        self._curved = bool((layout.high - layout.low > layout.whole).any())  # a bit is its square
        terms = len(layout.low) * (1 + self._curved)
        self._usable = terms <= MAX_TERMS and not layout.permutations
        self._window = max(100, DESIGNS_PER_TERM * terms)
        self._interval = min(max(budget // FITS, 20), 200) * max(1, (terms / TERMS) ** 2)
        self._recent, self._unseen = [empty], 0
        self._model: Floats | None = None
        self._unfitted: Floats | None = None  # the front to fit to, once the model is wanted

    @property
    def model(self) -> Floats | None:
        """Its rows are each gene's centre, scale, slope and curvature."""
        if self._unfitted is not None:
            recent = Population.join(self._recent)
            self._fit(recent.between(0, recent.size - self._unseen), self._unfitted)
            self._unfitted = None
        return self._model

    def observe(self, designs: Population, front: Population) -> None:
        if self._usable:
            self._recent.append(designs)
            self._unseen += designs.size
            if self._unseen >= self._interval:
                recent = Population.join(self._recent)
                self._recent, self._unseen = [recent.between(-self._window, recent.size)], 0
                self._unfitted = front.objectives.take(self._columns, axis=1)

    def best(self, candidates: Floats, child: Ints, genes: Floats, parents: Ints) -> Floats:
        """Of each `child`'s candidates, the most promising that differs from its parent."""
        assert self.model is not None
        return candidates.take(best_by_regression(self.model, candidates, child, genes, parents), 0)

    def state(self) -> dict[str, Any]:
        recent = Population.join(self._recent)._asdict()
        models = {"model": self._model, "unfitted": self._unfitted}
        return {"recent": recent, "unseen": self._unseen} | models

    def restore(self, state: dict[str, Any]) -> None:
        self._recent = [Population(**state["recent"])]
        self._unseen, self._model = state["unseen"], state["model"]
        self._unfitted = state.get("unfitted")

    def _fit(self, recent: Population, front: Floats) -> None:
        points = without_nan(np.vstack([front, recent.objectives.take(self._columns, axis=1)]))
        order = np.lexsort((scaled_gains(points, len(front)), -recent.violation))
        model, terms, standing = regression_terms(
            recent.genes, order, self._layout.low, self._widths
        )
        terms = terms if self._curved else terms[:, : len(self._widths)]
        with one_blas_thread():
            gram = terms.T @ terms
            gram.flat[:: len(gram) + 1] += RIDGE * (gram.diagonal() + 1)
            weights = np.linalg.solve(gram, standing @ terms)
        model[2:].flat[: len(weights)] = weights
        self._model = model
