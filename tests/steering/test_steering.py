"""A live run takes commands through its folder, and loses no evaluation to them."""

import contextlib
import json
import os
import shutil
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import islands
from islands import api
from islands.cli import steering
from islands.engine.scheduling.hosts import BATCH_SECONDS
from islands.storage import live, locking
from islands.storage.reading import read_plan
from tests.helpers import (
    TWO,
    UNIT_SQUARE,
    CallLog,
    command_line,
    line,
    local,
    problem_b,
    rows,
    run_command,
    slow_front,
    wait_until,
)

WAYS = {
    "local": {"runtime": "local"},
    "local workers": {"runtime": "local", "workers": islands.Workers(count=2)},
    "ray workers": {"workers": islands.Workers(count=2)},
    "ray islands": {},
}
every_way = pytest.mark.parametrize("way", WAYS)
CASES = {"a": {"load": 1}, "b": {"load": 2}}
NO_CHANGE = {"run_file": None}


class Gated:
    """A run in the background. From its ninth design on, each call waits at a gate."""

    def __init__(self, home, way, cases=None, evaluations=30, **options):
        self.folder, self.log, self.gate = home / "run", CallLog(home), home / "gate"
        log, gate, self.cases = self.log, self.gate, len(cases or [1])

        def model(x0, x1, load=1):
            is_late = len(log.read()) >= 16 * len(cases or [1])
            log.write("begun", x0, x1, load)
            time.sleep(0 if is_late else BATCH_SECONDS)  # quicker calls would be sent in batches
            wait_until(lambda: gate.exists() or not is_late)
            log.write("ended", x0, x1, load)
            return line(x0, x1)

        self.problem = islands.Problem(model, UNIT_SQUARE, TWO, cases=cases)
        options |= WAYS[way] | {"evaluations": evaluations, "output": self.folder, "seed": 1}
        search, self._pool = islands.NSGA2(population=4), ThreadPoolExecutor(1)
        self.outcome = self._pool.submit(islands.optimize, self.problem, search, **options)

    def __enter__(self):
        wait_until(lambda: len(self.calls("begun")) > 8 * self.cases or self.outcome.done())
        wait_until(lambda: self.status() and self.status()["evaluations"] >= 3)
        return self

    def __exit__(self, *_):
        self.gate.touch()
        with contextlib.suppress(ValueError):
            self.steer(stop=True)
        self._pool.shutdown()
        self.outcome.result()

    def calls(self, kind):
        return [each[1:] for each in self.log.read() if each[0] == kind]

    def steer(self, **flags):
        return steering.steer(self.folder, flags, NO_CHANGE)

    def status(self):
        return live.read_brief(self.folder)

    def finish(self):
        """Every call that began has ended, was made once, and is in the record."""
        self.gate.touch()
        result, begun = self.outcome.result(120), self.calls("begun")
        assert sorted(begun) == sorted({*self.calls("ended")})
        made = sum(each["calls"] for each in result.summary["cases"].values())
        self.lost = len(begun) - (made or result.evaluations)
        loaded = islands.load(self.folder)
        assert (loaded.evaluations, rows(loaded.genes)) == (result.evaluations, rows(result.genes))
        assert loaded.summary["changes"] == result.summary["changes"]
        return result


def changes(result):
    return " ".join(each["change"] for each in result.summary["changes"])


@every_way
@pytest.mark.parametrize("cases", [None, pytest.param(CASES, marks=pytest.mark.long)])
def test_budget_designs_results_and_withdrawals(way, cases, tmp_path, thread_actors):
    (tmp_path / "try.csv").write_text("X0;X1\n0,125;0\n0,375;0\n")
    header = "x0,x1,f1,f2" if cases is None else "x0,x1,f1[a],f2[a],f1[b],f2[b]"
    (tmp_path / "told.csv").write_text(f"{header}\n0.625,0{',0.625,0.375' * len(cases or [1])}\n")
    with Gated(tmp_path, way, cases) as run:
        assert run.steer(evaluations=41) == "The budget is now 41 evaluations."
        assert run.status()["budget"] == 41
        assert run.steer(**{"try": tmp_path / "try.csv"}) == "2 designs are tried next."
        told = steering.tell_run(run.folder, read_plan(run.folder), tmp_path / "told.csv")
        assert told.startswith("Recorded")
        wrong = int(max(islands.load(run.folder).ids))
        assert wrong not in api.withdraw(run.folder, [wrong], "a bad mesh").ids
        assert not run.outcome.done()
        before = len(run.calls("begun"))
        result = run.finish()
    assert (result.status, result.evaluations) == ("finished", 41)
    assert run.lost == 1  # the call that was withdrawn
    later = [*dict.fromkeys(each[:2] for each in run.calls("begun")[before:])]
    assert {(0.125, 0), (0.375, 0)} <= {*later[:12]}
    whole = result.history.objectives[np.isfinite(result.history.objectives).all(axis=1)]
    assert rows(result.objectives) == slow_front([*whole.tolist(), [0.625, 0.375]])
    assert all(e in changes(result) for e in ("now 41", "tried next", "from elsewhere", "bad mesh"))


@every_way
def test_pause_go_and_stop(way, tmp_path, thread_actors):
    with Gated(tmp_path, way, evaluations=100_000) as run:
        assert run.steer(pause=True).startswith("The run is paused.")
        with pytest.raises(ValueError, match="paused already"):
            run.steer(pause=True)
        run.gate.touch()
        wait_until(
            lambda: (
                run.status()["evaluations"] == len(run.calls("begun"))
                and not run.status()["activity"]["under_way"]
            )
        )
        first, path = run.status(), run.folder / live.BRIEF
        written = path.stat().st_mtime_ns
        wait_until(lambda: path.stat().st_mtime_ns > written)
        assert run.status() == first
        assert (first["state"], first["evaluations"]) == ("paused", len(run.calls("begun")))
        run.gate.unlink()
        assert run.steer(go=True) == "The run goes on."
        wait_until(lambda: len(run.calls("begun")) > first["evaluations"])
        assert run.steer(stop=True).startswith("The run stops")
        with pytest.raises(ValueError, match="is stopping"):
            run.steer(evaluations=50)
        result = run.finish()
    assert (result.status, run.lost) == ("stopped", 0)
    assert first["evaluations"] < result.evaluations <= first["evaluations"] + 25
    total = result.evaluations + 3
    assert islands.resume(run.folder, run.problem, evaluations=total).evaluations == total


@every_way
@pytest.mark.long
def test_more_and_fewer_workers(way, tmp_path, thread_actors):
    def running():
        return len(run.calls("begun")) - len(run.calls("ended"))

    with Gated(tmp_path, way, evaluations=100_000) as run:
        answer = run.steer(workers=4)
        assert answer.startswith("The run now has 4 workers.")
        if "workers" not in way:
            run.gate.touch()
            wait_until(lambda: "group-0/3" in islands.load(run.folder).summary["workers"])
            run.gate.unlink()
        wait_until(lambda: running() == 4)
        run.steer(workers=1)
        held = {*run.calls("begun")}
        run.gate.touch()
        wait_until(lambda: {*run.calls("ended")} >= held)
        count = len(run.calls("ended"))
        wait_until(lambda: len(run.calls("ended")) > count + 200)
        run.steer(stop=True)
        run.finish()
    assert run.lost == 0
    assert [each[0] for each in run.log.read()[-200:]] == ["begun", "ended"] * 100
    assert read_plan(run.folder).settings.workers[0].count == 1


def test_what_cannot_be_done_is_refused_and_the_run_goes_on(tmp_path):
    (tmp_path / "try.csv").write_text("x0,x1\n" + "".join(f"0.{n},0\n" for n in range(1, 30)))
    (tmp_path / "bad.csv").write_text("x0,x1\n7,0\n")
    with Gated(tmp_path, "local") as run:
        for flags, words in [
            ({"evaluations": 8}, "has made or begun 9"),
            ({"evaluations": 0}, "evaluations: input should be greater"),
            ({"workers": 0, "evaluations": 99}, "count: input should be greater"),
            ({"go": True}, "not paused"),
            ({"go": True, "stop": True}, "only one of"),
            ({}, "say what to change"),
            ({"try": tmp_path / "try.csv"}, "room for 21 more designs, not 27"),
            ({"try": tmp_path / "bad.csv"}, "outside the bounds"),
        ]:
            with pytest.raises(ValueError, match=words):
                run.steer(**flags)
        with pytest.raises(ValueError, match="unknown trial 99"):
            api.withdraw(run.folder, [99], "why")
        with pytest.raises(ValueError, match="started from Python"):
            live.send(run.folder, {"source": {}})
        (run.folder / f"{live.PREFIX}0-torn.command").write_bytes(b"\x81\xa6hol")
        assert (
            "cannot read" in wait_until(lambda: [*run.folder.glob("*torn.answer")])[0].read_text()
        )
        result = run.finish()
    assert (result.evaluations, result.summary["changes"]) == (30, [])
    with pytest.raises(ValueError, match="is not running, so nothing changed"):
        run.steer(pause=True)


@pytest.mark.skipif(not shutil.which("setpriv") or os.getuid(), reason="needs a second user")
@pytest.mark.long
def test_whoever_cannot_write_to_the_folder_cannot_steer(tmp_path):
    # Root without its right to override permissions stands for the other user.
    other = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    with Gated(tmp_path, "local") as run:
        run.folder.chmod(0o555)
        refusal = run_command([*other, *command_line("steer", run.folder, "--stop")], tmp_path, 2)
        assert "cannot write to it" in refusal.stderr
        assert (
            "is running"
            in run_command([*other, *command_line("status", run.folder)], tmp_path).stdout
        )
        assert run.finish().status == "finished"


def test_a_driver_on_another_host_is_known_by_its_touch(tmp_path, monkeypatch):
    with Gated(tmp_path, "local") as run:
        monkeypatch.setattr(locking.socket, "gethostname", lambda: "the login node")
        assert run.steer(evaluations=12).startswith("The budget")
        shutil.copytree(run.folder, tmp_path / "dead")
        run.finish()
    monkeypatch.setattr(locking, "TOUCH_SECONDS", 0.01)
    assert islands.load(tmp_path / "dead").summary["activity"]["state"] == "died"


@pytest.mark.parametrize("search", [None, islands.NSGA2(population=6)])
@pytest.mark.parametrize("cases", [None, CASES])
@pytest.mark.long
def test_a_steered_run_that_is_killed_ends_as_it_would_have(search, cases, tmp_path):
    """A copy of the folder, taken during a call, is what a kill would leave."""
    folder, calls, is_first = tmp_path / "run", [], threading.Event()
    commands = {
        15: {"evaluations": 50},
        22: {"try": np.array([[0.5, 0.0]])},
        29: {"withdraw": [1], "reason": "no"},
    }
    is_first.set()

    def model(x0, x1, load=1):
        calls.append(x0)
        if is_first.is_set() and len(calls) in commands:
            live.send(folder, commands[len(calls)])
        if is_first.is_set() and len(calls) in (29, 30, 37):
            shutil.copytree(
                folder, tmp_path / f"killed-{len(calls)}", ignore=shutil.ignore_patterns(".*")
            )
        return line(x0, x1)

    problem = islands.Problem(model, UNIT_SQUARE, TWO, cases=cases)
    whole = local(problem, search, evaluations=40, output=folder)
    is_first.clear()
    assert whole.evaluations == 50
    for count in (29, 30, 37):
        resumed = islands.resume(tmp_path / f"killed-{count}", problem, old_results="keep")
        assert resumed.history.genes.tolist() == whole.history.genes.tolist()


RUN_FILE = """
evaluations = 100000
runtime = "local"
[problem]
python = "model.py:problem"
[topology]
kind = "single"
algorithm = "nsga2"
"""
MODEL = """
import time, islands
def f(x0, x1):
    time.sleep(0.02)
    return x0, 1 - x0 + x1
variables = {"x0": islands.Real(0, HIGH), "x1": islands.Real(0, 1)}
problem = islands.Problem(f, variables, {"a": "min", "b": "min"})
"""


@pytest.mark.long
def test_the_command_line_changes_the_problem_and_a_killed_run_says_so(tmp_path):
    def say(*words, status=0):
        done = run_command(command_line(*words), tmp_path, status)
        return done.stdout + done.stderr

    def brief():
        return live.read_brief(tmp_path / "runs" / "run") or {"evaluations": 0}

    (tmp_path / "run.toml").write_text(RUN_FILE)
    (tmp_path / "model.py").write_text(MODEL.replace("HIGH", "1"))
    with subprocess.Popen(command_line("run", "run.toml"), cwd=tmp_path) as driver:
        try:
            wait_until(lambda: brief()["evaluations"] > 5)
            assert all(
                e in say("status", "runs/run")
                for e in ("is running", "of 100,000", "Time left", "Last result", "Best so far: a")
            )
            (tmp_path / "model.py").write_text(MODEL.replace("HIGH", "0.25"))
            change = "steer", "runs/run", "--run-file", "run.toml"
            assert "--allow-changes" in say(*change, status=2)
            assert "goes on with the changed problem" in say(*change, "--allow-changes")
            wait_until(lambda: read_plan(tmp_path / "runs" / "run").schema.space.high[0] == 0.25)
            count = wait_until(lambda: brief()["evaluations"])
            wait_until(lambda: brief()["evaluations"] > count + 10)
            assert driver.poll() is None
        finally:
            driver.kill()
    assert json.loads(say("status", "runs/run", "--json"))["state"] == "died"
    assert "has died" in say("status", "runs/run")
    assert "is not running" in say("steer", "runs/run", "--pause", status=2)
    assert islands.load(tmp_path / "runs" / "run").history.variables["x0"][-10:].max() <= 0.25
    say("report", "runs/run")
    assert '"state": "died"' in (tmp_path / "runs" / "run" / "report.html").read_text()


def test_tell_and_status_on_a_run_that_has_ended(tmp_path, command, capsys):
    local(problem_b(), evaluations=6, output=tmp_path / "run")
    (tmp_path / "told.csv").write_text("x0,x1,f1,f2\n0.5,0,0.5,0.5\n")
    assert command(["tell", tmp_path / "run", tmp_path / "told.csv"]) == 0
    assert command(["tell", tmp_path / "run", tmp_path / "told.csv"]) == 2
    assert command(["status", tmp_path / "run"]) == 0
    said = capsys.readouterr()
    assert all(e in said.out for e in ("Recorded 1 result", "has finished", "6 of 6"))
    assert "no new result" in said.err
    assert -1 in islands.load(tmp_path / "run").ids


@pytest.mark.slow
def test_real_actors_are_steered(shared_ray, tmp_path):
    (tmp_path / "try.csv").write_text("x0,x1\n0.125,0\n")
    with Gated(tmp_path, "ray workers") as run:
        run.steer(evaluations=40, workers=3)
        wait_until(lambda: len(run.calls("begun")) - len(run.calls("ended")) == 3)
        run.steer(pause=True, **{"try": tmp_path / "try.csv"})
        api.withdraw(run.folder, [1], "a bad mesh")
        run.steer(go=True)
        result = run.finish()
    assert (result.evaluations, run.lost) == (40, 1)
    assert (0.125, 0, 1) in run.calls("ended")
