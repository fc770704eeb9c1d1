"""The model-based algorithm. docs/surrogate.md describes the method."""

from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic.dataclasses import dataclass

from islands.algorithms.protocol import Algorithm, Search, Size, Task
from islands.algorithms.surrogate.history import History
from islands.core.population import Population
from problems.arrays import Floats
from topology.graph import CHECKED

if TYPE_CHECKING:
    from islands.algorithms.surrogate.proposer import Proposer

MOST_FEATURES = 2000
MOST_AT_ONCE = 2


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Surrogate(Algorithm):
    """For dear functions: each design is the one that Gaussian processes expect most from.

    `population` only says how many of the best designs the island shows and migrates from, and how
    many evaluations make a generation.
    """

    key = "surrogate"
    avoids_repeats = True
    warm_up_rounds = 3
    population: Size = 10

    def new_search(self, task: Task) -> "SurrogateSearch":
        if (features := feature_count(task)) > MOST_FEATURES:
            raise ValueError(
                f"Surrogate takes up to {MOST_FEATURES:,} variables, counting each option of a "
                f"Choice and each pair in a Permutation, and there are {features:,}; use Auto"
            )
        return SurrogateSearch(self, task)


def feature_count(task: Task) -> int:
    space = task.schema.space
    counts = np.where(space.ordered | (space.high == 1), 1, space.high + 1)
    for span in space.permutations:
        counts[span] = (span.stop - span.start + 1) / 2  # a place for each item, and each pair
    return int(counts.sum())


class Modelling(Search[Any]):
    """The part of a search that keeps a history and proposes from it."""

    def __init__(self, options: Any, task: Task) -> None:
        super().__init__(options, task)
        self.history = History(task)
        self.learning = True  # without, the history is left alone and costs nothing
        self._proposer: Proposer | None = None

    @property
    def proposer(self) -> "Proposer":
        if self._proposer is None:
            from islands.algorithms.surrogate.proposer import Proposer  # loads scipy

            self._proposer = Proposer(self.task, self.layout, self.history)
        return self._proposer

    def expect(self, genes: Floats) -> None:
        super().expect(genes)
        if self.learning:
            self.history.begin(genes)

    def tell(self, designs: Population, rng: np.random.Generator) -> None:
        super().tell(designs, rng)
        if self.learning and designs.size:
            self.history.end(designs.genes)
            self.history.add(designs)

    def amend(self, proposed: Floats, repaired: Floats) -> None:
        super().amend(proposed, repaired)
        if self.learning:
            self.history.end(proposed)
            self.history.begin(repaired)

    def fail(self, genes: Floats) -> None:
        super().fail(genes)
        if self.learning:
            self.history.end(genes)
            self.history.add_failures(genes)

    def withdraw(self, genes: Floats | None = None) -> None:
        super().withdraw(genes)
        self.history.end(genes)

    def receive(self, migrants: Population, rng: np.random.Generator) -> None:
        super().receive(migrants, rng)
        if self.learning:
            self.history.add(migrants, repeated=False)

    def replace(self, designs: Population, rng: np.random.Generator) -> None:
        """What was learned stays true, so the history only grows."""
        super().replace(designs, rng)
        if self.learning:
            self.history.add(designs, repeated=False)

    def state(self) -> dict[str, Any]:
        models = self._proposer.state() if self._proposer and self.learning else None
        learned = {"history": self.history.state(), "models": models, "learning": self.learning}
        return super().state() | learned

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if "history" not in state:  # it was stored by a search without a model
            self.history.add(self.population, repeated=False)
            return
        self.history.restore(state["history"])
        self.learning = state["learning"]
        if state["models"] is not None:
            self.proposer.restore(state["models"])

    def _most_proposals(self) -> int:
        return MOST_AT_ONCE if self.proposer.has_first_sample() else 16


class SurrogateSearch(Modelling):
    @property
    def step(self) -> int:
        return 1

    def most_at_once(self) -> int:
        return self._most_proposals()

    def ask(self, count: int, rng: np.random.Generator) -> Floats:
        return np.vstack([self.proposer.propose(rng) for _ in range(count)])
