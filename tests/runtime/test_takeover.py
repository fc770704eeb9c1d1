"""A cluster that outlives its driver, and one that only looks as if it could grow."""

import os
import subprocess
from collections import Counter

import pytest

import islands
from tests.helpers import command_line, is_gone, run_command, trials_in, wait_until
from tests.runtime.test_clusters import started_head

pytestmark = pytest.mark.slow
# From the seventh call on, each waits for a file with its process id, or for the file `go`.
MODEL = """
import os, time, islands
def model(x, load=0):
    with open("HERE/began", "a") as file:
        print(os.getpid(), repr(x), load, file=file)
    while len(open("HERE/began").readlines()) > 6:
        if os.path.exists("HERE/go") or os.path.exists(f"HERE/{os.getpid()}"):
            break
        open(f"HERE/waits-{os.getpid()}", "w").close()
        time.sleep(0.02)
    return x + load, 1 - x
real = {"x": islands.Real(0, 1)}
plain = islands.Problem(model, real, {"a": "min", "b": "min"})
loads = {name: {"load": load} for load, name in enumerate("pqrs")}
cases = islands.Problem(model, real, {"a": "min", "b": "min"}, outputs=["a", "b"], cases=loads)
"""
RUN = """
evaluations = 12
[problem]
python = "model.py:{}"
[topology]
kind = "single"
algorithm = "nsga2"
[[workers]]
count = 2
"""


@pytest.fixture(scope="module")
def fixed_cluster(tmp_path_factory):
    labelled = {"RAY_NODE_TYPE_NAME": "headgroup"}  # as KubeRay does, with no autoscaler too
    with started_head(tmp_path_factory.mktemp("head"), ["--num-cpus=2"], labelled) as started:
        yield started[0]


@pytest.mark.parametrize("kind", ["plain", "cases"])
def test_no_call_is_made_again_after_the_driver_has_died(kind, fixed_cluster, tmp_path):
    def began():
        path = tmp_path / "began"
        return [line.split() for line in path.read_text().splitlines()] if path.exists() else []

    (tmp_path / "model.py").write_text(MODEL.replace("HERE", str(tmp_path)))
    (tmp_path / "run.toml").write_text(RUN.format(kind))
    folder, address = tmp_path / "runs" / "run", ["--address", fixed_cluster]
    with subprocess.Popen(command_line("run", "run.toml", *address), cwd=tmp_path) as driver:
        try:
            wait_until(lambda: len([*tmp_path.glob("waits-*")]) == 2)
        finally:
            driver.kill()
    first, second = {pid for pid, _, _ in began()}
    (tmp_path / first).touch()
    wait_until(lambda: is_gone(int(first)))  # it has left its result, and freed its CPU
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command_line("resume", folder, *address), **options) as driver:
        try:
            notice = next(line for line in driver.stderr if "Taking over" in line)
            assert "still under way: 1." in notice
            assert not is_gone(int(second))
        finally:
            (tmp_path / "go").touch()
        said = driver.communicate(timeout=120)[1]
    assert driver.returncode == 0, said
    calls, trials = Counter((float(x), int(load)) for _, x, load in began()), trials_in(folder)
    assert max(calls.values()) == 1
    assert islands.load(folder).evaluations == 12
    loads = [max(0, slot) for slot in trials.slots.tolist()]
    assert Counter(zip(trials.genes[:, 0].tolist(), loads, strict=True)) == calls
    assert trials.outputs[:, 0].tolist() == (trials.genes[:, 0] + loads).tolist()
    wait_until(lambda: all(is_gone(int(pid)) for pid, _, _ in began()))


def test_a_fixed_cluster_with_labels_refuses_a_gpu_that_it_lacks(fixed_cluster, tmp_path):
    (tmp_path / "model.py").write_text(MODEL.replace("HERE", os.fspath(tmp_path)))
    (tmp_path / "run.toml").write_text(RUN.format("plain") + "gpus = 1")
    done = run_command(command_line("run", "run.toml", "--address", fixed_cluster), tmp_path, 2)
    assert "no node has room" in done.stderr
