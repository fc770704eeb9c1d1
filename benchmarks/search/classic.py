"""Classic constrained problems at a few evaluations a variable, beside SAMO-COBRA's published runs.

The record was told the reference point. We are not, unless --goals is given.
"""

import csv
import math
from pathlib import Path
from typing import Any

import numpy as np
from pymoo.problems import get_problem

import islands
from benchmarks.common import arguments, in_parallel, local, publish, table
from benchmarks.search.engineering import problem, speed_reducer
from benchmarks.search.leaving_out import MODEL_DEVICES, without

_PYMOO = {
    "BNH": "bnh",
    "SRN": "srn",
    "TNK": "tnk",
    "CTP1": "ctp1",
    "WB": "welded_beam",
    "OSY": "osy",
}


def _cexp(a: float, b: float) -> tuple[float, ...]:
    return a, (1 + b) / a, 6 - b - 9 * a, 1 + b - 9 * a


def _two_bars(height: float, first: float, second: float) -> tuple[float, ...]:
    long, short = math.hypot(4, height), math.hypot(1, height)
    volume, stress = first * long + second * short, 20 * long / (height * first)
    return volume, stress, volume - 0.1, stress - 1e5, 80 * short / (height * second) - 1e5


def _reducer(*x: float) -> Any:
    return speed_reducer().function(x[0], x[1], *x[3:], x[2])


_OWN = {"CEXP": (_cexp, 2), "TBTD": (_two_bars, 3), "SRD": (_reducer, 9)}
NAMES = [*_PYMOO, "C3DTLZ4", *_OWN]


def make(row: dict[str, str]) -> islands.Problem:
    low, high = ([*map(float, row[end].split())] for end in ("low", "high"))
    variables, name = {"x": islands.Real(low, high)}, row["problem"]
    if name in _OWN:
        return problem(lambda x: _OWN[name][0](*x), variables, 2, _OWN[name][1])
    source = (
        get_problem(_PYMOO[name]) if name in _PYMOO else get_problem("c3dtlz4", n_var=6, n_obj=2)
    )

    def function(x: np.ndarray) -> np.ndarray:
        return np.hstack(source.evaluate(x, return_values_of=["F", "G"]))

    return problem(function, variables, 2, source.n_ieq_constr)


def shares(row: dict[str, str], seed: int, is_told: bool, part: str | None) -> list[float]:
    """The search does not plan by its budget here, so one run serves for both."""
    stated, point = make(row), [*map(float, row["reference"].split())]
    goals, size = dict(zip(stated.objectives, point, strict=True)), stated.schema.space.width
    with without(part):
        made = local(
            stated, None, evaluations=10 * size, seed=seed, goals=goals if is_told else None
        ).history
    values = np.where((made.constraints <= 0).all(axis=1)[:, None], made.objectives, point)
    volume = islands.indicators.hypervolume
    return [volume(values[: each * size], point) / float(row[f"at{each}"]) for each in (5, 10)]


def main(options: Any) -> None:
    with options.data.open() as file:
        rows = [row for row in csv.DictReader(file) if row["problem"] in NAMES]
    seeds = range(2 if options.quick else 5)
    jobs = [(row, seed, options.goals, options.without) for row in rows for seed in seeds]
    means = np.reshape(in_parallel(shares, jobs), (len(rows), len(seeds), 2)).mean(axis=1)
    lines = [[row["problem"], *each.tolist()] for row, each in zip(rows, means, strict=True)]
    table("The share of the record", ["Problem", "At 5 a variable", "At 10"], lines)
    summary = [
        [n, f"{e.mean():.3f}", f"{e.min():.2f}"] for n, e in zip((5, 10), means.T, strict=True)
    ]
    is_whole = not (options.quick or options.goals or options.without)
    publish("classic", ["Evaluations a variable", "Mean", "Worst problem"], summary, is_whole)


if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the record, as samo-cobra.csv")
    parser.add_argument("--goals", action="store_true")
    parser.add_argument("--without", choices=MODEL_DEVICES)
    main(parser.parse_args())
