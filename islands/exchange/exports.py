"""The files for people and their tools. Each can be made again from the checkpoint and journal."""

import contextlib
import csv
import io
import itertools
import json
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from islands.analysis.designs import Designs, columns_of
from islands.analysis.report.views import views
from islands.analysis.result import Result, designs_made, trials_of
from islands.core.codec import FORMAT
from islands.core.notices import log
from islands.exchange import atomic, ownership
from islands.trials.table import State, Trials
from monitoring.report import render_report
from monitoring.summary import Summary
from problems.tables.cells import to_cell
from problems.tables.workbooks import write_sheets

MAX_CELLS_IN_A_HURRY = 500_000  # about half a second, of the three that `ray job stop` allows
EVALUATIONS, CHANGES, ROWS_AT_ONCE = "evaluations.csv", "changes.csv", 10_000
_JOURNAL_COLUMNS = (
    *("island", "worker", "recorded", "seconds", "failure", "message", "detail"),
    *("id", "design", "case", "state", "reason"),
)
Table = tuple[list[str], Iterable[Sequence[Any]]]


def write_outputs(
    folder: Path, result: Result, report: bool = True, renewal: float | None = None
) -> None:
    """`renewal` is the seconds within which a live run will write them again."""
    from monitoring.exporter import exposition

    is_over = result.status not in ("running", "interrupted")
    metrics = f"# format {FORMAT}\n{exposition(result.summary)}"
    writers: list[Callable[[], object]] = [
        lambda: write_summary(folder, result.summary),
        lambda: _renew_evaluations(folder / EVALUATIONS, result),
        lambda: _write_front(folder, result),
        lambda: _write_changes(folder / CHANGES, result),
        lambda: atomic.write(folder / "metrics.prom", metrics),
        lambda: write_report(folder / "report.html", [result], is_over, renewal),
    ]
    for write in writers if report else writers[:-1]:
        try:
            write()
        except atomic.InUse as error:  # the record has it all
            log.warning(f"{error.strerror}, so it is not up to date.")


def _write_front(folder: Path, result: Result) -> None:
    if (
        result.status == "interrupted"
        and len(result) * result.schema.space.width > MAX_CELLS_IN_A_HURRY
    ):
        (folder / "front.csv").unlink(missing_ok=True)
        log.warning("The front is saved, but too large to write out now: use `islands export`.")
    else:
        write_designs(folder / "front.csv", result)
    if len(result.least_violating):
        write_designs(folder / "least_violating.csv", result.least_violating)
    else:
        (folder / "least_violating.csv").unlink(missing_ok=True)


def _write_changes(path: Path, result: Result) -> None:
    if result.summary["changes"] and _is_ours(path, b"time,change\r\n"):
        write_table(path, *_changes(result))


def _renew_evaluations(path: Path, result: Result) -> None:
    """One that `islands export` has made must not fall behind. Any other is the user's own."""
    if not (ownership.was_exported(path) and ownership.may_replace(path)):
        return
    if result.status == "interrupted" and result.evaluations > MAX_CELLS_IN_A_HURRY / 50:
        path.unlink()
        log.warning(f"{EVALUATIONS} is out of date, and was removed: use `islands export`.")
    elif not write_evaluations(path, result):
        path.unlink()
        log.warning(f"{EVALUATIONS} was removed, since the run is too long to list.")


def _is_ours(path: Path, header: bytes) -> bool:
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        return file.read(len(header)) == header
    return True


def write_summary(folder: Path, summary: Summary) -> None:
    atomic.write(folder / "summary.json", json.dumps(summary, indent=1, ensure_ascii=False) + "\n")


def write_designs(path: Path, designs: Designs) -> None:
    write_table(path, *table_of_columns(columns_of(designs)))


def write_report(
    path: Path,
    results: Sequence[Result],
    with_models: bool = True,
    renewal: float | None = None,
    folders: Sequence[str] = (),
) -> None:
    atomic.write(path, render_report(views(results, with_models), renewal, folders))


def write_evaluations(path: Path, result: Result) -> bool:
    """Whether it could."""
    if table := _evaluations(result):
        write_table(path, *table)
        ownership.note_export(path)
    return table is not None


def write_workbook(path: Path, result: Result) -> None:
    tables = {
        "front": table_of_columns(columns_of(result)),
        "evaluations": _evaluations(result),
        "changes": _changes(result) if result.summary["changes"] else None,
    }
    with atomic.replacing(path) as file:
        write_sheets(file, {name: _with_header(*each) for name, each in tables.items() if each})
        with zipfile.ZipFile(file, "a") as archive:
            archive.comment = ownership.WORKBOOK_MARK


def write_table(path: Path, header: list[str], rows: Iterable[Sequence[Any]]) -> None:
    """As CSV, or as a workbook if its name ends in .xlsx. The cells have been through `to_cell`."""
    with atomic.replacing(path) as file:
        if path.suffix.lower() == ".xlsx":
            write_sheets(file, {"designs": _with_header(header, rows)})
            return
        text = io.TextIOWrapper(file, "utf-8", newline="")
        csv.writer(text).writerows(_with_header(header, rows))
        text.detach()


def table_of_columns(columns: dict[str, list[Any]]) -> Table:
    return list(columns), _rows(columns.values())


def _changes(result: Result) -> Table:
    changes = result.summary["changes"]
    return ["time", "change"], ([each["time"], to_cell(each["change"])] for each in changes)


def _evaluations(result: Result) -> Table | None:
    """A row for each call. Our own columns start with "run.", to keep clear of the user's names."""
    trials = trials_of(result)
    has_parts = np.isfinite(trials.outputs).any(axis=1)
    trials = trials.take((trials.ids > 0) & ((trials.states != State.UNDER_WAY) | has_parts))
    if (
        trials.schema.vectorized
        and not trials.schema.structure
        and len(trials) < designs_made(result)
    ):
        return None
    (space, genes), labels = trials.as_made(), trials.labels()
    former = [name for name in trials.names if name not in labels]  # of an earlier problem
    header = [*(label for label, _ in space.columns()), *labels]
    cases = [each.schema.cases for each in trials.definitions]
    given = [*dict.fromkeys(name for each in cases for name in next(iter(each.values())))]
    header += [f"run.{name}" if name in header else name for name in given]
    header += [f"run.{name}" for name in _JOURNAL_COLUMNS]
    header += [f"run.{name}" if name in header else name for name in former]

    def rows() -> Iterator[Sequence[Any]]:
        for at in np.split(np.arange(len(trials)), range(ROWS_AT_ONCE, len(trials), ROWS_AT_ONCE)):
            designs = _rows(space.cells(genes[at]))
            yield from _trial_rows(trials.take(at), designs, labels, given, former)

    return header, rows()


def _trial_rows(
    trials: Trials,
    designs: Iterable[Sequence[Any]],
    labels: list[str],
    given: list[str],
    former: list[str],
) -> Iterator[Sequence[Any]]:
    """A value that was never measured has an empty cell. `given` are the cases' arguments."""
    superseded = trials.is_of_another_model & trials.is_measured
    outputs, others = trials.columns(labels).tolist(), trials.columns(former).tolist()
    for row, cells in enumerate(designs):
        failure, seconds, state = (
            trials.failures[row],
            float(trials.seconds[row]),
            trials.states[row],
        )
        is_current = trials.sources[row] == len(trials.definitions) - 1
        was_returned = state == State.DONE or (failure and failure.reason == "non_finite")
        values = outputs[row] if was_returned and is_current else _without_nan(outputs[row])
        recorded = datetime.fromtimestamp(trials.times[row], UTC).isoformat(timespec="milliseconds")
        definition = trials.definitions[trials.sources[row]]
        case = definition.assumed | definition.schema.cases.get(trials.cases[row], {})
        word = "superseded" if superseded[row] else State(state).name.lower().replace("_", " ")
        notes = (
            *map(case.get, given),
            *(trials.origins[row], trials.workers[row], recorded, *_without_nan([seconds])),
            *(failure or [""] * 3),
            *(int(trials.ids[row]), int(trials.design_ids[row]), trials.cases[row]),
            *(word, trials.reasons[row]),
        )
        yield [*cells, *values, *map(to_cell, notes), *_without_nan(others[row])]


def _without_nan(values: list[float]) -> list[Any]:
    return [each if each == each else "" for each in values]


def _rows(columns: Iterable[list[Any]]) -> Iterator[Sequence[Any]]:
    safe = (c if set(map(type, c)) <= {float, int, bool} else map(to_cell, c) for c in columns)
    return zip(*safe, strict=True)


def _with_header(header: list[str], rows: Iterable[Sequence[Any]]) -> Iterable[Sequence[Any]]:
    return itertools.chain([[*map(to_cell, header)]], rows)
