"""What must work on every system. `.ci/windows` runs this file on a Windows build of Python."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

import islands

ROOT = Path(__file__).parents[2]
SQUARE, TWO = dict.fromkeys("xy", islands.Real(0, 1)), {"a": "min", "b": "min"}
SMALL, PYTHON = islands.NSGA2(population=4), [sys.executable, "-S"]
on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows does this")


def local(function, **options):
    problem = islands.Problem(function, SQUARE, TWO)
    return islands.optimize(problem, SMALL, runtime="local", seed=1, **options)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def islands_command(*words, cwd, status=0):
    done = subprocess.run(
        [sys.executable, "-m", "islands", *words],
        cwd=cwd,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == status, done.stderr
    return done.stdout.decode()


def test_a_study_and_its_report(tmp_path):
    study = islands.Study(tmp_path, SQUARE, {"größe": "min", "応力": "min"}, evaluations=8)
    while trials := study.ask(2):
        for trial in trials:
            study.tell(trial, (trial.variables["x"], 1 - trial.variables["x"]))
    study.withdraw(3, "a slip")
    assert islands.load(tmp_path).evaluations == 7
    assert islands_command("ask", ".", cwd=tmp_path).splitlines()[0] == "id,x,y,größe,応力"
    islands_command("report", ".", cwd=tmp_path)
    assert "<html" in (tmp_path / "report.html").read_text("utf-8")


def test_parallel_workers_call_a_function_in_processes_of_their_own(tmp_path):
    def function(x, y):
        (tmp_path / str(os.getpid())).touch()
        while len([*tmp_path.iterdir()]) < 2:
            time.sleep(0.01)
        return x, y

    result = local(function, evaluations=6, workers=islands.Workers(count=2), timeout=100)
    assert (result.evaluations, result.failures) == (6, 0)
    wait_until(lambda: all(is_gone(int(each.name)) for each in tmp_path.iterdir()))


# Its child notes its own id, and never ends.
PARENT = """
import subprocess, sys
child = "import os, sys, time; open(sys.argv[1], 'w').write(f'{os.getpid()}.'); time.sleep(600)"
if sys.argv[2] == "0":
    subprocess.run([sys.executable, "-S", "-c", child, sys.argv[1]])
print(*sys.argv[3:])
"""


def child_in(note):
    wait_until(lambda: note.exists() and note.read_text().endswith("."))
    return int(note.read_text()[:-1])


def test_a_timeout_ends_the_whole_tree(tmp_path):
    (tmp_path / "parent.py").write_text(PARENT)
    solver = islands.Command(
        [*PYTHON, "parent.py", tmp_path / "pid", "{turn}", "{x}", "{y}"],
        files=[tmp_path / "parent.py"],
        attempts=[{"turn": 0}, {"turn": 1}],
        timeout=10 if sys.platform == "win32" else 2,
    )
    result = local(solver, evaluations=1)
    assert (result.objectives == result.genes).all()
    wait_until(lambda: is_gone(child_in(tmp_path / "pid")))


def test_a_kill_ends_the_solver_and_the_run_resumes(tmp_path):
    (tmp_path / "parent.py").write_text(PARENT)
    text = (
        f"evaluations = 2\nruntime = 'local'\n[topology]\nkind = 'single'\nalgorithm = 'nsga2'\n"
        "[problem]\n"
        f"command = ['{sys.executable}', 'parent.py', '{tmp_path / 'pid'}', '0', '{{x}}']\n"
        "files = ['parent.py']\nobjectives = {a = 'min'}\n"
        "variables = {x = {kind = 'real', low = 0, high = 1}}\n"
    )
    (tmp_path / "run.toml").write_text(text)
    words, env = [sys.executable, "-m", "islands", "run", "run.toml"], {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(words, cwd=tmp_path, env=os.environ | env) as driver:
        try:
            child = child_in(tmp_path / "pid")
            islands_command("resume", "runs/run", cwd=tmp_path, status=2)  # it is locked
        finally:
            driver.kill()
    wait_until(lambda: is_gone(child))
    (tmp_path / "run.toml").write_text(text.replace("'0'", "'1'"))
    islands_command("resume", "runs/run", "--old-results", "keep", cwd=tmp_path)
    assert islands.load(tmp_path / "runs" / "run").evaluations == 2


def test_a_chain_with_cases_and_seats(tmp_path):
    write = "import sys; open('shape', 'w').write(' '.join(sys.argv[1:]))"
    read = "import sys; print(*(float(e) * float(sys.argv[1]) for e in sys.stdin.read().split()))"
    steps = islands.Steps(
        islands.Command([*PYTHON, "-c", write, "{x}", "{y}"], per="design"),
        islands.Command([*PYTHON, "-c", read, "{load}"], stdin="shape", at_once=1),
    )
    problem = islands.Problem(steps, SQUARE, TWO, cases={"one": {"load": 1}, "two": {"load": 2}})
    options = {"runtime": "local", "workers": islands.Workers(count=2), "output": tmp_path}
    result = islands.optimize(problem, SMALL, evaluations=3, **options)
    assert (result.failures, next(iter(result.summary["steps"].values()))["attempts"]) == (0, 3)
    assert (result.objectives == 2 * result.genes).all()
    assert list(tmp_path.glob("attempts/*/shape"))


def test_a_folder_that_was_written_on_linux_opens_and_goes_on(tmp_path):
    stored = ROOT / "tests" / "stored_runs" / "format-3" / "named-limit"
    study = islands.Study(shutil.copytree(stored, tmp_path / "study"))
    before = study.result().evaluations
    study.tell(study.ask()[0], (1, -1))
    assert before > 0
    assert islands.load(tmp_path / "study").evaluations == before + 1


def test_without_ray_the_default_is_the_local_runtime(monkeypatch, caplog):
    monkeypatch.setattr("islands.plan.defaults.has_ray", lambda: False)
    problem = islands.Problem(lambda x, y: (x, y), SQUARE, TWO)
    assert islands.optimize(problem, SMALL, evaluations=4).evaluations == 4
    assert "local runtime" in caplog.text
    with pytest.raises(ValueError, match="need Ray"):
        islands.optimize(problem, SMALL, evaluations=4, address="head:6379")


@on_windows
def test_a_front_that_is_open_in_a_spreadsheet_does_not_end_the_run(tmp_path, caplog):
    problem = islands.Problem(lambda x, y: (x, y), SQUARE, TWO)
    islands.optimize(problem, SMALL, evaluations=4, output=tmp_path)
    with (tmp_path / "front.csv").open():
        assert islands.resume(tmp_path, problem, evaluations=8).status == "finished"
    assert "front.csv is open in another program" in caplog.text


@on_windows
def test_a_batch_file_runs_and_takes_no_value_for_a_command(tmp_path):
    (tmp_path / "solve.bat").write_text("@echo a = %1\n")
    solver = islands.Command(["solve.bat", "{n}"], files=[tmp_path / "solve.bat"])
    problem = islands.Problem(solver, {"n": islands.Choice(["7", "1&calc"])}, {"a": "min"})
    result = islands.optimize(problem, SMALL, evaluations=2)
    assert (result.objectives.tolist(), result.failures) == ([[7]], 1)
    assert "for a command" in result.summary["latest_failures"][0]["message"]


@on_windows
def test_a_call_that_hangs_past_the_seconds_is_cut_off(monkeypatch):
    monkeypatch.setattr("islands.runtime.local.grace.LEAST_GRACE_SECONDS", 0.1)
    assert local(lambda x, y: time.sleep(600), seconds=0.5).evaluations == 0
