"""How long a newcomer waits, from the start of Python. "Cold" has nothing compiled."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import islands
from benchmarks.common import table, timed

SMALL_RUN = """
import os, sys, islands
def model(x, y):
    if not os.path.exists("first"):
        open("first", "w").close()
    return x, 1 - x + y * y
reals = {"x": islands.Real(0, 1), "y": islands.Real(-1, 1)}
problem = islands.Problem(model, reals, {"a": "min", "b": "min"})
place = {"address": "local"} if sys.argv[1] == "ray" else {"runtime": "local"}
islands.optimize(problem, evaluations=100, **place)
"""


def _seconds(folder: str, *words: str, **environment: str) -> float:
    options = {"cwd": folder, "env": os.environ | environment, "capture_output": True}
    return timed(lambda: subprocess.run([sys.executable, *words], check=True, **options))[0]


def _small_run(runtime: str) -> list[float]:
    """To the first result and to the end, cold and then warm."""
    found = []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(2):
            first, began = Path(folder, "first"), time.time()
            whole = _seconds(folder, "-c", SMALL_RUN, runtime, NUMBA_CACHE_DIR=folder)
            found += [first.stat().st_mtime - began, whole]
            first.unlink()
    return found


def _commands() -> list[float]:
    """The study is still in its first sample, so the model does not think."""
    with tempfile.TemporaryDirectory() as folder:
        variables, objectives = {"x": islands.Real(0, 1)}, {"a": "min", "b": "min"}
        islands.Study(Path(folder, "study"), variables, objectives, evaluations=50)
        Path(folder, "told.csv").write_text("id,a,b\n1,2,3\n")
        commands = ["--help"], ["ask", "study"], ["tell", "study", "told.csv"]
        return [_seconds(folder, "-m", "islands", *words) for words in commands]


def start_up(quick: bool) -> None:
    def medians(measure, *arguments) -> list[float]:
        times = [measure(*arguments) for _ in range(1 if quick else 3)]
        return np.median(times, axis=0).round(2).tolist()

    header = ["Runtime", "First result, cold", "Whole run, cold", "First, warm", "Whole, warm"]
    rows = ([runtime, *medians(_small_run, runtime)] for runtime in ("local", "ray"))
    table("100 evaluations of a small function, in seconds", header, rows)
    table("Commands, in seconds", ["--help", "ask", "tell"], [medians(_commands)])
