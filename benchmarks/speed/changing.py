"""How long it takes to open a run of 100,000 trials, and to change its problem."""

import logging
import tempfile
from collections.abc import Callable
from time import process_time
from typing import Any

import numpy as np

import islands
from benchmarks.common import arguments, local, table


def measured(x: np.ndarray) -> dict[str, float]:
    return {"mass": x[0], "stress": 300 * (1 + x[1:].mean()) * (1 - np.sqrt(x[0] / 2))}


def problem(limit: int, high: float) -> islands.Problem:
    return islands.Problem(
        measured,
        {"x": islands.Real(0, high, 10)},
        {"mass": "min", "stress": "min"},
        [f"stress <= {limit}"],
        outputs=["mass", "stress"],
    )


def seconds(action: Callable[[], Any]) -> float:
    began = process_time()
    action()
    return process_time() - began


if __name__ == "__main__":
    count = 2000 if arguments(__doc__).parse_args().quick else 100_000
    logging.getLogger("islands").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder:
        local(problem(200, 1), islands.NSGA2(), evaluations=count, seed=1, output=folder)
        steps = {
            "Open it": lambda: islands.load(folder),
            "Open it, with its history": lambda: islands.load(folder).history,
            "Change a limit and a bound, and write the exports and the report": lambda: (
                islands.resume(folder, problem(180, 1.5), allow_changes=True)
            ),
        }
        rows = ([name, seconds(action)] for name, action in steps.items())
        table(f"A run of {count:,} trials", ["Step", "CPU seconds"], rows)
