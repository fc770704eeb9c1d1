"""How many workers one run can feed: costs measured on Ray, and then runs on a simulated clock."""

import contextlib
import tempfile
import time
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np

import islands
from benchmarks.clusters.simulation import Overheads, Simulation
from benchmarks.common import arguments, embedded_ray, hardware, table
from benchmarks.speed.cheap import cheap_problem, zdt1
from islands.runtime.on_ray.supervisor import Supervisor
from islands.runtime.session import Session
from problems.programs.command import Attempt
from problems.reading.found import Found

HOST_SIZE = 125


@contextlib.contextmanager
def driver_meter() -> Iterator[dict[str, float]]:
    """The driver's calls, and each role's CPU time, between the start and the end of the search."""
    counts, begin, stop, call = {"calls": 0.0}, Session.begin, Session.stop_clock, Supervisor.call

    def read(session: Session, sign: int) -> None:
        counts["driver"] = counts.get("driver", 0) + sign * time.process_time()
        for actor in session.state.statistics.actors.values():
            if actor["role"] != "driver":
                counts[actor["role"]] = counts.get(actor["role"], 0) + sign * actor["cpu_seconds"]

    def began(session: Session) -> None:
        counts.update(calls=0, running=1)
        read(session, -1)
        begin(session)

    def stopped(session: Session) -> None:
        if counts.pop("running", 0):
            read(session, 1)
        stop(session)

    def called(*arguments: Any, **options: Any) -> None:
        counts["calls"] += counts.get("running", 0)
        call(*arguments, **options)

    with (
        mock.patch.multiple(Session, begin=began, stop_clock=stopped),
        mock.patch.object(Supervisor, "call", called),
    ):
        yield counts


def sleeping(seconds: float, as_program: bool) -> islands.Problem:
    """A program that is never started, so that two cores can hold a thousand quick ones."""

    def function(x: np.ndarray) -> list[float]:
        time.sleep(seconds * np.random.default_rng().uniform(0.5, 1.5))
        return zdt1(np.array([x]))[0].tolist()

    class Sleeper(islands.Command):
        def attempt(self, design: Any, *_: Any) -> Attempt:
            return Attempt(outputs=[Found(value, "") for value in function(design["x"])])

    evaluate = Sleeper(["true", "{x}"]) if as_program else function
    return islands.Problem(evaluate, cheap_problem(2).variables, cheap_problem(2).objectives)


def metered(problem: islands.Problem, search: Any, **options: Any) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder, driver_meter() as used:
        result = islands.optimize(problem, search, output=folder, **options)
    posts = sum(route["sent"] for route in result.summary["routes"]) // 2
    return used | {"results": result.evaluations, "posts": posts}


def measure(seconds: float) -> Overheads:
    """One run is mostly messages and one mostly results, which gives the cost of each."""
    runs = {
        count: metered(sleeping(0.2, True), None, seconds=seconds, workers=islands.Workers(count))
        for count in (8, 500)
    }
    rows = [
        [
            count,
            *(round(each[key] / seconds) for key in ("results", "calls")),
            each["driver"] / seconds,
        ]
        for count, each in runs.items()
    ]
    header = ["Workers", "Results a second", "Messages a second", "The driver's share of a core"]
    table("Real runs at 0.2 s an evaluation", header, rows)
    counts = [[each["calls"], each["results"]] for each in runs.values()]
    message, result = np.linalg.solve(counts, [each["driver"] for each in runs.values()])
    overheads = Overheads(message, max(result, 0), runs[500]["island"] / runs[500]["results"])
    header = ["The driver, a message", "The driver, a result", "The island, a design"]
    table("Milliseconds of CPU", header, [[1000 * each for each in overheads]])
    return overheads


def simulate(overheads: Overheads, quick: bool) -> None:
    def row(workers: int, seconds: float, count: int, until: float) -> list[Any]:
        costs = np.random.default_rng(0).uniform(0.5, 1.5, workers // (1 + 9 * quick)) * seconds
        search = islands.Auto() if count == 1 else islands.ring(count, islands.Auto())
        problem, options = cheap_problem(2), {"evaluations": 10**6}
        with mock.patch.object(islands.Auto, "may_use_model", lambda *_: False):
            run = Simulation(problem, search, costs, HOST_SIZE, overheads, **options).run(until)
        shares = run.busy_share(since=until / 2), run.driver_seconds / until
        return [len(costs), seconds, count, *(f"{each:.1%}" for each in shares)]

    cases = [(10_000, 10, 1, 60), (1000, 0.1, 1, 6), (1000, 0.1, 4, 6)]
    header = ["Workers", "Seconds an evaluation", "Islands", "Workers busy", "Driver busy"]
    table("Simulated runs", header, (row(*case) for case in cases))


def migration(count: int, seconds: float) -> None:
    ring = islands.ring(count, islands.NSGA2(population=10), interval=1, migrants=2)
    used = metered(sleeping(0.02, False), ring, seconds=seconds)
    costs = 1000 * used["topology"] / used["posts"], 1000 * used["driver"] / used["calls"]
    header = ["The topology actor, a message", "The driver, a report"]
    table(f"A real ring of {count} islands: milliseconds of CPU", header, [costs])


if __name__ == "__main__":
    is_quick = arguments(__doc__).parse_args().quick
    print(hardware())
    with embedded_ray():
        measured = measure(4 if is_quick else 15)
        migration(4 if is_quick else 16, 3 if is_quick else 10)
    simulate(measured, is_quick)
