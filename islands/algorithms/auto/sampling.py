"""Random designs, from which the other proposers start."""

from dataclasses import dataclass
from typing import Any

from islands.algorithms.proposer import Proposals, Proposer, ProposerSearch, Results, Rng
from problems.arrays import Floats, Ints


@dataclass(frozen=True)
class SamplingSettings:
    share: float = 0.02  # of the budget: a small population soon loses what it has not seen
    most: int = 300


class Sampling(Proposer):
    """Known designs, start points and migrants stand for as many of its own."""

    name = "sampling"

    def __init__(self, least: int, budget: int) -> None:
        settings = SamplingSettings()
        self._left = max(least, min(int(settings.share * budget), settings.most))

    def available(self, search: ProposerSearch) -> int:
        return self._left and self._left - len(search.under_way)

    def propose(self, search: ProposerSearch, count: int, rng: Rng) -> Proposals:
        return Proposals(search.sample(count, rng))

    def learn(self, search: ProposerSearch, results: Results, rng: Rng) -> None:
        self._left = max(0, self._left - results.designs.size)

    def lose(self, genes: Floats, notes: Ints, failed: bool) -> None:
        self._left = max(0, self._left - len(genes)) if failed else self._left

    def state(self) -> dict[str, Any]:
        return {"left": self._left}

    def restore(self, state: dict[str, Any]) -> None:
        self._left = state["left"]
