"""The engine's own cost beside pymoo, pygmo and pymoors. Needs an idle machine."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import arguments, hardware, local, publish, table, timed
from benchmarks.speed import on_ray as speed_on_ray
from benchmarks.speed import rivals
from benchmarks.speed.cheap import FUNCTIONS, cheap_problem, volume
from benchmarks.speed.start_up import start_up
from islands.algorithms import ALGORITHMS

Run = Callable[[int], np.ndarray]  # from a seed to a front


def ours(name: str, objectives: int, size: int, generations: int, seed: int) -> np.ndarray:
    algorithm = ALGORITHMS[name](population=size)
    return local(
        cheap_problem(objectives), algorithm, generations=generations, seed=seed
    ).objectives


def race(runs: dict[str, Run], seeds: dict[str, int], generations: int) -> dict[str, Any]:
    """Median microseconds a generation, and median hypervolume. The runners take turns."""
    runs["ours"](0)  # loads the kernels
    results: dict[str, list[tuple[float, float]]] = {name: [] for name in runs}
    for seed in range(1, max(seeds.values()) + 1):
        for name, run in runs.items():
            if seed <= seeds[name]:
                seconds, front = timed(partial(run, seed))
                results[name].append((seconds / generations * 1e6, volume(front)))
    return {name: np.median(pairs, axis=0).tolist() for name, pairs in results.items()}


def nsga2(quick: bool) -> None:
    def rows() -> Iterator[list[Any]]:
        for objectives, size in [(m, size) for m in FUNCTIONS for size in (100, 1000)]:
            generations = 10 if quick else 250 if objectives == 2 or size == 100 else 50
            function, shape = FUNCTIONS[objectives], (objectives, size, generations)
            runs = {
                "ours": partial(ours, "nsga2", *shape),
                "pymoo": partial(rivals.run_pymoo, "nsga2", function, *shape),
                "pygmo": partial(rivals.run_pygmo, *shape),
                "pymoors": partial(rivals.run_pymoors, function, size, generations),
            }
            count = 1 if quick else 11 if size == 100 else 3
            found = race(runs, dict.fromkeys(runs, count) | {"pymoo": count // 3 or 1}, generations)
            times = [time for time, _ in found.values()]
            quality = found["ours"][1] / (found["pygmo"][1] or np.nan)
            yield [*shape, *times, f"{min(times[1:]) / times[0]:.1f}x", f"{quality:.1%}"]

    header = ["Objectives", "Population", "Generations", "Islands", "pymoo", "pygmo", "pymoors"]
    header += ["Against the fastest", "Hypervolume against pygmo"]
    publish("nsga2", header, rows(), not quick)


def others(quick: bool) -> None:
    def rows() -> Iterator[list[Any]]:
        generations, function = 10 if quick else 250, FUNCTIONS[2]
        pairs = {"spea2": "spea2", "ncga": "spea2", "smsemoa": "smsemoa", "moead": "moead"}
        for name, rival in (pairs | {"auto": "nsga2"}).items():
            runs = {
                "ours": partial(ours, name, 2, 100, generations),
                "pymoo": partial(rivals.run_pymoo, rival, function, 2, 100, generations),
            }
            found = race(runs, dict.fromkeys(runs, 1 if quick else 3), generations)
            (time, quality), (their_time, their_quality) = found.values()
            yield [
                name,
                rival,
                time,
                their_time,
                f"{their_time / time:.1f}x",
                quality,
                their_quality,
            ]

    header = ["Islands", "pymoo", "Ours", "Theirs", "Ratio", "Our hypervolume", "Their hypervolume"]
    table("ZDT1, microseconds per 100 evaluations", header, rows())


def default(quick: bool) -> None:
    def rows() -> Iterator[list[Any]]:
        for objectives in FUNCTIONS:
            run = partial(local, cheap_problem(objectives), None, evaluations=10_000)
            times = [timed(partial(run, seed=seed))[0] * 100 for seed in range(2 if quick else 12)]
            yield [objectives, float(np.median(times[1:]))]  # the first loads the kernels

    table("The default search, 10,000 evaluations", ["Objectives", "Microseconds each"], rows())


def growth(quick: bool) -> None:
    sizes = (100, 1000) if quick else (100, 1000, 10_000)

    def cost(name: str, objectives: int, size: int) -> str:
        generations = 100 if name == "nsga2" and objectives == 2 else 10 if size > 1000 else 40
        seconds = timed(partial(ours, name, objectives, size, generations, 1))[0]
        tracemalloc.start()  # numba allocates through Python, so its arrays are seen too
        ours(name, objectives, size, 3, 1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return f"{seconds / generations / size * 1e6:.1f} us, {peak / 2**20:.0f} MB"

    def rows() -> Iterator[list[Any]]:
        names = ["nsga2", "ncga", "spea2", "moga", "moead", "smsemoa", "fsmoa"]
        for name, objectives in [("nsga2", 3), *((name, 2) for name in names)]:
            local(cheap_problem(objectives), ALGORITHMS[name](), generations=200)
            yield [name, objectives, *(cost(name, objectives, size) for size in sizes)]

    header = ["Algorithm", "Objectives", *(f"Population {size:,}" for size in sizes)]
    table("Time per evaluation, and peak memory", header, rows())


PARTS = {
    "nsga2": nsga2,
    "others": others,
    "default": default,
    "growth": growth,
    **speed_on_ray.PARTS,
    "start-up": start_up,
}

if __name__ == "__main__":
    options = arguments(__doc__, PARTS).parse_args()
    print(hardware())
    for part in options.only:
        PARTS[part](options.quick)
