"""Problems with several basins, and staircases: today's search beside the latest release's."""

from typing import Any

import numpy as np

from benchmarks.common import arguments, in_parallel, publish
from benchmarks.releases import in_release
from benchmarks.search.hard_problems import BASINS, STAIRS, UNSEEN
from benchmarks.search.hard_runs import hard_run
from benchmarks.search.large_problems import ACTUATORS
from benchmarks.search.suite import pooled_scorer
from islands.core.dominance import non_dominated

# The evaluations, and how many are under way.
SIZES = dict.fromkeys(BASINS, (300, 4)) | dict.fromkeys(["coating-30", "trajectory-30"], (500, 10))
SIZES |= dict.fromkeys(ACTUATORS, (1000, 20))


def shares(*sides: list[np.ndarray]) -> list[np.ndarray]:
    fronts = [[each[np.isfinite(each).all(axis=1)] for each in side] for side in sides]
    pool = np.vstack([each for side in fronts for each in side])
    score = pooled_scorer(None, [pool])
    whole = score(pool[non_dominated(pool)]) or 1
    return [np.array([*map(score, side)]) / whole for side in fronts]


def basins(options: Any) -> None:
    rows = []
    for name in options.problems or SIZES:
        # Which basin a run finds is so much a matter of luck that five seeds can mislead.
        seeds = 2 if options.quick else 20 if name in BASINS else 5
        jobs = [(name, *SIZES[name], seed) for seed in range(seeds)]
        sides = [in_parallel(hard_run, jobs), in_release(hard_run, jobs)]
        if name in BASINS:  # on the others, scouts seldom start
            sides.append(in_parallel(hard_run, [(*each, "scouts") for each in jobs]))
        cells = [*(f"{e.min():.2f}, {e.mean():.2f}, {e.max():.2f}" for e in shares(*sides)), ""][:3]
        rows.append([name + "*" * (name in UNSEEN), SIZES[name][0], seeds, *cells])
        print(rows[-1], flush=True)
    header = ["Problem", "Evaluations", "Seeds", "Today", "0.1.0", "Today, without scouts"]
    publish("basins", header, rows, not (options.problems or options.quick))


def stairs(options: Any) -> None:
    rows = []
    for name in options.problems or STAIRS:
        seeds = range(1 if options.quick else 3)
        ours = in_parallel(hard_run, [(name, 500, 10, seed) for seed in seeds])
        theirs = in_release(hard_run, [(name, 1000, 10, seed) for seed in seeds])
        found = shares(ours, [each[:500] for each in theirs], theirs)
        rows.append([name + "*" * (name in UNSEEN), *(f"{each.mean():.2f}" for each in found)])
        print(rows[-1], flush=True)
    header = ["Problem", "Today at 500", "0.1.0 at 500", "0.1.0 at 1,000"]
    publish("stairs", header, rows, not (options.problems or options.quick))


PARTS = {"basins": basins, "stairs": stairs}

if __name__ == "__main__":
    parser = arguments(__doc__, PARTS)
    parser.add_argument("--problems", nargs="+")
    chosen = parser.parse_args()
    for part in chosen.only:
        PARTS[part](chosen)
