"""The default search on COCO's bbob-biobj: the share of its 58 targets that single runs reach."""

import contextlib
import tempfile
from pathlib import Path
from typing import Any

import cocoex
import numpy as np

import islands
from benchmarks.common import arguments, in_parallel, local, table

TARGETS = np.concatenate([-np.logspace(-4, -5, 6), [0], np.logspace(-5, 0, 51)])


def share(function: int, instance: int, size: int, evaluations: int, search: Any = None) -> float:
    cocoex.log_level("error")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        chosen = f"function_indices: {function} dimensions: {size}"
        suite = cocoex.Suite("bbob-biobj", f"instances: {instance}", chosen)
        theirs = suite.get_problem(0, cocoex.Observer("bbob-biobj", "result_folder: run"))
        problem = islands.Problem(
            lambda x: theirs(x), {"x": islands.Real(-5, 5, size)}, {"a": "min", "b": "min"}
        )
        local(problem, search, evaluations=evaluations, seed=100 * function + instance)
        theirs.free()
        (log,) = Path(folder).rglob("*_hyp.dat")
        gap = float(log.read_text().splitlines()[-1].split()[1])
    return float((gap <= TARGETS).mean())


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--variables", type=int, default=5)
    parser.add_argument("--evaluations", type=int, nargs="+", default=[100, 500])
    parser.add_argument("--instances", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    options = parser.parse_args()
    runs = [(f, i) for f in range(1, 56, 9 if options.quick else 1) for i in options.instances]
    rows = (
        [n, len(runs), np.mean(in_parallel(share, [(*run, options.variables, n) for run in runs]))]
        for n in options.evaluations
    )
    table(f"bbob-biobj, {options.variables} variables", ["Evaluations", "Runs", "Targets"], rows)
