"""Turns designs into calls, one for each case, and the calls' results into entries."""

import itertools
from collections.abc import Callable

import numpy as np

from islands.core.batch import Batch
from islands.engine.state import RunState
from islands.trials.entries import Entry, WorkerNames
from problems.arrays import Floats

KEY, CASE = -2, -1  # a call travels as its design's genes, with these two columns after them


class Calls:
    """A design's key is its id, or a negative number if it had none when its calls were made."""

    def __init__(self, state: RunState, record: Callable[[Entry], list[Entry]]) -> None:
        assert state.assembly is not None
        self._state, self._assembly, self._record = state, state.assembly, record
        self._cases = list(state.assembly.figures)
        self._ids: dict[int, int] = {}
        self._keys = itertools.count(-1, -1)

    def follow(self, state: RunState) -> None:
        assert state.assembly is not None
        self._state, self._assembly = state, state.assembly

    def of_new(self, genes: Floats) -> Floats:
        return self._rows(genes, next(self._keys), self._assembly.order())

    def of_open(self, key: int) -> Floats:
        design = self._assembly.open[key]
        return self._rows(design.genes, key, self._assembly.waiting(design))

    def left_over(self) -> list[tuple[str, Floats]]:
        """By island, what each design that an earlier driver began is still waiting for."""
        return [(design.island, self.of_open(key)) for key, design in self._assembly.open.items()]

    def is_begun(self, call: Floats) -> bool:
        return call[KEY] > 0 or int(call[KEY]) in self._ids

    def skips_the_rest(self, call: Floats) -> bool:
        design = self._assembly.open.get(self._ids.get(int(call[KEY]), int(call[KEY])))
        return design is not None and design.skips_the_rest

    def enter(self, island: str, batch: Batch, workers: WorkerNames | None = None) -> list[Entry]:
        """Returns the designs that these calls complete."""
        if whole := self._as_whole_designs(island, batch, workers):
            return self._record(whole)
        closed, seconds = [], [total / size for size, total in batch.calls for _ in range(size)]
        for row in range(len(batch)):
            measured, failure = batch.measured.get(row), batch.failures.get(row)
            if measured is not None and (misfit := self._assembly.misfit(measured)):
                measured, failure = None, misfit
            names = None if measured is None or failure else list(measured)
            outputs = (
                [*measured.values()]
                if measured and names
                else [np.nan] * len(self._state.plan.schema.outputs)
            )
            one = Batch(
                batch.genes[[row], :KEY],
                np.array([outputs]),
                [(1, seconds[row])],
                {0: failure} if failure else {},
            )
            one.units = {0: batch.units[row]} if row in batch.units and names else {}
            one.folders = {0: batch.folders[row]} if row in batch.folders else {}
            one.gradients = {0: batch.gradients[row]} if row in batch.gradients else {}
            one.steps = [] if row else batch.steps
            worker = workers and WorkerNames(workers.names[row : row + 1], workers.group)
            closed += self._enter(Entry(island, one, worker, names=names), batch.genes[[row]])
        return closed

    def skip(self, island: str, calls: Floats) -> list[Entry]:
        batch = Batch(calls[:, :KEY].copy(), np.empty((len(calls), 0)), [], {})
        return self._enter(Entry(island, batch, kind="skipped"), calls)

    def _as_whole_designs(
        self, island: str, batch: Batch, workers: WorkerNames | None
    ) -> Entry | None:
        """One entry for many rows, if each is all of a new design and they have the same labels."""
        if not self._state.plan.schema.vectorized or len(self._cases) > 1 or len(batch) < 2:
            return None
        layouts = {tuple(each) for each in batch.measured.values()}
        if len(layouts) != 1 or (batch.genes[:, KEY] >= 0).any():
            return None
        if self._assembly.misfit(next(iter(batch.measured.values()))):
            return None
        names, first = [*layouts.pop()], self._state.last_trial + 1
        outputs = np.full((len(batch), len(names)), np.nan)
        outputs[[*batch.measured]] = [[*each.values()] for each in batch.measured.values()]
        ids = list(range(first, first + len(batch)))
        own = Batch(batch.genes[:, :KEY].copy(), outputs, batch.calls, batch.failures)
        own.gradients = batch.gradients
        cases = self._cases * len(ids)
        return Entry(island, own, workers, trials=ids, cases=cases, designs=ids, names=names)

    def _enter(self, entry: Entry, calls: Floats) -> list[Entry]:
        """The calls are of one design."""
        key, first = int(calls[0, KEY]), self._state.last_trial + 1
        design = self._ids.setdefault(key, first) if key < 0 else key
        cases = [self._cases[int(each)] for each in calls[:, CASE]]
        ids = list(range(first, first + len(calls)))
        closed = self._record(entry._replace(trials=ids, cases=cases, designs=[design] * len(ids)))
        if closed:
            self._ids.pop(key, None)
        return closed

    def _rows(self, genes: Floats, key: int, cases: list[str]) -> Floats:
        places = [[key, self._cases.index(case)] for case in cases]
        return np.hstack([np.tile(genes, (len(cases), 1)), np.reshape(places, (-1, 2))])
