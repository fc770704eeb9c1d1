"""Chains of programs: attempts, one geometry a design, licence seats, and the bundle."""

import csv
import os
import re
import shutil
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

import islands
from islands import Command, Steps
from problems.programs.coordinator import Coordinator
from tests.helpers import ROOT, TWO, UNIT_SQUARE, local, problem_b, run_command, wait_until

SMALL = islands.NSGA2(population=4)
CASES = {name: {"load": load} for name, load in (("a", 1), ("b", 2), ("c", 3))}
WAYS = {
    "local": {"runtime": "local"},
    "local workers": {"runtime": "local", "workers": islands.Workers(count=4)},
    "ray": {"workers": islands.Workers(count=4, cpus=0.25)},
}


def sh(line, *arguments, **options):
    return Command(["sh", "-c", line, *arguments], **options)


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


def wing(log, solver="", **options):
    """The solver adds to the geometry's file, which no other case may see."""
    shape = sh(f"echo shape $0 >>{log}; echo $0 >shape; echo area = $0", "{x0}", per="design")
    solve = f"echo solve $0 $2 >>{log}; {solver} echo 0 >>shape; test $(wc -l <shape) = 2 && "
    solve = sh(solve + "echo f1 = $(head -1 shape) && echo f2 = $1", "{x0}", "{x1}", "{load}")
    stated = {"outputs": ["area", *TWO], "cases": CASES, "derived": {"unused": "mean(f2)"}}
    return islands.Problem(Steps(shape, solve), UNIT_SQUARE, TWO, **stated | options)


@pytest.mark.long
def test_geometries_and_seats_on_ray(tmp_path_factory, shared_ray):
    test_one_geometry_serves_all_of_a_designs_cases("ray", tmp_path_factory.mktemp("cases"))
    test_no_more_run_at_once_than_there_are_seats("ray", tmp_path_factory.mktemp("seats"))


@pytest.mark.parametrize("name", ["local", "local workers"])
def test_one_geometry_serves_all_of_a_designs_cases(name, tmp_path):
    log, run = tmp_path / "log", tmp_path / "run"
    problem = wing(log, constraints=["area >= 0.3"])
    start = {"x0": np.linspace(0.1, 0.9, 6), "x1": np.linspace(0.9, 0.1, 6)}
    result = islands.optimize(problem, evaluations=6, start=start, output=run, **WAYS[name])
    made = Counter(each.split()[0] for each in lines(log))
    assert (result.failures, made) == (0, {"shape": 6, "solve": 4 * 3})
    assert np.array_equal(result.objectives, np.array([*start.values()]).T[2:])
    assert result.summary["incomplete"] == 0
    assert {n: e["attempts"] for n, e in result.summary["steps"].items()} == {
        "sh #1": 6,
        "sh #2": 12,
    }
    assert "islands_step_seconds_total{" in (run / "metrics.prom").read_text()
    assert not (run / ".islands-steps").exists()
    # Under a looser limit, the designs that ended early get their cases.
    looser = islands.resume(run, wing(log), allow_changes=True)
    assert (len(looser), looser.evaluations) == (6, 6)


def test_workers_make_other_geometries_while_one_is_being_made(tmp_path):
    meet = f'touch {tmp_path}/$$; until [ "$(ls {tmp_path} | wc -l)" -ge 3 ]; do sleep 0.01; done'
    steps = Steps(sh(meet, "{x0}", per="design"), sh("echo $0 $1", "{x1}", "{load}"))
    options = {"evaluations": 3, "workers": islands.Workers(count=3), "timeout": 60}
    assert local(problem_b(steps, cases=CASES), SMALL, **options).failures == 0


def test_a_column_of_a_steps_csv_file_is_a_list():
    polar = sh(
        'printf "alpha,CL,CD\\n0,0.2,0.01\\n5,$0,0.02\\n9,1.1,0.1\\n" >p.csv', "{x}", output="p.csv"
    )
    problem = islands.Problem(
        Steps(polar, sh("echo mass = 3")),
        {"x": islands.Real(0.8, 0.8)},
        {"best": "max", "mass": "min"},
        outputs=["CL", "CD", "mass"],
        derived={"best": "max(CL / CD)"},
    )
    assert local(problem, SMALL, evaluations=1).objectives.tolist() == [[40, 3]]


def test_a_failed_geometry_is_not_made_again_for_each_case(tmp_path):
    log = tmp_path / "log"
    shape = sh(f"echo $0 >>{log}; sleep 0.2; test $1 != 0.0", "{x0}", "{x1}", per="design")
    problem = problem_b(Steps(shape, sh("echo 1 $0", "{load}")), cases=CASES)
    start = [{"x0": 0.1, "x1": 0}, {"x0": 0.2, "x1": 1}]
    result = islands.optimize(problem, evaluations=2, start=start, **WAYS["local workers"])
    assert sorted(lines(log)) == ["0.1", "0.2"]
    assert "in step 1 (sh #1): sh exited with status 1" in str(result.summary["latest_failures"])


def test_a_plain_chain_ends_at_a_broken_constraint_and_takes_functions(tmp_path):
    def finish(folder, x1):
        return {"f1": float((folder / "mesh").read_text()), "f2": x1}

    steps = Steps(sh('echo $0 >mesh; echo "g = $0"', "{x0}"), finish)
    problem = islands.Problem(steps, UNIT_SQUARE | {"x0": islands.Real(-1, 1)}, TWO, ["g"])
    result = local(problem, evaluations=2, start={"x0": [-0.5, 0.5], "x1": [0.25, 0]})
    assert (result.failures, result.objectives.tolist()) == (0, [[-0.5, 0.25]])
    assert result.summary["steps"]["finish"]["attempts"] == 1


def test_an_unconverged_run_is_tried_again_from_a_clean_folder(tmp_path):
    (tmp_path / "deck").write_text("{x0} {iterations}\n")
    line = (
        "read x n; test ! -e polar; echo $x $1 >>polar; "
        'if [ $n -lt $NEEDED ]; then echo "VISCAL:  Convergence failed" >&2; fi'
    )

    def solver(needed):
        return sh(
            line,
            "sh",
            "{x1}",
            templates=[tmp_path / "deck"],
            stdin="deck",
            output="polar",
            fail_if=["diverged", r"Convergence\s+failed"],
            attempts=[{"iterations": 100}, {"iterations": 400}],
            env={"NEEDED": needed},
        )

    result = local(problem_b(solver(300)), SMALL, evaluations=3)
    assert np.array_equal(result.history.objectives, result.history.genes)
    assert [*result.summary["steps"]["sh"].values()][:2] == [6, 3]
    with pytest.raises(islands.RunError, match="attempt 2 of 2: sh wrote 'VISCAL:  Convergence"):
        local(problem_b(solver(500)), SMALL, evaluations=2)


def test_a_steps_own_timeout_ends_only_that_attempt():
    tries = [{"pause": 600}, {"pause": 0}]
    solver = sh("sleep $0; echo $1 $2", "{pause}", "{x0}", "{x1}", attempts=tries, timeout=1)
    assert local(problem_b(solver), SMALL, evaluations=1).failures == 0


def test_a_retry_repeats_no_finished_step(tmp_path):
    log = tmp_path / "log"
    solve = sh(f"echo solve >>{log}; test $(wc -l <{log}) = 4 && cat mesh")
    steps = Steps(sh(f"echo mesh >>{log}; echo $0 $1 >mesh", "{x0}", "{x1}"), solve)
    assert local(problem_b(steps), SMALL, evaluations=1, retries=2).failures == 0
    assert lines(log) == ["mesh", "solve", "solve", "solve"]


def test_nor_does_a_resume_after_a_kill(tmp_path):
    log, hang = tmp_path / "log", tmp_path / "hang"
    waits = f"if [ -e {hang} ]; then exec sleep 600; fi;"
    run = str(tmp_path / "r")
    script = (
        "from tests.problems.test_steps import *\n"
        f"local(wing({str(log)!r}, {waits!r}), SMALL, evaluations=2, output={run!r})"
    )
    hang.touch()
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT) as driver:
        wait_until(lambda: len(lines(log)) == 2)
        driver.kill()
    hang.unlink()
    assert islands.resume(tmp_path / "r", wing(log, waits)).failures == 0
    assert sum(each.startswith("shape") for each in lines(log)) == 2


@pytest.mark.parametrize("name", ["local workers"])
def test_no_more_run_at_once_than_there_are_seats(name, tmp_path):
    seats, log = tmp_path / "seats", tmp_path / "log"
    seats.mkdir()
    line = f"trap 'rm {seats}/$$; exit 1' TERM; touch {seats}/$$; ls {seats} | wc -l >>{log}; "
    # On Ray the fifth call kills its worker, which holds every seat then.
    line += f"if [ $(wc -l <{log}) -ge 5 ] && mkdir {tmp_path}/once; then kill -9 $PPID; fi; " * (
        name == "ray"
    )
    line += f"sleep 0.1 & wait; rm {seats}/$$; echo $0 $1"
    problem = problem_b(sh(line, "{x0}", "{x1}", at_once=2))
    result = islands.optimize(problem, SMALL, evaluations=16, **WAYS[name])
    assert (result.evaluations, result.failures, max(map(int, lines(log)))) == (16, 0, 2)


HOLDER = """
import subprocess, sys
from problems.programs import processes
solver = "trap 'until [ -e go ]; do sleep 0.01; done; exit' TERM; touch began; sleep 600 & wait"
child = subprocess.Popen(["sh", "-c", solver], start_new_session=True, stdout=subprocess.DEVNULL)
processes._tell_reaper(f"+{child.pid}\\n")
print(processes.reaper_name(), flush=True)
sys.stdin.read()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows the reaper")
def test_a_dead_workers_seat_is_free_when_its_program_has_ended(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", HOLDER], cwd=tmp_path, **pipes) as worker:
        reaper = worker.stdout.readline().strip()
        wait_until((tmp_path / "began").exists)
        worker.kill()
    coordinator = Coordinator()
    assert not coordinator.take("here", 1, f"a {reaper}", "dead")
    assert not coordinator.take("on another host", 1, f"b other{reaper}", "dead")
    coordinator.holder_died("dead", 3600)
    assert coordinator.take("here", 1, "c", "next")
    (tmp_path / "go").touch()
    wait_until(lambda: not coordinator.take("here", 1, "c", "next"))
    assert coordinator.take("on another host", 1, "d", "next")


def test_two_steps_may_not_give_one_output_two_values():
    first, last = sh("echo f1 = 7"), sh("echo f1 = $0; echo f2 = $1", "{x0}", "{x1}")
    with pytest.raises(islands.RunError, match=r"earlier step gave it in 'f1 = 7'.*read="):
        local(problem_b(Steps(first, last)), SMALL, evaluations=1)
    last = sh("echo f1 = $0; echo f2 = $1", "{x0}", "{x1}", read={"f1": r"f1 = (\S+)"})
    result = local(problem_b(Steps(first, last)), SMALL, evaluations=1)
    assert np.array_equal(result.objectives, result.genes)


def test_a_file_that_an_earlier_step_left_is_no_result():
    steps = Steps(sh("echo $0 $1 >out", "{x0}", "{x1}"), sh("true", output="out"))
    with pytest.raises(islands.RunError, match="did not write out"):
        local(problem_b(steps), SMALL, evaluations=1)


BOTH = ["echo", "{x0}", "{x1}"]


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: Steps(), "1 to 100 steps"),
        (lambda: Steps("gmsh"), "step 1 must be a Command or a function"),
        (lambda: Steps(Command(BOTH), Command(["a"], per="design")), "cannot come before step 2"),
        (
            lambda: Steps(Command([*BOTH, "{load}"], per="design")),
            "cannot use the case value 'load'",
        ),
        (lambda: Steps(Command(BOTH), lambda folder, lod: None), r"step 2 \(<lambda>\).*'lod'"),
        (lambda: Steps(Command(BOTH), Command(["a"])), "'load' never reaches"),
        (lambda: Command(BOTH, per="run"), "value of per"),
        (lambda: Command(BOTH, fail_if="("), "not valid"),
        (lambda: Command(BOTH, fail_if="a|"), "matches any text"),
        (lambda: Command(BOTH, attempts=3), "a list with a dict"),
        (lambda: Command(BOTH, attempts=[{"n": 1}, {"m": 2}]), "try 2 has"),
        (lambda: Command(BOTH, attempts=[{"n": 1}]), "no placeholder uses"),
        (lambda: Command(BOTH, attempts=[{"x0": 1}]), "is a variable"),
        (lambda: Command(BOTH, stdin="deck"), "none of its files"),
        (lambda: Command(BOTH, stdin="deck", input="-"), "both be standard input"),
        (lambda: Command(BOTH, at_once=0), "at_once must be a whole number above 0"),
        (lambda: Command(BOTH, timeout="1"), "timeout must be a number"),
        (lambda: Command(BOTH, env={"A=": 1}), "plain name"),
    ],
)
def test_what_cannot_work_is_refused_before_any_work(make, said):
    with pytest.raises(ValueError, match=said):
        problem_b(make(), cases=CASES)


def example(name, tmp_path, *programs):
    if not all(map(shutil.which, programs)) and not os.environ.get("CI"):
        pytest.skip(f"needs {' and '.join(programs)}")
    shutil.copytree(ROOT / "examples" / name, tmp_path, dirs_exist_ok=True)


def bundle_of_the_best(tmp_path, *display):
    """Its values by name, and what its script prints in a clean folder."""
    design = islands.load(tmp_path / "runs" / "run").ids[0]
    export = [sys.executable, "-m", "islands", "export", "runs/run", "--design", str(design)]
    run_command([*export, "--output", "out"], tmp_path)
    assert "not empty" in run_command([*export, "--output", "out"], tmp_path, status=2).stderr
    moved = shutil.move(tmp_path / "out", tmp_path / "elsewhere")
    with (moved / "values.csv").open() as file:
        values = {row["name"]: row for row in csv.DictReader(file)}
    return values, run_command([*display, sys.executable, "-S", "run.py"], moved).stdout


@pytest.mark.slow
def test_the_airfoil_example(tmp_path):
    example("airfoil", tmp_path, "xfoil", "xvfb-run")
    display = ["xvfb-run", "--auto-servernum"]
    # Two workers take another path each time. So two designs that meet the limits are given, and
    # the first attempt has too few iterations for any design.
    (tmp_path / "start.csv").write_text(
        "camber,place,thickness\n0.031,0.59,0.099\n0.055,0.25,0.098"
    )
    text = (tmp_path / "run.toml").read_text().replace("iterations = 10,", "iterations = 2,")
    (tmp_path / "run.toml").write_text(f'start = "start.csv"\n{text}')
    words = [sys.executable, "-m", "islands", "run", "run.toml", "--evaluations", "20"]
    run_command([*display, *words], tmp_path)
    result = islands.load(tmp_path / "runs" / "run")
    steps = result.summary["steps"]
    assert steps["python3"]["attempts"] == 20
    assert steps["xfoil"]["attempts"] > steps["xfoil"]["failures"] >= steps["xfoil"]["attempts"] / 2
    kept = [e for e in (tmp_path / "runs/run/attempts").iterdir() if int(e.name[:6]) in result.ids]
    assert len(kept) == 3 * len(result) > 3
    for folder in kept:
        assert (
            "VISCAL:  Convergence failed" not in (folder / "islands-step-2-stdout.txt").read_text()
        )
    values, said = bundle_of_the_best(tmp_path, *display)
    lifts = [float(each) for each in re.findall(r"-\n +\S+ +(\S+)", said)]
    assert lifts == [float(values[f"CL[{e}]"]["value"]) for e in ("cruise", "climb", "approach")]
    assert (
        float(values["area >= 0.065"]["margin"]) == float(values["area[cruise]"]["value"]) - 0.065
    )


@pytest.mark.slow
def test_the_plate_example_agrees_with_beam_theory(tmp_path):
    example("plate", tmp_path, "gmsh", "ccx")
    run_command(
        [sys.executable, "-m", "islands", "run", "run.toml", "--evaluations", "6"], tmp_path
    )
    result = islands.load(tmp_path / "runs" / "run")
    made = result.variables
    area = 300 * made["width"] - np.pi * made["radius"] ** 2
    beam = 3.516 / (2 * np.pi * 300**2) * made["thickness"] * np.sqrt(210e3 / 7.85e-9 / 12)
    assert (result.failures, result.summary["steps"]["gmsh"]["attempts"]) == (0, 6)
    assert result.objectives[:, 0] == pytest.approx(7.85e-6 * area * made["thickness"], rel=0.04)
    assert result.objectives[:, 1] == pytest.approx(beam, rel=0.25)
    values, said = bundle_of_the_best(tmp_path)
    assert float(re.search(r"hertz = (\S+)", said)[1]) == float(values["frequency"]["value"])


def test_a_bundle_holds_no_secret_and_no_edited_input(tmp_path, command, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "deck").write_text("f = {x}\n")
    (tmp_path / "run.toml").write_text(
        'evaluations = 2\nruntime = "local"\n[problem]\nobjectives = {f = "min"}\n'
        'variables = {x = {kind = "real", low = 0, high = 1}}\n[[problem.steps]]\n'
        'command = ["cat", "deck"]\ntemplates = ["deck"]\nenv = {TOKEN = "hunter2", THREADS = 1}\n'
    )
    assert not command(["run", "run.toml"])
    assert not command(["export", "runs/run", "--design", 1, "--output", "out"])
    assert not any(b"hunter2" in e.read_bytes() for e in tmp_path.glob("*/**/*") if e.is_file())
    assert "Set TOKEN" in run_command([sys.executable, "run.py"], tmp_path / "out", 1).stderr
    assert "f = 0.5" in run_command([sys.executable, "run.py"], tmp_path / "out", TOKEN="t").stdout
    (tmp_path / "deck").write_text("f = -{x}\n")
    for design, said in ((1, "edited since design 1 was made: deck"), (9, "no design 9")):
        assert command(["export", "runs/run", "--design", design, "--output", "other"])
        assert said in capsys.readouterr().err
    assert not (tmp_path / "other").exists()
