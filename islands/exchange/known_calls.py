"""Known results of a problem with outputs: a row for each call, or a column for each case."""

import math
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from islands.core.batch import Batch
from islands.trials.entries import Entry
from problems.arrays import Floats
from problems.failure import Failure
from problems.reading.labels import label_places
from problems.structure import Structure
from problems.tables.cells import is_blank
from problems.tables.records import Record
from problems.text import loose

CASE_COLUMN = "run.case"  # as in evaluations.csv
Results = dict[str, dict[str, float]]  # by case and label


class KnownCalls:
    """`columns` are those with results. `cases` has our name for each of theirs."""

    def __init__(self, structure: Structure, cases: Mapping[str, str], is_exact: bool) -> None:
        """Unless it `is_exact`, a case is known by its name, whatever values it had."""
        self._is_exact = is_exact
        self._structure, self._cases = structure, cases
        self._is_by_call, self.columns = True, list[Any]()
        self._places: dict[Any, tuple[str, str]] = {}  # each column's case and label
        self._case_values: dict[str, tuple[str, Any]] = {}  # by a column such as "load[hot]"
        self._calls: list[tuple[Floats, str, dict[str, float], Failure | None]] = []

    def choose_columns(self, header: list[Any]) -> list[str]:
        """Those of the header that it reads. Their letter case does not matter."""
        structure, texts = self._structure, [each for each in header if isinstance(each, str)]
        marks = label_places(tuple(texts), (CASE_COLUMN, *structure.parameters))
        has_values = bool(structure.parameters) and marks.keys() >= {*structure.parameters}
        self._is_by_call = not structure.has_cases or CASE_COLUMN in marks or has_values
        meanings = {name: ("", name) for name in structure.outputs}
        if not self._is_by_call:
            meanings = {
                f"{name}[{theirs}]": (ours, name)
                for name in structure.outputs
                for theirs, ours in self._cases.items()
            }
        by_element: dict[str, list[str]] = {"": texts}
        for text in texts:
            if found := re.search(r"\[\d+\](?=\s*$)", text):
                by_element.setdefault(found[0], []).append(text)
        for element, own in by_element.items():
            names = {name + element: meaning for name, meaning in meanings.items()}
            for name, place in label_places(tuple(own), tuple(names)).items():
                self._places.setdefault(own[place], (names[name][0], names[name][1] + element))
        self.columns = [*self._places]
        if not self._is_by_call:
            self._case_values = {
                f"{name}[{theirs}]": (ours, value)
                for theirs, ours in self._cases.items()
                for name, value in structure.cases[ours].items()
            }
            marks |= label_places(tuple(texts), tuple(self._case_values))
        return [*self._places, *marks]

    def check(self) -> None:
        if not self._places:
            name, case = self._structure.outputs[0], self._structure.case_names[0]
            example = f"{name}[{case}], or {name} with {CASE_COLUMN}" if case else name
            raise ValueError(f"known has none of the outputs; it needs columns such as {example}")

    def results(self, record: Record) -> Results:
        """Only numbers that are there. It is empty for a call in a case that we lack."""
        own = self._case_of(record) if self._is_by_call else ""
        found: Results = {}
        others = {
            case
            for column, (case, value) in self._case_values.items()
            if self._is_exact and column in record.values and not record.has_value(column, value)
        }
        for column, (case, label) in self._places.items() if own is not None else ():
            if case in others:
                continue
            value = record.result(column, self._structure.expected(own or case), label)
            pairs = enumerate(value) if isinstance(value, list) else ()
            numbers: dict[str, Any] = {f"{label}[{n}]": each for n, each in pairs} or {label: value}
            found.setdefault(own or case, {}).update(
                {n: e for n, e in numbers.items() if isinstance(e, float) and math.isfinite(e)}
            )
        return found

    def add(self, genes: Floats, results: Results, failure: Failure | None) -> None:
        for case, values in list(results.items())[: 1 if failure else None]:
            if values or failure:
                self._calls.append((genes, case, {} if failure else values, failure))

    def entry(self) -> Entry | None:
        if not self._calls:
            return None
        genes, cases, values, failures = map(list, zip(*self._calls, strict=True))
        given = dict.fromkeys(label for each in values for label in each)
        labels = [each for each in self._structure.labels_among(given) if each in given]
        outputs = np.array([[each.get(label, np.nan) for label in labels] for each in values])
        batch = Batch(np.array(genes), outputs, [], {n: e for n, e in enumerate(failures) if e})
        return with_designs(Entry("", batch, kind="known", cases=cases, names=labels))

    def _case_of(self, record: Record) -> str | None:
        structure, name = self._structure, record.values.get(CASE_COLUMN)
        if is_blank(name) or not structure.has_cases:
            if structure.has_cases and not {*structure.parameters} <= record.values.keys():
                raise ValueError(f"{record.place} does not say which case it is of")
            cases = structure.case_names
        else:
            cases = [self._cases[each] for each in cases_named(str(name), self._cases)]
        if not self._is_exact and len(cases) == 1:
            return cases[0]
        for case in cases:
            values = structure.cases[case].items()
            if all(record.has_value(n, e) for n, e in values if n in record.values):
                return case
        return None


def cases_named(cell: str, cases: Collection[str]) -> list[str]:
    """Spreadsheets drop the space around a name, and people change its letter case."""
    return [cell] if cell in cases else [each for each in cases if loose(each) == loose(cell)]


def with_designs(entry: Entry) -> Entry:
    """Calls with the same genes are of one design, until a case comes again."""
    if entry.cases is None:
        return entry
    latest: dict[bytes, tuple[int, set[str]]] = {}
    designs = []
    for row, (genes, case) in enumerate(zip(entry.batch.genes, entry.cases, strict=True)):
        if (key := genes.tobytes()) not in latest or case in latest[key][1]:
            latest[key] = row, set()
        latest[key][1].add(case)
        designs.append(latest[key][0])
    return entry._replace(designs=designs)
