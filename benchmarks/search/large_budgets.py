"""The default search against pymoo, and knapsack 750.2 on Ray."""

from pathlib import Path
from typing import Any

import numpy as np
import pymoo

import islands
from benchmarks.common import arguments, in_parallel, table
from benchmarks.search.knapsacks import exact_volume, knapsack
from benchmarks.search.pymoo_runs import rival_names, run_rival
from benchmarks.search.runs import large_front
from benchmarks.search.suite import CASES, HELD_OUT, scorer

HALF, FULL = 5000, 10_000
KEPT = Path("runs/pymoo")


def rival_front(name: str, rival: str, seed: int) -> np.ndarray:
    """Runs are kept, since they take longest."""
    path = KEPT / pymoo.__version__ / f"{name}-{rival}-{seed}.npz"
    if not path.exists():
        log = run_rival(rival, CASES[name].make(), FULL, seed)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, log.front(FULL))
    return list(np.load(path).values())[-1]


def medians(name: str, seeds: int) -> list[float]:
    """The default's median score at the full and the half budget, and then each rival's."""
    sides = [[large_front(name, budget, seed) for seed in range(seeds)] for budget in (FULL, HALF)]
    for rival in rival_names(len(CASES[name].make().objectives)):
        sides.append([rival_front(name, rival, seed) for seed in range(seeds)])
    score = scorer(name, [front for each in sides for front in each])
    return [float(np.median([*map(score, each)])) for each in sides]


def rivals(options: Any) -> None:
    names = list(CASES)[::8] if options.quick else list(CASES)
    found = in_parallel(medians, [(name, 2 if options.quick else 11) for name in names])
    rows, tallies = [], {"Development": [], "Starred": []}
    for name, (full, half, *theirs) in zip(names, found, strict=True):
        ours = [f"{each:.4f}" + " (behind)" * (each < max(theirs)) for each in (full, half)]
        about = (
            name + "*" * (name in HELD_OUT),
            CASES[name].kind,
            len(CASES[name].make().objectives),
        )
        rows.append([*about, *ours, *(f"{each:.4f}" for each in theirs)])
        tally = [1, full >= max(theirs), half >= max(theirs)]
        tallies["Starred" if name in HELD_OUT else "Development"].append(tally)
    header = ["Problem", "Kind", "Objectives", "Default", "Default at 5,000"]
    table("Median hypervolume", [*header, "NSGA-II", "SMS-EMOA or NSGA-III"], rows)
    counts = [[part, *np.sum(each, axis=0).tolist()] for part, each in tallies.items() if each]
    table("Tally", ["", "Problems", "At least the best rival", "There in half"], counts)


def on_ray(options: Any) -> None:
    problem, rows = knapsack(options.data, 2), []
    for seed in range(1 if options.quick else 3):
        budget = 20_000 if options.quick else 500_000
        result = islands.optimize(problem, evaluations=budget, seed=seed)
        share = result.hypervolume([0, 0]) / exact_volume(options.data)
        rows.append([seed, result.evaluations, share, result.summary["seconds"]])
    table(
        "Knapsack 750.2 on Ray",
        ["Seed", "Evaluations", "Share of the exact hypervolume", "Seconds"],
        rows,
    )


PARTS = {"rivals": rivals, "knapsack": on_ray}

if __name__ == "__main__":
    parser = arguments(__doc__, PARTS)
    parser.add_argument("--data", type=Path, help="a folder with Zitzler's knapsack files")
    chosen = parser.parse_args()
    for each_part in chosen.only:
        PARTS[each_part](chosen)
