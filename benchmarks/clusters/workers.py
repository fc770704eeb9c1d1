"""Uneven workers: the testbed of Yoshii, Hiroyasu and Miki, with sleeps for the slow machines."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import islands
from benchmarks.common import arguments, embedded_ray, hardware, in_parallel, local, table
from benchmarks.papers.study import mean_rni
from islands import indicators
from islands.algorithms.protocol import Task
from islands.core.batch import Batch
from islands.core.dominance import non_dominated
from islands.evaluation.evaluator import Evaluator
from islands.runtime.broods import best_two, evaluate_brood

SCALE = 0.3 / 5.82  # the quickest machines take 0.3 s
MACHINES = [(10, 5.82 * SCALE), (15, 8.62 * SCALE), (15, 10.17 * SCALE), (10, 17.06 * SCALE)]
SLICE = 60 * SCALE
KUR = islands.benchmark("kur")
NEIGHBOURLY = islands.NSGA2(mating="neighbourhood")


def emulated(folder: str, x: np.ndarray) -> np.ndarray:
    """KUR on a slow machine. It logs each call, so that every side is measured in the same way."""
    cost, values = float(os.environ["COST"]), np.ravel(KUR.function(x[None]))
    with Path(folder, str(os.getpid())).open("a") as log:
        print(time.time(), cost, *values, file=log)
    time.sleep(cost)
    return values


def ours(
    search: Any, schedule: Any, function: Callable[..., Any], machines: Any, seconds: float
) -> None:
    groups = [islands.Workers(count, env={"COST": str(cost)}) for count, cost in machines]
    problem = islands.Problem(function, KUR.variables, KUR.objectives)
    islands.optimize(problem, search, seconds=seconds, workers=groups, schedule=schedule, seed=1)


def pymoo_on_a_pool(function: Callable[..., Any], machines: Any, seconds: float) -> None:
    """A free worker takes the generation's next design, as with pymoo's own parallel runners."""
    import ray
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    @ray.remote(num_cpus=0)
    class Machine:
        def set_up(self, cost: float) -> None:
            os.environ["COST"] = str(cost)

        def evaluate(self, row: int, x: np.ndarray) -> tuple[int, np.ndarray]:
            return row, function(x)

    class Pooled(Problem):
        def _evaluate(self, x: np.ndarray, out: dict[str, Any], *_: Any, **__: Any) -> None:
            done = dict(pool.map_unordered(lambda a, row: a.evaluate.remote(*row), enumerate(x)))
            out["F"] = np.array([done[row] for row in range(len(x))])

    costs = [cost for count, cost in machines for _ in range(count)]
    actors = [Machine.remote() for _ in costs]
    ray.get([actor.set_up.remote(cost) for actor, cost in zip(actors, costs, strict=True)])
    pool = ray.util.ActorPool(actors)
    minimize(Pooled(n_var=100, n_obj=2, xl=-5.0, xu=5.0), NSGA2(), ("time", seconds + 1), seed=1)
    for actor in actors:
        ray.kill(actor)


def measured(run: Callable[..., None], machines: Any, seconds: float) -> tuple[Any, ...]:
    """Evaluations, each worker's busy share and the front, all in the same span of time."""
    with tempfile.TemporaryDirectory() as folder:
        run(partial(emulated, folder), machines, seconds)
        logs = [np.loadtxt(path, ndmin=2) for path in Path(folder).iterdir()]
    assert len(logs) == sum(count for count, _ in machines)
    end = min(log[0, 0] for log in logs) + seconds
    busy = [np.clip(end - log[:, 0], 0, log[:, 1]).sum() / seconds for log in logs]
    calls = np.vstack(logs)
    values = calls[calls[:, 0] + calls[:, 1] <= end, 2:]
    return len(values), busy, values[non_dominated(values)]


def testbed(quick: bool) -> None:
    machines = [(count // 5, cost) for count, cost in MACHINES] if quick else MACHINES
    sides = {
        "synchronous": partial(ours, NEIGHBOURLY, "sync"),
        "broods": partial(ours, NEIGHBOURLY, islands.Broods(seconds=SLICE)),
        "asynchronous": partial(ours, NEIGHBOURLY, "async"),
        "asynchronous, with the default search": partial(ours, None, "async"),
        "pymoo on a pool": pymoo_on_a_pool,
    }
    with embedded_ray():
        found = {name: measured(run, machines, 6 if quick else 30) for name, run in sides.items()}
    baseline, _, first = found["synchronous"]
    reference = np.vstack([front for _, _, front in found.values()]).max(axis=0) + 1
    rows = [
        [
            *(name, count, f"{count / baseline:.2f}", f"{min(busy):.1%} to {max(busy):.1%}"),
            *(indicators.hypervolume(front, reference), indicators.spread(front)),
            indicators.rni(front, first),
        ]
        for name, (count, busy, front) in found.items()
    ]
    header = ["Schedule", "Evaluations", "Against synchronous", "Each worker busy"]
    table("The testbed", [*header, "Hypervolume", "Spread", "RNI against synchronous"], rows)


def throughput(quick: bool) -> None:
    def rate(function: Callable[..., Any], *groups: islands.Workers) -> float:
        problem = islands.Problem(function, KUR.variables, KUR.objectives)
        result = islands.optimize(problem, seconds=3 if quick else 12, workers=groups)
        return result.evaluations / result.summary["seconds"]

    def burn(x: np.ndarray) -> Any:
        until = time.thread_time() + 0.02
        while time.thread_time() < until:
            sum(range(1000))
        return x[:2]

    def sleep(x: np.ndarray) -> Any:
        time.sleep(float(os.environ["COST"]))
        return x[:2]

    with embedded_ray():
        one, two = (rate(burn, islands.Workers(count)) for count in (1, 2))
        uneven = rate(
            sleep, *(islands.Workers(n, env={"COST": c}) for n, c in ((3, "0.02"), (1, "1")))
        )
    rows = [
        ["One worker, 20 ms of CPU", one, 50],
        [f"Two workers, 20 ms of CPU ({two / one:.2f} times one)", two, 100],
        ["Three workers at 20 ms, and one at 1 s", uneven, 151],
    ]
    table("Throughput of the default search", ["Workers", "Evaluations a second", "Ceiling"], rows)


def brood_front(size: int, broods: int, seed: int) -> np.ndarray:
    """The workers' own breeding code, in one process, with a generation's pairs bred together."""
    schema, rng, evaluator = KUR.schema, np.random.default_rng(seed), Evaluator(KUR)
    search = NEIGHBOURLY.new_search(Task(schema, (0, 1)))
    search.tell(next(evaluator.run(search.ask(100, rng))).designs(schema), rng)
    for _ in range(broods // 50):
        chosen = []
        for pair in np.split(search.parents(50, rng), 50):
            brood = Batch.join(
                [*evaluate_brood(pair, search.variation, evaluator, size, None, rng)]
            )
            chosen.append(brood.select(best_two(brood.outputs, rng).tolist()))
        search.tell(Batch.join(chosen).designs(schema), rng)
    return search.population.objectives[non_dominated(search.population.objectives)]


def fixed_broods(quick: bool) -> None:
    generations, seeds = (5, range(1)) if quick else (100, range(3))
    runs = [local(KUR, islands.NSGA2(), generations=generations, seed=seed) for seed in seeds]
    plain = [result.populations["main"].objectives for result in runs]

    def rows() -> Iterator[list[Any]]:
        yield ["NSGA-II", *[float(np.mean([*map(indicators.spread, plain)])), 0.5] * 2]
        for size in (2, 4, 6, 8, 10, 20):
            row: list[Any] = [size]
            for broods in (50 * generations, 100 * generations // size):
                fronts = in_parallel(brood_front, [(size, broods, seed) for seed in seeds])
                row += [float(np.mean([*map(indicators.spread, fronts)])), mean_rni(fronts, plain)]
            yield row

    header = ["Brood", "Equal generations: spread", "RNI", "Equal evaluations: spread", "RNI"]
    table("Fixed broods on KUR, against NSGA-II", header, rows())


PARTS = {"testbed": testbed, "throughput": throughput, "broods": fixed_broods}

if __name__ == "__main__":
    options = arguments(__doc__, PARTS).parse_args()
    print(hardware())
    for part in options.only:
        PARTS[part](options.quick)
