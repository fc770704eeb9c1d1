"""What the benchmarks share: tables, timing and running seeds side by side."""

import argparse
import contextlib
import functools
import logging
import multiprocessing
import os
import platform
import re
import socket
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import islands

_PORTS = iter(range(20_000 + os.getpid() % 100 * 100, 32_768))  # processes start apart


def arguments(description: str | None, parts: Iterable[str] = ()) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="fewer and shorter runs")
    if names := list(parts):
        parser.add_argument("--only", nargs="+", choices=names, default=names)
    return parser


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, row by row as the rows come."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(_cell, row))} |", flush=True)


def publish(
    name: str, header: Sequence[str], rows: Iterable[Sequence[Any]], is_whole: bool
) -> None:
    """Print a table. That of a whole run also takes its place in the manual, between its marks."""
    lines = [f"| {' | '.join(map(_cell, row))} |" for row in (header, *rows)]
    text = "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])
    print(f"\n{text}", flush=True)
    place = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.S)
    for page in (Path(__file__).parents[1] / "docs").rglob("*.md") if is_whole else ():
        if place.search(before := page.read_text("utf-8")):
            page.write_text(place.sub(lambda e: f"{e[1]}\n{text}\n\n{e[2]}", before), "utf-8")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next((line.partition(": ")[2] for line in lines if "model name" in line), "")
    return (
        f"{os.cpu_count()} cores, {model or platform.machine()}, Python {platform.python_version()}"
    )


def timed(action: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    outcome = action()
    return time.perf_counter() - began, outcome


def local(problem: islands.Problem, search: Any, **options: Any) -> islands.Result:
    logging.getLogger("islands").setLevel(logging.WARNING)
    return islands.optimize(problem, search, runtime="local", **options)


def in_parallel(function: Callable[..., Any], cases: Iterable[Sequence[Any]]) -> list[Any]:
    """For measures of quality only: timings need an idle machine."""
    return [future.result() for future in [_pool().submit(function, *case) for case in cases]]


@functools.cache
def _pool() -> ProcessPoolExecutor:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    return ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"))


@contextlib.contextmanager
def embedded_ray() -> Iterator[None]:
    """One Ray for several runs, with Islands' own offline settings."""
    from islands.runtime.on_ray.connection import connect

    with connect("local", 0):
        yield


def free_port() -> int:
    """Above Ray's workers' ports, and below those that the system could give away meanwhile."""
    for port in _PORTS:
        with socket.socket() as probe, contextlib.suppress(OSError):
            probe.bind(("127.0.0.1", port))
            return port
    raise OSError("no port is free")


def wait_for(condition: Callable[[], Any], seconds: float = 180) -> Any:
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"nothing happened in {seconds} s")
        time.sleep(0.1)
    return outcome
