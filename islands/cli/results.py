"""`islands tell`: a study's results from a sheet."""

import contextlib
import math
from pathlib import Path
from typing import Any

import numpy as np

from islands.analysis.result import trials_of
from islands.cli.trials import case_columns, id_column
from islands.engine.submissions import Submission
from islands.exchange.known_calls import CASE_COLUMN, cases_named
from islands.study import Study, tell_all
from islands.trials.table import State
from problems.reading.expected import labels_of
from problems.scoring import AS_GOOD_AS_INFINITE
from problems.space.variables import Variable
from problems.tables import status
from problems.tables.cells import is_blank
from problems.tables.records import Record, Records, gene_of
from problems.tables.status import STATUSES, Status
from problems.text import loose

_NEW = "new"
_REMARKS = (
    "told already, with the same results",
    "without results, and still under way",
    "withdrawn, and passed over",
)
_REPEATED, _EMPTY, _WITHDRAWN = _REMARKS


def tell_file(
    study: Study, path: Path, replace: bool = False, partial: bool = False, as_made: bool = False
) -> str:
    """All rows are checked before any is recorded. Returns a line that says what was done."""
    sheet = _Sheet(study, replace, partial, as_made)
    records = sheet.records(path)
    for record in records:
        try:
            sheet.add(record)
        except ValueError as error:
            place = "" if str(error).startswith(record.place) else f"{record.place}: "
            raise ValueError(f"{place}{error}. Nothing was recorded") from None
    records.announce()
    notes = "".join(f"; {remark}: {ids}" for remark, ids in sheet.remarks.items() if ids)
    if not sheet.told:
        raise ValueError(f"{path} has no new result{notes}")
    asked = {each.trial for each in sheet.told}
    added = [each for each in tell_all(study, sheet.told) if each not in asked]
    notes += f"; added as new trials: {added}" if added else ""
    return f"Recorded {len(sheet.told)} result{'s' * (len(sheet.told) > 1)}{notes}."


class _Sheet:
    def __init__(self, study: Study, replace: bool, partial: bool, as_made: bool) -> None:
        self._replace, self._partial, self._as_made = replace, partial, as_made
        self._schema = schema = study.schema
        trials = trials_of(study.result())
        self._trials = trials = trials.take(trials.states != State.SKIPPED)
        self._rows = {trial: row for row, trial in enumerate(trials.ids.tolist())}
        self._space, self._genes = trials.as_made()
        self._id, self._labels = id_column(schema), [label for label, _ in schema.space.columns()]
        self._needed = [*schema.objectives, *schema.constraints]
        if structure := schema.structure:
            self._needed = [e for e in structure.outputs if e in structure.needed]
            self._needed = self._needed or structure.outputs
        own = {*map(loose, (*schema.labels(), *schema.returned, *schema.arguments))}
        self._statuses = [name for name in status.COLUMNS if name not in own]
        self._needs_status = False
        self._seen: dict[Any, dict[str, float]] = {}
        self.told: list[Submission] = []
        self.remarks: dict[str, list[int]] = {remark: [] for remark in _REMARKS}

    def records(self, path: Path) -> Records:
        schema = self._schema
        may_lack = self._partial or len(self._trials.definitions) > 1 or self._has_parts()
        in_all = [e for e in self._needed if all(e in self._needed_in(c) for c in schema.cases)]
        required = [self._id, *([] if may_lack else in_all)]
        optional = [*schema.returned, *self._labels, *case_columns(schema), *self._statuses]
        optional = [name for name in optional if name not in required]
        key = self._id, frozenset([_NEW])
        records = Records(path, "results", schema.space, required, optional, key=key)
        self._needs_status = records.says_done(self._statuses)
        return records

    def _needed_in(self, case: str) -> list[str]:
        optional = self._schema.expected(case).optional if case in self._schema.cases else ()
        return [name for name in self._needed if name not in optional]

    def add(self, record: Record) -> None:
        outputs = self._outputs(record)
        if loose(record.values[self._id]) == _NEW:
            self._add_new(record, outputs)
            return
        number = record.number(self._id)
        if math.isnan(number) and not outputs:
            return  # a note
        if number not in self._rows:
            waiting = self._trials.ids[self._trials.states == State.UNDER_WAY].tolist()
            raise ValueError(
                f"unknown trial {record.values[self._id]!r}; those under way are {waiting!r:.200}. "
                f"For a design that was never asked for, write {_NEW!r} as its id"
            )
        trial, row = int(number), self._rows[int(number)]
        state, earlier = self._trials.states[row], self._earlier(row)
        if state == State.WITHDRAWN and not (
            self._replace and outputs and not self._differences(record, row)
        ):
            self.remarks[_WITHDRAWN].append(trial)
            return
        self._check_case(record, row)
        made = self._made(record, row)
        values = _by_label(outputs)
        if not outputs or (state == State.UNDER_WAY and not made and _agree(values, earlier)):
            if state == State.UNDER_WAY and trial not in self._seen:
                self.remarks[_EMPTY].append(trial)
            return
        before = self._seen.get(trial, None if state in _OPEN else earlier)
        failed = state == State.FAILED and not all(
            abs(e) < AS_GOOD_AS_INFINITE for e in values.values()
        )
        if before is not None and not made and (failed or _agree(values, before)):
            self.remarks[_REPEATED].append(trial)
        elif before is not None and (trial in self._seen or not self._replace):
            advice = "" if trial in self._seen else "; to correct it, give --replace"
            shown = [*before.values()] if state != State.FAILED else "failed"
            raise ValueError(f"trial {trial} has been told already, as {shown}{advice}")
        else:
            self._seen[trial] = values
            is_again = self._trials.design_ids[row] != trial and len(self._trials.definitions) > 1
            has_rest = not made and state == State.UNDER_WAY and (bool(earlier) or is_again)
            self.told.append(
                self._told(trial, self._trials.cases[row], outputs, has_rest, made or None)
            )

    def _add_new(self, record: Record, outputs: dict[str, Any]) -> None:
        space, cases = self._schema.space, self._schema.cases
        if not outputs:
            return
        genes, values = np.array(record.genes(space)), _by_label(outputs)
        name = record.values.get(CASE_COLUMN, "")
        given = {case: cases[case] for case in cases_named(name, cases)[:1]}
        if not given:
            raise ValueError(f"{CASE_COLUMN} must be one of {list(cases)!r:.200}, not {name!r}")
        for row in np.flatnonzero((self._trials.genes == genes).all(axis=1)).tolist():
            if self._trials.cases[row] in given and _agree(values, self._earlier(row)):
                self.remarks[_REPEATED].append(int(self._trials.ids[row]))
                return
        variables = next(space.designs(genes[None])) | next(iter(given.values()))
        self.told.append(self._told(None, next(iter(given)), outputs, False, variables))

    def _told(
        self, trial: int | None, case: str, outputs: dict[str, Any], has_rest: bool, variables: Any
    ) -> Submission:
        needed = self._needed_in(case)
        failed = any(np.isnan(outputs.get(name, 0)).all() for name in needed)
        if (self._partial or has_rest) and not failed:
            outputs = {name: each for name, each in outputs.items() if not np.isnan(each).all()}
            return Submission(trial, outputs, self._partial, self._replace, variables)
        values = dict.fromkeys(self._schema.returned, math.nan) | outputs
        scoring = self._schema.scoring
        if not failed and (
            self._schema.structure or scoring.failures(np.array([[*values.values()]]))
        ):
            for name in (each for each in needed if each not in outputs):
                raise ValueError(
                    f"{name} has no value. Fill it in, write 'failed', or give --partial"
                )
        return Submission(trial, values, False, self._replace, variables)

    def _outputs(self, record: Record) -> dict[str, Any]:
        """The cells that are filled in, with NaN for those that say that it failed."""
        names, expected = (
            self._schema.returned,
            self._schema.expected(next(iter(self._schema.cases))),
        )
        said = record.status(self._statuses, ())
        if said is Status.FAILED:
            return dict.fromkeys(names, math.nan)
        if said in (Status.PENDING, Status.VOID):
            return {}
        words = {name: loose(record.values.get(name, "")) for name in names}
        failed = {n for n, e in words.items() if e == "nan" or STATUSES.get(e) is Status.FAILED}
        filled = [
            name
            for name, word in words.items()
            if not (name in failed or is_blank(word) or STATUSES.get(word) is Status.PENDING)
        ]
        record.check_status(said, self._needs_status and not failed, filled)
        found: dict[str, Any] = dict.fromkeys(failed, math.nan)
        found |= {name: record.result(name, expected) for name in filled}
        found = {name: found[name] for name in names if name in found}
        return found if self._partial or found.keys() & self._needed else {}

    def _has_parts(self) -> bool:
        return bool(np.isfinite(self._trials.outputs[self._trials.states == State.UNDER_WAY]).any())

    def _earlier(self, row: int) -> dict[str, float]:
        pairs = zip(self._trials.names, self._trials.outputs[row].tolist(), strict=True)
        return {name: each for name, each in pairs if not math.isnan(each)}

    def _check_case(self, record: Record, row: int) -> None:
        slot, stored = self._trials.slots[row], self._trials.cases[row]
        names = [stored, *list(self._schema.cases)[slot : slot + 1]]
        case = record.values.get(CASE_COLUMN, "")
        if case.strip() and not cases_named(case, names):
            raise ValueError(f"its case is {case}, and this trial was asked for {stored}")

    def _differences(self, record: Record, row: int) -> dict[str, Any]:
        """The asked values of the variables for which the row has others."""
        found, cells = {}, self._space.cells(self._genes[[row]])
        for (label, variable), (cell,) in zip(self._space.columns(), cells, strict=True):
            text = record.values.get(label, "")
            differs = text.strip() and cell is not None and text != str(cell)
            if differs and not _shows(record, label, variable, cell):
                found[label] = cell
        return found

    def _made(self, record: Record, row: int) -> dict[str, Any]:
        """A result must not be stored under another design, as when one column was sorted."""
        differences = self._differences(record, row)
        if differences and not self._as_made:
            label, cell = next(iter(differences.items()))
            raise ValueError(
                f"{label} is {record.values[label]}, and this trial was asked with {cell}. If it "
                "was made with that value, give --as-made"
            )
        asked, made = self._trials.variables([row])[0], {}
        for name, variable in self._schema.space.variables.items():
            labels = self._schema.space.labels(name)
            if differences.keys() & labels:
                values = list(asked[name]) if variable.size else [asked[name]]
                for place, label in enumerate(labels):
                    if label in differences:
                        values[place] = _value(record, label, variable.element(place))
                made[name] = values if variable.size else values[0]
        return made


_OPEN = (State.UNDER_WAY, State.WITHDRAWN)


def _value(record: Record, label: str, variable: Variable) -> Any:
    if not variable.words():
        return record.number(label)
    gene = gene_of(record.values[label], label, variable, record.numbers)
    return variable.decode(np.array([gene])).tolist()[0]


def _by_label(outputs: dict[str, Any]) -> dict[str, float]:
    return {
        label: each
        for name, values in outputs.items()
        for label, each in zip(
            labels_of(name, np.shape(values)), np.ravel(values).tolist(), strict=True
        )
    }


def _agree(values: dict[str, float], earlier: dict[str, float]) -> bool:
    """Whether the values say nothing new. A spreadsheet keeps 15 digits."""
    stored = [earlier.get(label, math.nan) for label in values]
    return bool(earlier) and np.allclose(stored, [*values.values()], 1e-13, 0, equal_nan=True)


def _shows(record: Record, label: str, variable: Variable, asked: Any) -> bool:
    """A spreadsheet saves the digits that it shows, so a real may have been rounded to those."""
    assert record.numbers is not None
    text, is_real = record.values[label], isinstance(asked, float) and not variable.has_labels
    with contextlib.suppress(ValueError):
        gene = gene_of(text, label, variable, record.numbers)
        # Among steps, a rounded value that is another step could as well be that design.
        if variable.whole_genes or not is_real:
            return bool(variable.cells(np.array([gene])) == [asked])
    if not is_real or not math.isfinite(typed := record.number(label)):
        return False
    # A workbook keeps every digit whatever it shows, so fewer were typed there.
    half_a_digit = (
        0 if record.numbers.are_exact else 0.5001 * record.numbers.last_digit(label, text)
    )
    return bool(abs(typed - asked) <= max(half_a_digit, 1e-13 * abs(asked)))
