"""Ray's own autoscaler and memory monitor, a real SLURM, and three hosts, on one machine."""

import os
import shutil
import subprocess
from pathlib import Path

import psutil
import pytest

import islands
from benchmarks.clusters import faults
from tests.helpers import command_line, is_gone, run_command, wait_until
from tests.runtime.test_clusters import started_head

pytestmark = pytest.mark.slow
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
@pytest.mark.skipif(
    (not shutil.which("slurmctld") or os.geteuid()) and not os.environ.get("CI"),
    reason="needs SLURM, and root",
)
def test_a_slurm_job_reaches_its_time_limit_and_goes_on(tmp_path):
    log = tmp_path / "log"
    body = f"""
    first_turn = os.environ.get("SLURM_RESTART_COUNT", "0") == "0"
    with open({str(log)!r}, "a") as file:
        time.sleep(3600 * (first_turn and file.tell() >= 10))
        file.write("a" if first_turn else "b")"""
    project(tmp_path, body, "evaluations = 25\n[[workers]]\ncount = 1")
    run_command(command_line("slurm", "run.toml", "--time", "3:00", "--cpus", 2), tmp_path)
    script = Path(__file__).with_name("one_node_slurm.sh")
    done = subprocess.run(
        ["unshare", "--net", "--uts", "bash", script, "run.sbatch"], cwd=tmp_path, timeout=560
    )
    said = "".join(
        path.read_text() for path in tmp_path.glob("slurm*.*") if path.suffix in (".out", ".log")
    )
    assert done.returncode == 0, said
    assert log.read_text() == "a" * 10 + "b" * 15, said
    assert islands.load(tmp_path / "runs" / "run").status == "finished"


@pytest.mark.skipif(os.geteuid() != 0, reason="network namespaces need root")
@pytest.mark.timeout(600)
def test_one_fault_of_each_kind_on_three_hosts(capsys):
    faults.faults(quick=True, seed=1)  # it exits if the guarantee was broken
    assert "| Ring, workers | 7 |" in capsys.readouterr().out
