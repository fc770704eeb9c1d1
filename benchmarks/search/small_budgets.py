"""The default search at small budgets: against the release and Optuna, its cost, and on Ray."""

import contextlib
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy.stats import mannwhitneyu

import islands
from benchmarks.common import arguments, embedded_ray, hardware, in_parallel, table, timed
from benchmarks.search import optuna_runs, small_suite
from benchmarks.search.small_scores import RELEASE, SEEDS, kept, release_fronts, scorer
from benchmarks.search.small_suite import CASES, HELD_OUT, make, true_front
from islands.algorithms.surrogate.search import Model

BUDGETS = (100, 300, 1000, 10_000)
WITH_GP_SAMPLER = (
    *("four-bar-truss", "two-bar-truss", "welded-beam", "disc-brake", "hollow-beam"),
    *("vehicle-crash", "branin-currin", "kur-3", "mixed-10", "failing-crash"),
)


def ours(name: str, evaluations: int, seed: int) -> tuple[float, float]:
    front, seconds = small_suite.run(name, evaluations, seed)
    return scorer(name)(front), seconds


def released(name: str) -> dict[int, list[float]]:
    return {int(n): [*map(scorer(name), fronts)] for n, fronts in release_fronts(name).items()}


def rival(name: str, sampler: str, seed: int) -> tuple[float, float]:
    front, seconds = kept(
        f"{sampler}-{name}-{seed}", lambda: optuna_runs.run(name, sampler, 100, seed)
    )
    return scorer(name)(front), seconds


def quality(quick: bool) -> None:
    names, seeds = list(CASES)[:: 8 if quick else 1], range(2 if quick else SEEDS)

    def by_name(function: Any, *given: Any) -> np.ndarray:
        found = in_parallel(function, [(name, *given, seed) for name in names for seed in seeds])
        return np.reshape(found, (len(names), len(seeds), 2))

    before = in_parallel(released, [[name] for name in names])
    now, tpe = {n: by_name(ours, n) for n in BUDGETS}, by_name(rival, "TPESampler")[:, :, 0].mean(1)
    shown = [(100, False), (100, True), (750, True), *((n, b) for n in BUDGETS[1:] for b in (0, 1))]
    rows, figures, small = [], [], []
    for place, name in enumerate(names):
        problem = CASES[name]()
        scores = [before[place][n] if old else now[n][place, :, 0] for n, old in shown]
        figures.append([tpe[place], *map(np.mean, scores)])
        cells = [f"{figure:.3f}" for figure in figures[-1]]
        for column, (n, old) in enumerate(shown):
            if (
                not old
                and mannwhitneyu(scores[column], before[place][n], alternative="less")[1] < 0.025
            ):
                cells[column + 1] += " (behind)"
        small.append(problem.schema.space.width <= 10)
        shape = (
            f"{problem.schema.space.width}, {len(problem.objectives)}, {len(problem.constraints)}"
        )
        rows.append([name + "*" * (name in HELD_OUT), shape, *cells])
    parts = {"all": names, "up to 10 variables": np.compress(small, names), "starred": HELD_OUT}
    for title, part in parts.items():
        means = np.compress([name in part for name in names], figures, axis=0).mean(axis=0)
        rows.append([f"Mean, {title}", "", *(f"{mean:.3f}" for mean in means)])
    header = [f"{RELEASE} at {n:,}" if old else f"Default at {n:,}" for n, old in shown]
    table("Share of the best known hypervolume", ["Problem", "Shape", "TPE at 100", *header], rows)
    longest = ([n, now[n][:, :, 1].mean(), now[n][:, :, 1].max()] for n in BUDGETS)
    table("CPU seconds of a run", ["Evaluations", "Mean", "Most"], longest)


def gp_sampler(quick: bool) -> None:
    names = WITH_GP_SAMPLER[: 1 if quick else None]
    theirs = in_parallel(rival, [(name, "GPSampler", 0) for name in names])
    mine = in_parallel(ours, [(name, 100, 0) for name in names])
    figures = np.column_stack([mine, theirs])[:, [0, 2, 1, 3]]
    rows = [
        [name, *row]
        for name, row in zip([*names, "Mean"], [*figures, figures.mean(0)], strict=True)
    ]
    table("At 100 evaluations", ["Problem", "Default", "GPSampler", "Our CPU seconds", "Its"], rows)


def cost(quick: bool) -> None:
    def rows() -> Iterator[list[Any]]:
        small_suite.run("heat-sink", 30, 0)  # loads the kernels
        names = ("four-bar-truss", "speed-reducer", "heat-sink", "car-side", "bowls-50", "bowls-6")
        for name in names[: 1 if quick else None]:
            with _suggestion_times() as times:
                small_suite.run(
                    name,
                    500 if quick else 2000 if name == "bowls-50" else 500,
                    0,
                    islands.Surrogate(),
                )
            yield [
                name,
                len(times),
                *(1000 * f(times[:n]) for f, n in ((np.mean, 100), (np.mean, None), (max, None))),
            ]

    header = ["Problem", "Evaluations", "Mean of the first 100", "Mean of all", "Longest"]
    table("Milliseconds a suggestion, for Surrogate", header, rows())


@contextlib.contextmanager
def _suggestion_times() -> Iterator[list[float]]:
    times, propose = [], Model.propose

    def timing(*given: Any) -> Any:
        seconds, design = timed(lambda: propose(*given))
        times.append(seconds)
        return design

    with mock.patch.object(Model, "propose", timing):
        yield times


def on_ray(quick: bool) -> None:
    """Each evaluation sleeps for 5 s. Busy time is counted until the last design is handed out."""

    def run(name: str, workers: int, evaluations: int, folder: str) -> list[Any]:
        problem, log = make(name, 0), Path(folder, f"{name}-{workers}")

        def function(**values: Any) -> Any:
            began = time.time()
            time.sleep(5)
            with log.open("a") as file:
                print(began, time.time(), file=file)
            return problem.function(**values)

        slow = islands.Problem(function, problem.variables, problem.objectives, problem.constraints)
        result = islands.optimize(slow, evaluations=evaluations, workers=islands.Workers(workers))
        starts, ends = np.loadtxt(log).T
        busy = (np.minimum(ends, starts.max()) - starts).sum() / np.ptp(starts) / workers
        alone = np.mean([ours(name, evaluations, seed)[0] for seed in range(3)])
        return [
            name,
            workers,
            evaluations,
            scorer(name)(true_front(name, result)),
            alone,
            f"{busy:.1%}",
        ]

    names = ("four-bar-truss", "disc-brake", "vehicle-crash")[: 1 if quick else None]
    with embedded_ray(), tempfile.TemporaryDirectory() as folder:
        rows = (run(name, *size, folder) for size in ((16, 100), (64, 300)) for name in names)
        table(
            "On Ray", ["Problem", "Workers", "Evaluations", "Share", "One at a time", "Busy"], rows
        )


PARTS = {"quality": quality, "gp-sampler": gp_sampler, "cost": cost, "ray": on_ray}

if __name__ == "__main__":
    options = arguments(__doc__, PARTS).parse_args()
    print(hardware())
    for each in CASES:  # here, since the workers must not check the release out at once
        release_fronts(each)
    for part in options.only:
        PARTS[part](options.quick)
