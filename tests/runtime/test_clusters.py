"""Embedded Ray, `ray start`, `ray job submit`, and nodes that come and go."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
import urllib.request
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from unittest.mock import Mock

import psutil
import pytest

import islands
from benchmarks.common import free_port
from islands.runtime.on_ray.offline import offline_settings
from islands.runtime.on_ray.printing import END, Forwarded
from tests.helpers import (
    ROOT,
    CallLog,
    command_line,
    is_gone,
    line,
    problem_b,
    restarts,
    run_command,
    wait_until,
)

RAY = str(Path(sys.executable).with_name("ray"))


def test_the_offline_settings(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "intranet")
    monkeypatch.delenv("RAY_AUTH_TOKEN")
    settings = offline_settings(tmp_path)
    assert Path(settings["HOME"], "ray_bootstrap_config.yaml").exists()
    assert (
        settings["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] == settings["RAY_USAGE_STATS_ENABLED"] == "0"
    )
    assert settings["RAY_USAGE_STATS_REPORT_URL"] == "disabled"
    assert settings["no_proxy"] == "intranet,127.0.0.1,localhost"
    assert settings["RAY_AUTH_MODE"] == "token"
    assert len(settings["RAY_AUTH_TOKEN"]) == 64


@pytest.mark.slow
def test_embedded_ray_listens_on_loopback_and_the_function_sees_its_own_environment(tmp_path):
    (tmp_path / "main.py").write_text("""
import os, psutil, islands

DRIVER, BEFORE = os.getpid(), dict(os.environ)

class Model:  # a class in the main script
    def __call__(self, x):
        assert (os.environ["HOME"], os.environ["no_proxy"]) == (BEFORE["HOME"], BEFORE["no_proxy"])
        family = psutil.Process(DRIVER).children(recursive=True)
        server = next(each for each in family if each.name() == "gcs_server")
        assert server.environ()["HOME"] != BEFORE["HOME"]
        listening = [c.laddr.ip for p in (server, psutil.Process(), psutil.Process().parent())
                     for c in p.net_connections() if c.status == "LISTEN"]
        assert listening and all(ip.endswith("127.0.0.1") for ip in listening), listening
        return x, -x

problem = islands.Problem(Model(), {"x": islands.Real(0, 1)}, {"a": "min", "b": "min"})
for workers in (None, [islands.Workers(count=3, cpus=1)]):
    assert islands.optimize(problem, islands.NSGA2(), evaluations=6, workers=workers).failures == 0
    assert {key: os.environ.get(key) for key in BEFORE} == BEFORE
""")
    run_command([sys.executable, "main.py"], tmp_path)


SLOW_MODEL = """
import os, subprocess, time, islands
def model(x):
    with open(LOG, "a") as file:
        if file.tell() >= 30 and not os.path.exists(LOG + ".go"):
            subprocess.run(["sleep", "3600"])
            time.sleep(3600)
        file.write("x")
    return x, -x
problem = islands.Problem(model, {"x": islands.Real(0, 1)}, {"a": "min", "b": "min"})
"""


def write_slow_model(folder, more=""):
    """It hangs in a program from the 31st call on. The file's name hides a package of ours."""
    folder.mkdir(exist_ok=True)
    (folder / "problems.py").write_text(f"LOG = {str(folder / 'log')!r}{SLOW_MODEL}")
    (folder / "run.toml").write_text(f'evaluations = 60\n[problem]\npython = "problems.py"\n{more}')
    return folder / "log"


def is_hanging(process):
    with contextlib.suppress(psutil.Error):
        return ["sleep", "3600"] in [child.cmdline() for child in process.children(recursive=True)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "more"),
    [
        (signal.SIGINT, "[[workers]]\ncount = 1"),
        (signal.SIGTERM, '[topology]\nkind = "single"\nalgorithm = "nsga2"'),
    ],
    ids=["Ctrl-C", "SIGTERM"],
)
def test_a_signal_saves_the_run_and_leaves_no_process(number, more, tmp_path):
    log = write_slow_model(tmp_path, more)
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with psutil.Popen(command_line("run", "run.toml"), **options) as driver:
        wait_until(lambda: is_hanging(driver))
        family = driver.children(recursive=True)
        (os.killpg if number == signal.SIGINT else os.kill)(driver.pid, number)
        if number == signal.SIGINT:
            assert any("Waiting for 1 evaluation" in line for line in driver.stderr)
            os.killpg(driver.pid, number)
        said = driver.communicate(timeout=60)[1]
    assert driver.returncode == 128 + number
    assert "Traceback" not in said
    assert "islands resume runs/run" in said
    wait_until(lambda: all(is_gone(each.pid) for each in family), 20)
    stored = islands.load(tmp_path / "runs" / "run")
    assert stored.status == "interrupted"
    assert stored.evaluations == 30
    log.with_name("log.go").touch()
    run_command(command_line("resume", "runs/run", "--runtime", "local"), tmp_path)
    assert len(log.read_text()) == 60


@pytest.fixture
def head(tmp_path):
    with started_head(tmp_path, ["--num-cpus=2"]) as started:
        yield started


@contextlib.contextmanager
def started_head(tmp_path, options, environment=None, autoscaler=None):
    """A real `ray start`, with its own temporary folder, so that no other test joins it."""
    port, dashboard = free_port(), free_port()
    folder = Path(os.environ["RAY_TMPDIR"], "h")
    arguments = [RAY, "start", "--head", "--block", "--node-ip-address=127.0.0.1", *options]
    if autoscaler:
        autoscaler["provider"]["gcs_address"] = f"127.0.0.1:{port}"
        (tmp_path / "cluster.json").write_text(json.dumps(autoscaler))
    arguments += [f"--port={port}", f"--dashboard-port={dashboard}", "--dashboard-host=127.0.0.1"]
    arguments += [f"--dashboard-agent-listen-port={free_port()}", f"--temp-dir={folder}"]
    arguments += [f"--ray-client-server-port={free_port()}"]
    url = f"http://127.0.0.1:{dashboard}"
    with (tmp_path / "head.log").open("w") as log:
        process = psutil.Popen(
            arguments, stdout=log, stderr=log, cwd="/", env=os.environ | (environment or {})
        )
    try:
        wait_until(lambda: "Ray runtime started" in (tmp_path / "head.log").read_text())
        yield f"127.0.0.1:{port}", url, process
    finally:
        family = process.children(recursive=True)
        for each in [process, *family]:
            if not is_gone(each.pid):
                each.kill()
        process.wait()
        Path(os.environ["RAY_TMPDIR"], "ray", "ray_current_cluster").unlink(missing_ok=True)


@pytest.mark.slow
def test_joining_a_head_and_a_job_that_is_stopped_and_resumed(head, tmp_path):
    address, url, process = head
    log, folder = write_slow_model(tmp_path / "code", "[[workers]]\ncount = 1"), tmp_path / "run"
    job = [sys.executable, "-m", "islands", "run", "run.toml", "--output", str(folder)]
    submit = [RAY, "job", "submit", f"--address={url}", "--submission-id=one", "--no-wait"]
    run_command([*submit, "--working-dir", ".", "--", *job], tmp_path / "code")
    wait_until(lambda: is_hanging(process))
    run_command([RAY, "job", "stop", f"--address={url}", "one"], tmp_path)
    stored = islands.load(folder)
    assert stored.status == "interrupted"
    assert stored.evaluations == 30
    wait_until(lambda: not is_hanging(process), 20)

    log.with_name("log.go").touch()
    resume = command_line("resume", folder, "--address", address, "--run-file", "code/run.toml")
    run_command(resume, tmp_path)
    assert islands.load(folder).status == "finished"
    assert len(log.read_text()) == 60
    token = {"Authorization": f"Bearer {os.environ['RAY_AUTH_TOKEN']}"}
    with urllib.request.urlopen(
        urllib.request.Request(f"{url}/api/jobs/", headers=token)
    ) as answer:
        assert len(json.load(answer)) == 2  # it ran there, and the cluster is still up


@pytest.mark.slow
def test_a_node_is_lost_and_another_joins_mid_run(tmp_path):
    import ray
    from ray.cluster_utils import Cluster

    log, joined = CallLog(tmp_path), tmp_path / "joined"

    def function(x0, x1):
        node = os.environ["RAY_RAYLET_PID"]
        # Slowly, until the new node is at work.
        time.sleep(0.001 if joined.exists() else 0.25)
        log.write(node, x0, x1)
        return line(x0, x1)

    def nodes_at_work():
        return {entry[0] for entry in log.read()}

    def change_nodes():
        try:
            wait_until(lambda: len(nodes_at_work()) == 2 and len(log.read()) > 20)
            cluster.remove_node(doomed, allow_graceful=False)
            cluster.add_node(num_cpus=2, resources={"licence": 2, "spot": 1})
            wait_until(lambda: len(nodes_at_work()) == 3)
        finally:
            joined.touch()

    quick_checks = {"health_check_period_ms": 1000, "health_check_initial_delay_ms": 0}
    head_options = {"num_cpus": 1, "resources": {"licence": 1}, "include_dashboard": False}
    cluster = Cluster(True, head_node_args=head_options | {"_system_config": quick_checks})
    try:
        doomed = cluster.add_node(num_cpus=1, resources={"licence": 1, "spot": 1})
        ray.init(cluster.address)
        small = islands.NSGA2(population=10)
        topology = islands.Topology(
            [islands.Island("free", small), islands.Island("pinned", small, resources={"spot": 1})],
            [islands.Route("pinned", "free", interval=2)],
        )
        workers = [islands.Workers(resources={"licence": 1})]
        limits = {"evaluations": 1500, "seconds": 200}
        with ThreadPoolExecutor() as threads:  # Ray adds nodes from the main thread only
            run = threads.submit(
                islands.optimize, problem_b(function), topology, workers=workers, **limits
            )
            change_nodes()
        result = run.result()
        assert ray.is_initialized()  # the caller's session is left running
    finally:
        ray.shutdown()
        cluster.shutdown()
        Path(os.environ["RAY_TMPDIR"], "ray", "ray_current_cluster").unlink(missing_ok=True)
    assert result.evaluations == 1500
    assert result.failures == 0
    assert len(nodes_at_work()) == 3
    assert len({entry[1:] for entry in log.read()}) >= 1500
    assert min(restarts(result, "island"), restarts(result, "worker")) >= 1
    # The group grew from two. If Ray saw the new node before the loss, both places were new hires.
    assert len(result.summary["workers"]) in (3, 4)


@pytest.mark.skipif(
    not shutil.which("ngspice") and not os.environ.get("CI"), reason="needs ngspice"
)
@pytest.mark.slow
def test_the_ngspice_example(shared_ray, full_thinking, tmp_path):
    from islands.cli.runfile import read_run_file

    options = read_run_file(ROOT / "examples" / "amplifier" / "run.toml")
    result = islands.optimize(**options)
    gain, power = result.objectives.T
    assert len(result) > 5
    assert gain.max() > 30
    assert power.min() < 5
    assert result.failures < 30


@pytest.mark.skipif(not shutil.which("nec2c") and not os.environ.get("CI"), reason="needs nec2c")
@pytest.mark.long
def test_the_antenna_example(full_thinking):
    from islands.cli.runfile import read_run_file

    options = read_run_file(ROOT / "examples" / "antenna" / "run.toml")
    result = islands.optimize(**options | {"runtime": "local", "evaluations": 12})
    assert result.failures == 0
    assert result.summary["levels"]["4"]["evaluations"] >= 20
    assert result.extras["swr"].max() <= 2
    assert result.extras["gain"].min(axis=1).tolist() == result.objectives[:, 0].tolist()
    assert result.objectives[:, 0].max() > 7


def test_the_driver_waits_for_the_last_line_of_each_living_actor():
    forwarded, living, dead, shown = Forwarded(), Future(), Future(), []
    living.set_result(2)
    dead.set_exception(RuntimeError())
    on_their_way = [["first"], ["second", END], [f"unended{END}"]]
    forwarded._arrival.wait = lambda _: shown.extend(forwarded.to_show(on_their_way.pop(0)))
    method = "mark_end.remote.return_value.future.return_value"
    forwarded.wait_for([Mock(**{method: answer}) for answer in (living, dead)])
    assert shown == ["first", "second", "unended"]


PRINTING = """
import sys, psutil, islands
from islands.runtime.on_ray.printing import Forwarded

DRIVER, wait_for = psutil.Process().pid, Forwarded.wait_for

def forwarder():
    return next(e for e in psutil.Process(DRIVER).children() if "log_monitor" in str(e.cmdline()))

def model(x):
    forwarder().suspend()  # so that every line is still on its way when the run ends
    print("the solver says hello")
    print("no line end,", end="", file=sys.stderr)
    return x, -x

Forwarded.wait_for = lambda *given: (forwarder().resume(), wait_for(*given))
problem = islands.Problem(model, {"x": islands.Real(0, 1)}, {"a": "min", "b": "min"})
islands.optimize(problem, islands.NSGA2(), evaluations=30, OPTIONS)
"""


@pytest.mark.slow
@pytest.mark.parametrize("options", ["workers=islands.Workers(2)", "timeout=60"])
def test_every_line_that_a_function_prints_arrives_plain(options, tmp_path):
    done = run_command([sys.executable, "-c", PRINTING.replace("OPTIONS", options)], tmp_path)
    assert done.stdout.count("the solver says hello") == len(done.stdout.splitlines()) == 30
    assert done.stderr.count("no line end,") == 30
    assert "\x1b" not in done.stdout
    assert END not in done.stderr
