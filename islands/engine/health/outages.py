"""Tells a solver that has stopped working from designs that cannot be solved."""

import math
from itertools import chain

import numpy as np

from islands.core.batch import Batch
from islands.engine.calls import Call
from islands.trials.entries import Entry
from islands.trials.table import State, Trials

SHORTEST_ROW, LONGEST_ROW = 5, 20
BY_CHANCE = 1e-4  # how seldom the failures so far would give such a row
REASON = "it failed during an outage"


class Outages:
    """After a row of failures, a call that has worked is made again. That is the probe.

    If it works, the designs were to blame, and the next row must be twice as long.
    """

    def __init__(self, evaluations: int, failures: int) -> None:
        self._evaluations = evaluations
        self._failures = failures
        self._caution = 1
        self._row: list[int] = []  # the failed calls of its designs
        self._designs = 0
        self._length = 0.0
        self._open: dict[int, list[int]] = {}  # the same, of designs that lack some cases yet
        # By worker, its failures since its last success. Workers report late and out of turn, so
        # another's success from before an outage may cut the row short.
        self._latest: dict[str, list[int]] = {}
        self.is_probing = False
        self.worker = ""  # of the last failure

    def add_calls(self, entry: Entry, first: int, is_vectorized: bool) -> None:
        """Of a problem whose designs take one call each. `first` is the id of its first row."""
        failures, count = entry.batch.failures, len(entry.batch)
        self._follow_workers(entry, first)
        if not failures or (is_vectorized and len(failures) < count):
            self._end_row(entry.batch.evaluations, len(failures))
            return
        self._note_worker(entry)
        for row in range(count):
            if row in failures:
                trial = entry.trials[row] if entry.trials else first + row
                self._lengthen([trial], failures[row].reason)
            else:
                self._end_row(1, 0)

    def add_cases(self, entry: Entry, closed: list[tuple[list[int], Batch]]) -> None:
        """Of one with several. `closed` are the designs that these calls complete."""
        self._follow_workers(entry, 0)
        for row in entry.batch.failures:
            assert entry.designs
            assert entry.trials
            self._open.setdefault(entry.designs[row], []).append(entry.trials[row])
            self._note_worker(entry)
        for designs, batch in closed:
            for row, design in enumerate(designs):
                if (calls := self._open.pop(design, None)) and row in batch.failures:
                    self._lengthen(calls, batch.failures[row].reason)
                else:
                    self._end_row(1, 0)

    @property
    def is_suspected(self) -> bool:
        if self._length < SHORTEST_ROW or self._evaluations <= self._failures:
            return False
        chance = (self._failures + 1) / (self._evaluations + 2)
        needed = np.clip(math.log(BY_CHANCE, chance), SHORTEST_ROW, LONGEST_ROW)
        return bool(self._length >= self._caution * needed)

    def probe(self, trials: Trials) -> Call | None:
        """The latest call that worked, if possible in the case and at the level that fail."""
        worked = trials.take((trials.ids > 0) & trials.fits & (trials.states == State.DONE))
        worked = worked.take(worked.slots >= 0)
        failed = trials.take(trials.ids == self._row[-1])
        if not (len(worked) and len(failed)):
            self.dismiss()
            return None
        likeness = 2 * (worked.slots == failed.slots[0])
        if trials.schema.fidelity:
            likeness += worked.genes[:, -1] == failed.genes[0, -1]
        row, self.is_probing = np.flatnonzero(likeness == likeness.max())[-1], True
        return Call("", worked.genes[[row]], 1, [*trials.schema.cases][worked.slots[row]])

    def dismiss(self) -> None:
        self.is_probing, self._caution = False, 2 * self._caution
        self._latest = {}
        self._end_row(0, 0)

    def withdrawal(self, trials: Trials) -> Entry:
        """Of all that has failed since the row began."""
        ids = [*self._row, *chain(*self._open.values(), *self._latest.values())]
        failed = trials.take(np.isin(trials.ids, ids))
        note = (
            f"{len(failed):,} calls failed in an outage, and were withdrawn. A design that had "
            "worked failed too."
        )
        batch = Batch(failed.genes, np.empty((len(failed), 0)), [], {})
        return Entry(
            "", batch, trials=failed.ids.tolist(), kind="withdrawn", reason=REASON, notes=[note]
        )

    def _follow_workers(self, entry: Entry, first: int) -> None:
        batch = entry.batch
        if not batch.failures and not self._latest:
            return
        names = entry.workers.names if entry.workers else [entry.island] * len(batch)
        for row, name in zip(range(len(batch)), names, strict=False):
            if row in batch.failures:
                trial = entry.trials[row] if entry.trials else first + row
                self._latest.setdefault(name, []).append(trial)
            elif self._latest and not self.is_probing:
                self._latest.pop(name, None)

    def _lengthen(self, calls: list[int], reason: str) -> None:
        """NaN counts half, since it is also how a function says that a design is impossible."""
        self._row += calls
        self._designs += 1
        self._length += 0.5 if reason == "non_finite" else 1

    def _end_row(self, evaluations: int, failures: int) -> None:
        """A call that began before an outage may still end well during it."""
        self._evaluations += evaluations
        self._failures += failures
        if self._row and not self.is_probing:
            self._evaluations += self._designs
            self._failures += self._designs
            self._row, self._designs, self._length = [], 0, 0.0

    def _note_worker(self, entry: Entry) -> None:
        self.worker = entry.workers.names[max(entry.batch.failures)] if entry.workers else ""
