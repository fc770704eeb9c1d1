"""`islands ask` and `islands tell`: a study's trials as CSV files."""

import csv
import inspect
import math
import sys
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from islands.cli.runfile import read_run_file
from islands.cli.source import find_run_file, run_file_source
from islands.storage.folder import holds_run, read_plan
from islands.study import Study, Trial, remember_source, tell_all, trials_so_far
from problems.records import Record, is_blank, read_records
from problems.schema import Schema
from problems.tables import to_cell
from problems.text import loose

_FAILED = {"failed", "fail", "failure", "error", "nan"}


def open_study(folder: Path, run_file: Path | None, evaluations: int | None) -> Study:
    """The run file is read again only if it has functions, which a folder cannot hold."""
    plan = read_plan(folder) if holds_run(folder) else None
    if run_file is None and plan is None:
        raise ValueError(f"{folder} holds no study; start one with --run-file")
    if run_file is None and plan and plan.rule_functions and plan.source:
        run_file = find_run_file(plan.source, folder)
    if run_file is None:
        return Study(folder, evaluations=evaluations)
    options = read_run_file(run_file, needs_function=False)
    problem = options.pop("problem")
    if plan is not None:
        options.pop("evaluations", None)  # as for a resume, the folder knows its limit
    given = {name: getattr(problem, name) for name in _OF_THE_PROBLEM}
    given |= {key: options.pop(key) for key in inspect.signature(Study).parameters.keys() & options}
    if options:
        print(f"A study has no use for {', '.join(options)} in {run_file}.", file=sys.stderr)
    given["evaluations"] = given.get("evaluations") if evaluations is None else evaluations
    study = Study(folder, **given)
    remember_source(study, run_file_source(run_file, folder))
    return study


_OF_THE_PROBLEM = ("variables", "objectives", "constraints", "extras", "rules", "repair", "noisy")


def write_trials(trials: list[Trial], schema: Schema) -> None:
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(to_cell, [_id_column(schema), *schema.labels()]))
    for trial in trials:
        cells = [column[0] for column in schema.space.cells(trial.genes[None])]
        writer.writerow([trial.id, *map(to_cell, cells), *[""] * len(schema.outputs)])


def tell_file(study: Study, path: Path) -> str:
    """All rows are checked before any is recorded. Returns a line that says what was done."""
    schema, (asked, told) = study.schema, trials_so_far(study)
    required = [_id_column(schema), *schema.objectives, *schema.constraints]
    optional = [*schema.extras, *(label for label, _ in schema.space.columns())]
    results: dict[int, list[float]] = {}
    repeated, empty = [], []
    for record in read_records(path, "results", schema.space, required, optional):
        number, outputs = record.number(required[0]), _outputs(record, schema)
        if math.isnan(number) and outputs is None:
            continue  # a note
        if number not in asked:
            waiting = [each for each in asked if each not in told]
            raise ValueError(
                f"{record.place}: unknown trial {record.values[required[0]]!r}; those under way "
                f"are {waiting!r:.200}. Nothing was recorded"
            )
        trial = int(number)
        _check_design(record, asked[trial], schema)
        earlier = told.get(trial, results.get(trial))
        if outputs is None:
            empty += [trial] * (earlier is None)
        elif earlier is None:
            results[trial] = outputs
        elif np.allclose(earlier, outputs, rtol=1e-13, atol=0, equal_nan=True):
            repeated.append(trial)
        else:
            raise ValueError(
                f"{record.place}: trial {trial} has been told already, as "
                f"{[*map(float, earlier)]}. Nothing was recorded"
            )
    notes = f"; told already, with the same results: {repeated}" * bool(repeated)
    notes += f"; without results, and still under way: {empty}" * bool(empty)
    if not results:
        raise ValueError(f"{path} has no new result{notes}")
    tell_all(study, results)
    return f"Recorded {len(results)} result{'s' * (len(results) > 1)}{notes}."


def _id_column(schema: Schema) -> str:
    return "run.id" if "id" in map(loose, schema.labels()) else "id"


def _outputs(record: Record, schema: Schema) -> list[float] | None:
    """None for a row that has not been filled in."""
    words = {name: loose(record.values.get(name, "")) for name in schema.outputs}
    needed = [*schema.objectives, *schema.constraints]
    if all(is_blank(words[name]) and words[name] not in _FAILED for name in needed):
        return None
    values = {n: math.nan if word in _FAILED else record.number(n) for n, word in words.items()}
    explained = _FAILED.intersection(words[name] for name in needed)
    if not explained and not any(values[name] > 0 for name in schema.constraints):
        for name in filter(lambda each: math.isnan(values[each]), needed):
            raise ValueError(
                f"{record.place}: {name} has no value. Fill it in, or write 'failed'. "
                "Nothing was recorded"
            )
    return list(values.values())


def _check_design(record: Record, genes: Any, schema: Schema) -> None:
    """A result must not be stored under another design, as when one column was sorted."""
    cells = [column[0] for column in schema.space.cells(genes[None])]
    for (label, variable), gene, cell in zip(schema.space.columns(), genes, cells, strict=True):
        text = record.values.get(label, "")
        assert record.read_number is not None
        if not text.strip() or text == str(cell):
            continue
        if isinstance(cell, float) and not variable.has_labels:
            typed = record.number(label)  # a spreadsheet saves the digits that it shows
            digit = (
                10.0 ** int(Decimal(repr(typed)).normalize().as_tuple().exponent)
                if math.isfinite(typed)
                else 0
            )
            same = abs(typed - cell) <= max(
                0.501 * min(digit, 1), 1e-13 * abs(cell), 0.005 * abs(cell) * (digit > 1)
            )
        else:
            try:
                same = variable.cells(
                    np.array([variable.parse(text, record.read_number)], float)
                ) == variable.cells(np.array([gene]))
            except ValueError:
                same = False
        if not same:
            raise ValueError(
                f"{record.place}: {label} is {text}, and this trial was asked with {cell}. "
                "Nothing was recorded"
            )
