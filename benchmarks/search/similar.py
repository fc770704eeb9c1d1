"""How many evaluations reach the front of 100, given 100 results of another problem."""

from typing import Any

import numpy as np

import islands
from benchmarks.common import arguments, in_parallel, local, publish
from benchmarks.search.small_scores import kept
from benchmarks.search.small_suite import CASES
from islands.core.dominance import non_dominated
from islands.indicators import hypervolume

# Problems of the small suite that 100 evaluations do not solve. On the others, a front gains only
# by having more designs, which nothing but evaluations can bring.
NAMES = ["kur-3", "zdt3-8", "dtlz2-3", "wfg4", "zdt1-30", "rotated-20"]
EARLY, BUDGET, LONGEST, SHIFT, SCALE = 25, 100, 130, 0.03, 1.1
KINDS = ("own", "related", "misleading")


def altered(name: str, is_misleading: bool) -> islands.Problem:
    """Each variable is moved by 3% of its range, or mirrored; and the outputs are 10% larger."""
    whole = CASES[name]()
    space = whole.schema.space
    shift = SHIFT * (space.high - space.low) * np.random.default_rng(0).choice([-1, 1], space.width)

    def function(**values: Any) -> Any:
        genes = np.concatenate([space.encode(key, values[key]) for key in space.variables])
        genes = space.low + space.high - genes if is_misleading else genes + shift
        genes = np.clip(genes, space.low, space.high)[None]
        given = space.decode(genes) if whole.vectorized else next(space.designs(genes))
        return SCALE * np.ravel(whole.function(**given))

    return islands.Problem(function, whole.variables, whole.objectives, whole.constraints)


def made(name: str, kind: str, seed: int) -> dict[str, Any]:
    """The history of a run without help, as columns. It is kept on disk."""

    def compute() -> Any:
        problem = CASES[name]() if kind == "own" else altered(name, kind == "misleading")
        budget = LONGEST if kind == "own" else BUDGET
        return (
            local(problem, None, evaluations=budget, seed=seed).history.to_pandas().to_dict("list")
        )

    return kept(f"similar-{name}-{kind}-{seed}", compute)


def feasible_objectives(name: str, kind: str, seed: int) -> Any:
    """In order, and infinite for a design that is not feasible."""
    problem = CASES[name]()
    if kind == "own":
        table = made(name, kind, seed)
    else:
        similar = made(name, kind, seed + 100)
        result = local(problem, None, evaluations=LONGEST, seed=seed, similar=similar)
        table = result.history.to_pandas().to_dict("list")
    values = np.array([table[each] for each in problem.schema.outputs]).T
    objectives, constraints = np.hsplit(values, [len(problem.objectives)])
    usable = np.isfinite(objectives).all(axis=1) & (constraints <= 0).all(axis=1)
    return np.where(usable[:, None], objectives * problem.schema.signs, np.inf)


def figures(runs: dict[str, list[Any]]) -> list[float]:
    """The evaluations until the mean hypervolume is that of the runs without help at 100.

    That front is on a plateau, so the shares of it at `EARLY` follow.
    """
    pool = np.vstack([each[:BUDGET] for each in runs["own"]])
    best = pool[non_dominated(np.nan_to_num(pool))]
    least, span = best.min(axis=0), np.ptp(best, axis=0)

    def volume(kind: str, count: int) -> float:
        parts = ((each[:count][np.isfinite(each[:count, 0])] - least) / span for each in runs[kind])
        return float(np.mean([hypervolume(each, np.full(len(span), 1.1)) for each in parts]))

    wanted = volume("own", BUDGET)
    counts = range(1, LONGEST + 1)
    needed = [next((n for n in counts if volume(kind, n) >= wanted), np.inf) for kind in KINDS[1:]]
    return [*needed, *(round(volume(kind, EARLY) / wanted, 2) for kind in KINDS[:2])]


if __name__ == "__main__":
    quick = arguments(__doc__).parse_args().quick
    seeds = range(1 if quick else 5)
    cases = [(name, kind, seed) for name in NAMES for kind in KINDS for seed in seeds]
    found = dict(zip(cases, in_parallel(feasible_objectives, cases), strict=True))
    counts = [figures({k: [found[name, k, e] for e in seeds] for k in KINDS}) for name in NAMES]
    counts.append(np.median(counts, axis=0).tolist())
    cells = [[f"over {LONGEST}" if n == np.inf else n for n in each] for each in counts]
    rows = [[name, *each] for name, each in zip([*NAMES, "Median"], cells, strict=True)]
    header = ["Problem", "With related results", "With misleading ones"]
    header += [f"Share at {EARLY}, without any", f"Share at {EARLY}, with related ones"]
    publish("similar", header, rows, not quick)
