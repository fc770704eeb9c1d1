"""How quickly and cleanly a run on an embedded Ray ends at SIGTERM and Ctrl-C."""

import json
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.clusters.faults import RING, is_gone
from benchmarks.common import arguments, table, wait_for

MODEL = """
import pathlib, time, islands
def model(x):
    pathlib.Path(LOG).touch()
    time.sleep(0.1)
    return x, 1 - x
problem = islands.Problem(model, {"x": islands.Real(0, 1)}, {"a": "min", "b": "min"})
"""
RUN = 'evaluations = 3000\nproblem = { python = "model.py" }' + RING + "[[workers]]\ncount = 2"


def signals() -> None:
    rows = []
    for number in (signal.SIGTERM, signal.SIGINT):
        for moment in ("while Ray starts", "mid-run"):
            with tempfile.TemporaryDirectory() as name:
                folder = Path(name)
                (folder / "model.py").write_text(f"LOG = {str(folder / 'log')!r}{MODEL}")
                (folder / "run.toml").write_text(RUN)
                command = [sys.executable, "-m", "islands", "run", "run.toml", "--address", "local"]
                driver = psutil.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
                wait_for((folder / "log").exists if moment == "mid-run" else driver.children)
                time.sleep(1)
                family, began = driver.children(recursive=True), time.time()
                driver.send_signal(number)
                driver.wait()
                seconds = time.time() - began
                time.sleep(max(0, 3 - seconds))
                status = json.loads((folder / "runs/run/summary.json").read_text())["status"]
                rows.append(
                    [number.name, moment, seconds, status, sum(not is_gone(p) for p in family)]
                )
    table(
        "Signals",
        ["Signal", "When", "Seconds to exit", "Saved as", "Processes left after 3 s"],
        rows,
    )


if __name__ == "__main__":
    arguments(__doc__).parse_args()
    signals()
