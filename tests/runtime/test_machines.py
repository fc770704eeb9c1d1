"""Untidy machines: batch limits, long paths, stale records, pre-emption and many programs."""

import csv
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

import islands
from benchmarks.common import free_port
from islands import Workers
from islands.exchange import exports
from tests.helpers import (
    ROOT,
    CallLog,
    command_line,
    first_time,
    is_gone,
    line,
    live_actors,
    problem_b,
    restarts,
    run_command,
    wait_for_journal,
    wait_until,
)

SMALL = islands.NSGA2(population=12)
BATCH_JOB = """
import os, sys
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import islands

def function(x):
    print("a line from the function")
    return x, os.nice(0)

problem = islands.Problem(function, {"x": islands.Real(0, 1)}, {"a": "min"}, extras=["nice"])
ring = islands.ring(5, islands.GA())
result = islands.optimize(problem, ring, evaluations=10, workers=islands.Workers())
assert (result.failures, len(result.summary["workers"])) == (0, 1)
assert result.extras["nice"].tolist() == [os.nice(0)]
"""


@pytest.mark.slow
def test_an_embedded_ray_in_a_batch_job(tmp_path):
    """One core, a long TMPDIR, no authentication, a stale record of a cluster, piped output."""
    long = tmp_path / ("t" * 80)
    (long / "ray").mkdir(parents=True)
    (long / "ray" / "ray_current_cluster").write_text(address := f"127.0.0.1:{free_port()}")
    folders = {"TMPDIR": str(long), "RAY_TMPDIR": str(long)}
    done = run_command(
        [sys.executable, "-c", BATCH_JOB], tmp_path, RAY_AUTH_MODE="disabled", **folders
    )
    said = done.stdout + done.stderr
    assert f"Nothing answers at {address}" in said
    assert "a line from the function" in said
    assert "\x1b" not in said
    assert "worker processes have been started" not in said


def test_an_address_where_nothing_listens(monkeypatch):
    monkeypatch.setattr("islands.runtime.on_ray.connection.CONNECT_SECONDS", 0)
    for address in (f"127.0.0.1:{free_port()}", "127.0.0.1:port"):
        with pytest.raises(islands.RunError, match=f"nothing answers at the Ray address {address}"):
            islands.optimize(problem_b(), evaluations=5, address=address)


def test_a_change_in_rays_private_modules_is_named(monkeypatch):
    monkeypatch.delattr("ray._private.utils.read_ray_address")
    with pytest.raises(islands.RunError, match=r"needs ray\._private\.utils\.read_ray_address"):
        islands.optimize(problem_b(), evaluations=5)
    users = [path.name for path in (ROOT / "islands").rglob("*.py") if "ray._" in path.read_text()]
    assert users == ["internals.py"]


@pytest.mark.slow
def test_a_damaged_numba_cache_is_compiled_again(tmp_path):
    script = """
import numpy
from islands.operators.clones import first_occurrences
print(first_occurrences(numpy.ones((3, 2))))
"""
    for damaged in ("none", "*.nbc", "*.nbi"):
        files = list(tmp_path.rglob(damaged))
        for file in files:
            file.write_bytes(file.read_bytes()[:50])
        done = run_command([sys.executable, "-c", script], tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
        assert done.stdout == "[0]\n"
        assert bool(files) == (damaged != "none")
        if damaged == "*.nbc":  # the next process mends the cache
            run_command([sys.executable, "-c", script], tmp_path, NUMBA_CACHE_DIR=str(tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_solver_that_a_script_started_goes_with_the_driver(number, tmp_path):
    note = tmp_path / "note"
    script = f"sleep 3600 & echo $! $PWD > {note}.tmp; mv {note}.tmp {note}; wait"
    (tmp_path / "run.toml").write_text(f"""
evaluations = 5
workers = [{{ count = 1 }}]
[problem]
command = ["sh", "-c", "{script}", "{{x}}"]
objectives = {{ f = "min" }}
variables = {{ x = {{ kind = "real", low = 0, high = 1 }} }}
""")
    with subprocess.Popen(command_line("run", "run.toml"), cwd=tmp_path) as driver:
        try:
            wait_until(note.exists)
        finally:
            driver.send_signal(number)
    solver, folder = note.read_text().split()
    wait_until(lambda: is_gone(int(solver)) and not Path(folder).exists(), 60)


@pytest.mark.long
def test_only_deaths_without_progress_end_a_run(shared_ray, tmp_path):
    def function(x0, x1):
        if (calls := len(log.read())) % 4 == 3 and first_time(tmp_path / str(calls)):
            wait_for_journal(tmp_path / "run", calls)
            os._exit(1)
        log.write(x0)
        return line(x0, x1)

    log, options = CallLog(tmp_path), {"restarts": 1, "output": tmp_path / "run"}
    result = islands.optimize(problem_b(function), SMALL, evaluations=12, **options)
    assert result.status == "finished"
    assert restarts(result, "island") >= 2


def test_a_workers_environment_acts_on_imports_and_threads_follow_its_cpus(shared_ray, tmp_path):
    (tmp_path / "only_on_the_path.py").write_text("ZERO = 0")

    def function(x0, x1):
        import only_on_the_path

        started_with = psutil.Process().environ()
        return only_on_the_path.ZERO, int(started_with["OMP_NUM_THREADS"])

    workers = Workers(1, cpus=2, env={"PYTHONPATH": str(tmp_path)})
    result = islands.optimize(problem_b(function), SMALL, evaluations=2, workers=workers)
    assert result.history.objectives.tolist() == [[0, 2]] * 2


def test_a_vectorised_function_with_a_small_budget_gets_every_core_and_a_journal(
    thread_actors, tmp_path
):
    result = islands.optimize(problem_b(vectorized=True), evaluations=60, output=tmp_path)
    assert len(result.summary["workers"]) == 2
    assert len(islands.load(tmp_path).history) == 60


def test_a_slow_vectorised_function_gets_every_core_and_a_journal_under_any_budget(
    thread_actors, tmp_path
):
    def slow(x0, x1):
        time.sleep(0.01 * len(x0))
        return line(x0, x1)

    def until_both_work(result):
        return sum(each["evaluations"] > 0 for each in result.summary["workers"].values()) == 2

    problem = problem_b(slow, vectorized=True)
    result = islands.optimize(problem, evaluations=10**7, callback=until_both_work, output=tmp_path)
    history = islands.load(tmp_path).history
    assert len(np.unique(history.objectives, axis=0)) == result.evaluations > 13
    more = islands.resume(tmp_path, problem, evaluations=result.evaluations + 20)
    assert len(more.history) == result.evaluations + 20
    assert len(more.summary["workers"]) == 2


def test_a_quick_vectorised_function_gets_an_island_on_every_core(
    thread_actors, tmp_path, monkeypatch
):
    monkeypatch.setattr("islands.plan.defaults.RING_EVALUATIONS", 2000)
    monkeypatch.setattr("islands.plan.defaults.SLOW_SECONDS", 3600)  # quick on any machine
    monkeypatch.setattr("islands.runtime.on_ray.timing.PATIENCE_SECONDS", 3600)
    problem, start = problem_b(vectorized=True), [{"x0": n / 32, "x1": 0.5} for n in range(20)]
    result = islands.optimize(problem, evaluations=6001, start=start, output=tmp_path)
    spent = [island["evaluations"] for island in result.summary["islands"].values()]
    assert spent == [3001, 3000]
    assert result.summary["workers"] == {}
    assert (result.history.variables["x1"] == 0.5).sum() >= 20
    assert len(np.unique(result.history.objectives[:20], axis=0)) == 20
    assert islands.resume(tmp_path, problem, evaluations=6100, runtime="local").evaluations == 6100


@pytest.mark.long
def test_many_workers_of_a_function_share_an_actor_and_have_a_process_each(
    shared_ray, tmp_path, monkeypatch
):
    monkeypatch.setattr("islands.runtime.on_ray.worker_pool.MANY_WORKERS", 2)
    log = CallLog(tmp_path)

    def function(x0, x1):
        log.write(os.getpid())
        while len(set(log.read())) < 3:
            time.sleep(0.01)
        return line(x0, x1)

    options = {"workers": Workers(3), "output": tmp_path / "run"}
    summary = islands.optimize(problem_b(function), SMALL, evaluations=60, **options).summary
    assert [each["name"] for each in summary["actors"] if each["role"] == "worker"] == [
        "group-0/0-2"
    ]
    exports.write_evaluations(tmp_path / "all.csv", islands.load(tmp_path / "run"))
    with (tmp_path / "all.csv").open() as file:
        credited = Counter(row["run.worker"] for row in csv.DictReader(file))
    assert credited == {name: each["evaluations"] for name, each in summary["workers"].items()}
    assert len(credited) == 3
    assert credited.total() == 60
    assert len(log.read()) == 60


@pytest.mark.long
def test_many_programs_share_an_actor_and_survive_its_death(shared_ray, tmp_path):
    """No program ends until all 40 are running, and then their actor is killed once."""
    marks, go = tmp_path / "marks", tmp_path / "go"
    marks.mkdir()
    script = f"touch {marks}/$$; until test -e {go}; do sleep 0.2; done; echo $0 $1"
    problem = problem_b(islands.Command(["sh", "-c", script, "{x0}", "{x1}"]))
    wait_until(lambda: not live_actors(os.getpid(), "ray::Worker"))  # those of earlier tests

    def kill_once_all_run():
        try:
            wait_until(lambda: len(list(marks.iterdir())) == 40)
            first = [int(each.name) for each in marks.iterdir()]
            (actor,) = live_actors(os.getpid(), "ray::Worker")
            actor.kill()
            wait_until(lambda: all(map(is_gone, first)) and len(list(marks.iterdir())) == 80)
        finally:
            go.touch()

    with ThreadPoolExecutor() as threads:
        killer = threads.submit(kill_once_all_run)
        result = islands.optimize(problem, SMALL, evaluations=100, workers=Workers(40))
    killer.result()
    history, workers = result.history, result.summary["workers"].values()
    assert np.array_equal(np.column_stack(list(history.variables.values())), history.objectives)
    assert len(history) == 100
    assert len(workers) == 40
    assert restarts(result, "worker") == 1
    assert all(each["evaluations"] and each["busy_seconds"] for each in workers)
