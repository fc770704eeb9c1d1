"""`islands ask`: opens a study, and writes its trials as a sheet."""

import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from islands import study as studies
from islands.algorithms import Auto, Sample
from islands.analysis.result import trials_of
from islands.cli.runfile import STATEMENT_KEYS, read_run_file
from islands.cli.source import find_run_file, run_file_source
from islands.exchange import exports
from islands.exchange.known_calls import CASE_COLUMN
from islands.storage.folder import holds_run
from islands.storage.given import Given
from islands.storage.reading import read_plan
from islands.study import Study, Trial
from problems.schema import Schema
from problems.tables.cells import to_cell
from problems.tables.table import csv_line
from problems.text import loose


def open_study(folder: Path, run_file: Path | None, **flags: Any) -> Study:
    """The run file is read again only if it has functions, which a folder cannot hold."""
    plan, given = read_plan(folder) if holds_run(folder) else None, _without_none(flags)
    if run_file is None and plan is None:
        raise ValueError(f"{folder} holds no study; start one with --run-file")
    if run_file is None and plan and plan.functions and plan.source:
        run_file = find_run_file(plan.source, folder)
    if run_file is None:
        return Study(folder, **given)
    problem, options = _stated(run_file, plan is None, given)
    stated = {name: getattr(problem, name) for name in STATEMENT_KEYS}
    stated["rules"] = list(problem.rules)  # a list, so that the file can drop a stored rule
    study = Study(folder, **stated, **options)
    studies.remember_source(study, run_file_source(run_file, folder))
    return study


def preview(folder: Path, run_file: Path, **flags: Any) -> list[str]:
    problem, options = _stated(run_file, False, _without_none(flags))
    limits = {name: options.get(name) for name in ("evaluations", "seed", "goals", "topology")}
    return studies.preview(folder, problem, limits, Given(*map(options.get, Given._fields)))


def _stated(run_file: Path, is_new: bool, flags: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    options = read_run_file(run_file, needs_function=False)
    problem = options.pop("problem")
    if not is_new:
        options.pop("evaluations", None)  # as for a resume, the folder knows its limit
    names = inspect.signature(Study).parameters.keys() & options
    if not isinstance(options.get("topology"), Sample | Auto):
        names -= {"topology"}
    given = {key: options.pop(key) for key in names}
    if options:
        print(f"A study has no use for {', '.join(options)} in {run_file}.", file=sys.stderr)
    if "assume" in given and "assume" in flags:
        flags = flags | {"assume": given["assume"] | flags["assume"]}
    return problem, given | flags


def _without_none(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: each for name, each in flags.items() if each}


def check_free(path: Path | None, force: bool) -> None:
    """Before any work. A sheet that is there may hold results."""
    if path is not None and path.exists() and not force:
        raise ValueError(
            f"{path} already exists, so nothing was done; choose another name, or give --force"
        )
    if path is not None and not path.absolute().parent.is_dir():
        raise ValueError(f"cannot write {path}: its folder does not exist")


def write_trials(trials: list[Trial], study: Study, path: Path | None = None) -> None:
    """Else on standard output. The parts of results that have been told are filled in."""
    header, *rows = _sheet(trials, study)
    if path is None:
        print(*(csv_line(row) for row in ([*map(to_cell, header)], *rows)), sep="\n")
    else:
        exports.write_table(path, header, rows)


def _sheet(asked: list[Trial], study: Study) -> Iterator[list[Any]]:
    schema, trials = study.schema, trials_of(study.result())
    labels, cases = [label for label, _ in schema.space.columns()], case_columns(schema)
    yield [id_column(schema), *labels, *cases, *schema.returned]
    places = {trial: row for row, trial in enumerate(trials.ids.tolist())}
    trials = trials.take(np.array([places[each.id] for each in asked], np.int64))
    space, genes = trials.as_made()
    names, told = trials.labels(), trials.columns(trials.labels()).tolist()
    designs = zip(*space.cells(genes)[: len(labels)], strict=True)
    for trial, cells, values in zip(asked, designs, told, strict=True):
        own = [(trial.variables | {CASE_COLUMN: trial.case}).get(name) for name in cases]
        parts = {name: each for name, each in zip(names, values, strict=True) if each == each}
        lists = (
            [e for n, e in parts.items() if n.startswith(f"{name}[")] for name in schema.returned
        )
        outputs = (
            parts.get(n, str(e) if e else "") for n, e in zip(schema.returned, lists, strict=True)
        )
        yield [trial.id, *map(to_cell, (*cells, *own)), *outputs]


def id_column(schema: Schema) -> str:
    names = [*schema.labels(), *schema.returned, *case_columns(schema)]
    return "run.id" if "id" in map(loose, names) else "id"


def case_columns(schema: Schema) -> list[str]:
    structure = schema.structure
    return [CASE_COLUMN, *structure.parameters] if structure and structure.has_cases else []
