"""The default search at small budgets: against Optuna and BoTorch, its cost, and on Ray."""

import contextlib
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import islands
from benchmarks.common import arguments, embedded_ray, hardware, in_parallel, publish, table, timed
from benchmarks.search import optuna_runs, small_suite
from benchmarks.search.small_scores import SEEDS, best_front, kept, reference_point, scorer
from benchmarks.search.small_suite import CASES, HELD_OUT, make, true_front
from islands.algorithms.surrogate.search import Model

WITH_MODELS = ("four-bar-truss", "branin-currin", "kur-3")


def ours(name: str, evaluations: int, seed: int) -> tuple[float, float]:
    front, seconds = small_suite.run(name, evaluations, seed)
    return scorer(name)(front), seconds


def rival(name: str, sampler: str, seed: int) -> tuple[float, float]:
    def run() -> Any:
        if sampler != "qLogNEHVI":
            return optuna_runs.run(name, sampler, 100, seed)
        from benchmarks.search import botorch_runs

        return botorch_runs.run(name, reference_point(name), 100, seed)

    front, seconds = run() if sampler == "IslandsSampler" else kept(f"{sampler}-{name}-{seed}", run)
    return scorer(name)(front), seconds


def _means(function: Any, names: Sequence[str], given: Any, seeds: int) -> np.ndarray:
    """The share and the CPU seconds, by problem."""
    found = in_parallel(function, [(name, given, seed) for name in names for seed in range(seeds)])
    return np.reshape(found, (len(names), seeds, 2)).mean(axis=1)


def quality(quick: bool) -> None:
    names, seeds = list(CASES)[:: 8 if quick else 1], 1 if quick else SEEDS
    in_parallel(best_front, [[name] for name in names])
    sides = {
        "TPE at 100": _means(rival, names, "TPESampler", seeds),
        "Default at 100": _means(ours, names, 100, seeds),
        "Default at 300": _means(ours, names, 300, 1),
    }
    figures = np.stack([*sides.values()], axis=1)
    rows = []
    for name, shares in zip(names, figures[:, :, 0], strict=True):
        problem = CASES[name]()
        shape = problem.schema.space.width, len(problem.objectives), len(problem.constraints)
        rows.append([name + "*" * (name in HELD_OUT), ", ".join(map(str, shape)), *shares])
    starred = figures[np.isin(names, list(HELD_OUT))]
    rows += [
        ["Mean", "", *figures[:, :, 0].mean(0)],
        ["Mean, starred", "", *starred[:, :, 0].mean(0)],
    ]
    rows.append(["CPU seconds of a run", "", *figures[:, :, 1].mean(0)])
    cells = [[*row[:2], *(f"{each:.3f}" for each in row[2:])] for row in rows]
    table("Share of the best known hypervolume", ["Problem", "Shape", *sides], cells)
    ahead = (figures[:, :, 0] > figures[:, :1, 0]).sum(axis=0).tolist()
    summary = [[row[0], *row[2:]] for row in cells[-3:]]
    summary.append(["Problems on which it leads TPE", "", *ahead[1:]])
    publish("small-budgets", ["", *sides], summary, not quick)


def models(quick: bool) -> None:
    """Against other searches by Gaussian processes."""
    names, seeds = WITH_MODELS[: 1 if quick else None], 1 if quick else SEEDS
    sides = {"Default": _means(ours, names, 100, seeds)}
    sides |= {
        each: _means(rival, names, each, seeds)
        for each in ("IslandsSampler", "qLogNEHVI", "GPSampler")
    }
    rows = ([side, *each[:, 0], 10 * each[:, 1].mean()] for side, each in sides.items())
    table("At 100 evaluations", ["Search", *names, "Milliseconds a design"], rows)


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


PARTS = {"quality": quality, "models": models, "cost": cost, "ray": on_ray}

if __name__ == "__main__":
    options = arguments(__doc__, PARTS).parse_args()
    print(hardware())
    for part in options.only:
        PARTS[part](options.quick)
