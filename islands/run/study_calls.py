"""The entries of a study whose trials are single calls: one for each case of a design."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from islands.core.batch import Batch
from islands.run.entries import Entry, Kind
from islands.run.state import RunState
from problems.arrays import Floats
from problems.failure import Failed, Failure
from problems.reading.lists import labelled


class Call(NamedTuple):
    trial: int
    design: int
    case: str
    genes: Floats


class StudyCalls:
    def __init__(self, state: RunState) -> None:
        assert state.assembly is not None
        assert state.plan.schema.structure is not None
        self._state, self._assembly = state, state.assembly
        self._structure, self._island = state.plan.schema.structure, state.plan.names[0]

    def under_way(self) -> dict[int, Call]:
        return {
            trial: Call(trial, key, case, design.genes)
            for key, design in self._assembly.open.items()
            for trial, case in design.asked.items()
        }

    def designs_for(self, count: int) -> int:
        """The new designs that it takes to have this many calls."""
        missing = count - len(self._waiting(ruled_out=False))
        return max(0, -(-missing // len(self._structure.cases)))

    def ask(self, count: int, new: Floats) -> Entry | None:
        """First the cases that the designs under way still lack."""
        calls = self._waiting(ruled_out=False)
        for genes in new:
            first = self._state.last_trial + 1 + len(calls)
            cases = enumerate(self._assembly.order(), first)
            calls += [Call(trial, first, case, genes) for trial, case in cases]
        return self._entry("asked", calls[:count]) if calls else None

    def skip(self) -> Entry | None:
        """A trial that has been asked for is never skipped, since its work may have begun."""
        calls = self._waiting(ruled_out=True)
        return self._entry("skipped", calls) if calls else None

    def tell(self, results: Mapping[int, Any]) -> Entry:
        rows: dict[int, dict[str, float]] = {}
        failures: dict[int, Failure] = {}
        for row, (trial, outputs) in enumerate(results.items()):
            if outputs is None or (isinstance(outputs, float) and np.isnan(outputs)):
                failures[row] = Failure("non_finite", "it was told as failed")
                continue
            try:
                measured = labelled(outputs, self._structure.outputs)
                if unusable := self._structure.unusable(measured):
                    failures[row] = unusable
                elif misfit := self._assembly.misfit(measured, next(iter(rows.values()), None)):
                    raise Failed(misfit.reason, misfit.message)
                else:
                    rows[row] = measured
            except Failed as failed:
                why = failed.failure.message.replace("the function returned", "it was told")
                raise ValueError(f"trial {trial} stays under way: {why}") from None
        names = list(next(iter(rows.values()), ()))
        values = np.full((len(results), len(names or self._state.plan.schema.outputs)), np.nan)
        for row, measured in rows.items():
            values[row] = list(measured.values())
        entry = self._entry("results", map(self.under_way().__getitem__, results))
        batch = Batch(entry.batch.genes, values, [(1, 0.0)] * len(results), failures)
        return entry._replace(batch=batch, names=names or None)

    def _waiting(self, ruled_out: bool) -> list[Call]:
        """With the ids that they would get."""
        found = (
            (key, case, design.genes)
            for key, design in self._assembly.open.items()
            if design.is_ruled_out == ruled_out
            for case in self._assembly.waiting(design)
        )
        return [Call(trial, *each) for trial, each in enumerate(found, self._state.last_trial + 1)]

    def _entry(self, kind: Kind, calls: Iterable[Call]) -> Entry:
        trials, designs, cases, genes = map(list, zip(*calls, strict=True))
        batch = Batch(np.array(genes), np.empty((len(trials), 0)), [], {})
        return Entry(self._island, batch, trials=trials, kind=kind, cases=cases, designs=designs)
