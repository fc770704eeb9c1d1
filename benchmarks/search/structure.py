"""What the search gains from knowing a problem's structure, and from keeping its earlier results.

The plain run's median front at the end of its budget is the target. The share is what the other run
needs, in the median, to reach it.
"""

import math
import tempfile
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np

import islands
from benchmarks.common import arguments, in_parallel, local, table
from benchmarks.search import structured_problems as made
from benchmarks.search.leaving_out import without
from benchmarks.search.suite import pooled_scorer
from islands.core.dominance import non_dominated
from islands.run.result import table_in

BUDGET = 80
Course = tuple[np.ndarray, np.ndarray]  # each design's cost so far, and its objectives or NaN


def course(problem: Any, budget: int, seed: int, part: str | None = None, **options: Any) -> Course:
    """It may think as a slow simulator allows. A cost is in calls of the finest level."""
    with mock.patch("islands.run.plan.THINKING_SECONDS", math.inf), without(part):
        return _course_of(local(problem, None, evaluations=budget, seed=seed, **options))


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
    pair = {"cases": made.with_cases, "conditions": made.with_conditions}.get(kind)
    problems = pair(name) if pair else made.with_levels(name, kind)
    costs, values = course(problems.stated if is_stated else problems.hidden, budget, seed, more)
    return costs * (8 if kind == "cases" and not is_stated else 1), values


def front(values: np.ndarray) -> np.ndarray:
    values = values[np.isfinite(values).all(axis=1)]
    return values[non_dominated(values)]


def share(ours: list[Course], theirs: list[Course], score: Any = None) -> list[float]:
    """The cost that ours take, as a share of theirs; and the two final scores."""
    score = score or pooled_scorer(None, [front(values) for _, values in (*ours, *theirs)])
    total = theirs[0][0][-1]

    def median(courses: list[Course], cost: float) -> float:
        return float(
            np.median([score(front(values[costs <= cost + 1e-6])) for costs, values in courses])
        )

    target, shares = median(theirs, total), np.arange(0.02, 2, 0.02)
    needed = next((each for each in shares if median(ours, each * total) >= target), math.inf)
    return [float(needed), median(ours, total), target]


def goals_for(name: str) -> np.ndarray:
    """They enclose a tenth of a well-converged front, off its middle."""
    best = local(made.plain(name), None, evaluations=20_000, seed=0).spread(400).objectives
    scaled = (best - best.min(axis=0)) / np.ptp(best, axis=0)
    centre = scaled[np.argsort(scaled[:, 0])[len(best) * 2 // 5]]
    reach = np.quantile((scaled - centre).max(axis=1), 0.1)
    return best.min(axis=0) + (centre + reach) * np.ptp(best, axis=0)


def compare(kind: str, options: Any) -> Iterator[list[Any]]:
    for name in options.problems:
        more, score, seeds = options.without, None, range(options.seeds)
        if kind == "goals":
            more = goals_for(name).tolist()
        budget = {"biased": 0.7, "goals": 0.7, "useless": 1.25, "misleading": 1.25}.get(kind, 1)
        plain = "biased" if kind in ("goals", "useless", "misleading") else kind
        jobs = [(kind, name, True, round(budget * BUDGET), seed, more) for seed in seeds]
        ours, theirs = in_parallel(run, jobs), _plain_runs(plain, name, options.seeds)
        if kind == "goals":
            pool = front(np.vstack([values for _, values in (*ours, *theirs)]))
            box = np.prod(more - pool[(pool <= more).all(axis=1)].min(axis=0, initial=np.inf))

            def score(values: np.ndarray, goals: Any = more, box: float = box) -> float:
                return islands.indicators.hypervolume(values, goals) / box

        yield [name, *share(ours, theirs, score)]


_PLAIN: dict[tuple[str, str], list[Course]] = {}


def _plain_runs(kind: str, name: str, seeds: int) -> list[Course]:
    if (kind, name) not in _PLAIN:
        _PLAIN[kind, name] = in_parallel(
            run, [(kind, name, False, BUDGET, n) for n in range(seeds)]
        )
    return _PLAIN[kind, name]


def widened(name: str, seed: int, is_resumed: bool) -> np.ndarray:
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("islands.run.plan.THINKING_SECONDS", math.inf),
    ):
        if not is_resumed:
            return local(made.plain(name), None, evaluations=120, seed=seed).objectives
        local(made.plain(name, 0.15, 0.85), None, evaluations=100, seed=seed, output=folder)
        return islands.resume(
            folder, made.plain(name), evaluations=150, allow_changes=True
        ).objectives


def widening(options: Any) -> Iterator[list[Any]]:
    for name in options.problems:
        fronts = [
            in_parallel(widened, [(name, seed, way) for seed in range(options.seeds)])
            for way in (True, False)
        ]
        score = pooled_scorer(None, [*fronts[0], *fronts[1]])
        yield [name, *(float(np.median([*map(score, each)])) for each in fronts)]


KINDS = ("cases", "biased", "useless", "misleading", "goals", "conditions", "widening")

if __name__ == "__main__":
    parser = arguments(__doc__, KINDS)
    parser.add_argument("--problems", nargs="+", choices=made.BASES, default=list(made.BASES))
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--without", help="a part of the search; see leaving_out.py")
    chosen = parser.parse_args()
    if chosen.quick:
        chosen.problems, chosen.seeds = chosen.problems[:1], 2
    for each in chosen.only:
        if each == "widening":
            header = ["Problem", "100, widened, and 50 more", "120 from scratch"]
            table("Widening: the median hypervolume", header, widening(chosen))
        else:
            header = ["Problem", "Share of the cost", "Hypervolume, stated", "Hypervolume, plain"]
            table(
                f"{each.capitalize()}: against {BUDGET} plain evaluations",
                header,
                compare(each, chosen),
            )
