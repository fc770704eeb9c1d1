"""An island's view of its designs as made: each constraint at its worst within the tolerances."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from islands.algorithms.protocol import Task
from islands.core.identity import keys
from islands.core.population import Population
from islands.models.features import Features
from islands.operators.layout import Layout
from problems.arrays import Floats
from problems.schema import Schema
from problems.scoring import violation

if TYPE_CHECKING:
    from islands.models.as_made import AsMadeModel

Sampler = Callable[[Floats], Floats]  # each design's worst constraints, from the function itself
SURE = 0.95  # the chance of holding that a design needs for the front
FIRST_KEPT, LATEST_KEPT = 300, 1200
GROWTH, EVERY, LATE_GROWTH = 1.1, 10, 1.04  # the results after which it learns again


def new_model(schema: Schema, noisy: bool) -> "AsMadeModel":
    from islands.models.as_made import AsMadeModel  # loads scipy

    assert schema.tolerances is not None
    return AsMadeModel(schema.tolerances, Features(Layout(schema.space)), noisy)


class AsMade:
    """What it says depends only on the results that it last learnt from, so a resume repeats it."""

    def __init__(self, task: Task, sampler: Sampler | None) -> None:
        self._sampler = sampler
        self._model = new_model(task.schema, task.noisy)
        self._results = Population.empty(task.schema)
        self._count = self._learnt = 0
        self._margins: dict[bytes, Floats] = {}

    def add(self, designs: Population) -> bool:
        """Whether its judgement of earlier designs may have changed."""
        if self._sampler is not None or not designs.size:
            return False
        results = Population.join([self._results, designs])
        rows = np.arange(results.size)
        self._results = results.take(np.union1d(rows[:FIRST_KEPT], rows[-LATEST_KEPT:]))
        self._count += designs.size
        last = self._learnt
        if self._count < max(min(GROWTH * last, last + EVERY), LATE_GROWTH * last):
            return False
        self._model.learn(self._results.genes, self._results.constraints, 1 if last else 2)
        self._learnt, self._margins = self._count, {}
        return True

    def worst(self, genes: Floats, constraints: Floats) -> Floats:
        if len(self._margins) > 10 * LATEST_KEPT:
            self._margins = {}
        names = keys(genes)
        if new := [row for row, key in enumerate(names) if key not in self._margins]:
            own = constraints[new]
            if self._sampler is None:
                worst = self._model.judge(genes[new], own).cautious
            else:  # a part that fails is just outside
                worst = np.nan_to_num(self._sampler(genes[new]), nan=1e-9, posinf=1e100)
            margins = np.nan_to_num(np.clip(worst - own, 0, 1e100))
            self._margins.update(zip((names[row] for row in new), margins, strict=True))
        found: Floats = np.reshape([self._margins[key] for key in names], constraints.shape)
        return constraints + found

    def excess(self, designs: Population) -> Floats:
        """What they have beyond their violation as designed."""
        worst = self.worst(designs.genes, designs.constraints)
        return np.maximum(violation(worst) - violation(designs.constraints), 0)

    def state(self) -> dict[str, Any]:
        counts = [self._count, self._learnt]
        return {"model": self._model.state(), "results": self._results._asdict(), "counts": counts}

    def restore(self, state: dict[str, Any]) -> None:
        self._model.restore(state["model"])
        self._results = Population(**state["results"])
        self._count, self._learnt = state["counts"]
