"""Parts of the batch script that a test SLURM on one machine cannot show, with stand-ins."""

import os
import re
import subprocess

import pytest

import islands
from tests.helpers import local, problem_b


@pytest.fixture
def script(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run.toml").write_text('evaluations = 9\n[problem]\nbenchmark = "zdt1"')
    assert not command(["slurm", "run.toml", "--nodes", 2, "--gpus", 2, "--time", "10:00"])
    return (tmp_path / "run.sbatch").read_text()


def run_with(text, folder, programs, **environment):
    for name, body in programs.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    job = {"SLURM_JOB_ID": "1", "SLURM_JOB_NUM_NODES": "2", "SLURMD_NODENAME": "head"}
    environment |= job | {"PATH": f"{folder}:{os.environ['PATH']}"}
    options = {"capture_output": True, "text": True, "stdin": subprocess.DEVNULL}
    return subprocess.run(["bash", "-c", text], env=environment, **options)


@pytest.mark.parametrize("addresses", ["10.1.0.5", "10.1.0.5 10.2.0.5"])
def test_a_head_whose_name_is_a_loopback_address(addresses, script, tmp_path):
    programs = {
        "squeue": "echo 0",
        "scontrol": "echo NodeAddr=127.0.1.1",
        "hostname": f"echo 127.0.1.1 {addresses} fe80::1",
    }
    start = script.partition("# Runs Ray on one node")[0]
    done = run_with(start + "printenv ISLANDS_ADDRESS SLURM_EXPORT_ENV", tmp_path, programs)
    if " " in addresses:
        assert done.returncode == 1
        assert "Set ISLANDS_ADDRESS" in done.stderr
    else:
        assert done.stdout.split() == [addresses, "ALL"]


def test_gpus_and_memory_are_asked_for_and_ray_is_told(script, tmp_path):
    assert re.search(r"(?m)^#SBATCH --gres=gpu:2$", script)
    assert re.search(r"(?m)^#SBATCH --mem=0$", script)
    serve = re.search(r"(?ms)^serve\(\) \{.*?^\}", script)[0]
    gpus = re.search(r"ISLANDS_GPUS=\S+", script)[0]
    said = tmp_path / "said"
    programs = {"python": f'echo "$@" "[$ROCR_VISIBLE_DEVICES] [$HIP_VISIBLE_DEVICES]" >{said}'}
    environment = {"ROCR_VISIBLE_DEVICES": "0,1", "RAY_TMPDIR": str(tmp_path / "ray")}
    environment |= {"SLURM_CPUS_ON_NODE": "4", "SLURM_MEM_PER_NODE": "1000"}
    until_said = f"until [ -s {said} ]; do sleep 0.05; done"
    text = f"{gpus}; ISLANDS_PYTHON=python\n{serve}\n({until_said}) | serve"
    run_with(text, tmp_path, programs, **environment)
    words = said.read_text().split()
    assert {"--num-gpus=2", "--num-cpus=4", "--memory=900000000"} <= set(words)
    assert words[-2:] == ["[]", "[0,1]"]


@pytest.mark.parametrize("calls", [0, 3])
def test_a_job_in_which_no_evaluation_ended_is_not_queued_again(calls, script, tmp_path):
    local(problem_b(), islands.NSGA2(), evaluations=3, output=tmp_path / "runs" / "run")
    names = "\n".join(re.findall(r"(?m)^(?:python|folder)=.*", script))
    count = re.search(r"(?ms)^calls_made\(\) \{.*?^\}", script)[0]
    ending = script[script.index("# With 152") :]
    text = f"{names}\n{count}\nstatus=152 calls_before={3 - calls}\n{ending}"
    done = run_with(text, tmp_path, {"scontrol": 'echo "$@"'})
    assert done.stdout == ("requeue 1\n" if calls else "")
    assert done.returncode == (0 if calls else 1)
    assert ("Ask for more time" in done.stderr) == (not calls)
