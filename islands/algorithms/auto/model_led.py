"""The default search where a model can pay: it leads, and evolution takes over from its results."""

from time import perf_counter
from typing import Any

import numpy as np

from islands.algorithms.auto.refining import RefiningSearch
from islands.algorithms.auto.search import SMALLEST, Auto
from islands.algorithms.protocol import Task
from islands.algorithms.surrogate.search import Modelling
from islands.core.population import Population
from problems.arrays import Floats

# An evaluation of this length or more lets the search think for a share of the time that it took.
DEAR_SECONDS, THINKING_SHARE, MOST_SAVED_SECONDS = 0.25, 0.5, 10.0
TRIAL = 16  # evaluations from which a cost is judged
# The share of an evaluation's time that the model may take to serve dozens of workers, or hundreds.
DOZENS, SHARE_FOR_DOZENS, LEAST_MODELLED_FOR_DOZENS = 32, 0.15, 0.3
HUNDREDS, SHARE_FOR_HUNDREDS = 100, 0.1
MODEL_ALONE, EVOLUTION_SHARE = 100, 0.3


class ModelLedSearch(Modelling, RefiningSearch):
    """Both hear every result. The model proposes for as long as the search has time to think."""

    def __init__(self, options: Auto, task: Task) -> None:
        super().__init__(options, task)
        self._spent = self._earned = 0.0
        self._cost: float | None = None  # seconds an evaluation, as lately measured
        self._suggestion_seconds = 0.0  # likewise
        self._crowd = 0.0  # the most designs that were lately under way

    @property
    def step(self) -> int:
        return 1 if self._leads() else super().step

    def most_at_once(self) -> int:
        if not self._leads():
            return super().most_at_once()
        return int(self._most_proposals() / self._share_in_time())

    def ask(self, count: int, rng: np.random.Generator) -> Floats:
        parts: list[Floats] = []
        if self._leads() and (share := self._share_in_time()) < 1:
            modelled = [self._modelled(rng) for _ in range(rng.binomial(count, share))]
            rest = [self._evolved(count - len(modelled), rng)] if len(modelled) < count else []
            return np.vstack([*modelled, *rest])
        while len(parts) < count and self._leads():
            shared = self.told >= MODEL_ALONE and self.population.size >= 4
            if shared and rng.random() < EVOLUTION_SHARE:
                parts.append(self._evolved(1, rng))
            else:
                parts.append(self._modelled(rng))
        if len(parts) < count:
            parts.append(self._evolved(count - len(parts), rng))
        return np.vstack(parts)

    def parents(self, pairs: int, rng: np.random.Generator) -> Floats | None:
        self.learning = False  # the schedule has workers do the proposing
        return super().parents(pairs, rng)

    def note_time(self, evaluations: int, seconds: float) -> None:
        cost, weight = seconds / evaluations, min(1.0, evaluations / TRIAL)
        self._cost = cost if self._cost is None else self._cost + weight * (cost - self._cost)
        self._crowd = max(len(self.history.under_way), 0.99 * self._crowd)
        if self._cost >= DEAR_SECONDS:
            if not self.learning:
                self.learning = True
                self.history.add(self.population, repeated=False)
            earned = THINKING_SHARE * seconds / max(1, len(self.history.under_way))
            self._earned += earned * (self._credit_left() < MOST_SAVED_SECONDS)

    def tell(self, designs: Population, rng: np.random.Generator) -> None:
        super().tell(designs, rng)
        dear = (self._cost or 0) >= DEAR_SECONDS
        if self.learning and self.told >= TRIAL and not dear and self._credit_left() <= 0:
            self.learning = False
            self.history.clear()

    def state(self) -> dict[str, Any]:
        return super().state() | {"thinking": [self._spent, self._earned, self._cost]}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._spent, self._earned, self._cost = state.get("thinking", [0.0, 0.0, None])

    def _refines(self) -> bool:
        return not self.learning and super()._refines()

    def _credit_left(self) -> float:
        return self.task.thinking.seconds + self._earned - self._spent

    def _leads(self) -> bool:
        return self.learning and self._credit_left() > 0

    def _share_in_time(self) -> float:
        """Evolution makes the designs that workers would otherwise wait for."""
        under_way, cost = len(self.history.under_way), self._cost or 0
        crowd = max(under_way, self._crowd)
        needed = crowd * max(self._suggestion_seconds, self.proposer.estimated_seconds())
        if crowd >= HUNDREDS:
            return min(1.0, max(0.005, SHARE_FOR_HUNDREDS * cost / needed))
        if crowd >= DOZENS and cost >= DEAR_SECONDS:
            return min(1.0, max(LEAST_MODELLED_FOR_DOZENS, SHARE_FOR_DOZENS * cost / needed))
        return 1.0

    def _modelled(self, rng: np.random.Generator) -> Floats:
        proposer, began = self.proposer, perf_counter()
        design = proposer.propose(rng)
        measured = self.task.thinking.measured
        seconds = perf_counter() - began if measured else proposer.estimated_seconds()
        self._spent += seconds
        self._suggestion_seconds += measured * 0.2 * (seconds - self._suggestion_seconds)
        self.sampled += self.sampled < SMALLEST  # its first designs stand for the random sample
        return design

    def _evolved(self, count: int, rng: np.random.Generator) -> Floats:
        genes = RefiningSearch.ask(self, count, rng)
        if self.learning:
            self.history.begin(genes)
        return genes
