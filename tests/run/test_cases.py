"""Runs and studies of a problem with outputs, formulas and cases."""

import csv
import json
import sys
from collections import Counter

import numpy as np
import pytest

import islands
from islands.exchange.exports import write_evaluations
from tests.helpers import ROOT, CallLog, local, rows, run_command, slow_front, wait_until

CASES = {"idle": {"load": 1}, "cruise": {"load": 2}, "gust": {"load": 8}, "taxi": {"load": 3}}
STATEMENT = {
    "variables": {
        "t": islands.Real(1, 12),
        "ribs": islands.Integer(0, 3),
        "height": islands.Real(5, 40, when="ribs > 0"),
    },
    "objectives": {"price": "min", "sag": "min"},
    "constraints": ["stress <= 2"],
    "outputs": ["mass", "stress", "sag"],
    "derived": {"price": "4 * max(mass) + 3 * ribs"},
    "cases": CASES,
}
SMALL = islands.NSGA2(population=8)


def solve(t, ribs, height, load):
    stiffness = t + ribs * height / 40
    return {
        "mass": t + ribs * height / 100,
        "stress": [load / stiffness, load / stiffness / 2],
        "sag": load / stiffness**2,
    }


def plate(function=solve, **changes):
    return islands.Problem(function, **STATEMENT | changes)


def logged(log):
    def function(t, ribs, height, load):
        log.write(t, ribs, height, load)
        return solve(t, ribs, height, load)

    return function


def by_hand(t, ribs, height):
    """Price, sag, and the stress beyond its limit."""
    worst = solve(t, ribs, height, 8)
    return 4 * worst["mass"] + 3 * ribs, worst["sag"], worst["stress"][0] - 2


def designs_of(designs):
    return list(zip(*(designs.variables[n].tolist() for n in ("t", "ribs", "height")), strict=True))


def check_front(result):
    """It is the one that all the cases of all the designs would have given."""
    true = [by_hand(*each) for each in designs_of(result.history)]
    assert rows(result.objectives) == slow_front(each[:2] for each in true if each[2] <= 0)
    for design, stress in zip(designs_of(result), result.extras["stress"], strict=True):
        assert stress.tolist() == [solve(*design, **case)["stress"] for case in CASES.values()]


def read_csv(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("search", [None, SMALL])
def test_skipping_cases_spares_calls_and_keeps_the_front(tmp_path, search):
    log = CallLog(tmp_path)
    result = local(plate(logged(log)), search, evaluations=60, output=tmp_path / "run")
    assert result.evaluations == len(result.history) == 60
    check_front(result)
    figures = result.summary["cases"]
    assert {
        name: each["calls"] + each["skipped"] for name, each in figures.items()
    } == dict.fromkeys(CASES, 60)
    assert sum(each["calls"] for each in figures.values()) == len(log.read()) < 230
    assert figures["gust"]["skipped"] < figures["idle"]["skipped"]
    check_front(islands.load(tmp_path / "run"))


def test_a_skipped_value_is_never_stored_as_a_number(tmp_path):
    log = CallLog(tmp_path)
    history = local(plate(logged(log)), SMALL, evaluations=40, output=tmp_path / "run").history
    loads = [case["load"] for case in CASES.values()]
    made = [[(*each, load) in log.read() for load in loads] for each in designs_of(history)]
    assert np.isfinite(history.extras["sag"]).tolist() == made
    assert np.isfinite(history.objectives[:, 1]).tolist() == [all(each) for each in made]
    write_evaluations(tmp_path / "evaluations.csv", islands.load(tmp_path / "run"))
    table = read_csv(tmp_path / "evaluations.csv")
    assert Counter((row["run.state"], row["sag"] == "") for row in table) == {
        ("done", False): len(log.read()),
        ("skipped", True): 160 - len(log.read()),
    }
    for row in (each for each in table if each["run.state"] == "done"):
        design = float(row["t"]), int(row["ribs"]), float(row["height"] or 5)
        assert float(row["stress[1]"]) == solve(*design, **CASES[row["run.case"]])["stress"][1]
        assert (row["height"] == "") == (row["ribs"] == "0")


def test_a_noisy_problem_skips_nothing():
    result = local(plate(noisy=True), SMALL, evaluations=24)
    assert [each["calls"] for each in result.summary["cases"].values()] == [24] * 4


def test_a_constraint_on_variables_alone_costs_no_evaluation():
    problem = plate(derived={"price": "t + 2 * ribs"}, constraints=["price <= 6"])
    history = local(problem, SMALL, evaluations=40).history
    assert (history.variables["t"] + 2 * history.variables["ribs"]).max() <= 6


def test_a_failed_case_fails_its_design_and_is_named():
    def fragile(t, ribs, height, load):
        if t > 9 and load == 2:
            raise RuntimeError("no convergence")
        return solve(t, ribs, height, load)

    result = local(plate(fragile), SMALL, evaluations=40)
    assert result.failures > 0
    assert result.variables["t"].max() <= 9
    assert "in case 'cruise'" in result.summary["latest_failures"][0]["message"]


def test_a_list_that_changes_its_length_is_refused_by_name():
    def ragged(t, ribs, height, load):
        return solve(t, ribs, height, load) | {"stress": [0.0] * (2 + (t > 9))}

    result = local(plate(ragged), SMALL, evaluations=24, start=[{"t": 2, "ribs": 0}])
    messages = {each["message"].partition(", ")[2] for each in result.summary["latest_failures"]}
    assert messages == {"stress is a list of 3 here, and is a list of 2 in the first result"}


@pytest.mark.parametrize("runtime", ["local", "ray"])
@pytest.mark.parametrize("has_checkpoint", [True, False])
def test_a_finished_case_is_never_run_again(tmp_path, thread_actors, runtime, has_checkpoint):
    log, folder = CallLog(tmp_path), tmp_path / "run"

    def interrupted(t, ribs, height, load):
        if len(calls := log.read()) > 40 and calls[-1][:3] == (t, ribs, height):
            raise KeyboardInterrupt
        return logged(log)(t, ribs, height, load)

    with pytest.raises(KeyboardInterrupt):
        local(plate(interrupted), SMALL, evaluations=40, output=folder)
    for checkpoint in () if has_checkpoint else folder.glob("checkpoint*"):
        checkpoint.unlink()
    result = islands.resume(folder, plate(logged(log)), runtime=runtime, old_results="keep")
    assert result.evaluations == 40
    assert max(Counter(log.read()).values()) == 1
    assert sum(each["calls"] for each in result.summary["cases"].values()) == len(log.read())
    check_front(result)


def test_the_cases_of_one_design_run_side_by_side(tmp_path, shared_ray):
    log = CallLog(tmp_path)

    def together(t, ribs, height, load):
        log.write(t)
        wait_until(lambda: log.read().count((t,)) == 2)
        return solve(t, ribs, height, load)

    problem = plate(together, cases={name: CASES[name] for name in ("idle", "gust")})
    result = islands.optimize(problem, SMALL, evaluations=1, workers=islands.Workers(2, cpus=0.5))
    assert result.failures == 0
    assert [each["calls"] for each in result.summary["cases"].values()] == [1, 1]


def test_islands_share_the_workers_for_their_cases(tmp_path, thread_actors):
    ring = islands.ring(2, SMALL)
    result = islands.optimize(plate(), ring, evaluations=64, output=tmp_path, seed=1)
    assert [each["evaluations"] for each in result.summary["islands"].values()] == [32, 32]
    check_front(result)


def test_a_resume_refuses_other_cases(tmp_path):
    local(plate(), SMALL, evaluations=8, output=tmp_path)
    with pytest.raises(ValueError, match="gust"):
        islands.resume(tmp_path, plate(cases=CASES | {"gust": {"load": 9}}), evaluations=16)


@pytest.mark.parametrize("count", [1, 3, 9])
@pytest.mark.long
def test_a_study_asks_for_one_call_at_a_time(tmp_path, count):
    islands.Study(tmp_path, **STATEMENT, evaluations=10, seed=1)
    calls = []
    while trials := (study := islands.Study(tmp_path)).ask(count):
        assert [each.variables for each in study.pending()] == [each.variables for each in trials]
        for trial in reversed(trials):
            assert trial.variables["load"] == CASES[trial.case]["load"]
            calls.append(tuple(trial.variables.values()))
            study.tell(trial, solve(**trial.variables))
    result = study.result()
    assert (result.status, result.evaluations) == ("finished", 10)
    assert len(set(calls)) == len(calls) < 40 + (count > 1)
    check_front(result)


def test_a_study_refuses_a_list_of_another_length_and_takes_a_failure(tmp_path):
    study = islands.Study(tmp_path, **STATEMENT, evaluations=2, seed=1)
    first, second = study.ask(2)
    study.tell(first, {"mass": 1, "stress": [0, 0], "sag": 1})
    with pytest.raises(ValueError, match="stays under way: stress is one number here"):
        study.tell(second, {"mass": 1, "stress": 0, "sag": 1})
    study.tell(second, None)
    assert (study.result().evaluations, study.result().failures) == (1, 1)


RUN_FILE = """
evaluations = 12
runtime = "local"
seed = 1
output = "run"

[problem]
cases = "cases.csv"
outputs = ["mass", "stress", "sag"]
derived = { price = "4 * max(mass) + 3 * ribs" }
objectives = { price = "min", sag = "min" }
constraints = ["stress <= 2"]
variables.t = { kind = "real", low = 1, high = 12 }
variables.ribs = { kind = "integer", low = 0, high = 3 }
variables.height = { kind = "real", low = 5, high = 40, when = "ribs > 0" }
"""
SOLVER = """import sys
t, ribs, height, load = map(float, sys.argv[1:])
stiffness = t + ribs * height / 40
print("mass =", t + ribs * height / 100)
print("stress =", [load / stiffness, load / stiffness / 2])
print("sag =", load / stiffness**2)
"""


def write_run_file(folder, command=True):
    lines = [f"{name},{values['load']}" for name, values in CASES.items()]
    (folder / "cases.csv").write_text("\n".join(["case,load", *lines]))
    (folder / "solver.py").write_text(SOLVER)
    arguments = [sys.executable, "-S", "solver.py", "{t}", "{ribs}", "{height}", "{load}"]
    program = f"command = {json.dumps(arguments)}\nfiles = ['solver.py']\nkeep = 'front'\n"
    (folder / "run.toml").write_text(RUN_FILE + (program if command else ""))
    return str(folder / "run.toml")


def test_a_program_from_a_run_file(tmp_path, capsys, command):
    run_file = write_run_file(tmp_path)
    assert command(["check", run_file]) == 0
    printed = capsys.readouterr().out
    assert "Case gust: load = 8" in printed
    assert printed.count("stress[1] = ") == 4
    assert "(met)" in printed
    assert command(["run", run_file]) == 0
    result = islands.load(tmp_path / "run")
    check_front(result)
    front = read_csv(tmp_path / "run" / "front.csv")
    assert [float(row["sag[gust]"]) for row in front] == result.objectives[:, 1].tolist()


def test_a_study_in_spreadsheets(tmp_path, capsys, command):
    folder, sheet = str(tmp_path / "study"), tmp_path / "sheet.csv"
    assert (
        command(["ask", folder, "--run-file", write_run_file(tmp_path, False), "--count", "48"])
        == 0
    )
    table = list(csv.DictReader(capsys.readouterr().out.splitlines()))
    for row in table:
        row |= solve(float(row["t"]), int(row["ribs"]), float(row["height"] or 5), int(row["load"]))

    def tell(table):
        with sheet.open("w") as file:
            writer = csv.DictWriter(file, table[0])
            writer.writeheader()
            writer.writerows(table)
        return command(["tell", folder, str(sheet)])

    assert tell([table[0] | {"run.case": "gust"}]) != 0
    assert "this trial was asked for idle" in capsys.readouterr().err
    assert tell(table[:5]) == 0
    assert tell(table) == 0
    assert "Recorded 43 results; told already" in capsys.readouterr().out
    check_front(islands.load(folder))


def test_a_kill_between_two_cases_repeats_no_call(tmp_path):
    script = f"""
import os
from tests.run.test_cases import *
log = CallLog({str(tmp_path)!r})
def killed(t, ribs, height, load):
    if len(calls := log.read()) > 20 and calls[-1][:3] == (t, ribs, height):
        os.kill(os.getpid(), 9)
    return logged(log)(t, ribs, height, load)
local(plate(killed), SMALL, evaluations=24, output={str(tmp_path / "run")!r})
"""
    run_command([sys.executable, "-c", script], ROOT, status=-9)
    check_front(
        islands.resume(
            tmp_path / "run", plate(logged(log := CallLog(tmp_path))), old_results="keep"
        )
    )
    assert max(Counter(log.read()).values()) == 1
