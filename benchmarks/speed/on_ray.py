"""The parts of the speed benchmark that need Ray: scaling, quality and start-up."""

import tempfile
from collections import defaultdict
from typing import Any

import numpy as np
import pygmo

import islands
from benchmarks.common import embedded_ray, free_port, in_parallel, local, table, timed
from benchmarks.speed import rivals
from benchmarks.speed.cheap import cheap_problem, volume

LARGE = islands.NSGA2(population=1000)


def rate(result: islands.Result) -> float:
    return result.evaluations / result.summary["seconds"]


def local_rate(seconds: float) -> float:
    return rate(local(cheap_problem(2), LARGE, seconds=seconds))


def pygmo_rate(count: int, generations: int) -> float:
    group = pygmo.archipelago(
        count,
        t=pygmo.ring(),
        udi=pygmo.thread_island(),
        algo=rivals.pygmo_nsga2(20, 1),
        prob=rivals.pygmo_problem(2),
        pop_size=1000,
    )
    seconds, _ = timed(lambda: (group.evolve(generations // 20), group.wait_check()))
    return count * generations * 1000 / seconds


def scaling(quick: bool) -> None:
    problem, ring = cheap_problem(2), islands.ring(2, LARGE, interval=20)
    seconds = 2 if quick else 10
    rounds: dict[str, list[tuple[float, float]]] = defaultdict(list)
    in_parallel(local_rate, [[1], [1]])  # starts the processes
    for _ in range(1 if quick else 5):
        apart = sum(in_parallel(local_rate, [[seconds], [seconds]]))
        alone = local_rate(seconds)
        with tempfile.TemporaryDirectory() as folder:
            watched = {"output": folder, "metrics_port": free_port(), "address": "local"}
            together = rate(islands.optimize(problem, ring, seconds=seconds, **watched))
        rounds["Islands"].append((alone, together))
        rounds["The ceiling: two runs that share nothing"].append((alone, apart))
        rounds["pygmo's archipelago"].append((pygmo_rate(1, 100), pygmo_rate(2, 100)))
    rows = []
    for name, pairs in rounds.items():
        least, median, most = np.quantile([two / one for one, two in pairs], [0, 0.5, 1])
        rows.append(
            [name, *np.median(pairs, axis=0), f"{median:.2f}", f"{least:.2f} to {most:.2f}"]
        )
    header = ["Evaluations a second", "One island", "Two islands", "Ratio", "Its range"]
    table("Population 1,000: medians", header, rows)


def default_ring(quick: bool) -> None:
    """The default search of a quick vectorised function, which takes every core on Ray."""
    rows, options = [], {"seconds": 10}
    cases = [("zdt1", {}), ("wfg9", {}), ("dtlz2", {"objectives": 3})]
    with embedded_ray():
        for name, more in cases[:1] if quick else cases:
            problem = islands.benchmark(name, **more)
            results = local(problem, None, **options), islands.optimize(problem, **options)
            reference = 1.1 * np.max([each.objectives.max(axis=0) for each in results], axis=0)
            alone, ring = (each.hypervolume(reference) for each in results)
            rows.append([name, *(each.evaluations for each in results), f"{ring / alone:.4f}"])
    header = ["Problem", "Evaluations in process", "On Ray", "Ratio of hypervolumes"]
    table("The default search for 10 s", header, rows)


def quality(quick: bool) -> None:
    searches = {"tree": islands.tree(), "ring of 3": islands.ring(3, islands.NSGA2(population=34))}

    def volumes(search: Any, runtime: str) -> str:
        runs = (
            islands.optimize(cheap_problem(2), search, evaluations=25_000, seed=s, runtime=runtime)
            for s in range(2 if quick else 10)
        )
        least, median = np.quantile([volume(result.objectives) for result in runs], [0, 0.5])
        return f"{median:.4f} ({least:.4f})"

    with embedded_ray():
        rows = [
            [name, volumes(each, "local"), volumes(each, "ray")] for name, each in searches.items()
        ]
    table(
        "ZDT1, 25,000 evaluations: median (and least) hypervolume",
        ["", "In process", "On Ray"],
        rows,
    )


PARTS = {"scaling": scaling, "default-ring": default_ring, "quality": quality}
