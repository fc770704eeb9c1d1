"""How many unseen results fall in the 90% interval, after 100 evaluations of the default search."""

import logging

import numpy as np

from benchmarks.common import arguments, in_parallel, local, publish, table
from benchmarks.search import small_suite
from islands.core.batch import Batch
from islands.evaluation.evaluator import Evaluator

PROBLEMS = (
    *("four-bar-truss", "welded-beam", "speed-reducer", "vehicle-crash", "branin-currin", "kur-3"),
    *("zdt3-8", "dtlz2-3", "mixed-10", "noisy-truss", "disc-brake", "rotated-20"),
)
COUNT, NUDGE = 200, 0.05


def shares(name: str, seed: int) -> list[float]:
    """Near the front, as when a size is rounded, and anywhere."""
    problem, rng = small_suite.make(name, seed), np.random.default_rng(seed)
    result, space = local(problem, None, evaluations=100, seed=seed), problem.schema.space
    logging.getLogger("islands").setLevel(logging.ERROR)
    near = result.genes[rng.integers(len(result), size=COUNT)]
    near = near + space.ordered * rng.normal(0, NUDGE, near.shape) * (space.high - space.low)
    near = np.clip(np.where(space.whole, np.rint(near), near), space.low, space.high)
    found = []
    for genes in (near, space.sample(COUNT, rng)):
        true = Batch.join(list(Evaluator(problem).run(genes))).outputs
        guess = result.predict(list(space.designs(genes)))
        low, high = (np.column_stack([*each.values()]) for each in (guess.low, guess.high))
        counted = np.isfinite(true)
        found.append(float(((low <= true) & (true <= high))[counted].mean()))
    return found


if __name__ == "__main__":
    seeds = range(1 if (is_quick := arguments(__doc__).parse_args().quick) else 3)
    runs = in_parallel(shares, [(name, seed) for name in PROBLEMS for seed in seeds])
    means = np.reshape(runs, (len(PROBLEMS), len(seeds), 2)).mean(axis=1)
    lines = zip([*PROBLEMS, "mean"], [*means, means.mean(axis=0)], strict=True)
    rows = ([name, *(f"{each:.0%}" for each in row)] for name, row in lines)
    table("Unseen results within the 90% interval", ["Problem", "Near the front", "Anywhere"], rows)
    cells = (f"{e.mean():.0%}, and {e.min():.0%} on the worst problem" for e in means.T)
    publish("predictions", ["Near the front", "Anywhere"], [[*cells]], not is_quick)
