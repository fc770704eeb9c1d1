"""What gradients gain, beside SLSQP at evenly spaced limits; and what wrong ones cost."""

import contextlib
import functools
import warnings
from typing import Any

import numpy as np
from scipy.optimize import minimize

from benchmarks.common import arguments, in_parallel, publish
from benchmarks.releases import kept
from benchmarks.search.gradient_problems import KINDS, with_gradients
from benchmarks.search.slow_runs import Run, simulate
from benchmarks.search.suite import pooled_scorer
from islands.core.dominance import non_dominated

CALLS, WORKERS = 500, 4
NAMES = [f"{kind}-{size}" for size in (100, 300) for kind in KINDS]


def ours(name: str, seed: int, flaw: str | None = None, calls: int = CALLS) -> np.ndarray:
    kind, size = name.split("-")
    problem = KINDS[kind][0](int(size)) if flaw == "none" else with_gradients(name, flaw)
    return Run(*simulate(problem, calls, WORKERS, seed)).front()


def slsqp(name: str, limits: int, calls: int = CALLS) -> np.ndarray:
    """Each end, and then each limit from its neighbour's answer. Every feasible call counts."""
    problem, found = with_gradients(name), []
    space = problem.schema.space
    width = space.high - space.low

    @functools.cache
    def call(point: bytes) -> tuple[np.ndarray, np.ndarray]:
        if len(found) >= calls:
            raise StopIteration
        genes = space.low + width * np.frombuffer(point).clip(0, 1)
        values, jacobian = problem.function(**next(space.designs(genes[None])))
        found.append(values)
        return values, jacobian * width

    def solve(start: np.ndarray, weights: Any, limit: float, steps: int) -> np.ndarray:
        values, jacobian = call(start.tobytes())
        sizes = np.linalg.norm(jacobian, axis=1) + 1e-9
        weights, rows = weights / sizes[:2], np.arange(2 - np.isfinite(limit), len(values))
        limits = np.append([0, limit], -1e-5 * sizes[2:])
        held = {
            "type": "ineq",
            "fun": lambda x: ((limits - call(x.tobytes())[0]) / sizes)[rows],
            "jac": lambda x: (-call(x.tobytes())[1] / sizes[:, None])[rows],
        }
        return minimize(
            lambda x: weights @ call(x.tobytes())[0][:2],
            start,
            jac=lambda x: weights @ call(x.tobytes())[1][:2],
            method="SLSQP",
            bounds=[(0, 1)] * len(start),
            constraints=held,
            options={"maxiter": steps, "ftol": 1e-5},
        ).x

    with warnings.catch_warnings(), contextlib.suppress(StopIteration):
        warnings.simplefilter("ignore")
        steps, middle = max(3, calls // (limits + 4) * 2 // 3), np.full(space.width, 0.5)
        ends = [solve(middle, each, np.inf, 2 * steps) for each in ([1, 1e-3], [1e-3, 1])]
        point, span = ends[1], [call(each.tobytes())[0][1] for each in ends[::-1]]
        for limit in np.linspace(*span, limits + 2)[1:-1]:
            point = solve(point, [1, 0], limit, steps)
    return np.array(found)[(np.array(found)[:, 2:] <= 0).all(axis=1), :2]


def exact(options: Any) -> None:
    names, rows = options.problems or NAMES, []
    for name in names:
        rivals = kept(slsqp, [(name, each) for each in (10, 25)])
        fronts = in_parallel(ours, [(name, seed) for seed in range(options.seeds)])
        pool = np.vstack([*fronts, *rivals])
        score = pooled_scorer(None, [best := pool[non_dominated(pool)]])
        shares = np.array([score(each) for each in fronts]) / score(best)
        rows.append([name, shares.mean(), shares.min(), max(map(score, rivals)) / score(best)])
        print(rows[-1], flush=True)
    header = ["Problem", "Islands, mean", "Worst seed", "SLSQP"]
    publish("gradients", header, rows, names == NAMES)


def flawed(options: Any) -> None:
    names, flaws, rows = (
        options.problems or ["beam-30", "truss-30", "trajectory-30"],
        ("none", "wrong", "zero"),
        [],
    )
    for name in names:
        jobs = [(name, seed, flaw, 250) for flaw in flaws for seed in range(options.seeds)]
        score = pooled_scorer(None, fronts := in_parallel(ours, jobs))
        means = np.reshape([*map(score, fronts)], (len(flaws), -1)).mean(axis=1)
        rows.append([name, *means[1:] / means[0]])
    publish("wrong-gradients", ["Problem", "Wrong", "Mostly zero"], rows, not options.problems)


PARTS = {"exact": exact, "flawed": flawed}

if __name__ == "__main__":
    parser = arguments(__doc__, PARTS)
    parser.add_argument("--problems", nargs="+")
    parser.add_argument("--seeds", type=int, default=5)
    chosen = parser.parse_args()
    for part in chosen.only:
        PARTS[part](chosen)
