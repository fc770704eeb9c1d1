"""The entries for what a study is told: results, parts of them, corrections and withdrawals."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from islands.core.batch import Batch
from islands.engine.state import RunState
from islands.plan.definition import same
from islands.trials.entries import Entry, Kind
from islands.trials.table import State, Trials
from problems.arrays import Floats
from problems.failure import Failed, Failure
from problems.reading.returned import labelled, read_outputs
from problems.space import conversion
from problems.space.rules import Rules
from problems.tables.records import Record
from problems.text import look_up

Values = dict[str, float]  # by label
MOST_NOTES = 100  # for one sheet, unless they are corrections; every step writes the list anew
_TOLD_AS_FAILED = Failure("non_finite", "it was told as failed")


class Submission(NamedTuple):
    """With `variables`, it is about that design, and any `trial` was made with those instead."""

    trial: int | None
    outputs: Any
    partial: bool = False
    replace: bool = False
    variables: Mapping[str, Any] | None = None
    errors: Mapping[str, Any] | None = None


class _Call(NamedTuple):
    trial: int
    design: int
    case: str
    genes: Floats


class Submissions:
    """It checks everything and changes nothing, so that all is recorded or none."""

    def __init__(self, state: RunState, trials: Trials, rules: Rules | None = None) -> None:
        self._state, self._trials, self._rules = state, trials, rules
        self._schema, self._labels = state.plan.schema, trials.labels()
        self._rows = {trial: row for row, trial in enumerate(trials.ids.tolist())}
        self._ids = itertools.count(state.last_trial + 1)
        self._first: Values = {}  # whose lists all others must match

    def entries(self, told: Sequence[Submission]) -> list[Entry]:
        return _joined(entry for each in told for entry in self._entries(each))

    def withdrawal(self, trial: int, reason: str) -> Entry:
        if not isinstance(reason, str) or not reason.strip():
            raise ValueError(f"reason must say in words why it is withdrawn, not {reason!r:.100}")
        row = self._row(trial)
        if self._trials.states[row] in (State.WITHDRAWN, State.SKIPPED):
            raise ValueError(f"trial {trial} has been {self._word(row)} already")
        note = f"Trial {trial}, which {self._in_words(row)}, was withdrawn: {reason}"
        return self._entry("withdrawn", self._call(row), {})._replace(reason=reason, notes=[note])

    def _entries(self, told: Submission) -> list[Entry]:
        row = None if told.trial is None else self._row(told.trial)
        if row is not None and self._trials.states[row] != State.UNDER_WAY:
            self._check_correction(told, row)
        try:
            if told.variables is not None:
                *others, entry = self._other_design(told, row)
                return [*others, self._with_errors(entry, told, None)]
            assert row is not None
            return [self._with_errors(self._result(told, row), told, row)]
        except Failed as failed:
            why = re.sub("^returned", "it was told", failed.failure.message)
            state = "the design is not added" if row is None else f"trial {told.trial} stays "
            if row is not None:
                state += "under way" if self._trials.states[row] == State.UNDER_WAY else "as it was"
            raise ValueError(f"{state}: {why}") from None

    def _with_errors(self, entry: Entry, told: Submission, row: int | None) -> Entry:
        """Those of a result's earlier parts stay."""
        errors = dict(self._trials.errors[row] or {}) if row is not None and told.partial else {}
        if not isinstance(told.errors, Mapping | None):
            raise Failed("output", f"errors must be a dict by output, not {told.errors!r:.100}")
        labels = entry.names or self._schema.outputs
        for name, given in (told.errors or {}).items():
            own = [each for each in labels if name in (each, each.rpartition("[")[0])]
            if not own:
                near = look_up(name, labels, "output in errors:")
                raise Failed("output", f"unknown output {name!r} in errors; did you mean {near!r}?")
            values = list(given) if isinstance(given, list | np.ndarray) else [given] * len(own)
            if len(values) != len(own) or not all(map(_is_an_error, values)):
                raise Failed("output", f"the error of {name} must be 0 or more, not {given!r:.100}")
            errors |= zip(own, map(float, values), strict=True)
        return entry._replace(errors=[errors]) if errors else entry

    def _check_correction(self, told: Submission, row: int) -> None:
        state = self._trials.states[row]
        if state == State.SKIPPED:
            raise ValueError(f"trial {told.trial} was skipped, and never asked for")
        if told.replace:
            return
        if state == State.WITHDRAWN:
            raise ValueError(
                f"trial {told.trial} was withdrawn ({self._trials.reasons[row]}); "
                "to take its result after all, tell it with replace"
            )
        raise ValueError(
            f"trial {told.trial} has been told already, and its first result stands; "
            "to correct it, tell it with replace"
        )

    def _result(self, told: Submission, row: int) -> Entry:
        call, waits = self._call(row), self._trials.states[row] == State.UNDER_WAY
        earlier = self._values(row)
        if not waits and not told.partial:  # only outputs that the problem no longer has stay
            earlier = {n: each for n, each in earlier.items() if n not in self._labels}
        held = self._of_earlier_calls(row)
        given = self._read(told, call.case, may_lack=bool(held or (earlier and waits)))
        for name in [] if told.replace or given is None else given.keys() & earlier.keys():
            if given is not None and given[name] != earlier[name]:
                raise Failed(
                    "output", f"{name} was told as {earlier[name]}; use replace to correct it"
                )
        values = None if given is None else earlier | given
        entry = self._judged(call, values, held, told.partial and waits)
        now = "failed" if values is None else _shown(values)
        if not waits:
            note = f"Trial {call.trial}, which {self._in_words(row)}, was corrected to {now}."
        elif told.replace and earlier:
            note = f"Trial {call.trial}, which had {_shown(earlier)} so far, now has {now}."
        elif entry.kind == "partial":
            return entry
        elif call.trial in self._state.outside:
            note = f"Trial {call.trial} was told, and no longer fits the problem."
        elif self._is_usual(entry):
            return entry
        else:
            note = f"Trial {call.trial} has completed the design {call.design} with {now}."
        return entry._replace(notes=[note], reason="" if waits else "corrected")

    def _other_design(self, told: Submission, row: int | None) -> list[Entry]:
        """A trial that was made with other values is withdrawn, and that design is added."""
        assert told.variables is not None
        given = told.variables if row is None else self._variables(row) | dict(told.variables)
        genes, case = self._design(given, is_lenient=row is not None)
        broken = self._rules.first_broken(genes[None])[0] if self._rules else -1
        if self._rules and broken >= 0 and row is None:
            raise ValueError(f"the design breaks the rule {self._rules.names[broken]!r}")
        trial = next(self._ids)
        call = _Call(trial, self._design_id(genes, case) or trial, case, genes)
        self._calls.setdefault(genes.tobytes(), []).append(call)
        earlier = self._values(row) if row is not None and told.partial else {}
        values = self._read(told, case, may_lack=False)
        entry = self._judged(call, None if values is None else earlier | values, {}, told.partial)
        note = f"Trial {trial} was added, with {given!r:.500}."
        if broken >= 0 or not conversion.inside(self._schema.space, genes[None])[0]:
            note += " It does not fit the problem, so it only teaches the model."
        added = entry._replace(notes=[note], for_front=bool(broken < 0))
        if row is None or told.trial is None or self._trials.states[row] == State.WITHDRAWN:
            return [added]
        return [
            self.withdrawal(told.trial, f"it was made with other values, as trial {trial}"),
            added,
        ]

    def _design(self, variables: Any, is_lenient: bool) -> tuple[Floats, str]:
        if not isinstance(variables, Mapping):
            raise ValueError(f"a design is a dict by variable, not {variables!r:.100}")
        space, cases = self._schema.space, self._schema.cases
        names = [*self._schema.arguments, *(label for label, _ in space.columns())]
        for name in variables.keys() - names:
            near = look_up(name, names, "variable")
            raise ValueError(f"unknown variable {name!r}; did you mean {near!r}?")
        genes = np.array([Record("the design", variables).genes(space, is_lenient)])
        genes = space.conditions.settled(genes) if space.conditions else genes
        genes = self._rules.matched(genes) if self._rules else genes
        for case, values in cases.items():
            if all(name in variables and same(variables[name], e) for name, e in values.items()):
                return genes[0], case
        raise ValueError(f"the design needs the values of one of the cases {cases!r:.500}")

    @cached_property
    def _calls(self) -> dict[bytes, list[_Call]]:
        """By genes: those that count, and those that are being added."""
        trials, found = self._trials, dict[bytes, list[_Call]]()
        alive = (trials.states != State.WITHDRAWN) & (trials.states != State.SKIPPED)
        for call in map(self._call, np.flatnonzero(alive & (trials.ids > 0)).tolist()):
            found.setdefault(call.genes.tobytes(), []).append(call)
        return found

    def _design_id(self, genes: Floats, case: str) -> int | None:
        """Of a design with these genes that still lacks this case."""
        calls = self._calls.get(genes.tobytes(), [])
        taken = {each.design for each in calls if each.case == case}
        return next((each.design for each in calls if each.design not in taken), None)

    def _read(self, told: Submission, case: str, may_lack: bool) -> Values | None:
        """None if it failed."""
        outputs, names = told.outputs, self._schema.returned
        if outputs is None or (isinstance(outputs, float) and math.isnan(outputs)):
            return None
        if told.partial or (may_lack and isinstance(outputs, Mapping)):
            if not isinstance(outputs, Mapping) or not outputs:
                raise Failed("output", f"a part is a dict of outputs by name, not {outputs!r:.100}")
            for name in outputs.keys() - names:
                near = look_up(name, names, "output")
                raise Failed("output", f"unknown output {name!r}; did you mean {near!r}?")
            names = [name for name in names if name in outputs]
        expected = self._schema.expected(self._today(case))._replace(names=names)
        if self._schema.structure is not None:
            values = labelled(outputs, expected)
        else:
            values = dict(zip(names, read_outputs(outputs, expected)[0].tolist(), strict=True))
        for name in (n for n, each in values.items() if told.partial and math.isnan(each)):
            raise Failed("output", f"{name} is NaN; leave it out, or tell None if the trial failed")
        return values

    def _judged(self, call: _Call, values: Values | None, held: Values, partial: bool) -> Entry:
        """`held` is what earlier calls have measured of the same design and case."""
        schema, structure = self._schema, self._schema.structure
        if values is None:
            return self._entry("results", call, {}, _TOLD_AS_FAILED)
        whole = held | values
        present = {*map(structure.output_of, whole)} if structure else {*whole}
        case = self._today(call.case)
        optional = schema.expected(case).optional
        lacking = [name for name in schema.returned if name not in present and name not in optional]
        if structure is not None:
            self._check_lists(values, case)
        if partial and lacking:
            return self._entry("partial", call, values)
        needed = structure.needed if structure else {*schema.objectives, *schema.constraints}
        for name in filter(needed.__contains__, lacking):
            raise Failed("output", f"{name} is missing; to tell a part of a result, use partial")
        if structure is not None:
            failure = structure.unusable(whole, case)
            own = [e for e in structure.labels_among(whole) if e in whole or e not in optional]
            own = [] if held else own
            ordered = dict.fromkeys(own, math.nan) | values
            return self._entry("results", call, {} if failure else ordered, failure)
        row = np.array([[whole.get(name, math.nan) for name in schema.outputs]])
        failure = schema.scoring.failures(row).get(0)
        judged = dict(zip(schema.outputs, row[0].tolist(), strict=True))
        own_values = {n: each for n, each in judged.items() if n in values or n not in held}
        others = {name: each for name, each in values.items() if name not in judged}
        return self._entry("results", call, own_values | others, failure)

    def _check_lists(self, values: Values, case: str) -> None:
        """A list keeps the length that it first had."""
        structure = self._schema.structure
        assert structure is not None
        first = [*(e for e in self._labels if e in self._trials.names), *self._first]
        if misfit := structure.misfit(values, dict.fromkeys(first)):
            raise Failed(misfit.reason, misfit.message)
        if not structure.unusable(values, case):
            self._first |= values

    def _today(self, case: str) -> str:
        """A trial may be of a case that has since been dropped."""
        return case if case in self._schema.cases else next(iter(self._schema.cases))

    def _is_usual(self, entry: Entry) -> bool:
        """Whether it holds exactly what a call returns."""
        structure = self._schema.structure
        if entry.names is None:
            return True
        if structure is None or not entry.cases:
            return False
        optional = structure.expected(self._today(entry.cases[0])).optional
        labels = structure.labels_among(entry.names)
        return entry.names == [e for e in labels if e in entry.names or e not in optional]

    def _entry(
        self, kind: Kind, call: _Call, values: Values, failure: Failure | None = None
    ) -> Entry:
        names: list[str] | None = list(values)
        outputs = np.array([list(values.values())])
        if kind == "results" and not values:
            names, outputs = None, np.full((1, len(self._schema.outputs)), np.nan)
        elif kind == "results" and names == self._schema.outputs and not self._schema.structure:
            names = None
        calls = [(1, 0.0)] if kind == "results" else []
        batch = Batch(call.genes[None], outputs, calls, {0: failure} if failure else {})
        return Entry(
            self._state.plan.names[0],
            batch,
            trials=[call.trial],
            kind=kind,
            cases=[call.case],
            designs=[call.design],
            names=names,
        )

    def _row(self, trial: int) -> int:
        if trial not in self._rows:
            waiting = list(self._state.under_way)
            those = f"; those under way are {waiting!r:.200}" if self._state.plan.study else ""
            raise ValueError(f"unknown trial {trial}{those}")
        return self._rows[trial]

    def _call(self, row: int) -> _Call:
        trials, slot = self._trials, self._trials.slots[row]
        case = list(self._schema.cases)[slot] if slot >= 0 else trials.cases[row]
        return _Call(int(trials.ids[row]), int(trials.design_ids[row]), case, trials.genes[row])

    def _variables(self, row: int) -> dict[str, Any]:
        made = self._trials.variables([row])[0]
        return {name: made[name] for name in self._schema.arguments if name in made}

    def _values(self, row: int) -> Values:
        pairs = zip(self._trials.names, self._trials.outputs[row].tolist(), strict=True)
        return {name: each for name, each in pairs if math.isfinite(each)}

    def _of_earlier_calls(self, row: int) -> Values:
        trials = self._trials
        if trials.design_ids[row] == trials.ids[row]:
            return {}
        own = self._rows_by_design[int(trials.design_ids[row])]
        rows = [e for e in own if trials.slots[e] == trials.slots[row] >= 0]
        return {n: e for other in rows if other != row for n, e in self._values(other).items()}

    @cached_property
    def _rows_by_design(self) -> dict[int, list[int]]:
        """Of the calls that have been measured."""
        found = defaultdict[int, list[int]](list)
        for row in np.flatnonzero(self._trials.is_measured).tolist():
            found[int(self._trials.design_ids[row])].append(row)
        return found

    def _word(self, row: int) -> str:
        return State(self._trials.states[row]).name.lower().replace("_", " ")

    def _in_words(self, row: int) -> str:
        state = self._trials.states[row]
        if state == State.DONE:
            return f"had {_shown(self._values(row))}"
        return "had failed" if state == State.FAILED else f"was {self._word(row)}"


def _is_an_error(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf


def _shown(values: Values) -> str:
    return ", ".join(f"{name} = {each!r}" for name, each in values.items())[:1000]


def _joined(entries: Iterable[Entry]) -> list[Entry]:
    """Neighbours that are alike become one entry."""

    def alike(entry: Entry) -> tuple[Any, ...]:
        own = entry.kind, entry.names, entry.reason, entry.for_front
        return *own, entry.rebuilds, entry.errors is None

    joined = []
    for _, group in itertools.groupby(entries, alike):
        parts = list(group)
        lists = {
            name: [each for part in parts for each in getattr(part, name) or ()] or None
            for name in ("trials", "cases", "designs", "errors", "notes")
        }
        if len(notes := lists["notes"] or []) > MOST_NOTES and not parts[0].reason:
            lists["notes"] = [
                *notes[:MOST_NOTES],
                f"{len(notes) - MOST_NOTES:,} more trials came with these.",
            ]
        joined.append(parts[0]._replace(batch=Batch.join([e.batch for e in parts]), **lists))  # type: ignore[arg-type]
    return joined
