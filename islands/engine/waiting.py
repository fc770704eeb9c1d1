"""The calls that wait for a worker, in the order in which they go out."""

from collections import deque
from collections.abc import Iterator
from itertools import chain, compress

import numpy as np

from islands.engine.calls import Call, DesignId
from islands.engine.state import RunState
from problems.arrays import Floats


class WaitingCalls:
    """First come the cases of designs that are begun, then incomplete designs, then new ones.

    A design is taken up only when a worker is free, since the latest results say which case should
    be its first, and whether an incomplete one is still worth its calls. Where the cases share
    their first steps, the others would only wait for the first, so they are held until it ends.
    """

    def __init__(self, state: RunState) -> None:
        self.state = state
        self._holds_back = state.plan.has_shared_steps
        self._ready: deque[Call] = deque()
        self._held: dict[DesignId, list[Call]] = {}
        self._proposed: deque[Call] = deque()

    def __iter__(self) -> Iterator[Call]:
        return chain(self._ready, *self._held.values(), self._proposed)

    def __bool__(self) -> bool:
        """Whether a call can go out at once."""
        return bool(self._ready or self._proposed)

    @property
    def at_once(self) -> int:
        """How many workers one new design keeps busy."""
        return 1 if self._holds_back else len(self.state.plan.schema.cases)

    @property
    def in_hand(self) -> int:
        """How many workers they would keep busy now."""
        new = sum(1 if each.is_brood else each.size for each in self._proposed)
        return sum(each.size for each in self._ready) + self.at_once * new

    @property
    def total(self) -> int:
        begun = sum(each.size for each in chain(self._ready, *self._held.values()))
        return begun + len(self.state.plan.schema.cases) * sum(e.size for e in self._proposed)

    @property
    def has_begun_designs(self) -> bool:
        return bool(self._ready)

    def add_new(self, designs: Call) -> None:
        self._proposed.append(designs)

    def drop_new(self) -> list[Call]:
        dropped, self._proposed = [*self._proposed], deque()
        return dropped

    def add_cases(self, island: str, genes: Floats, design: DesignId) -> None:
        """Those that a design of the table still lacks."""
        cases = [""]
        if assembly := self.state.assembly:
            cases = assembly.waiting(assembly.open[design.number or 0])
        self._ready += (Call(island, genes[None], 1, case, [design]) for case in cases)

    def put_back(self, call: Call) -> None:
        self._ready.appendleft(call)

    def take(self, most: int) -> Call | None:
        """With at most so many rows."""
        if not self._ready and self._proposed:
            designs = _first_rows(self._proposed, most)
            if self.state.assembly is None:
                return designs
            self.begin(designs, self._holds_back)
        return _first_rows(self._ready, most) if self._ready else None

    def begin(self, new: Call, holds_back: bool) -> None:
        """Give each of these designs a call for each case."""
        assembly = self.state.assembly
        designs = [DesignId() for _ in range(new.size)] if assembly else []
        cases = assembly.order() if assembly else [""]
        first, *others = (Call(new.island, new.genes, new.size, each, designs) for each in cases)
        self._ready.append(first)
        if holds_back and others:
            self._held[designs[0]] = others
        else:
            self._ready += others

    def release(self, design: DesignId | None = None) -> bool:
        """Its other cases, or those of the oldest design. Whether any were held."""
        calls = self._held.pop(design or next(iter(self._held), DesignId()), [])
        self._ready.extendleft(reversed(calls))
        return bool(calls)

    def find(self, like: Call) -> Call | None:
        """Take out the latest call of that design and case."""
        for call in reversed(self._ready):
            if call.case == like.case and np.array_equal(call.genes, like.genes):
                self._ready.remove(call)
                return call
        return None

    def remove(self, designs: list[DesignId]) -> list[list[Call]]:
        """Take out the calls of these designs. Those that have some come back, each with its."""
        removed: dict[DesignId, list[Call]] = {each: [] for each in designs}
        for call in self._ready:
            stays = [each not in removed for each in call.designs]
            for row in np.flatnonzero(np.logical_not(stays)).tolist():
                removed[call.designs[row]].append(call.part(slice(row, row + 1)))
            if not all(stays):
                call.genes, call.designs = call.genes[stays], [*compress(call.designs, stays)]
                call.size = len(call.designs)
        self._ready = deque(each for each in self._ready if each.size)
        return [each for each in removed.values() if each]


def _first_rows(calls: deque[Call], most: int) -> Call:
    return calls.popleft() if calls[0].is_brood or calls[0].size <= most else calls[0].split(most)
