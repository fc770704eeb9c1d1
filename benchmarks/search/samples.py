"""How well `predict` does after a sample: Sample("model") beside Sobol points, at equal calls.

The error is the mean absolute one at 500 random designs, over each output's own spread.
"""

import itertools
import logging
from typing import Any

import numpy as np

from benchmarks.common import arguments, in_parallel, local, publish
from benchmarks.search.tolerant_problems import CASES
from islands import Problem, Real, Sample

NAMES = [name for name, case in CASES.items() if len(case.low) <= 12]


def error(name: str, method: str, seed: int) -> float:
    case = CASES[name]
    designs = np.random.default_rng(0).uniform(case.low, case.high, (500, len(case.low)))
    truth = case.outputs(designs)[:, :4]
    variables, objectives = {"x": Real(case.low, case.high)}, {"a": "min", "b": "min"}
    problem = Problem(lambda x: case.outputs(x[None])[0, :4], variables, objectives, ["c", "d"])
    result = local(problem, Sample(method), evaluations=60, seed=seed)
    logging.getLogger("islands").setLevel(logging.ERROR)
    guess = np.column_stack([*result.predict({"x": designs}).mean.values()])
    spreads = np.abs(truth - np.median(truth, axis=0)).mean(axis=0)
    return float((np.abs(guess - truth).mean(axis=0) / spreads).mean())


def main(options: Any) -> None:
    seeds = range(1 if options.quick else 3)
    errors = in_parallel(error, itertools.product(NAMES, ["sobol", "model"], seeds))
    means = np.reshape(errors, (len(NAMES), 2, -1)).mean(axis=2)
    rows = [
        [n, f"{a:.2%}", f"{b:.2%}", f"{b / a:.2f}"] for n, (a, b) in zip(NAMES, means, strict=True)
    ]
    publish("samples", ["Problem", "Sobol", "Model", "Ratio"], rows, not options.quick)


if __name__ == "__main__":
    main(arguments(__doc__).parse_args())
