"""The files for people and their tools. Each can be made again from the checkpoint and journal."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from islands.core.codec import FORMAT
from islands.core.notices import log
from islands.run.result import Designs, Result, columns_of
from islands.storage import atomic, journal, report_data
from monitoring.report import render_report
from monitoring.summary import Summary
from problems.schema import Schema
from problems.tables import to_cell

MAX_CELLS_IN_A_HURRY = 500_000  # about half a second, of the three that `ray job stop` allows
_JOURNAL_COLUMNS = ("island", "worker", "recorded", "seconds", "failure", "message", "detail")


def write_outputs(folder: Path, result: Result, report: bool = True) -> None:
    from monitoring.exporter import exposition

    write_summary(folder, result.summary)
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


def write_evaluations(path: Path, folder: Path, schema: Schema) -> None:
    """Every journalled evaluation. Our own columns start with "run.", to keep clear of names."""
    header = [*schema.labels(), *(f"run.{name}" for name in _JOURNAL_COLUMNS)]
    _write_csv(path, header, _journal_rows(folder, schema))


def _journal_rows(folder: Path, schema: Schema) -> Iterator[Sequence[Any]]:
    for entry, time, _ in journal.read(folder / journal.NAME):
        if not entry.batch.calls:
            continue
        batch, workers = entry.batch, entry.workers
        recorded = datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")
        seconds = [total / size for size, total in batch.calls for _ in range(size)]
        for row, cells in enumerate(_rows(schema.space.cells(batch.genes))):
            failure = batch.failures.get(row)
            known = failure is None or failure.reason == "non_finite"
            outputs = batch.outputs[row].tolist() if known else [""] * len(schema.outputs)
            worker = workers.names[row] if workers else ""
            notes = (entry.island, worker, recorded, seconds[row], *(failure or [""] * 3))
            yield [*cells, *outputs, *map(to_cell, notes)]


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
