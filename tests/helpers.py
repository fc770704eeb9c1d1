"""Small problems and slow, obvious checks that many tests use."""

import contextlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

import islands
from islands.analysis.result import trials_of

ROOT = Path(__file__).parents[1]
UNIT_SQUARE = {"x0": islands.Real(0, 1), "x1": islands.Real(0, 1)}
TWO = {"f1": "min", "f2": "min"}


def line(x0, x1):
    """Its front is f1 + f2 = 1."""
    return x0, 1 - x0 + x1


def problem_b(function=line, **options):
    return islands.Problem(function, UNIT_SQUARE, TWO, **options)


def local(problem, search=None, seed=1, **options):
    return islands.optimize(problem, search, runtime="local", seed=seed, **options)


def small_tree(size=12, **options):
    return islands.tree(islands.NCGA(population=size), islands.GA(population=size), **options)


def dominates(a, b):
    return all(x <= y for x, y in zip(a, b, strict=True)) and tuple(a) != tuple(b)


def slow_front(points):
    points = {tuple(point) for point in points}
    return {p for p in points if not any(dominates(q, p) for q in points)}


def rows(array):
    return set(map(tuple, np.asarray(array).tolist()))


class CallLog:
    """Notes from any process, each a line of JSON in one file."""

    def __init__(self, folder):
        self.path = Path(folder) / "calls.jsonl"

    def write(self, *values):
        with self.path.open("a") as file:
            file.write(json.dumps(values) + "\n")

    def read(self):
        text = self.path.read_text() if self.path.exists() else ""
        lines = text.split("\n")[:-1]  # the last may be half written
        return [tuple(json.loads(each)) for each in lines]

    def problem(self, seconds=0.0):
        def logged(x0, x1):
            time.sleep(seconds)
            self.write(x0, x1)
            return line(x0, x1)

        return problem_b(logged)


def first_time(marker):
    """True once, across processes."""
    try:
        Path(marker).touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return outcome


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def live_actors(driver, *titles):
    """The driver's descendants whose title starts with one of these."""
    found = []
    for each in psutil.Process(driver).children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            if each.name().startswith(titles) and not is_gone(each.pid):
                found.append(each)
    return found


def restarts(result, role):
    return sum(actor["restarts"] for actor in result.summary["actors"] if actor["role"] == role)


def command_line(*arguments):
    return [sys.executable, "-m", "islands", *map(str, arguments)]


def run_command(arguments, cwd, status=0, **environment):
    done = subprocess.run(
        arguments,
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def wait_for_journal(folder, count):
    """From inside the function: until the driver has recorded so many evaluations."""
    wait_until(lambda: islands.load(folder).evaluations >= count)


def end_time_when(monkeypatch, condition):
    """The run's time is up as soon as the condition holds, however long that takes."""
    from islands.runtime.session import Session

    def must_stop(session):
        if condition():
            session.deadlines.own = 0
        return original(session)

    original = Session.must_stop
    monkeypatch.setattr(Session, "must_stop", must_stop)


def trials_in(folder):
    """The evaluations in a run folder's journal."""
    return trials_of(islands.load(folder)).evaluated()
