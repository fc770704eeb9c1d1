"""How many evaluations reach the front of 100, given 100 results of another problem."""

from typing import Any

import numpy as np

import islands
from benchmarks.common import arguments, in_parallel, local, table
from benchmarks.search.small_suite import CASES
from islands.core.dominance import non_dominated

NAMES = ["welded-beam", "osy", "kur-3", "zdt3-8", "two-bar-truss", "bowls-6"]
BUDGET, LONGEST, SHIFT, SCALE = 100, 130, 0.03, 1.1
CLOSE = 0.99  # of the hypervolume; two seeds of one search differ by about so much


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


def evaluations_needed(name: str, seed: int) -> list[float]:
    """With related results, and with misleading ones. Infinite if 130 are not enough."""
    alone = local(CASES[name](), None, evaluations=BUDGET, seed=seed)
    least, span = alone.objectives.min(axis=0), np.ptp(alone.objectives, axis=0)

    def volume(points: Any) -> float:
        points = (points[non_dominated(points)] - least) / span
        return islands.indicators.hypervolume(points, np.full(len(span), 1.1))

    wanted, found = CLOSE * volume(alone.objectives), []
    for is_misleading in (False, True):
        other = local(altered(name, is_misleading), None, evaluations=BUDGET, seed=seed + 100)
        budget = LONGEST if is_misleading else BUDGET
        made = local(CASES[name](), None, evaluations=budget, seed=seed, similar=other).history
        usable = np.isfinite(made.objectives).all(axis=1) & (made.constraints <= 0).all(axis=1)
        counts = range(int(usable.argmax()) + 1, budget + 1)
        enough = (n for n in counts if volume(made.objectives[:n][usable[:n]]) >= wanted)
        found.append(next(enough, np.inf))
    return found


if __name__ == "__main__":
    seeds = range(1 if arguments(__doc__).parse_args().quick else 3)
    found = in_parallel(evaluations_needed, [(name, seed) for name in NAMES for seed in seeds])
    medians = np.median(np.reshape(found, (len(NAMES), len(seeds), 2)), axis=1)
    rows = [[name, *each] for name, each in zip(NAMES, medians.tolist(), strict=True)]
    rows.append(["Median", *np.median(medians, axis=0).tolist()])
    table("Evaluations", ["Problem", "With related results", "With misleading ones"], rows)
