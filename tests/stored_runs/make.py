"""Makes the run folders that later versions must open. Run it once for each new format.

    python -m tests.stored_runs.make FORMAT

It uses public names only, so that it also runs against a checkout of an earlier release.
"""

import itertools
import multiprocessing
import os
import sys
import time
from pathlib import Path
from unittest import mock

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

    with mock.patch("socket.gethostname", lambda: "host"):
        options = {"evaluations": EVALUATIONS, "seed": 1, "runtime": "local", "output": folder}
        islands.optimize(problem(before_call), SEARCHES[search](), **options)


def main(version):
    for search, ending in itertools.product(SEARCHES, ("finished", "killed")):
        folder = Path(__file__).with_name(f"format-{version}") / f"{ending}-{search}"
        process = multiprocessing.Process(target=write, args=(folder, search, ending == "killed"))
        process.start()
        process.join()
        for bulky in ("report.html", "lock"):
            (folder / bulky).unlink(missing_ok=True)


if __name__ == "__main__":
    main(int(sys.argv[1]))
