"""Ray's own autoscaler and memory monitor, a real SLURM, and three hosts, on one machine."""

import os
import shutil
import subprocess
from collections import Counter
from pathlib import Path

import psutil
import pytest

import islands
from benchmarks.clusters import faults
from islands.runtime.on_ray.offline import offline_settings
from tests.helpers import command_line, is_gone, run_command, wait_until
from tests.runtime.test_clusters import started_head

pytestmark = pytest.mark.slow
needs_slurm = pytest.mark.skipif(
    (not shutil.which("slurmctld") or os.geteuid()) and not os.environ.get("CI"),
    reason="needs SLURM, and root",
)
MODEL = """
import os, time, islands
def model(x):
{}
    return x, -x
problem = islands.Problem(model, {{"x": islands.Real(0, 1)}}, {{"a": "min", "b": "min"}})
"""


def project(folder, body, settings):
    (folder / "model.py").write_text(MODEL.format(body))
    (folder / "run.toml").write_text(f'{settings}\n[problem]\npython = "model.py"\n')


def test_an_autoscaler_starts_from_no_nodes_and_gets_them_back(tmp_path):
    """Ray's AutoscalingCluster would do this too, but it runs `ray stop`."""
    config = {
        "cluster_name": "test",
        "max_workers": 2,
        "idle_timeout_minutes": 0.1,
        "head_node_type": "head",
        "provider": {
            "type": "fake_multinode",
            "use_node_id_as_ip": True,
            "disable_node_updaters": True,
            "disable_launch_config_check": True,
        },
        "available_node_types": {
            "head": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
            "worker": {
                "resources": {"CPU": 1},
                "node_config": {},
                "min_workers": 0,
                "max_workers": 2,
            },
        },
        "auth": {},
        "upscaling_speed": 1.0,
        "docker": {},
        "file_mounts": {},
        "cluster_synced_files": [],
        "file_mounts_sync_continuously": False,
        **{
            f"{each}_commands": []
            for each in ("initialization", "setup", "head_setup", "worker_setup")
        },
        **{f"{each}_start_ray_commands": [] for each in ("head", "worker")},
    }
    marks = tmp_path / "nodes"
    marks.mkdir()
    body = f"""
    open({str(marks)!r} + "/" + os.environ["RAY_RAYLET_PID"], "w").close()
    time.sleep(1 if len(os.listdir({str(marks)!r})) < 2 else 0)"""
    project(
        tmp_path,
        body,
        "evaluations = 200\n[topology]\nkind = 'single'\nalgorithm = 'nsga2'\n[[workers]]",
    )
    options = ["--num-cpus=0", f"--autoscaling-config={tmp_path / 'cluster.json'}"]
    fake = {
        "RAY_FAKE_CLUSTER": "1",
        "RAY_NODE_TYPE_NAME": "head",  # as the cluster launcher sets it
        "AUTOSCALER_UPDATE_INTERVAL_S": "1",
        "RAY_enable_autoscaler_v2": "0",
    }
    with started_head(tmp_path, options, fake, config) as (address, _, _):
        run_command(command_line("run", "run.toml", "--address", address), tmp_path)
        raylets = [int(each.name) for each in marks.iterdir()]
        assert len(raylets) == 2
        wait_until(lambda: all(map(is_gone, raylets)))
    assert islands.load(tmp_path / "runs" / "run").evaluations == 200


def test_a_design_that_runs_the_node_out_of_memory_is_a_failed_evaluation(tmp_path):
    memory = psutil.virtual_memory()
    if memory.available < 8 * 2**30:
        pytest.skip("needs 8 GB of free memory")
    body = "    if x == 0.25:\n        held = b'x' * 5 * 2**30\n        time.sleep(3600)"
    project(
        tmp_path,
        body,
        "evaluations = 9\nrestarts = 3\nstart = [{ x = 0.25 }]\n[[workers]]\ncount = 1",
    )
    threshold = 1 - (memory.available - 3.5 * 2**30) / memory.total
    run_command(
        command_line("run", "run.toml"), tmp_path, RAY_memory_usage_threshold=str(threshold)
    )
    summary = islands.load(tmp_path / "runs" / "run").summary
    assert summary["evaluations"] == 9
    assert summary["failures"] == 1
    assert [(each["reason"], each["design"]) for each in summary["latest_failures"]] == [
        ("memory", {"x": 0.25})
    ]


@pytest.mark.timeout(600)
@needs_slurm
def test_a_slurm_job_with_a_node_late_and_one_lost_drains_and_goes_on(tmp_path):
    log = tmp_path / "log"
    body = f"""
    import socket, subprocess
    turn, node = os.environ.get("SLURM_RESTART_COUNT", "0"), socket.gethostname()
    def note(what):
        with open({str(log)!r}, "a") as file:
            print(turn, node, what, file=file)
    note("began")
    if turn == "0" and node == "node3" and open({str(log)!r}).read().count("node3 ended") >= 2:
        open({str(tmp_path / "lose")!r}, "w").close()
        time.sleep(3600)
    subprocess.check_call(["srun", "-N1", "-n1", "-w", node, "sleep", "6" if turn == "0" else "0"])
    note("ended")"""
    project(tmp_path, body, "evaluations = 60\n[[workers]]\ncount = 3\ncpus = 1")
    run_command(command_line("slurm", "run.toml", "--time", "4:00", "--nodes", 3), tmp_path)
    done = in_a_slurm(tmp_path)
    said = (tmp_path / "slurm-1.out").read_text()
    assert done.returncode == 0, said
    assert said.count("nodes: 3") == 2
    assert "The batch job ends before another evaluation would" in said
    assert "STEP" not in said.rpartition("Joined")[2]
    calls = Counter(tuple(line.split()[:3]) for line in log.read_text().splitlines())
    for node in ("node1", "node2"):
        assert calls["0", node, "began"] == calls["0", node, "ended"] > 3
    assert calls["0", "node3", "began"] == 3
    assert calls["1", "node3", "ended"] > 0
    assert log.read_text().count("ended") == 60
    assert "mem=18000M" in (tmp_path / "job.txt").read_text()
    stored = islands.load(tmp_path / "runs" / "run")
    assert (stored.status, stored.failures) == ("finished", 0)
    assert not Path("/tmp/islands-1").exists()


@pytest.mark.timeout(600)
@needs_slurm
def test_a_preempted_slurm_job_saves_its_run(tmp_path):
    log = tmp_path / "log"
    body = f"""
    with open({str(log)!r}, "a") as file:
        print("began", file=file)
    if open({str(log)!r}).read().count("began") > 5:
        open({str(tmp_path / "preempt")!r}, "w").close()
        time.sleep(3600)"""
    project(tmp_path, body, "evaluations = 60\n[[workers]]\ncount = 1")
    run_command(command_line("slurm", "run.toml", "--time", "9:00", "--nodes", 1), tmp_path)
    in_a_slurm(tmp_path)
    said, stored = (tmp_path / "slurm-1.out").read_text(), islands.load(tmp_path / "runs" / "run")
    assert (stored.status, stored.evaluations, stored.failures) == ("interrupted", 5, 0), said
    assert "Interrupted and saved" in said


@pytest.mark.skipif(os.geteuid() != 0, reason="network namespaces need root")
@pytest.mark.timeout(600)
def test_one_fault_of_each_kind_on_three_hosts(capsys):
    faults.faults(quick=True, seed=1)  # it exits if the guarantee was broken
    assert "| Ring, workers | 7 |" in capsys.readouterr().out


def in_a_slurm(tmp_path):
    (tmp_path / "home").mkdir()
    kept = offline_settings(tmp_path / "home") | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "1"}
    script = Path(__file__).with_name("slurm_cluster.sh")
    return subprocess.run(
        # With SIGTERM, unlike subprocess's own time-out, the script ends what it has started.
        ["timeout", "560", "unshare", "--net", "--uts", "--mount", "bash", script, "run.sbatch"],
        cwd=tmp_path,
        env=os.environ | kept | {"KEPT": ",".join([*kept, "PATH", "SLURM_CONF"])},
    )
