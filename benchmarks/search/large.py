"""Large constrained problems on a simulated cluster, beside the latest release."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.common import arguments, in_parallel, table
from benchmarks.releases import LATEST, in_release
from benchmarks.search.held_out_problems import HELD_OUT
from benchmarks.search.large_problems import ACTUATORS, CASES, LARGE
from benchmarks.search.leaving_out import MODEL_DEVICES
from benchmarks.search.slow_runs import Run, slow_run, team_run
from benchmarks.search.suite import pooled_scorer
from islands.plan.teams import wanted_size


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
        busy, thinking = np.mean([(each.busy, each.thinking) for each in ours], axis=0)
        first = float(np.median([each.first_feasible() for each in ours]))
        yield [name, *scores, first, f"{busy:.1%}", 1000 * thinking / budget]


def _compare(title: str, names: list[str], budget: int, workers: int, options: Any) -> None:
    budget = 60 if options.quick else budget
    header = [
        "Problem",
        f"Today at {budget}",
        f"{LATEST} at {budget}",
        f"At {2 * budget}",
        "First feasible",
        "Busy",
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


def held_out(options: Any) -> None:
    _compare("Held out", list(HELD_OUT), 500, 10, options)


def many_workers(options: Any) -> None:
    _compare("Many workers", ["truss-30", "beam-100"], 2500, 256, options)


def teams(options: Any) -> None:
    """Where the default forms a team: beside one island with the same model."""
    budget, workers, seeds = 300 if options.quick else 1000, 128, range(options.seeds)

    def rows() -> Iterator[list[Any]]:
        for name in options.problems or TEAM_SECONDS:
            seconds = TEAM_SECONDS.get(name, 5.0)
            size = wanted_size(CASES[name]().schema, workers, seconds, workers)
            sides = [(seconds, each, options.without) for each in (size, 1)]
            jobs = [(name, budget, workers, n, *side) for side in sides for n in seeds]
            runs = [Run(*each) for each in in_parallel(team_run, jobs)]
            score = pooled_scorer(None, [each.front() for each in runs])
            found = np.reshape([(score(each.front()), each.busy) for each in runs], (2, -1, 2))
            wins = int((found[0, :, 0] > found[1, :, 0]).sum())
            yield [name, seconds, size, *found.mean(axis=1).T.ravel().tolist(), wins]

    header = [
        "Problem",
        "Seconds",
        "Islands",
        "Team",
        "One island",
        "Team busy",
        "One busy",
        "Wins",
    ]
    table(f"{budget} evaluations on {workers} workers", header, rows())


TEAM_SECONDS = {"truss-30": 3.0, "trajectory-30": 5.0, "beam-100": 10.0}
PARTS = {
    "actuators": actuators,
    "variables": variables,
    "held-out": held_out,
    "workers": many_workers,
    "teams": teams,
}

if __name__ == "__main__":
    parser = arguments(__doc__, PARTS)
    parser.add_argument("--problems", nargs="+", choices=list(CASES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--without", choices=MODEL_DEVICES, help="in the runs of teams")
    chosen = parser.parse_args()
    for part in chosen.only:
        PARTS[part](chosen)
