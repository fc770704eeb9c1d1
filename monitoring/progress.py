"""Progress on standard error: a live table on a terminal, and plain lines anywhere else."""

import contextlib
import sys
from datetime import timedelta

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from monitoring.summary import Summary

MAX_ISLAND_ROWS, MOST_POINTS = 12, 3000


class Progress:
    def __init__(self) -> None:
        console = Console(stderr=True)
        self._live = None
        if sys.stderr.isatty() and not console.is_dumb_terminal:
            self._live = Live(console=console, auto_refresh=False, redirect_stdout=False)
        self._next_line, self._time_left = 0.0, TimeLeft()

    def show(self, summary: Summary) -> None:
        if not summary["evaluations"] and not summary["seconds"]:
            return
        line = _line(summary, self._time_left.update(summary["progress"], summary["seconds"]))
        with contextlib.suppress(OSError):  # a closed terminal must not cost the run
            if self._live is not None:
                self._live.start()
                bar = ProgressBar(total=1, completed=summary["progress"], width=60)
                self._live.update(Group(_islands(summary), Text(line), bar), refresh=True)
            elif summary["status"] != "running" or summary["seconds"] >= self._next_line:
                # Ever rarer, so that a week's log stays short.
                self._next_line = summary["seconds"] + min(max(2, summary["seconds"] / 10), 600)
                print(line, file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._live is not None:
            with contextlib.suppress(OSError):
                self._live.stop()


class TimeLeft:
    """From the latest pace, since a model takes longer as it learns. It is given once it falls."""

    def __init__(self) -> None:
        self._points: list[tuple[float, float]] = []  # progress, and seconds
        self._estimate: float | None = None
        self._shown: float | None = None

    def update(self, done: float, seconds: float) -> float | None:
        if not self._points or done > self._points[-1][0]:
            self._points = [*self._points[-MOST_POINTS:], (done, seconds)]
            # By time, since the results of many workers come in bursts.
            earlier_points = (each for each in reversed(self._points) if each[1] <= 2 / 3 * seconds)
            before, then = next(earlier_points, self._points[0])
            if done > before:
                earlier, self._estimate = (
                    self._estimate,
                    (1 - done) * (seconds - then) / (done - before),
                )
                self._shown = self._estimate if self._estimate < (earlier or 0) else None
        return self._shown if done < 1 else None


def _line(summary: Summary, seconds_left: float | None) -> str:
    evaluations, seconds = summary["evaluations"], summary["seconds"]
    done = summary["progress"]
    left = "" if seconds_left is None else f", {timedelta(seconds=round(seconds_left))} left"
    volume = f", hypervolume {summary['hypervolume']:.6g}" if summary["hypervolume"] else ""
    return (
        f"{done:4.0%} {timedelta(seconds=round(seconds))}{left}  "
        f"{evaluations:,} evaluations{_pace(summary)}, "
        f"{summary['failures']:,} failed, front {summary['front_size']:,}{volume}"
    )


def _pace(summary: Summary) -> str:
    evaluations, seconds = summary["evaluations"], summary["seconds"]
    if not evaluations or not seconds:
        return ""
    each = sum(group["seconds"] for group in summary["durations"].values()) / evaluations
    if each >= 90:
        return f" ({timedelta(seconds=round(each))} each)"
    if each >= 0.5 or evaluations < seconds:
        return f" ({each:.3g} s each)"
    return f" ({evaluations / seconds:,.0f}/s)"


def _islands(summary: Summary) -> Table:
    table = Table("island", "algorithm", box=None, pad_edge=False)
    for title in ("evaluations", "generations", "on front"):
        table.add_column(title, justify="right")
    for name, island in list(summary["islands"].items())[:MAX_ISLAND_ROWS]:
        figures = island["evaluations"], island["generations"], island["front_designs"]
        table.add_row(Text(name), island["algorithm"], *(f"{each:,}" for each in figures))
    if len(summary["islands"]) > MAX_ISLAND_ROWS:
        table.add_row(f"and {len(summary['islands']) - MAX_ISLAND_ROWS} more")
    return table
