"""Designs that were evaluated before this run."""

import math
import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from islands.analysis.designs import Designs, columns_of, of_todays_model
from islands.analysis.result import Result, all_designs
from islands.core.batch import Batch
from islands.core.notices import log
from islands.exchange.known_calls import KnownCalls, Results
from islands.exchange.renewal import not_yet_in
from islands.plan.definition import Definition
from islands.trials.builder import table_of
from islands.trials.entries import SIMILAR, Entry
from problems.arrays import Floats
from problems.failure import Failure
from problems.problem import Problem
from problems.scoring import AS_GOOD_AS_INFINITE
from problems.space import conversion
from problems.space.variables import OutOfRange
from problems.tables import status
from problems.tables.cells import is_blank
from problems.tables.records import Block, Gap, Record, Records
from problems.tables.status import STATUSES, Status
from problems.text import loose

FAILURE_COLUMN = "run.failure"  # as in evaluations.csv
_GAPS, _OUTSIDE, _BROKEN = "have gaps", "are outside today's variables", "break a rule"
_PENDING, _OTHER_VALUE = "are still pending", "have another value than assume gives"
_VOID = "were withdrawn, skipped or superseded"
_OTHER_CASE = "are of a case that the problem lacks, or that has other values now"
_ONLY_TEACH = ", and only teach the model"
_KNOWN_FAILURE = Failure("non_finite", "it is known to fail")


def read_known(
    sources: list[Any],
    problem: Problem,
    assume: Mapping[str, Any] | None = None,
    is_similar: bool = False,
) -> list[Entry]:
    """The usable rows of the sources. A notice counts the others, by kind."""
    if not isinstance(assume, Mapping | None):
        raise ValueError(f"assume must be a dict of values by variable, not {assume!r:.100}")
    reader, found = _Reader(problem, assume or {}, is_similar), list[Entry]()
    for source in sources:
        entries = reader.read(source)  # a run holds what it knew, so two sources may share rows
        found += not_yet_in(entries, table_of(found, problem.schema)) if found else entries
    reader.report(found)
    return found


def sources_in(known: Any) -> list[Any]:
    several = isinstance(known, list | tuple) and any(map(_is_source, known))
    return [e if _is_source(e) else [e] for e in known] if several else [known]


class _LeftOut(Exception):
    """Its arguments are the kind of row, and where and why this one is of that kind."""


class _Reader:
    def __init__(self, problem: Problem, assume: Mapping[str, Any], is_similar: bool) -> None:
        self._is_similar = is_similar
        self._word = SIMILAR if is_similar else "known"
        self._problem, self._schema, self._assume = problem, problem.schema, assume
        space = problem.schema.space
        self._labels = [label for label, _ in space.columns()]
        self._needed = (
            [] if problem.schema.structure else [*problem.objectives, *problem.constraints]
        )
        self._calls: KnownCalls | None = None
        self._statuses, self._needs_status = list[str](), False
        # By column: the values of variables that earlier designs lack, and of those we lack.
        self._filled: dict[str, Any] = {}
        self._dropped: dict[str, Any] = {}
        for name, value in assume.items():
            if name in space.variables:
                genes = np.array([space.encode(name, value)])
                values = space.variables[name].decode(genes)[0].tolist()
                self._filled |= zip(space.labels(name), values, strict=True)
            else:
                is_array = isinstance(value, list | np.ndarray)
                parts = enumerate(value) if is_array else ()
                self._dropped |= {f"{name}[{i}]": each for i, each in parts} or {name: value}
        self._unmatched = set(self._dropped)
        self._rows, self._left_out, self._firsts = 0, Counter[str](), dict[str, str]()
        self._only_teaching = Counter[str]()

    def read(self, source: Any) -> list[Entry]:
        schema, is_run = self._schema, False
        cases = {case: case for case in schema.cases}
        if isinstance(source, Designs) and self._is_similar:  # its cases may have other values
            source, is_run = self._columns_of_run(source), True
        elif isinstance(source, Designs):
            slots = Definition(source.schema, dict(self._assume)).slots_in(Definition(schema))
            cases = {case: list(cases)[slot] for case, slot in slots.items() if slot >= 0}
            source, is_run = self._columns_of_run(source), True
        required = [each for each in (*self._labels, *self._needed) if each not in self._filled]
        own = {*map(loose, (*schema.labels(), *schema.returned, *schema.arguments, *self._dropped))}
        notes = [name for name in (FAILURE_COLUMN, *status.COLUMNS) if name not in own]
        optional = [*schema.extras, *self._filled, *self._dropped, *notes]
        if schema.structure:
            self._calls = calls = KnownCalls(schema.structure, cases, not self._is_similar)
            records = Records(
                source, self._word, schema.space, required, optional, calls.choose_columns
            )
            calls.check()
        else:
            records = Records(source, self._word, schema.space, required, optional)
        self._statuses = [name for name in notes if name != FAILURE_COLUMN]
        self._needs_status = records.says_done(self._statuses)
        arrays = schema.space.variables.keys() & records.names
        given = {*records.names, *(e for name in arrays for e in schema.space.labels(name))}
        if records.names and (missing := [name for name in required if name not in given]):
            advice = "; give its value with assume" if missing[0] in self._labels else ""
            raise ValueError(
                f"{self._word} has no {missing[0]!r}; it has {sorted(map(str, given))[:20]}{advice}"
            )
        self._unmatched -= given
        others = [str(name) for name in records.others if not str(name).startswith("run.")]
        if others and not is_run:
            log.warning(
                f"{records.source}: passed over the columns {others!r:.500}. If one of them was a "
                "variable, give the value that it has now with assume."
            )
        filled = {label: value for label, value in self._filled.items() if label not in given}
        batch = self._block(records.block.with_constants(filled), notes, is_run)
        records.announce()
        entry = self._calls.entry() if self._calls else Entry("", batch, kind="known")
        origin = SIMILAR if self._is_similar else ""
        return [entry._replace(island=origin)] if entry and len(entry.batch) else []

    def report(self, entries: list[Entry]) -> None:
        for name in () if self._is_similar else sorted(self._unmatched):
            raise ValueError(f"assume has {name!r}, which is no variable here and none of known")
        count = sum(len({*e.designs}) if e.designs else len(e.batch) for e in entries)
        failures = sum(len(each.batch.failures) for each in entries)
        failed = f", of which {failures:,} failed" if failures else ""
        reasons = [
            f"{number:,} {kind}{use} (the first: {self._firsts[kind + use]})"
            for counts, use in ((self._left_out, ""), (self._only_teaching, _ONLY_TEACH))
            for kind, number in counts.items()
        ]
        if reasons:
            used = f"{count:,} of {self._rows:,} {self._word} designs{failed}"
            log.warning(f"Using {used}; {'; '.join(reasons)}.")
        else:
            log.info(f"Using {count:,} {self._word} designs{failed}.")

    def _columns_of_run(self, source: Designs) -> dict[str, list[Any]]:
        """Its results hold only for the values that its own variables had."""
        parts = all_designs(source) if isinstance(source, Result) else [of_todays_model(source)]
        space = source.schema.space
        for name in space.variables.keys() - self._schema.space.variables.keys():
            if not set(space.labels(name)) <= {*self._labels, *self._dropped}:
                raise ValueError(
                    f"{self._word} has the variable {name!r}, which this problem lacks, so its "
                    "results may not hold. Give the value that it has now, as in "
                    f"assume={{{name!r}: ...}}"
                )
        for name in space.variables.keys() & self._schema.space.variables.keys():
            if lost := set(space.labels(name)) - {*self._labels, *self._dropped}:
                raise ValueError(
                    f"{self._word} has {min(lost)!r}, which this problem's {name} lacks"
                )
        tables = [columns_of(part, labels=False, ids=False) for part in parts]
        return {name: [each for table in tables for each in table[name]] for name in tables[0]}

    def _block(self, block: Block, notes: list[str], is_run: bool) -> Batch:
        """Plain rows are read together, and each of the others by itself."""
        schema, rules = self._schema, self._problem.checked_rules
        genes = block.plain_genes(schema.space)
        outputs = np.column_stack([block.plain_numbers(name) for name in schema.outputs])
        present = [place for place, name in enumerate(schema.outputs) if name in block.columns]
        plain: Any = ~np.isnan(genes).any(axis=1) & (np.abs(outputs[:, present]) < 1e100).all(
            axis=1
        )
        plain &= self._calls is None
        for name in notes:
            cells = block.columns.get(name, ())
            usual = {"done", "ok"} if name != FAILURE_COLUMN else set()
            usual |= set() if name != FAILURE_COLUMN and self._needs_status else {""}
            plain[: len(cells)] &= np.array(
                [isinstance(e, str) and e in usual for e in cells], bool
            )
        kept, failures, results = np.ones(len(block), bool), {}, {}
        for row in np.flatnonzero(~plain | bool(self._dropped)).tolist():
            record = block.record(row)
            try:
                genes[row], outputs[row] = self._row(record, notes, is_run)
                if self._calls is not None:
                    results[row] = self._results(
                        self._calls, record, np.isnan(outputs[row, 0]), is_run
                    )
            except _LeftOut as left_out:
                kept[row] = False
                self._leave_out(*left_out.args)
                continue
            if np.isnan(outputs[row]).all():
                failures[row] = _KNOWN_FAILURE
        if rules is not None:
            genes[kept] = rules.matched(genes[kept])
        if schema.space.conditions and kept.any():
            genes[kept] = schema.space.conditions.settled(genes[kept])
        if rules is not None and kept.any() and not self._is_similar:
            rows = np.flatnonzero(kept)
            broken = rules.first_broken(genes[rows])
            for row, rule in zip(rows[broken >= 0].tolist(), broken[broken >= 0], strict=True):
                kept[row] = False
                self._leave_out(_BROKEN, f"{block.record(row).place}: {rules.names[rule]}")
        self._rows += len(block)
        for row in np.flatnonzero(kept).tolist() if self._calls else ():
            assert self._calls is not None
            has_values = any(results[row].values()) and row not in failures
            self._calls.add(genes[row], results[row], None if has_values else _KNOWN_FAILURE)
        return Batch(genes, outputs, [], failures).select(np.flatnonzero(kept).tolist())

    def _results(self, calls: KnownCalls, record: Record, failed: bool, is_run: bool) -> Results:
        results = calls.results(
            replace(record, values=_without_words(record.values, calls.columns))
        )
        if not results:
            raise _LeftOut(_OTHER_CASE, record.place)
        if not (failed or is_run or any(results.values())):
            raise _LeftOut(_GAPS, f"{record.place}: it has no output")
        return results

    def _row(self, record: Record, notes: list[str], is_run: bool) -> tuple[list[float], Floats]:
        """Its outputs are all NaN if it failed."""
        schema, columns = self._schema, self._calls.columns if self._calls else self._needed
        said = record.status(self._statuses, columns)
        if said in (Status.PENDING, Status.VOID):
            raise _LeftOut(_PENDING if said is Status.PENDING else _VOID, record.place)
        record.check_status(said, self._needs_status, columns)
        for label, value in self._dropped.items():
            if label in record.values and not record.has_value(label, value):
                raise _LeftOut(_OTHER_VALUE, record.place)
        failed = said is Status.FAILED
        failed |= FAILURE_COLUMN in notes and not is_blank(record.values.get(FAILURE_COLUMN))
        outputs = np.full((1, len(schema.outputs)), math.nan if failed else 0.0)
        if self._calls is None and not failed:
            outputs[0] = [record.result(name, schema.expected()) for name in schema.outputs]
        try:
            design = record.genes(schema.space, is_lenient=True)
        except (Gap, OutOfRange) as error:
            raise _LeftOut(_GAPS if isinstance(error, Gap) else _OUTSIDE, str(error)) from None
        failed |= is_run and bool(np.isnan(outputs).all())
        if not failed and (failure := schema.scoring.failures(outputs).get(0)):
            place = f"{record.place}: {failure.message.replace('NaN', 'missing')}"
            outputs[~(np.abs(outputs) < AS_GOOD_AS_INFINITE)] = math.nan
            if np.isnan(outputs).all():
                raise _LeftOut(_GAPS, place)
            self._teach(_GAPS, place)
        elif not conversion.inside(schema.space, np.array([design]))[0]:
            try:
                record.genes(schema.space)
            except OutOfRange as error:
                self._teach(_OUTSIDE, str(error))
        return design, outputs[0]

    def _leave_out(self, kind: str, first: str) -> None:
        self._left_out[kind] += 1
        self._firsts.setdefault(kind, first)

    def _teach(self, kind: str, first: str) -> None:
        if self._is_similar:
            return
        self._only_teaching[kind] += 1
        self._firsts.setdefault(kind + _ONLY_TEACH, first)


def _without_words(values: Mapping[Any, Any], columns: list[Any]) -> dict[Any, Any]:
    failed = (n for n in columns if STATUSES.get(loose(str(values.get(n)))) is Status.FAILED)
    return {**values, **dict.fromkeys(failed, "")}


def _is_source(each: Any) -> bool:
    return isinstance(each, str | os.PathLike | Designs | list) or hasattr(each, "columns")
