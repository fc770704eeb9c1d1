"""Known results of a problem with outputs: a row for each call, or a column for each case."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from islands.core.batch import Batch
from islands.run.entries import Entry
from problems.arrays import Floats
from problems.cells import is_blank, to_cell
from problems.failure import Failure
from problems.records import Record
from problems.structure import Structure

CASE_COLUMN = "run.case"  # as in evaluations.csv
Results = dict[str, dict[str, float]]  # by case and label


class KnownCalls:
    """It reads the `columns` of the `header`. `cases` has our name for each of theirs."""

    def __init__(
        self, structure: Structure, header: Iterable[Any], cases: Mapping[str, str]
    ) -> None:
        self._structure, self._cases = structure, cases
        names = {str(each).strip(): each for each in header}
        marks = [CASE_COLUMN] if CASE_COLUMN in names else structure.parameters
        self._is_by_call = not structure.has_cases or (bool(marks) and {*marks} <= names.keys())
        self._places: dict[Any, tuple[str, str]] = {}  # each column's case and label
        for name, column in names.items():
            stem, element = re.fullmatch(r"(.*?)((?:\[\d+\])?)", name, re.S).groups()  # type: ignore[union-attr]
            for text, rest in ((name, ""), (stem, element)):
                for output, case in self._meanings(text):
                    self._places.setdefault(column, (case, output + rest))
        self.columns = [
            *self._places,
            *(e for e in (CASE_COLUMN, *structure.parameters) if e in names),
        ]
        self._calls: list[tuple[Floats, str, dict[str, float], Failure | None]] = []

    def _meanings(self, text: str) -> Iterable[tuple[str, str]]:
        if self._is_by_call:
            return [(text, "")] if text in self._structure.outputs else []
        output, _, case = text.removesuffix("]").partition("[")
        is_ours = output in self._structure.outputs and case in self._cases
        return [(output, self._cases[case])] if is_ours else []

    def check(self) -> None:
        if not self._places:
            name, case = self._structure.outputs[0], self._structure.case_names[0]
            example = f"{name}[{case}], or {name} with {CASE_COLUMN}" if case else name
            raise ValueError(f"known has none of the outputs; it needs columns such as {example}")

    def results(self, record: Record) -> Results:
        """Only numbers that are there. It is empty for a call in a case that we lack."""
        own = self._case_of(record) if self._is_by_call else ""
        found: Results = {}
        for column, (case, label) in self._places.items() if own is not None else ():
            value = record.numbers_in(column)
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
        named = {e: ours for theirs, ours in self._cases.items() for e in (theirs, to_cell(theirs))}
        if is_blank(name) or not structure.has_cases:
            if structure.has_cases and not {*structure.parameters} <= record.values.keys():
                raise ValueError(f"{record.place} does not say which case it is of")
            cases = structure.case_names
        else:
            cases = [named[each] for each in [str(name).strip()] if each in named]
        for case in cases:
            values = structure.cases[case].items()
            if all(record.has_value(n, e) for n, e in values if n in record.values):
                return case
        return None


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
