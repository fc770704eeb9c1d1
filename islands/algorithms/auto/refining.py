"""The default search on real variables: evolution, with local searches and filling beside it."""

from copy import deepcopy
from dataclasses import asdict
from typing import Any

import numpy as np

from islands.algorithms.auto.filling import Filling
from islands.algorithms.auto.local_searches import MEASUREMENT, LocalSearches
from islands.algorithms.auto.search import ASSUMED_BUDGET, Auto, AutoSearch
from islands.algorithms.auto.surface_filling import SurfaceFilling
from islands.algorithms.protocol import Task
from islands.core.population import Population
from islands.operators.compiled import kernel
from islands.operators.gains import dominance_depths, epsilon_gains, widenings
from problems.arrays import Flags, Floats

FILLED_SHARE, FILLING_STEP = 0.9, 100
RIPPLED_SIZE_PER_ROOT_OF_BUDGET = 0.3  # among local optima, a small population settles too soon
# A child's gain counts up to this share of the front, since infeasible designs lie far behind it.
MOST_GAIN = 0.03
WIDENING_WEIGHT = 3.0  # filling a surface cannot widen it, and no descent goes to its rim


class RefiningSearch(AutoSearch):
    """What a local search finds joins the population, and interpolation spreads it from there."""

    def __init__(self, options: Auto, task: Task) -> None:
        self._local = LocalSearches(task)
        super().__init__(options, task)
        self._filling: Filling | SurfaceFilling | None = None
        self._filling_kind = Filling if len(task.columns) == 2 else SurfaceFilling

    @property
    def step(self) -> int:
        filling = FILLING_STEP * (self._filling is not None)
        return max(super().step, filling) + self._local.waiting()

    def amend(self, proposed: Floats, repaired: Floats) -> None:
        super().amend(proposed, repaired)
        self._local.amend(proposed, repaired)
        if isinstance(self._filling, SurfaceFilling):
            self._filling.amend(proposed, repaired)

    def fail(self, genes: Floats) -> None:
        self._local.fail(genes)

    def withdraw(self, genes: Floats | None = None) -> None:
        self._local.fail(genes)

    def state(self) -> dict[str, Any]:
        filling = self._filling and asdict(self._filling)
        return super().state() | {"local": self._local.state(), "filling": filling}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if "local" in state:
            self._local.restore(state["local"])
            self._filling = state["filling"] and self._filling_kind(**deepcopy(state["filling"]))

    def _refines(self) -> bool:
        return self._local.usable and self.options.adapts

    def _is_polishing(self) -> bool:
        return self._local.allocation.polishing

    def _breed(self, count: int, rng: np.random.Generator) -> Floats:
        parts = [self._local.ask(count)] if self._local.waiting() else []
        count -= sum(map(len, parts))
        if self._filling is not None and (filled := int(FILLED_SHARE * count + rng.random())):
            parts.append(self._filling.next(filled, self._local.columns, rng))
            count -= len(parts[-1])
        if count:
            parts.append(super()._breed(count, rng))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _absorb(self, designs: Population, rng: np.random.Generator) -> None:
        local, before = self._local, self.population.size
        roles = local.tell(designs)
        local.advance(rng)
        children = designs.size
        if roles is not None:
            children -= int(np.count_nonzero(roles))
            designs = designs.take((roles != MEASUREMENT).nonzero()[0])
        if isinstance(self._filling, SurfaceFilling):
            self._filling.tell(*self._feasible(designs))
        if designs.size:
            super()._absorb(designs, rng)
        if before and self._refines():
            trials = children * local.allocation.update(self.told, self._horizon())
            local.earn(trials, self.population, rng)
        if not (local.allocation.filling and self._refines()):
            self._filling = None
        elif self._filling is None and self.population.violation.min() == 0:
            self._filling = self._new_filling()

    def _new_filling(self) -> Filling | SurfaceFilling | None:
        if self._filling_kind is SurfaceFilling:
            return SurfaceFilling.of(*self._feasible(self.population))
        filling = Filling.of(self.population.genes, self._ranked_for_survival(self.population))
        return filling if filling.distances[-1] > 0 else None

    def _feasible(self, designs: Population) -> tuple[Floats, Floats]:
        feasible = designs.take((designs.violation == 0).nonzero()[0])
        return feasible.genes, self.objectives(feasible)

    def _planned_size(self) -> int:
        least = RIPPLED_SIZE_PER_ROOT_OF_BUDGET * self._budget**0.5 * self._local.allocation.rippled
        return max(super()._planned_size(), min(int(least), self._largest))

    def _note_progress(self, ranked: Floats, residents: int, bred: Flags) -> None:
        if self._refines():
            # With many objectives one design seldom dominates another, however good it is.
            measure = dominance_depths if ranked.shape[1] <= 3 else epsilon_gains
            count, gain = _children_gain(measure(ranked, residents), ranked, bred)
            self._local.allocation.note_children(count, gain)

    def _horizon(self) -> int:
        """Under a time limit alone, it plans for a budget that doubles whenever it is reached."""
        return self.task.evaluations or ASSUMED_BUDGET << (self.told // ASSUMED_BUDGET).bit_length()


@kernel
def _children_gain(gains: Floats, ranked: Floats, bred: Flags) -> tuple[int, float]:
    """How many of the last rows were `bred`, and how far they moved the front in all.

    It may overwrite `gains`.
    """
    if ranked.shape[1] == 3:
        widened = widenings(ranked, len(ranked) - len(bred))
        for row in range(len(bred)):
            gains[row] = min(max(gains[row], 0.0) + WIDENING_WEIGHT * widened[row], MOST_GAIN)
    count, total = 0, 0.0
    for row in range(len(bred)):
        if bred[row]:
            count, total = count + 1, total + max(gains[row], 0.0)
    return count, total
