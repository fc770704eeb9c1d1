"""The files for people and their tools. Each can be made again from the checkpoint and journal."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from islands.core.codec import FORMAT
from islands.core.notices import log
from islands.run.result import Designs, Result, columns_of, trials_of
from islands.run.trials import State, Trials
from islands.storage import atomic, report_data
from monitoring.report import render_report
from monitoring.summary import Summary
from problems.cells import to_cell

MAX_CELLS_IN_A_HURRY = 500_000  # about half a second, of the three that `ray job stop` allows
EVALUATIONS, ROWS_AT_ONCE = "evaluations.csv", 10_000
_JOURNAL_COLUMNS = ("island", "worker", "recorded", "seconds", "failure", "message", "detail")


def write_outputs(folder: Path, result: Result, report: bool = True) -> None:
    from monitoring.exporter import exposition

    write_summary(folder, result.summary)
    if (folder / EVALUATIONS).exists():  # from an export, and it must not fall behind
        if result.status == "interrupted" and result.evaluations > MAX_CELLS_IN_A_HURRY / 50:
            (folder / EVALUATIONS).unlink()
            log.warning(f"{EVALUATIONS} is out of date, and was removed: use `islands export`.")
        elif not write_evaluations(folder / EVALUATIONS, result):
            (folder / EVALUATIONS).unlink()
            log.warning(f"{EVALUATIONS} was removed, since the run is too long to list.")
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
    atomic.write(folder / "metrics.prom", f"# format {FORMAT}\n{exposition(result.summary)}")
    if report:
        write_report(
            folder / "report.html", [result], result.status not in ("running", "interrupted")
        )


def write_summary(folder: Path, summary: Summary) -> None:
    atomic.write(folder / "summary.json", json.dumps(summary, indent=1, ensure_ascii=False) + "\n")


def write_designs(path: Path, designs: Designs) -> None:
    columns = columns_of(designs)
    _write_csv(path, list(columns), _rows(columns.values()))


def write_report(path: Path, results: Sequence[Result], importance: bool = True) -> None:
    """Finding which variables matter takes about a second."""
    alone = len(results) == 1
    views = [report_data.view(each, 1 / len(results), importance and alone) for each in results]
    atomic.write(path, render_report(views))


def write_evaluations(path: Path, result: Result) -> bool:
    """Whether it could. Our own columns start with "run.", to keep clear of the user's names."""
    trials = trials_of(result)
    if result.schema.structure:
        _write_calls(path, trials)
        return True
    trials = trials.evaluated()
    if result.schema.vectorized and len(trials) < result.evaluations:
        return False
    header = [*result.schema.labels(), *(f"run.{name}" for name in _JOURNAL_COLUMNS)]
    columns = list(range(len(result.schema.outputs)))
    parts = np.split(np.arange(len(trials)), range(ROWS_AT_ONCE, len(trials), ROWS_AT_ONCE))
    _write_csv(
        path, header, (row for rows in parts for row in _trial_rows(trials.take(rows), columns))
    )
    return True


def _write_calls(path: Path, trials: Trials) -> None:
    """A row for each call, with its raw outputs. Those of a skipped one are empty."""
    trials, columns = trials.take(trials.states != State.UNDER_WAY), trials.measured_columns()
    labels = [*(label for label, _ in trials.schema.space.columns()), *columns]
    own = (*_JOURNAL_COLUMNS, "id", "design", "case", "state")
    states = (State(each).name.lower() for each in trials.states)
    more = zip(
        trials.ids.tolist(),
        trials.design_ids.tolist(),
        map(to_cell, trials.cases),
        states,
        strict=True,
    )
    rows = (
        [*row, *rest]
        for row, rest in zip(_trial_rows(trials, [*columns.values()]), more, strict=True)
    )
    _write_csv(path, [*labels, *(f"run.{name}" for name in own)], rows)


def _trial_rows(trials: Trials, columns: list[int]) -> Iterator[Sequence[Any]]:
    for row, cells in enumerate(_rows(trials.schema.space.cells(trials.genes))):
        failure, seconds = trials.failures[row], float(trials.seconds[row])
        known = trials.states[row] == State.DONE or (failure and failure.reason == "non_finite")
        outputs = trials.outputs[row, columns].tolist() if known else [""] * len(columns)
        recorded = datetime.fromtimestamp(trials.times[row], UTC).isoformat(timespec="milliseconds")
        notes = (
            trials.origins[row],
            trials.workers[row],
            recorded,
            None if np.isnan(seconds) else seconds,
        )
        yield [*cells, *outputs, *map(to_cell, (*notes, *(failure or [""] * 3)))]


def _rows(columns: Iterable[list[Any]]) -> Iterator[Sequence[Any]]:
    safe = (c if set(map(type, c)) <= {float, int, bool} else map(to_cell, c) for c in columns)
    return zip(*safe, strict=True)


def _write_csv(path: Path, header: list[str], rows: Iterable[Sequence[Any]]) -> None:
    with atomic.replacing(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        writer = csv.writer(text)
        writer.writerow(map(to_cell, header))
        writer.writerows(rows)
        text.detach()
