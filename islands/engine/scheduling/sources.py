"""An island as a source of work, with the part of its budget that is spoken for."""

from islands.core.batch import Batch
from islands.engine.state import RunState


class Source:
    def __init__(self, name: str, state: RunState) -> None:
        self.name, self._state, self._record = name, state, state.islands[name]
        self._pace = state.budget.pace(name)
        self.proposed = self._record.told  # designs that count towards its generations
        self.reserved = 0  # evaluations that are asked for, ready or under way
        self.asked: int | None = None  # None unless a call is under way
        self.results: list[Batch] = []  # for its next call
        self.started = self.ready = self.finished = False
        self.paused_until = self.asked_at = 0.0

    def follow(self, state: RunState) -> None:
        """Its island starts again, and its designs under way stay so."""
        self._state, self._record = state, state.islands[self.name]
        self._pace, self.finished = state.budget.pace(self.name), False
        self.proposed = self._record.told + self.reserved

    @property
    def unreserved(self) -> int:
        return self._state.budget.evaluations_left(self.name) - self.reserved

    @property
    def room(self) -> int:
        """How many more designs it may be asked for."""
        return min(self.unreserved, self._state.budget.generation_limit(self.name) - self.proposed)

    @property
    def progress(self) -> tuple[float, float]:
        """In a team it is the work that it has, since the members may have joined late.

        Members with equal work take turns. One that was never asked would fetch no mail either.
        """
        if self._state.plan.has_team:
            return self.reserved / max(1, self.unreserved + self.reserved), self.asked_at
        return (self._record.evaluations + self.reserved) * self._pace, 0.0

    def reserve(self, count: int) -> None:
        """A negative count gives evaluations back."""
        self.reserved += count
        self.proposed += count
