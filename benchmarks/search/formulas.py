"""What models of the raw outputs are worth, beside models of the formulas' values."""

from pathlib import Path

import numpy as np

import islands
from benchmarks.common import arguments, in_parallel, local, table
from benchmarks.search.leaving_out import without
from benchmarks.search.suite import pooled_scorer
from islands.cli.runfile import read_run_file

BUDGET, TIMES = 40, np.linspace(0.2, 3, 8)


def _decay(x: np.ndarray) -> np.ndarray:
    return x[0] * np.exp(-x[1] * TIMES) + x[2] * np.sin(x[3] * TIMES) + x[4]


def calibration() -> islands.Problem:
    """A model is fitted to two experiments that disagree."""
    first, second = map(_decay, np.random.default_rng(0).uniform(0.3, 1.7, (2, 5)))
    return islands.Problem(
        lambda x: {"off_a": _decay(x) - first, "off_b": _decay(x) - second},
        {"x": islands.Real(0, 2, 5)},
        {"a": "min", "b": "min"},
        outputs=["off_a", "off_b"],
        derived={"a": "sqrt(mean(off_a**2))", "b": "max(abs(off_b))"},
    )


def antenna() -> islands.Problem:
    """At one level, since with several the formulas' values are modelled."""
    whole = read_run_file(Path(__file__).parents[2] / "examples/antenna/run.toml")["problem"]
    return islands.Problem(
        whole.function,
        whole.variables,
        whole.objectives,
        ["swr <= 2", "gain - backward >= 12"],
        outputs=whole.schema.structure.outputs,
        derived=whole.schema.describe()["derived"],
        cases={str(each): {"megahertz": each, "segments": 20} for each in (144, 145, 146)},
    )


PROBLEMS = {"calibration": calibration, "antenna": antenna}


def front(name: str, seed: int, part: str | None) -> np.ndarray:
    problem = PROBLEMS[name]()
    with without(part):
        return local(problem, None, evaluations=BUDGET, seed=seed).objectives * problem.schema.signs


if __name__ == "__main__":
    seeds, rows = range(2 if arguments(__doc__).parse_args().quick else 5), []
    for name in PROBLEMS:
        fronts = in_parallel(front, [(name, n, e) for e in (None, "raw-outputs") for n in seeds])
        scores = np.reshape([*map(pooled_scorer(None, fronts), fronts)], (2, -1))
        rows.append([name, *scores.mean(axis=1).tolist()])
    table(
        f"Hypervolume at {BUDGET} evaluations", ["Problem", "Raw outputs", "Formulas' values"], rows
    )
