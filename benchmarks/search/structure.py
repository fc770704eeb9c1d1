"""What the search gains from knowing a problem's structure, and from keeping its earlier results.

The plain run's median front at the end of its budget is the target. The share is what the other run
needs, in the median, to reach it.
"""

import functools
import logging
import math
import tempfile
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import numpy as np

import islands
from benchmarks.common import arguments, in_parallel, local, table
from benchmarks.search import structured_problems as made
from benchmarks.search.leaving_out import MODEL_DEVICES, without
from islands.analysis.result import table_in
from islands.core.dominance import non_dominated

BUDGETS = {60: made.FEW_VARIABLES, 100: made.MANY_VARIABLES}
# The stated problem's budget, over the plain one's.
LONGER = {"cases": 1, "biased": 1, "useless": 1.3, "misleading": 1.3, "goals": 1, "conditions": 1}
WIDENED = ("car-side", "speed-reducer", "vehicle-crash", "osy", "zdt3-8", "bowls-12")
_PAIRS = {"cases": made.with_cases, "conditions": made.with_conditions}
Course = tuple[np.ndarray, np.ndarray]  # each design's cost so far, and its objectives or NaN


def course(problem: Any, budget: int, seed: int, part: str | None = None, **options: Any) -> Course:
    """It may think as a slow simulator allows. A cost is in calls of the finest level."""
    with _thinking(), without(part):
        return _course_of(local(problem, None, evaluations=budget, seed=seed, **options))


def _thinking() -> Any:
    return mock.patch("islands.plan.plan.THINKING_SECONDS", math.inf)


def _course_of(result: Any) -> Course:
    designs = table_in(result)
    found, fidelity = designs.designs(np.arange(len(designs))), designs.schema.fidelity
    costs = designs.count(designs.calls.is_measured)
    costs *= fidelity.shares[designs.genes[:, -1].astype(int)] if fidelity else 1
    counts = designs.is_whole & (found.violation == 0) & ~designs.schema.is_coarse(designs.genes)
    return costs.cumsum(), np.where(counts[:, None], found.objectives, np.nan)


def run(kind: str, name: str, is_stated: bool, budget: int, seed: int, more: Any = None) -> Course:
    if kind == "goals":
        problem = made.plain(name)
        goals = dict(zip(problem.objectives, more, strict=True)) if is_stated else None
        return course(problem, budget, seed, goals=goals)
    problems = _PAIRS[kind](name) if kind in _PAIRS else made.with_levels(name, kind)
    costs, values = course(problems.stated if is_stated else problems.hidden, budget, seed, more)
    return costs * (8 if kind == "cases" and not is_stated else 1), values


def front(values: np.ndarray) -> np.ndarray:
    values = values[np.isfinite(values).all(axis=1)]
    return values[non_dominated(values)]


@functools.cache
def best_known(kind: str, name: str) -> Any:
    return local(_plain_problem(kind, name), None, evaluations=20_000, seed=0).spread(400)


def _plain_problem(kind: str, name: str) -> Any:
    return _PAIRS[kind](name).hidden if kind in _PAIRS else made.plain(name)


def scorer(kind: str, name: str) -> Callable[[np.ndarray], float]:
    """Hypervolume as a share of the best known front's."""
    best = best_known(kind if kind in _PAIRS else "plain", name).objectives
    point = goals_for(name) if kind == "goals" else best.max(axis=0) + 0.1 * np.ptp(best, axis=0)
    whole = islands.indicators.hypervolume(best, point)
    return lambda values: islands.indicators.hypervolume(front(values), point) / whole


def goals_for(name: str) -> np.ndarray:
    """They enclose a tenth of the front, off its middle."""
    best = best_known("plain", name).objectives
    scaled = (best - best.min(axis=0)) / np.ptp(best, axis=0)
    centre = scaled[np.argsort(scaled[:, 0])[len(best) * 2 // 5]]
    reach = np.quantile((scaled - centre).max(axis=1), 0.1)
    return best.min(axis=0) + (centre + reach) * np.ptp(best, axis=0)


def share(
    ours: list[Course],
    theirs: list[Course],
    score: Callable[..., float],
    target: float | None = None,
) -> list[float]:
    """The cost that ours take, as a share of theirs; and the two scores at equal cost."""
    total = theirs[0][0][-1]

    def median(courses: list[Course], cost: float) -> float:
        return float(np.median([score(values[costs <= cost + 1e-6]) for costs, values in courses]))

    target = median(theirs, total) if target is None else target
    shares, least = np.arange(0.02, 2, 0.02), max(target, 1e-9)  # no front at all is no target
    needed = next((each for each in shares if median(ours, each * total) >= least), math.inf)
    return [float(needed), median(ours, total), target]


def share_of_calls(ours: list[Course], theirs: list[Course], score: Callable[..., float]) -> list:
    """Cases that are put off end last, so here our final front is the target.

    If theirs never reaches it, all its calls count. The two scores are at equal numbers of designs.
    """
    calls, target = np.median([(costs[-1], score(values)) for costs, values in ours], axis=0)
    needed, their_score, _ = share(theirs, theirs, score, target)
    return [float(calls / (min(needed, 1) * theirs[0][0][-1])), float(target), their_score]


def compare(kind: str, names: list[str], budget: int, options: Any) -> Iterator[list[Any]]:
    shares, own_budget = [], round(LONGER[kind] * budget)
    for name in names:
        more = goals_for(name).tolist() if kind == "goals" else options.without
        seeds = range(options.seeds)
        ours = in_parallel(run, [(kind, name, True, own_budget, n, more) for n in seeds])
        theirs = _plain_runs(kind if kind in _PAIRS else "biased", name, budget, options.seeds)
        row = (share_of_calls if kind == "cases" else share)(ours, theirs, scorer(kind, name))
        shares.append(row[0])
        yield [name, *row]
    yield ["median", float(np.median(shares)), "", ""]


@functools.cache
def _plain_runs(kind: str, name: str, budget: int, seeds: int) -> list[Course]:
    return in_parallel(run, [(kind, name, False, budget, seed) for seed in range(seeds)])


def widened(name: str, seed: int, narrowed: Any) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder, _thinking():
        if narrowed is None:
            return local(made.plain(name), None, evaluations=120, seed=seed).objectives
        local(made.plain(name, narrowed), None, evaluations=100, seed=seed, output=folder)
        logging.getLogger("islands").setLevel(logging.ERROR)
        return islands.resume(
            folder, made.plain(name), evaluations=150, allow_changes=True
        ).objectives


def widening(options: Any) -> Iterator[list[Any]]:
    """The first bound cuts off half the front, on the variable that changes most along it."""
    for name in (each for each in options.problems if each in WIDENED):
        values, score = best_known("plain", name).variables["x"], scorer("plain", name)
        place = int(values.std(axis=0).argmax())
        cut = float(np.clip(np.median(values[:, place]), 0.3, 0.7))
        jobs = ([(name, n, e) for n in range(options.seeds)] for e in ((place, 0.0, cut), None))
        yield [name, *(float(np.median([*map(score, in_parallel(widened, e))])) for e in jobs)]


if __name__ == "__main__":
    parser = arguments(__doc__, [*LONGER, "widening"])
    parser.add_argument("--problems", nargs="+", choices=made.BASES, default=list(made.BASES))
    parser.add_argument("--budget", type=int, help="of the plain runs, on every problem")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument(
        "--without", choices=MODEL_DEVICES, help="in the runs that know the structure"
    )
    chosen = parser.parse_args()
    if chosen.quick:
        chosen.problems, chosen.seeds = chosen.problems[:1], 2
    for each in chosen.only:
        if each == "widening":
            header = ["Problem", "100, widened, and 50 more", "120 from scratch"]
            table("Widening: the median hypervolume", header, widening(chosen))
            continue
        header = ["Problem", "Share of the cost", "Hypervolume, stated", "Hypervolume, plain"]
        for usual, group in BUDGETS.items():
            size = chosen.budget or usual
            if own := [name for name in group if name in chosen.problems]:
                title = f"{each.capitalize()}: against {size} plain evaluations"
                table(title, header, compare(each, own, size, chosen))
