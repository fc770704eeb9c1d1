"""`islands ask` and `islands tell`: a study's trials as CSV files."""

import contextlib
import inspect
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

from islands.cli.runfile import STATEMENT_KEYS, read_run_file
from islands.cli.source import find_run_file, run_file_source
from islands.run.result import trials_of
from islands.run.trials import State
from islands.storage.folder import holds_run
from islands.storage.reading import read_plan
from islands.study import Study, Trial, remember_source, tell_all
from problems.cells import FAILED, PENDING, is_blank, to_cell
from problems.failure import Failed
from problems.reading.lists import in_brackets
from problems.records import Record, Records, gene_of
from problems.schema import Schema
from problems.scoring import AS_GOOD_AS_INFINITE
from problems.tables import csv_line
from problems.text import loose
from problems.variables import Variable

_FAILED = FAILED | {"nan"}
_CASE = "run.case"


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
    given = {name: getattr(problem, name) for name in STATEMENT_KEYS}
    given |= {key: options.pop(key) for key in inspect.signature(Study).parameters.keys() & options}
    if options:
        print(f"A study has no use for {', '.join(options)} in {run_file}.", file=sys.stderr)
    given["evaluations"] = given.get("evaluations") if evaluations is None else evaluations
    study = Study(folder, **given)
    remember_source(study, run_file_source(run_file, folder))
    return study


def write_trials(trials: list[Trial], schema: Schema) -> None:
    given, outputs = _case_columns(schema), _output_names(schema)
    labels = [label for label, _ in schema.space.columns()]
    print(csv_line([*map(to_cell, [_id_column(schema), *labels, *given, *outputs])]))
    for trial in trials:
        cells = [column[0] for column in schema.space.cells(trial.genes[None])]
        cells += [(trial.variables | {_CASE: trial.case})[name] for name in given]
        print(csv_line([trial.id, *map(to_cell, cells), *[""] * len(outputs)]))


def tell_file(study: Study, path: Path) -> str:
    """All rows are checked before any is recorded. Returns a line that says what was done."""
    schema, trials = study.schema, trials_of(study.result())
    trials, done = (
        trials.take((trials.ids > 0) & (trials.states != State.SKIPPED)),
        trials.evaluated(),
    )
    asked = dict(zip(trials.ids.tolist(), trials.genes, strict=True))
    cases = dict(zip(trials.ids.tolist(), trials.cases, strict=True))
    columns = done.measured_columns().values() if schema.structure else range(len(schema.outputs))
    told = dict(zip(done.ids.tolist(), done.outputs[:, list(columns)], strict=True))
    required = [_id_column(schema), *_needed(schema)]
    optional = [name for name in _output_names(schema) if name not in required]
    optional += [*(label for label, _ in schema.space.columns()), *_case_columns(schema)]
    results: dict[int, list[Any]] = {}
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
        if (case := record.values.get(_CASE, "").strip()) not in (
            "",
            cases[trial],
            to_cell(cases[trial]),
        ):
            raise ValueError(
                f"{record.place}: its case is {case}, and this trial was asked for "
                f"{cases[trial]}. Nothing was recorded"
            )
        earlier = told.get(trial, results.get(trial))
        if outputs is None:
            empty += [trial] * (earlier is None)
        elif earlier is None:
            results[trial] = outputs
        elif _are_the_same(np.hstack(earlier), np.hstack(outputs), schema):
            repeated.append(trial)
        else:
            raise ValueError(
                f"{record.place}: trial {trial} has been told already, as "
                f"{np.hstack(earlier).tolist()}. Nothing was recorded"
            )
    notes = f"; told already, with the same results: {repeated}" * bool(repeated)
    notes += f"; without results, and still under way: {empty}" * bool(empty)
    if not results:
        raise ValueError(f"{path} has no new result{notes}")
    tell_all(study, results)
    return f"Recorded {len(results)} result{'s' * (len(results) > 1)}{notes}."


def _id_column(schema: Schema) -> str:
    names = [*schema.labels(), *_output_names(schema), *_case_columns(schema)]
    return "run.id" if "id" in map(loose, names) else "id"


def _output_names(schema: Schema) -> list[str]:
    return schema.structure.outputs if schema.structure else schema.outputs


def _needed(schema: Schema) -> list[str]:
    if structure := schema.structure:
        return [name for name in structure.outputs if name in structure.needed] or structure.outputs
    return [*schema.objectives, *schema.constraints]


def _case_columns(schema: Schema) -> list[str]:
    structure = schema.structure
    return [_CASE, *structure.parameters] if structure and structure.has_cases else []


def _are_the_same(earlier: Any, now: Any, schema: Schema) -> bool:
    if schema.structure and np.isnan(earlier).all():  # nothing is kept of a call that failed
        return not (abs(now) < AS_GOOD_AS_INFINITE).all()
    return earlier.shape == now.shape and np.allclose(earlier, now, 1e-13, 0, equal_nan=True)


def _outputs(record: Record, schema: Schema) -> list[Any] | None:
    """None for a row that has not been filled in."""
    words = {name: loose(record.values.get(name, "")) for name in _output_names(schema)}
    needed = _needed(schema)
    empty = {name for name, word in words.items() if is_blank(word) or word in PENDING}
    if all(name in empty and words[name] not in _FAILED for name in needed):
        return None
    values = {
        name: math.nan if word in _FAILED | PENDING else _value(record, name, schema)
        for name, word in words.items()
    }
    explained = _FAILED.intersection(words[name] for name in needed)
    if not explained and (
        schema.structure or schema.scoring.failures(np.array([[*values.values()]]))
    ):
        for name in filter(lambda each: np.isnan(values[each]).all(), needed):
            raise ValueError(
                f"{record.place}: {name} has no value. Fill it in, or write 'failed'. "
                "Nothing was recorded"
            )
    return list(values.values())


def _value(record: Record, name: str, schema: Schema) -> Any:
    """A list stands in one cell, in brackets."""
    text = record.values.get(name, "").strip()
    if not schema.structure or not text.startswith("["):
        return record.number(name)
    try:
        if not text.endswith("]") or text.count("]") > 1:
            raise Failed("output", "write a list as [1.5, 2], with nothing after it")
        found = in_brackets(f"{name} = {text}", name)
    except Failed as failed:
        raise ValueError(f"{record.place}: {name}: {failed.failure.message}") from None
    assert found is not None
    return found[0]


def _check_design(record: Record, genes: Any, schema: Schema) -> None:
    """A result must not be stored under another design, as when one column was sorted."""
    for (label, variable), (cell,) in zip(
        schema.space.columns(), schema.space.cells(genes[None]), strict=True
    ):
        text = record.values.get(label, "")
        if (
            text.strip()
            and cell is not None
            and text != str(cell)
            and not _shows(record, label, variable, cell)
        ):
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
