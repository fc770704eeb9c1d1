"""`islands ask` and `islands tell`: a study's trials as CSV files."""

import contextlib
import inspect
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

from islands.cli.runfile import read_run_file
from islands.cli.source import find_run_file, run_file_source
from islands.run.result import trials_of
from islands.storage.folder import holds_run
from islands.storage.reading import read_plan
from islands.study import Study, Trial, remember_source, tell_all
from problems.cells import FAILED, PENDING, is_blank, to_cell
from problems.records import Record, Records, gene_of
from problems.schema import Schema
from problems.tables import csv_line
from problems.text import loose
from problems.variables import Variable

_FAILED = FAILED | {"nan"}


def open_study(folder: Path, run_file: Path | None, evaluations: int | None) -> Study:
    """The run file is read again only if it has functions, which a folder cannot hold."""
    plan = read_plan(folder) if holds_run(folder) else None
    if run_file is None and plan is None:
        raise ValueError(f"{folder} holds no study; start one with --run-file")
    if run_file is None and plan and plan.functions and plan.source:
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
    print(csv_line([*map(to_cell, [_id_column(schema), *schema.labels()])]))
    for trial in trials:
        cells = [column[0] for column in schema.space.cells(trial.genes[None])]
        print(csv_line([trial.id, *map(to_cell, cells), *[""] * len(schema.outputs)]))


def tell_file(study: Study, path: Path) -> str:
    """All rows are checked before any is recorded. Returns a line that says what was done."""
    schema, trials = study.schema, trials_of(study.result())
    trials, done = trials.take(trials.ids > 0), trials.evaluated()
    asked = dict(zip(trials.ids.tolist(), trials.genes, strict=True))
    told = dict(zip(done.ids.tolist(), done.batch().outputs, strict=True))
    required = [_id_column(schema), *schema.objectives, *schema.constraints]
    optional = [*schema.extras, *(label for label, _ in schema.space.columns())]
    results: dict[int, list[float]] = {}
    repeated, empty = [], []
    for record in Records(path, "results", schema.space, required, optional):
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
    empty = {name for name, word in words.items() if is_blank(word) or word in PENDING}
    if all(name in empty and words[name] not in _FAILED for name in needed):
        return None
    values = {
        n: math.nan if word in _FAILED | PENDING else record.number(n) for n, word in words.items()
    }
    explained = _FAILED.intersection(words[name] for name in needed)
    if not explained and schema.scoring.failures(np.array([[*values.values()]])):
        for name in filter(lambda each: math.isnan(values[each]), needed):
            raise ValueError(
                f"{record.place}: {name} has no value. Fill it in, or write 'failed'. "
                "Nothing was recorded"
            )
    return list(values.values())


def _check_design(record: Record, genes: Any, schema: Schema) -> None:
    """A result must not be stored under another design, as when one column was sorted."""
    for (label, variable), gene in zip(schema.space.columns(), genes, strict=True):
        text, (cell,) = record.values.get(label, ""), variable.cells(np.array([gene]))
        if text.strip() and text != str(cell) and not _shows(record, label, variable, cell):
            raise ValueError(
                f"{record.place}: {label} is {text}, and this trial was asked with {cell}. "
                "Nothing was recorded"
            )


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
    half_a_digit = 0.5001 * record.numbers.last_digit(label, text)
    return bool(abs(typed - asked) <= max(half_a_digit, 1e-13 * abs(asked)))
