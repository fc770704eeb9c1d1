"""Several workers without Ray, and how a local run ends."""

import os
import signal
import subprocess
import sys
import threading

import pytest

import islands
from tests.helpers import (
    CallLog,
    first_time,
    is_gone,
    line,
    local,
    problem_b,
    rows,
    slow_front,
    small_tree,
    wait_until,
)

MEETING = 'touch "$0/$$"; while [ "$(ls "$0" | wc -l)" -lt 3 ]; do sleep 0.01; done; echo $1 $MESH'


def test_programs_run_side_by_side_with_their_environment(tmp_path):
    solver = islands.Command(["sh", "-c", MEETING, tmp_path, "{x0}", "{x1}"])
    workers = islands.Workers(count=3, env={"MESH": "40"}, name="solvers")
    result = local(problem_b(solver), evaluations=9, workers=workers, timeout=60)
    assert (result.evaluations, result.failures, {*result.history.objectives[:, 1]}) == (9, 0, {40})
    assert [each["evaluations"] > 0 for each in result.summary["workers"].values()] == [True] * 3


@pytest.mark.parametrize("schedule", ["async", "sync", islands.Broods(size=3)])
@pytest.mark.long
def test_functions_run_in_processes_that_end_with_the_run(schedule, tmp_path):
    log = CallLog(tmp_path)

    def model(x0, x1):
        log.write(os.getpid(), x0, x1)
        wait_until(lambda: len({each[0] for each in log.read()}) > 1)
        return line(x0, x1)

    options = {"workers": islands.Workers(count=2), "schedule": schedule}
    result = local(problem_b(model), small_tree(6), evaluations=90, **options)
    calls = log.read()
    assert len(calls) == result.evaluations == 90
    assert rows(result.objectives) == slow_front(line(*each[1:]) for each in calls)
    assert all(is_gone(pid) for pid in {each[0] for each in calls})


def test_one_worker_repeats_a_seed_exactly():
    one, other = (local(problem_b(), evaluations=40, workers=e) for e in (islands.Workers(1), None))
    assert (one.history.genes == other.history.genes).all()


def test_what_only_ray_can_reserve_is_refused():
    with pytest.raises(ValueError, match="only runtime='ray' can reserve gpus"):
        local(problem_b(), evaluations=4, workers=islands.Workers(2, gpus=1))


def test_a_signal_ends_the_programs_and_their_designs_come_first(tmp_path):
    hang, log = tmp_path / "hang", tmp_path / "log"
    script = f"echo $$ $0 >>{log}; if [ -e {hang} ]; then exec sleep 600; fi; echo $0 $1"
    problem = problem_b(islands.Command(["sh", "-c", script, "{x0}", "{x1}"]))
    hang.touch()
    own = subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE)

    def stop():
        wait_until(lambda: log.exists() and log.read_text().count("\n") == 2)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=stop).start()
    with pytest.raises(SystemExit):
        local(problem, evaluations=4, workers=islands.Workers(2), output=tmp_path / "run")
    cut_off = dict(each.split() for each in log.read_text().splitlines())
    assert all(is_gone(int(pid)) for pid in cut_off)
    assert own.poll() is None
    own.communicate(b"\n")
    hang.unlink()
    result = islands.resume(tmp_path / "run", problem)
    assert {*map(float, cut_off.values())} <= {*result.history.variables["x0"]}
    assert (result.evaluations, result.failures, len(result.summary["workers"])) == (4, 0, 2)


@pytest.mark.parametrize("is_program", [False, True])
def test_a_call_that_hangs_past_the_seconds_is_cut_off(is_program, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("islands.runtime.local.grace.LEAST_GRACE_SECONDS", 0.1)
    once = tmp_path / "once"

    def model(x0, x1):
        return line(x0, x1) if first_time(once) else threading.Event().wait()

    script = f"if [ -e {once} ]; then exec sleep 600; fi; touch {once}; echo $0 $1"
    function = islands.Command(["sh", "-c", script, "{x0}", "{x1}"]) if is_program else model
    result = local(problem_b(function), islands.NSGA2(), seconds=0.5)
    assert (result.status, result.evaluations, result.failures) == ("finished", 1, 0)
    assert "The evaluation under way has 0 s more" in caplog.text


STUBBORN = """
import islands, sys
line = "if [ -e $0 ]; then trap '' TERM; touch $0.hangs; sleep 30; fi; touch $0; echo $1 $2"
solver = islands.Command(["sh", "-c", line, sys.argv[1], "{x0}", "{x1}"])
variables = {name: islands.Real(0, 1) for name in ("x0", "x1")}
problem = islands.Problem(solver, variables, {"a": "min", "b": "min"})
islands.optimize(problem, evaluations=9, output="run", runtime="local")
"""


def test_a_kill_soon_after_a_stop_finds_the_run_stored(tmp_path):
    """As `ray job stop` does, which does not wait out a solver's grace."""
    with subprocess.Popen([sys.executable, "-c", STUBBORN, tmp_path / "m"], cwd=tmp_path) as run:
        wait_until((tmp_path / "m.hangs").exists)
        run.terminate()
        wait_until(lambda: islands.load(tmp_path / "run").status == "interrupted")
        assert not (tmp_path / "run" / "report.html").exists()  # the run is still waiting
        run.kill()
    assert islands.load(tmp_path / "run").evaluations == 1
