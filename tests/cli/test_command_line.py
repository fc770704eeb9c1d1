"""The `islands` command, as a new user meets it."""

import json
import os
import pty
import shutil
import signal
import subprocess
import sys

import pytest

import islands
from tests.helpers import ROOT, command_line, run_command, wait_until

MODEL = """import islands
problem = islands.Problem(lambda x: {}, {{"x": islands.Real({})}}, {{"f": "min"}})
"""
RUN = 'evaluations = 40\nruntime = "local"\n[problem]\npython = "{}"\n'


def test_help_and_list_load_neither_ray_nor_numba(tmp_path):
    for word, shown in (("--help", "resume"), ("list", "divided-range")):
        done = run_command([sys.executable, "-X", "importtime", *command_line(word)[1:]], tmp_path)
        loaded = {entry.rpartition("|")[2].strip() for entry in done.stderr.splitlines()}
        assert "typer" in loaded
        assert loaded & {"ray", "numba"} == set()
        assert shown in done.stdout


def test_asking_for_the_first_sample_loads_no_model(tmp_path):
    islands.Study(tmp_path, {"x": islands.Real(0, 1)}, {"a": "min", "b": "min"}, evaluations=9)
    words = command_line("ask", tmp_path, "--count", 2)[1:]
    done = run_command([sys.executable, "-X", "importtime", *words], tmp_path)
    loaded = {entry.rpartition("|")[2].strip() for entry in done.stderr.splitlines()}
    assert len(done.stdout.splitlines()) == 3
    assert loaded & {"ray", "numba", "scipy"} == set()


@pytest.mark.slow
def test_a_benchmark_by_name_with_plain_progress_when_piped(tmp_path):
    arguments = command_line("run", "ZDT1", "--runtime", "local", "--evaluations", 500, "--seed", 4)
    done = run_command(arguments, tmp_path)
    assert "Default search: one Auto island" in done.stderr
    assert "500 evaluations" in done.stderr
    assert "\x1b" not in done.stderr
    assert "runs/zdt1-2/front.csv" in run_command(arguments, tmp_path).stdout
    run_command(command_line("resume", "runs/zdt1", "--evaluations", 700), tmp_path)
    summary = json.loads((tmp_path / "runs/zdt1/summary.json").read_text())
    assert [summary[key] for key in ("status", "evaluations", "failures", "seed")] == [
        "finished",
        700,
        0,
        4,
    ]


def test_a_terminal_gets_a_live_table(tmp_path):
    ours, theirs = pty.openpty()
    arguments = command_line("run", "zdt1", "--runtime", "local", "--evaluations", 20)
    subprocess.run(
        arguments, cwd=tmp_path, stderr=theirs, env=os.environ | {"TERM": "xterm"}, check=True
    )
    shown = os.read(ours, 100_000)
    assert b"\x1b[" in shown
    assert b"on front" in shown


@pytest.mark.parametrize(
    ("model", "arguments", "status", "said"),
    [
        (MODEL.format("x", "1, 0"), [], 2, "model.py, line 2: variable 'x': bounds [1, 0]"),
        (
            MODEL.format("x", "0, 1"),
            ["--evaluations", 0],
            2,
            "evaluations: input should be greater",
        ),
        (MODEL.format("x", "0, 1"), ["--runtime", "cloud"], 2, "'ray' or 'local'"),
        (MODEL.format("x", "0, 1"), ["--output", "model.py"], 2, "cannot write the run folder"),
        (MODEL.format("x", "0, 1").replace("problem", "mine"), [], 2, "did you mean 'mine'"),
        ("import islands\nislands.NCGA(size=3)", [], 2, "model.py, line 2: size: unexpected"),
        ("import absent", [], 2, "No module named 'absent'"),
        ("def f(:", [], 2, "SyntaxError"),
        (MODEL.format("1 / 0", "0, 1"), [], 1, 'model.py", line 2, in <lambda>'),
    ],
)
@pytest.mark.long
def test_a_mistake_shows_no_traceback_of_ours(model, arguments, status, said, tmp_path):
    (tmp_path / "model.py").write_text(model)
    (tmp_path / "run.toml").write_text(RUN.format("model.py:problem"))
    stderr = run_command(command_line("run", "run.toml", *arguments), tmp_path, status).stderr
    assert said in stderr
    assert str(ROOT / "islands") not in stderr


@pytest.mark.parametrize(
    "arguments", ["run absent.toml", "run zdt9", "resume .", "report .", "export x"]
)
@pytest.mark.long
def test_a_wrong_path_or_name_is_one_line(arguments, tmp_path):
    stderr = run_command(command_line(*arguments.split()), tmp_path, 2).stderr
    assert stderr.startswith("Error: ")
    assert stderr.count("\n") == 1


@pytest.mark.long
def test_files_that_hide_our_packages(tmp_path):
    (tmp_path / "topology.py").write_text("def shape(x):\n    return x\n")
    (tmp_path / "problems.py").write_text(
        "import topology\n" + MODEL.format("topology.shape(x)", "0, 1")
    )
    (tmp_path / "run.toml").write_text("timeout = 60\n" + RUN.format("problems.py:problem"))
    assert (
        "40 evaluations, 0 failed" in run_command(command_line("run", "run.toml"), tmp_path).stdout
    )
    stderr = run_command([sys.executable, "-c", "import islands"], tmp_path, 1).stderr
    assert "problems.py hides the package 'problems'" in stderr


@pytest.mark.slow
def test_kernels_are_compiled_once_and_only_those_needed(tmp_path):
    script = """
import islands
from islands.operators.compiled import dispatchers
islands.optimize(islands.benchmark("six-peaks"), islands.GA(), evaluations=99, runtime="local")
print(*sorted(dispatchers))
"""
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    cold, warm = (run_command([sys.executable, "-c", script], tmp_path, **cache) for _ in range(2))
    assert cold.stderr.count("Compiling") == 1
    assert warm.stderr == ""
    assert cold.stdout.split() == ["breed_numbers", "tournament"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["--wheel", "--sdist"])
def test_from_a_package_in_an_empty_folder_init_run_interrupt_resume_report(kind, tmp_path):
    source, site, work = tmp_path / "source", tmp_path / "site", tmp_path / "work"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "runs", "build")
    )
    run_command([sys.executable, "-m", "build", kind, "--no-isolation"], source)
    (package,) = (source / "dist").iterdir()
    install = [
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--target",
        site,
        package,
    ]
    run_command([sys.executable, "-m", "pip", *install], tmp_path)
    work.mkdir()
    program, environment = str(site / "bin" / "islands"), {"PYTHONPATH": str(site)}

    def command(*arguments, status=0):
        return run_command([program, *arguments], work, status, **environment)

    where = run_command(
        [sys.executable, "-c", "import islands; print(islands)"], work, **environment
    )
    assert str(site) in where.stdout
    command("init")
    assert "already exists" in command("init", status=2).stderr
    arguments, folder = [program, "run", "run.toml", "--evaluations", "9999999"], work / "runs/run"
    with subprocess.Popen(arguments, cwd=work, env=os.environ | environment) as driver:
        try:
            wait_until(
                lambda: (folder / "journal.msgpack").exists() and len(islands.load(folder)), 200
            )
        finally:
            driver.send_signal(signal.SIGINT)
    assert driver.returncode == 130
    total = islands.load(folder).evaluations + 100
    command("resume", "runs/run", "--evaluations", str(total), "--runtime", "local")
    (folder / "report.html").unlink()
    for word in ("report", "export"):
        command(word, "runs/run")
    command("monitoring")
    assert "stiffness" in (folder / "report.html").read_text()
    assert len((folder / "evaluations.csv").read_text().splitlines()) == total + 1
    assert len(list((work / "islands-monitoring").rglob("*.*"))) == 5
