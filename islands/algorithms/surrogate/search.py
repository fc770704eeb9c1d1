"""The model-based proposer, and the algorithm that consists of it alone."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

from pydantic.dataclasses import dataclass

from islands.algorithms.proposer import Proposals, Proposer, ProposerSearch, Results, Rng
from islands.algorithms.protocol import Algorithm, Size, Task
from islands.algorithms.surrogate.history import History
from islands.algorithms.surrogate.settings import ModelSettings
from islands.models.features import feature_count
from problems.arrays import Floats, Ints
from topology.graph import CHECKED

if TYPE_CHECKING:
    from islands.algorithms.surrogate.suggestion import Suggestions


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
        if (features := feature_count(task.schema.space)) > (most := ModelSettings.most_features):
            raise ValueError(
                f"Surrogate takes up to {most:,} variables, counting each option of a "
                f"Choice and each pair in a Permutation, and there are {features:,}; use Auto"
            )
        return SurrogateSearch(self, task, [Model(task)])


class SurrogateSearch(ProposerSearch):
    @property
    def step(self) -> int:
        return 1

    def most_at_once(self) -> int:
        return self.proposers[0].available(self)


class Model(Proposer):
    """It proposes one design at a time, so that each knows of those before it."""

    name = "model"

    def __init__(self, task: Task) -> None:
        self.settings, self._task = ModelSettings(), task
        self.history = History(task, self.settings)

    @cached_property
    def _suggestions(self) -> "Suggestions":
        from islands.algorithms.surrogate.suggestion import Suggestions  # loads scipy

        return Suggestions(self._task, self.history, self.settings)

    def available(self, search: ProposerSearch) -> int:
        thinks = self._suggestions.has_first_sample(search.under_way.genes())
        return self.settings.at_once if thinks else 16

    def seconds(self, search: ProposerSearch) -> float:
        return self._suggestions.estimated_seconds()

    def propose(self, search: ProposerSearch, count: int, rng: Rng) -> Proposals:
        return Proposals(self._suggestions.next(search.under_way.genes(), rng))

    def learn(self, search: ProposerSearch, results: Results, rng: Rng) -> None:
        self.history.add(results.designs, repeated=results.evaluated)

    def lose(self, genes: Floats, notes: Ints, failed: bool) -> None:
        if failed:
            self.history.add_failures(genes)

    def forget(self) -> None:
        self.history.clear()

    def state(self) -> dict[str, Any]:
        return self.history.state()

    def restore(self, state: dict[str, Any]) -> None:
        self.history.restore(state)
