"""Makes the run folders that later versions must open. Run it once for each new format.

    python -m tests.stored_runs.make FORMAT [NAME...]

It uses public names only, so that it also runs against a checkout of an earlier release.
"""

import itertools
import multiprocessing
import os
import sys
import time
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import islands

EVALUATIONS, ENDED_AT = 500, 250
NAMES = {
    "auto": "Auto", "ncga": "NCGA", "nsga2": "NSGA2", "spea2": "SPEA2", "moga": "MOGA",
    "moead": "MOEAD", "smsemoa": "SMSEMOA", "fsmoa": "FSMOA", "ga": "GA", "s4ga": "S4GA",
    "niching-de": "NichingDE", "surrogate": "Surrogate", "nsga3": "NSGA3", "cmaes": "CMAES",
}  # fmt: skip


def problem(before_call=lambda: None):
    def part(x, n):
        before_call()
        return x.sum() + n, float("nan") if x[0] > 0.9 else n * x[1], n - 7.5

    variables = {"x": islands.Real(0, 1, size=2), "n": islands.Integer(1, 9)}
    return islands.Problem(part, variables, {"cost": "min", "life": "max"}, ["size"])


def every_algorithm():
    known = {key: getattr(islands, name) for key, name in NAMES.items() if hasattr(islands, name)}
    members = [
        islands.Island(
            key,
            cls(population=6, **({"delta": 1, "epsilon": 0.1} if key == "s4ga" else {})),
            ["cost"] if key in ("ga", "s4ga", "niching-de") else None,
        )
        for key, cls in known.items()
    ]
    routes = [islands.Route(a, b, interval=1) for a, b in itertools.pairwise(reversed(known))]
    return islands.Topology(members, routes)


SEARCHES = {
    "default": lambda: None,
    "tree": lambda: islands.tree(islands.NCGA(population=12), islands.GA(population=8), interval=2),
    "ranges": lambda: islands.divided_range(3, islands.NCGA(population=8), interval=2),
    "every-algorithm": every_algorithm,
}


def write(folder, search, killed):
    calls = itertools.count()

    def before_call():
        call = next(calls)
        if killed and call == ENDED_AT - 100:
            time.sleep(6)  # long enough for a checkpoint, so that the journal holds only the rest
        if killed and call == ENDED_AT:
            time.sleep(1)
            os._exit(0)

    options = {"evaluations": EVALUATIONS, "seed": 1, "runtime": "local", "output": folder}
    islands.optimize(problem(before_call), SEARCHES[search](), **options)


def measured(x, n):
    """With an extra, which is sometimes missing."""
    return *problem().function(x, n), x[0] * n if n > 2 else float("nan")


def small(n):
    return n < 9


def problem_with_extras(function=measured, **options):
    first = problem()
    stated = first.variables, first.objectives, first.constraints
    return islands.Problem(function, *stated, extras=["load"], **options)


KNOWN = [{"x": [0.0, 1.0], "n": 7, "cost": 8.0, "life": 7.0, "size": -0.5, "load": 0.0}]
LOCAL = {"seed": 1, "runtime": "local", "known": KNOWN}


def write_study(folder, killed=False):
    """Of 20 trials, 1 to 14 are told, and 3 has failed. A kill leaves the checkpoint behind."""
    stated = problem().variables, problem().objectives, problem().constraints
    options = {"extras": ["load"], "rules": ["x[0] < 0.9", small], "known": KNOWN}
    study = islands.Study(folder, *stated, evaluations=30, seed=1, **options)
    for first in (1, 11):
        trials = study.ask(10)
        before = (folder / "checkpoint.msgpack").read_bytes()
        for trial in reversed(trials[: 15 - first]):
            study.tell(trial, None if trial.id == 3 else measured(**trial.variables))
    if killed:
        (folder / "checkpoint.msgpack").write_bytes(before)


def write_stopped(folder, search, at, evaluations=EVALUATIONS, **options):
    stated = problem_with_extras(**options)
    stop = {"callback": lambda result: result.evaluations >= at, "output": folder}
    islands.optimize(stated, search(), evaluations=evaluations, **LOCAL, **stop)


def in_columns(x, n):
    return np.array([*map(measured, x, n)])


def problem_with_cases(function=None):
    """1645df7 took `sum` of a comparison for 1 at most, and so misjudged `thick`."""

    def loaded(t, load):
        return {"mass": t.sum(), "sag": load / t.prod()}

    return islands.Problem(
        function or loaded,
        {"t": islands.Integer(1, 4, size=3)},
        {"mass": "min", "sag": "min"},
        ["thick * mean(mass) <= 10"],
        outputs=["mass", "sag"],
        derived={"thick": "sum(t == 3)"},
        cases={"light": {"load": 1}, "heavy": {"load": 3}},
    )


def write_cases(folder):
    options = {"evaluations": 50, "seed": 1, "runtime": "local", "output": folder}
    islands.optimize(problem_with_cases(), islands.NSGA2(population=10), **options)


def write_named_limit(folder):
    """In 1645df7 this constraint was only a name."""
    stated = {"t": islands.Real(0, 1)}, {"cost": "min"}, ["stress <= 200"]
    study = islands.Study(folder, *stated, evaluations=9, seed=1)
    for trial, excess in zip(study.ask(3), (-5, 5), strict=False):
        study.tell(trial, [-excess, excess])


OTHERS = {
    "cases": write_cases,
    "named-limit": write_named_limit,
    "study-under-way": write_study,
    "study-killed": partial(write_study, killed=True),
    "extras-ranges": partial(write_stopped, search=SEARCHES["ranges"], at=100),
    "extras-noisy": partial(write_stopped, search=SEARCHES["default"], at=100, noisy=True),
    "extras-refining": partial(
        write_stopped,
        search=SEARCHES["default"],
        at=1600,
        evaluations=5000,
        function=in_columns,
        vectorized=True,
    ),
}


def main(version, *chosen):
    writers = {
        f"{ending}-{search}": partial(write, search=search, killed=ending == "killed")
        for search, ending in itertools.product(SEARCHES, ("finished", "killed"))
    }
    for name in chosen or writers | OTHERS:
        folder = Path(__file__).with_name(f"format-{version}") / name
        with mock.patch("socket.gethostname", lambda: "host"):
            process = multiprocessing.Process(target=(writers | OTHERS)[name], args=[folder])
            process.start()
        process.join()
        for bulky in ("report.html", "lock"):
            (folder / bulky).unlink(missing_ok=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
