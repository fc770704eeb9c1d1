"""A run that ends early loses no evaluation that it could have finished."""

import os
import signal
import subprocess
import time

import numpy as np
import psutil
import pytest

import islands
from benchmarks.clusters.simulation import Simulation
from islands.core.batch import Batch
from islands.engine.calls import Call
from islands.engine.deadlines import CallTimes, Deadlines
from islands.engine.scheduling.hosts import Host
from monitoring.progress import TimeLeft
from tests.helpers import command_line, is_gone, local, problem_b, wait_until

# From the fifth call on it waits for the file `go`.
SOLVER = """
trap '' PIPE
trap 'sleep 0.3; echo "$1" >>HERE/trapped; exit 1' TERM
echo "$1" >>HERE/began
place=$(grep -nxF -m1 -e "$1" HERE/began | cut -d: -f1)  # another call may have begun since
if [ "$place" -gt 4 ]; then until [ -e HERE/go ]; do sleep 0.05; done; fi
echo "f1 = $1"
echo "f2 = -$1"
"""
RUN = """
evaluations = 10
[problem]
command = ["sh", "HERE/solver.sh", "{x}"]
objectives = { f1 = "min", f2 = "min" }
variables = { x = { kind = "real", low = 0.1, high = 1.0 } }
[topology]
kind = "single"
algorithm = "nsga2"
[[workers]]
count = 2
"""
RUNTIMES = [("local", 1), pytest.param("ray", 2, marks=pytest.mark.slow)]


def lines(path):
    return path.read_text().split() if path.exists() else []


def waiting_driver(folder, runtime, workers):
    (folder / "solver.sh").write_text(SOLVER.replace("HERE", str(folder)))
    run = RUN if runtime == "ray" else RUN.partition("[[workers]]")[0]
    (folder / "run.toml").write_text(run.replace("HERE", str(folder)))
    words = command_line("run", "run.toml", "--runtime", runtime)
    options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    driver = subprocess.Popen(words, cwd=folder, **options)
    wait_until(lambda: driver.poll() is not None or len(lines(folder / "began")) >= 4 + workers)
    assert driver.poll() is None, driver.stderr.read()
    return driver


@pytest.mark.parametrize(("runtime", "workers"), RUNTIMES)
def test_the_first_ctrl_c_lets_those_under_way_finish(runtime, workers, tmp_path):
    with waiting_driver(tmp_path, runtime, workers) as driver:
        os.killpg(driver.pid, signal.SIGINT)
        assert any("Press Ctrl-C again" in line for line in driver.stderr)
        (tmp_path / "go").touch()
        driver.communicate(timeout=60)
    assert driver.returncode == 130
    stored = islands.load(tmp_path / "runs" / "run")
    assert stored.evaluations == len(lines(tmp_path / "began")) == 4 + workers
    assert stored.failures == 0
    assert not lines(tmp_path / "trapped")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize(("runtime", "workers"), RUNTIMES)
@pytest.mark.long
def test_a_solver_gets_its_grace_and_its_design_runs_first(runtime, workers, number, tmp_path):
    checkpoint = tmp_path / "runs" / "run" / "checkpoint.msgpack"
    with waiting_driver(tmp_path, runtime, workers) as driver:
        if number == signal.SIGKILL and runtime == "ray":
            before = checkpoint.read_bytes()
            wait_until(lambda: checkpoint.read_bytes() != before)
        family = psutil.Process(driver.pid).children(recursive=True)
        os.kill(driver.pid, number)
        driver.wait()
    wait_until(lambda: all(is_gone(each.pid) for each in family), 20)
    if number == signal.SIGTERM or runtime == "local":
        wait_until(lambda: len(lines(tmp_path / "trapped")) == workers)
    began = lines(tmp_path / "began")
    finished = islands.load(tmp_path / "runs" / "run").evaluations
    words = command_line("resume", "runs/run", "--runtime", runtime)
    with subprocess.Popen(words, cwd=tmp_path) as driver:
        # Until each worker has its first design, a quick one must not get to its second.
        enough = len(began) + workers
        wait_until(lambda: driver.poll() is not None or len(lines(tmp_path / "began")) >= enough)
        (tmp_path / "go").touch()
    assert driver.returncode == 0
    later = lines(tmp_path / "began")[len(began) :]
    assert len(later) == 10 - finished
    assert set(later[:workers]) <= set(began)
    assert len(set(began + later)) == 10


def test_a_time_out_gives_the_grace_too(tmp_path):
    (tmp_path / "solver.sh").write_text(
        SOLVER.replace("HERE", str(tmp_path)).replace("-gt 4", "-eq 1")
    )
    command = islands.Command(["sh", f"{tmp_path}/solver.sh", "{x0}", "{x1}"])
    assert local(problem_b(command), islands.NSGA2(), evaluations=2, timeout=1).failures == 1
    assert lines(tmp_path / "trapped") == lines(tmp_path / "began")[:1]


def test_a_function_that_ctrl_c_has_broken_is_no_failure():
    calls = []

    def function(x0, x1):
        calls.append(x0)
        if len(calls) == 3:
            signal.raise_signal(signal.SIGINT)
            raise RuntimeError("its own child process was interrupted")
        return x0, x1

    with pytest.raises(KeyboardInterrupt) as stopped:
        local(problem_b(function), islands.NSGA2(), evaluations=10, retries=2)
    assert len(calls) == 3
    assert (stopped.value.result.evaluations, stopped.value.result.failures) == (2, 0)


def test_each_worker_starts_only_what_it_would_finish():
    run = Simulation(problem_b(), islands.NSGA2(), [10, 35], evaluations=100)
    run.scheduler.deadlines = Deadlines(own=104)
    run.run()
    assert run.scheduler.is_out_of_time
    assert run.state.evaluations == 10 + 2


def test_a_run_in_a_batch_job_that_is_ending_stops_and_can_go_on(monkeypatch, tmp_path):
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + 100))
    problem = problem_b(lambda x0, x1: (time.sleep(0.6), (x0, x1))[1])
    with pytest.raises(SystemExit) as stopped:
        local(problem, islands.NSGA2(), evaluations=2, output=tmp_path)
    assert stopped.value.code == 152
    assert islands.load(tmp_path).evaluations == 1
    assert islands.resume(tmp_path, problem).status == "finished"


def test_quick_failures_do_not_shorten_the_likely_time():
    times, one = CallTimes(), np.zeros((1, 1))
    for seconds in range(1, 11):
        times.add(Batch(one, one, [(1, seconds)], {}))
        times.add(Batch(one, one, [(1, 0.0)], {0: "failed"}))
    assert times.likely == 9


def test_no_time_left_is_given_while_it_would_rise():
    steady, slowing = TimeLeft(), TimeLeft()
    shares = np.linspace(0.01, 0.5, 50)
    assert [steady.update(done, 100 * done) for done in shares][-1] == pytest.approx(50)
    assert [slowing.update(done, 100 * done**3) for done in shares] == [None] * 50


def test_a_worker_has_begun_only_one_design_of_its_batch_and_no_spare():
    host, genes = Host("a", "group", ["a"]), np.arange(5.0)[:, None]
    host.calls, host.given_back = {1: Call("main", genes[:4], 4)}, {2: Call("main", genes[4:], 1)}
    host.calls[1].split(1)
    begun, waiting = ([x for each in calls for (x,) in each.genes] for calls in host.unfinished())
    assert begun == [1]
    assert waiting == [2, 3, 4]
