"""The islands as sources of designs: what each may still spend, and whose turn it is."""

import math
from typing import NamedTuple

from islands.core.batch import Batch
from islands.engine.state import RunState

BARRIER_POLL_SECONDS = 0.02
OVERDUE_SECONDS = 2.0  # then the other islands stand in for one that has not answered


class AskIsland(NamedTuple):
    """Tell the island these results, and ask it for so many designs or pairs of parents."""

    island: str
    results: Batch | None
    designs: int
    pairs: bool
    last: bool


class Source:
    def __init__(self, name: str, state: RunState) -> None:
        self.name = name
        self.reserved = state.begun(name)  # evaluations that are asked for, waiting or under way
        self.revisits = 0  # designs under way that the budget has counted before
        self.asked: int | None = None  # None unless a request is under way
        self.asked_at = self.paused_until = 0.0
        self.follow(state)

    def follow(self, state: RunState) -> None:
        """Its island starts again, and its designs under way stay so."""
        self._state, self._record = state, state.islands[self.name]
        self._pace = state.budget.pace(self.name)
        self.proposed = self._record.told + self.reserved  # they count towards its generations
        self.unheard = 0  # results in the journal that it will meet as it repeats its steps
        self.finished = False
        self.lose()

    def lose(self) -> None:
        self.reserve(-(self.asked or 0))
        self.asked = None
        self.started = False  # it has been sent all results so far, and gets later ones from here
        self.ready = False
        self._results: list[Batch] = []

    def reserve(self, count: int) -> None:
        """A negative count gives evaluations back."""
        self.reserved += count
        self.proposed += count

    def pass_on(self, batch: Batch) -> None:
        if self.started:
            self._results.append(batch)

    def take_results(self) -> list[Batch]:
        results, self._results = self._results, []
        return results

    @property
    def is_free(self) -> bool:
        return self.asked is None and self.ready and not self.finished

    @property
    def unreserved(self) -> int:
        return self._state.budget.evaluations_left(self.name) - self.reserved

    @property
    def room(self) -> int:
        """How many more designs it may be asked for."""
        return min(self.unreserved, self._state.budget.generation_limit(self.name) - self.proposed)

    def progress(self) -> tuple[float, ...]:
        """In a team it is the work that it has, since the members may have joined late.

        Members with equal work take turns. One that was never asked would fetch no mail either.
        """
        done = (self._record.evaluations - self.unheard + self.reserved) * self._pace
        if self._state.plan.has_team:
            return self.reserved / max(1, self.unreserved + self.reserved), self.asked_at, done
        return (done,)

    def request(self, count: int, last: bool, now: float) -> AskIsland:
        self.asked, self.asked_at = count, now
        self.reserve(count)
        results, pairs = self.take_results(), self._state.plan.broods is not None
        return AskIsland(self.name, Batch.join(results) if results else None, count, pairs, last)


def in_turn(sources: list[Source]) -> list[Source]:
    """Those that have designs to give. The one that is furthest behind its share comes first."""
    able = [each for each in sources if each.room + each.unheard > 0]
    return sorted(able, key=Source.progress) if len(able) > 1 else able


def shared_out(able: list[Source], wanted: int, workers: int) -> dict[Source, int]:
    """Once each free worker has its own, the rest waits for whichever is furthest behind."""
    counts, portion = {}, math.ceil(wanted / max(1, min(len(able), workers)))
    for source in able:
        if wanted > 0:
            counts[source] = min(portion, wanted, source.room)
            wanted -= counts[source]
    return counts
