"""Makes the run folder that later versions must open. Run it once for each new format.

It is interrupted midway, and has every algorithm, and failures.
"""

import contextlib
import itertools
from pathlib import Path
from unittest import mock

import islands
from islands.algorithms import ALGORITHMS
from islands.storage import FORMAT


def problem(interrupt_at=None):
    calls = itertools.count()

    def part(x, n):
        if next(calls) == interrupt_at:
            raise KeyboardInterrupt
        return x.sum() + n, float("nan") if x[0] > 0.9 else n * x[1], n - 7.5

    variables = {"x": islands.Real(0, 1, size=2), "n": islands.Integer(1, 9)}
    return islands.Problem(part, variables, {"cost": "min", "life": "max"}, ["size"])


def main():
    members = [
        islands.Island(
            name,
            cls(population=6, **({"delta": 1, "epsilon": 0.1} if name == "s4ga" else {})),
            ["cost"] if name in ("ga", "s4ga", "niching-de") else None,
        )
        for name, cls in ALGORITHMS.items()
    ]
    routes = [islands.Route(a, b, interval=1) for a, b in itertools.pairwise(reversed(ALGORITHMS))]
    folder = Path(__file__).with_name(f"format-{FORMAT}")
    with contextlib.suppress(KeyboardInterrupt), mock.patch("socket.gethostname", lambda: "host"):
        islands.optimize(
            problem(interrupt_at=250),
            islands.Topology(members, routes),
            evaluations=500,
            seed=1,
            runtime="local",
            output=folder,
        )
    for bulky in ("report.html", "lock"):
        (folder / bulky).unlink()


if __name__ == "__main__":
    main()
