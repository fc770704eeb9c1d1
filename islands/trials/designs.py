"""The table of trials with a row for each design, judged by today's problem."""

from typing import Any

import numpy as np

from islands.core.population import Population
from islands.trials.table import State, Trials
from problems.arrays import Flags, Floats, Ints
from problems.failure import Failure
from problems.language.values import Value
from problems.schema import Schema
from problems.structure import Raw


class DesignTable:
    """A design's calls are put together, and a later one takes the place of an earlier.

    Attributes:
        first: The first call of each design.
        calls: All calls, and `owners` the row of each one's design.
        raw: What was measured.
        has_case: By design and case, whether all that is needed has been measured.
        best: The problem's outputs, each at the best that the missing values allow.
        shown: The same, with NaN for what is not known.
        is_counted: Whether it is one of the run's evaluations. One that is only begun is not.
    """

    def __init__(self, trials: Trials, with_parts: bool = False) -> None:
        """`with_parts` takes in what has been told of trials that are still under way."""
        self.schema = schema = trials.schema
        alive = trials.is_measured | (trials.states == State.UNDER_WAY)
        calls = trials.take(np.isin(trials.design_ids, trials.design_ids[alive]))
        self.calls, (firsts, self.owners) = calls, _designs(calls)
        self.first = calls.take(firsts)
        self.ids, self.genes, self.fits = self.first.design_ids, self.first.genes, self.first.fits
        self.raw = Raw(self._merged(with_parts), calls.labels())
        self.failures: dict[int, Failure] = {}
        self.values: dict[str, Value] = {}
        if schema.structure is None:
            self._score()
        else:
            self._assess()
        self.is_whole: Flags = np.asarray(self.has_case.all(axis=1))
        self._add_failed_calls()
        self.best[list(self.failures)] = self.shown[list(self.failures)] = np.nan
        ended = self.count(calls.is_measured | (calls.states == State.SKIPPED))
        # A design that a change has overtaken counts, however far it had got.
        is_earlier = (self.first.sources < len(trials.definitions) - 1) | ~self.fits
        begun = self.count(calls.is_measured) > 0
        self.is_counted = (self.ids > 0) & begun & (is_earlier | (ended >= len(schema.cases)))

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def has_failed(self) -> Flags:
        return np.isin(np.arange(len(self)), list(self.failures))

    def count(self, calls: Flags | Floats) -> Floats:
        """For each design, the sum over its calls."""
        return np.asarray(np.bincount(self.owners, calls, len(self)), float)

    def view(self) -> tuple[Schema, Floats]:
        """For a result: a schema whose extras are all the outputs and formulas, and their table."""
        structure = self.schema.structure
        if structure is None:
            return self.schema, self.shown
        layout = {name: np.array(name) for name in (*structure.outputs, *structure.derived)}
        layout |= {name: self._labels(name, value) for name, value in self.values.items()}
        schema = self.schema.showing(layout)
        places = {label: place for place, label in enumerate(schema.outputs)}
        table = np.full((len(self), len(places)), np.nan)
        for name, value in self.values.items():
            columns = [places[label] for label in layout[name].flat]
            table[:, columns] = value.shown().reshape(len(value.low), -1)
        table[:, : self.shown.shape[1]] = self.shown
        table[list(self.failures)] = np.nan
        return schema, table

    def designs(self, rows: Ints | Flags) -> Population:
        return Population.of(self.genes[rows], self.best[rows], self.schema)

    def _merged(self, with_parts: bool) -> Floats:
        calls, cases = self.calls, len(self.schema.cases)
        outputs = calls.columns(calls.labels())
        has_values = calls.is_measured | (with_parts & (calls.states == State.UNDER_WAY))
        rows = np.flatnonzero(has_values & (calls.slots >= 0))
        raw = np.full((len(self) * cases, outputs.shape[1]), np.nan)
        while len(rows):
            places, at = np.unique(self.owners[rows] * cases + calls.slots[rows], return_index=True)
            raw[places] = np.where(np.isnan(outputs[rows[at]]), raw[places], outputs[rows[at]])
            rows = np.delete(rows, at)
        return raw.reshape(len(self), cases, outputs.shape[1])

    def _score(self) -> None:
        self.best = self.raw.values[:, 0].copy()
        judged = len(self.schema.objectives) + len(self.schema.constraints)
        has_gap = np.asarray(np.isnan(self.best[:, :judged]).any(axis=1))
        self.has_case: Flags = np.ones((len(self), 1), bool)
        for row, failure in self.schema.scoring.failures(self.best).items():
            self.has_case[row] = False
            if not has_gap[row]:
                self.failures[row] = failure
        self.shown = self.best

    def _assess(self) -> None:
        structure = self.schema.structure
        assert structure is not None
        self.has_case = structure.has_cases_in(self.raw)
        self.best = self.shown = np.empty((0, len(self.schema.outputs)))
        if len(self):
            found = structure.assess(np.nan_to_num(self.genes), self.raw)
            self.best, self.shown, self.values = found.outputs, found.shown(), found.values
            self.failures = found.failures
            self._assess_those_outside()

    def _assess_those_outside(self) -> None:
        """Today's variables would give a formula other values than such a design had."""
        assert self.schema.structure is not None
        outside = ~self.first.is_inside
        if not outside.any():
            return
        part = self.first.take(outside)
        space, genes = part.as_made()
        values = space.decode(genes)
        raw = Raw(self.raw.values[outside], self.raw.labels)
        found = self.schema.structure.assess(np.nan_to_num(part.genes), raw, values)
        self.best[outside], self.shown[outside] = found.outputs, found.shown()
        for name, value in self.values.items():
            low, high = (np.broadcast_to(e, (len(self), *e.shape[1:])).copy() for e in value[:2])
            low[outside], high[outside] = found.values[name][:2]
            self.values[name] = value._replace(low=low, high=high)
        rows = np.flatnonzero(outside).tolist()
        self.failures = {row: each for row, each in self.failures.items() if not outside[row]}
        self.failures |= {rows[row]: each for row, each in found.failures.items()}

    def _add_failed_calls(self) -> None:
        """A failure stands unless its case has all that is needed today."""
        calls = self.calls
        for row in np.flatnonzero((calls.states == State.FAILED) & (calls.slots >= 0))[::-1]:
            owner, failure, case = int(self.owners[row]), calls.failures[row], calls.cases[row]
            if not self.has_case[owner, calls.slots[row]]:
                self.failures[owner] = failure.in_case(case)

    def _labels(self, name: str, value: Value) -> Any:
        """Shaped like the value, as in "stress[hot][0]"."""
        cases = [f"[{case}]" for case in self.schema.cases] if value.by_case else [""]
        elements = [f"[{index}]" for index in range(value.low.shape[2])] if value.is_list else [""]
        labels = [name + case + element for case in cases for element in elements]
        shape = [len(cases)] * value.by_case + [len(elements)] * value.is_list
        return np.array(labels, object).reshape(shape)


def _designs(calls: Trials) -> tuple[Ints, Ints]:
    """Each design's first call, and each call's design. They stand in the order that they ended."""
    _, firsts, owners = np.unique(calls.design_ids, return_index=True, return_inverse=True)
    own = calls.ids == calls.design_ids
    firsts[owners[own]] = np.flatnonzero(own)
    rows, ends = np.arange(len(calls)), np.zeros(len(firsts), np.int64)
    np.maximum.at(ends, owners, np.where(calls.sources == calls.sources[firsts][owners], rows, 0))
    order = ends.argsort(kind="stable")
    return firsts[order], order.argsort()[owners]
