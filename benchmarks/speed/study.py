"""Whether a study's steps take longer as it grows."""

import logging
import tempfile
from functools import partial
from statistics import median
from typing import Any

import numpy as np

import islands
from benchmarks.common import arguments, publish, timed
from islands.engine.submissions import Submission
from islands.study import tell_all

STEPS = 15


def measured(x: np.ndarray) -> tuple[float, float]:
    return float(((x - 0.2) ** 2).sum()), float(((x - 0.25) ** 2).sum())


def row(size: int) -> list[Any]:
    designs = np.random.default_rng(0).random((size, 5))
    told = [Submission(None, measured(x), variables={"x": x}) for x in designs]
    with tempfile.TemporaryDirectory() as folder:
        variables, objectives = {"x": islands.Real(0, 1, 5)}, {"a": "min", "b": "min"}
        study = islands.Study(folder, variables, objectives, evaluations=10**5, seed=1)
        bulk, asks, tells = timed(partial(tell_all, study, told))[0], [], []
        for _ in range(STEPS):
            seconds, (trial,) = timed(study.ask)
            asks.append(seconds)
            tells.append(timed(partial(study.tell, trial, measured(**trial.variables)))[0])
        return [size, bulk, 1000 * median(asks), 1000 * median(tells)]


if __name__ == "__main__":
    quick = arguments(__doc__).parse_args().quick
    logging.getLogger("islands").setLevel(logging.ERROR)
    header = ["Trials", "Seconds to add them all", "ask, in ms", "tell, in ms"]
    publish("study", header, map(row, [300, 3000] if quick else [3000, 30_000]), not quick)
