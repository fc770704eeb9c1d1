"""What the commands say when they have run."""

import contextlib
import shlex
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from islands.analysis.at_bounds import in_words
from islands.analysis.result import Result, plan_of
from islands.cli.steering import go_on_if_changed
from islands.storage.folder import holds_run
from monitoring.sentences import baseline_in_words, doubts_in_words


def show_changes(words: list[str]) -> None:
    print(*words or ["Nothing changes."], "This was a dry run, so nothing was written.", sep="\n")


def show_front(result: Result, folder: Path) -> None:
    print(
        f"{result.evaluations:,} evaluations, {len(result):,} on the front: {folder / 'front.csv'}"
    )
    _show_findings(result)
    _show_bounds(result)


def carry_out(action: Callable[[], Result], here: Path, folder: Path) -> None:
    with _resume_hint(here, folder):
        result = action()
    go_on_if_changed(here, folder, plan_of(result))
    if result.status in ("converged", "stopped"):
        cause = "The front has settled" if result.status == "converged" else "It was stopped"
        print(f"{cause}. To go on: islands resume {shlex.quote(str(folder))}")
    if result.status == "infeasible":
        how = "is sure to hold its constraints as made" if result.schema.tolerances else ""
        print(
            f"No design {how or 'met the constraints'}. The nearest are in "
            f"{folder / 'least_violating.csv'}"
        )
    else:
        print(f"{len(result):,} designs on the front: {folder / 'front.csv'}")
    print(
        f"{result.evaluations:,} evaluations, {result.failures:,} failed: {folder / 'report.html'}"
    )
    _show_findings(result)
    _show_bounds(result)


def _show_findings(result: Result) -> None:
    if found := result.summary["baseline"]:
        print(baseline_in_words(found, result.summary))
    for words in doubts_in_words(result.summary):
        print(words)


def _show_bounds(result: Result) -> None:
    if (
        result.status != "running"
        and not plan_of(result).is_sample
        and (found := result.summary["at_bounds"])
    ):
        print(in_words(found), file=sys.stderr)


@contextlib.contextmanager
def _resume_hint(here: Path, folder: Path) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, SystemExit) as stop:
        if holds_run(here / folder):
            resume_it = f"islands resume {shlex.quote(str(folder))}"
            print(f"Interrupted and saved. To go on: {resume_it}", file=sys.stderr)
        sys.exit(stop.code if isinstance(stop, SystemExit) else 130)
