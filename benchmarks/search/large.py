"""Large constrained problems on a simulated cluster, beside the latest release."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.common import arguments, in_parallel, table
from benchmarks.releases import LATEST, in_release
from benchmarks.search.large_problems import ACTUATORS, LARGE
from benchmarks.search.slow_runs import Run, slow_run, team_run
from benchmarks.search.suite import pooled_scorer


def _against_release(
    names: list[str], budget: int, workers: int, options: Any
) -> Iterator[list[Any]]:
    for name in (each for each in names if each in (options.problems or names)):
        seeds = range(options.seeds)
        ours = [Run(*e) for e in in_parallel(slow_run, [(name, budget, workers, n) for n in seeds])]
        theirs = [
            Run(*e) for e in in_release(slow_run, [(name, 2 * budget, workers, n) for n in seeds])
        ]
        score = pooled_scorer(None, [each.front() for each in (*ours, *theirs)])
        cuts = ((ours, budget), (theirs, budget), (theirs, 2 * budget))
        scores = (
            float(np.mean([score(each.front(count)) for each in runs])) for runs, count in cuts
        )
        yield [name, *scores, 1000 * np.mean([each.thinking for each in ours]) / budget]


def _compare(title: str, names: list[str], budget: int, workers: int, options: Any) -> None:
    budget = 60 if options.quick else budget
    header = [
        "Problem",
        f"Today at {budget}",
        f"{LATEST} at {budget}",
        f"At {2 * budget}",
        "ms a design",
    ]
    table(
        f"{title}, with {workers} under way",
        header,
        _against_release(names, budget, workers, options),
    )


def actuators(options: Any) -> None:
    _compare("MODAct", list(ACTUATORS), 1000, 20, options)


def variables(options: Any) -> None:
    _compare("Many variables", list(LARGE), 500, 10, options)


def teams(options: Any) -> None:
    budget, workers, sizes = 300 if options.quick else 2500, 256, (1, 4)

    def rows() -> Iterator[list[Any]]:
        for name in options.problems or ["beam-100"]:
            seeds = range(options.seeds)
            jobs = [(name, budget, workers, seed, size) for size in sizes for seed in seeds]
            runs = [Run(*each) for each in in_parallel(team_run, jobs)]
            runs += [
                Run(*e)
                for e in in_release(slow_run, [(name, 2 * budget, workers, n) for n in seeds])
            ]
            score = pooled_scorer(None, [each.front() for each in runs])
            titles = [*(f"{size} at {budget}" for size in sizes), f"{LATEST} at {2 * budget}"]
            for place, title in enumerate(titles):
                own = runs[place * len(seeds) :][: len(seeds)]
                volume, busy = np.mean([(score(each.front()), each.busy) for each in own], axis=0)
                yield [name, title, volume, f"{busy:.1%}"]

    table(f"Teams, with {workers} under way", ["Problem", "Islands", "Hypervolume", "Busy"], rows())


PARTS = {"actuators": actuators, "variables": variables, "teams": teams}

if __name__ == "__main__":
    parser = arguments(__doc__, PARTS)
    parser.add_argument("--problems", nargs="+", choices=[*ACTUATORS, *LARGE])
    parser.add_argument("--seeds", type=int, default=3)
    chosen = parser.parse_args()
    for part in chosen.only:
        PARTS[part](chosen)
