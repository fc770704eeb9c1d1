"""The default search against pymoo, what each of its parts brings, and knapsack 750.2 on Ray."""

import contextlib
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pymoo
from scipy.stats import mannwhitneyu

import islands
from benchmarks.common import arguments, in_parallel, local, table
from benchmarks.knapsacks import exact_volume, knapsack
from benchmarks.pymoo_runs import rival_names, run_rival
from benchmarks.suite import CASES, DEVELOPMENT, HELD_OUT, scorer
from islands.algorithms.auto import allocation, local_searches, moves, screening
from islands.algorithms.auto import search as auto
from islands.run import defaults

HALF, FULL = 5000, 10_000
KEPT = Path("runs/pymoo")
ABLATIONS: dict[str, list[tuple[Any, str, Any]]] = {
    "nothing": [],
    "growth": [(auto, "SMALLEST", 100)],
    "the wide first sample": [(auto, "FIRST_SAMPLE_SHARE", 0)],
    "screening": [(screening, "MAX_TERMS", 0)],
    "differential moves and nudges": [(moves, "NUMERIC_MOVES", moves.NUMERIC_MOVES[:2])],
    "swapping bits": [(moves, "SWAP", moves.UNORDERED_MOVES[-1])],
    "choosing by success": [(auto.AutoSearch, "_credit", lambda *_: None)],
    "breeding from the ends": [(auto, "FROM_THE_ENDS", 0), (auto, "FROM_THE_ENDS_IF_UNORDERED", 0)],
    "keeping the corners": [(auto, "CORNERS_SPAN", 0)],
    "filling a surface": [(allocation, "MOST_SURFACE_FILLING", 0)],
    "local searches and filling": [(local_searches, "MOST_VARIABLES", 0)],
    "the 0.3% added to objectives": [(auto, "BLEND", 0)],
    "the relaxed population": [(auto, "RELAXED_SPAN", 1e-9)],
    "the tree for bit strings": [(defaults, "TREE_GENES", 10**9)],
}


def our_front(name: str, evaluations: int, seed: int, without: str = "nothing") -> np.ndarray:
    problem = CASES[name].make()
    with contextlib.ExitStack() as stack:
        for change in ABLATIONS[without]:
            stack.enter_context(mock.patch.object(*change))
        return (
            local(problem, None, evaluations=evaluations, seed=seed).objectives
            * problem.schema.signs
        )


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
    sides = [[our_front(name, budget, seed) for seed in range(seeds)] for budget in (FULL, HALF)]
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


def ablated(name: str, seeds: int) -> list[list[float]]:
    """Scores by part and seed. A part that the problem does not use is not run again."""
    schema = CASES[name].make().schema
    unused = {
        "the relaxed population": not schema.constraints,
        "local searches and filling": schema.space.whole.all(),
        "keeping the corners": len(schema.objectives) < 3,
        "filling a surface": len(schema.objectives) != 3,
        "swapping bits": schema.space.ordered.any(),
        "the tree for bit strings": schema.space.ordered.any(),
    }
    fronts = {
        part: [our_front(name, FULL, seed, part) for seed in range(seeds)]
        for part in ABLATIONS
        if not unused.get(part)
    }
    score = scorer(name, [front for each in fronts.values() for front in each])
    found = {part: [*map(score, each)] for part, each in fronts.items()}
    return [found.get(part, found["nothing"]) for part in ABLATIONS]


def ablation(options: Any) -> None:
    names = list(DEVELOPMENT)[:: 8 if options.quick else 1]
    found = in_parallel(ablated, [(name, 2 if options.quick else 21) for name in names])
    by_part = np.array(found).swapaxes(0, 1)
    whole, rows = by_part[0], []
    for part, scores in zip(ABLATIONS, by_part, strict=True):
        worse, better = (
            int((mannwhitneyu(scores, whole, alternative=side, axis=1).pvalue < 0.025).sum())
            for side in ("less", "greater")
        )
        ratios = np.median(scores, axis=1) / np.median(whole, axis=1)
        hit = f"{names[ratios.argmin()]}, {ratios.min():.0%}" if worse else ""
        rows.append([part, scores.mean(), worse, better, hit])
    table("Ablation", ["Without", "Mean hypervolume", "Worse on", "Better on", "Worst hit"], rows)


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


PARTS = {"rivals": rivals, "ablation": ablation, "knapsack": on_ray}

if __name__ == "__main__":
    parser = arguments(__doc__, PARTS)
    parser.add_argument("--data", type=Path, help="a folder with Zitzler's knapsack files")
    chosen = parser.parse_args()
    for each_part in chosen.only:
        PARTS[each_part](chosen)
