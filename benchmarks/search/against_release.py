"""Today's code beside the latest release: fronts, COCO's targets, the knapsack and speed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import arguments, hardware, in_parallel, table
from benchmarks.releases import LATEST, ROOT, call_in, checkout, in_release
from benchmarks.search import coco, runs, small_suite, suite
from benchmarks.search.comparing import cases, compare


def _fronts(title: str, function: Any, names: list[str], sizes: Any, large: bool) -> None:
    def rows() -> Iterator[list[Any]]:
        for evaluations, seeds in sizes:
            jobs = cases(names, evaluations, seeds)
            found = compare(names, in_parallel(function, jobs), in_release(function, jobs), large)
            sides = (", ".join(found.where(side)) for side in ("less", "greater"))
            yield [
                evaluations,
                seeds,
                found.ours.mean(),
                found.theirs.mean(),
                found.difference(),
                *sides,
            ]

    header = ["Evaluations", "Seeds", "Today", LATEST, "Difference", "Worse on", "Better on"]
    table(f"{title}: mean hypervolume on {len(names)} problems", header, rows())


def small(options: Any) -> None:
    names = list(small_suite.CASES)[:: 8 if options.quick else 1]
    sizes = [(100, 2)] if options.quick else [(100, 3), (1000, 2)]
    _fronts("Small budgets", runs.small_front, names, sizes, large=False)


def large(options: Any) -> None:
    names = list(suite.CASES)[:: 8 if options.quick else 1]
    sizes = [(10_000, 2 if options.quick else 11)]
    _fronts("Large budgets", runs.large_front, names, sizes, large=True)


def targets(options: Any) -> None:
    def rows() -> Iterator[list[Any]]:
        for each, size in [(1000, 5), (1000, 10), (1000, 20), (20, 5), (20, 10)]:
            budget = each * size
            functions = coco.EVERY_FUNCTION if each == 1000 else coco.SUBSET
            functions = functions[:2] if options.quick else functions
            jobs = [(f, i, size, budget) for f in functions for i in coco.INSTANCES]
            shape = len(functions), len(coco.INSTANCES), -1
            hits = [np.reshape(way(coco.run, jobs), shape) for way in (in_parallel, in_release)]
            shares = [(coco.expected_times(e, budget) <= budget).mean() for e in hits]
            gains = np.subtract(*(np.isfinite(e).mean(axis=2).ravel() for e in hits))
            error = 1.96 * gains.std(ddof=1) / len(gains) ** 0.5
            yield [each, size, *shares, f"{gains.mean():+.4f} ± {error:.4f}"]

    header = ["Evaluations a variable", "Variables", "Today", LATEST, "Difference, run for run"]
    table("bbob-biobj: the share of targets", header, rows())


def knapsack(options: Any) -> None:
    if options.data is None:
        print("The knapsack needs --data.")
        return
    jobs = [(options.data.absolute(), 20_000 if options.quick else 500_000, n) for n in range(4)]
    shares = (way(runs.knapsack_share, jobs) for way in (in_parallel, in_release))
    rows = zip(range(len(jobs)), *shares, strict=True)
    table("Knapsack 750.2: the share of the exact hypervolume", ["Seed", "Today", LATEST], rows)


def speed(options: Any) -> None:
    """The two take turns. This needs an idle machine."""
    jobs = [("NSGA2", m, 100, 25_000) for m in (2, 3, 5)] + [("NSGA2", 2, 1000, 250_000)]
    jobs += [(None, 2, 0, 10_000), (None, 3, 0, 10_000)]
    folders, rounds = (ROOT, checkout(LATEST)), 1 if options.quick else 7
    times = np.array(
        [[call_in(e, runs.seconds, jobs, True) for e in folders] for _ in range(rounds)]
    )
    ratios = times[:, 0] / times[:, 1]
    rows = (
        [job[0] or "default", *job[1:], np.median(each), f"{each.min():.2f} to {each.max():.2f}"]
        for job, each in zip(jobs, ratios.T, strict=True)
    )
    header = ["Search", "Objectives", "Population", "Evaluations", "Median", "Range"]
    table(f"Today's time over {LATEST}'s, on {hardware()}", header, rows)


PARTS = {"small": small, "large": large, "coco": targets, "knapsack": knapsack, "speed": speed}

if __name__ == "__main__":
    parser = arguments(__doc__, PARTS)
    parser.add_argument("--data", type=Path, help="a folder with Zitzler's knapsack files")
    chosen = parser.parse_args()
    for name in chosen.only:
        PARTS[name](chosen)
