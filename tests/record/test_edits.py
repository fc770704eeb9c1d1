"""A result knows what made it: an edited model, a case's values, a mended sheet."""

import csv
import sys

import numpy as np
import pytest

import islands
from tests.helpers import TWO, UNIT_SQUARE, line, local, problem_b, rows, slow_front

NSGA2 = islands.NSGA2(population=10)


def shifted(shift, calls=None):
    def model(x0, x1):
        if calls is not None:
            calls.append((x0, x1))
        return x0, 1 - x0 + x1 + shift

    return problem_b(model)


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_an_edit_is_refused_until_old_results_says_what_it_means(tmp_path):
    first = local(shifted(0), NSGA2, evaluations=30, output=tmp_path)
    journal = (tmp_path / "journal.msgpack").read_bytes()
    with pytest.raises(ValueError, match=r"edited since .*: shift\. Give old_results"):
        islands.resume(tmp_path, shifted(5), evaluations=60)
    with pytest.raises(ValueError, match="edited since"):
        islands.resume(tmp_path, shifted(5), evaluations=60, allow_changes=True)
    with pytest.raises(ValueError, match="old_results 'again'"):
        islands.resume(tmp_path, shifted(5), evaluations=60, old_results="again")
    with pytest.raises(ValueError, match="give evaluations a larger total"):
        islands.resume(tmp_path, shifted(5), old_results="redo")
    assert (tmp_path / "journal.msgpack").read_bytes() == journal
    kept = islands.resume(tmp_path, shifted(5), evaluations=40, old_results="keep")
    assert rows(first.objectives) <= rows(kept.objectives)
    assert "edited: shift" in islands.load(tmp_path).summary["changes"][0]["change"]
    assert islands.resume(tmp_path, shifted(5), evaluations=50).evaluations == 50


def test_redo_evaluates_the_old_front_first_and_keeps_old_numbers_off_it(tmp_path, command):
    run, calls = tmp_path / "run", []
    first = local(shifted(0, []), NSGA2, evaluations=30, output=run)
    islands.resume(run, shifted(5, calls), evaluations=50, old_results="redo")
    assert set(calls[: len(first)]) == rows(first.genes)
    # The same line may be run again, as after a crash.
    result = islands.resume(run, shifted(5, calls), evaluations=60, old_results="redo")
    expected = slow_front((a, 1 - a + b + 5) for a, b in calls)
    assert (len(calls), len(result.history)) == (30, 60)
    for each in (result, islands.load(run), result.history.front()):
        assert rows(each.objectives) == expected
    assert result.predict({"x0": 0.5, "x1": 0.2}).mean["f2"] == pytest.approx(5.7, abs=0.05)
    assert not command(["export", run])
    states = [each["run.state"] for each in table(run / "evaluations.csv")]
    assert states == ["superseded"] * 30 + ["done"] * 30
    for known in (run, run / "evaluations.csv", result.history):
        assert local(shifted(5, []), NSGA2, evaluations=1, known=known).objectives[:, 1].min() >= 5
    for each in run.glob("checkpoint*"):
        each.unlink()
    assert rows(islands.load(run).objectives) == expected


def test_no_design_has_cases_of_both_models(tmp_path):
    def problem(shift, stop_at=None):
        calls = []

        def model(x0, x1, load):
            calls.append(load)
            if len(calls) == stop_at:
                raise KeyboardInterrupt
            return {"f1": x0, "stress": load * (1 - x0 + x1) + shift}

        return islands.Problem(
            model,
            UNIT_SQUARE,
            TWO,
            outputs=["f1", "stress"],
            derived={"f2": "mean(stress)"},
            cases={"a": {"load": 1}, "b": {"load": 3}},
        )

    with pytest.raises(KeyboardInterrupt):
        local(problem(0, stop_at=8), NSGA2, evaluations=20, output=tmp_path)
    result = islands.resume(tmp_path, problem(10), old_results="redo")
    x0, x1 = result.genes.T
    assert result.objectives[:, 1] == pytest.approx(2 * (1 - x0 + x1) + 10)


def test_what_the_function_itself_changes_is_no_edit(tmp_path):
    state, log = {"calls": 0, "shift": 0}, ["begun"]

    def model(x0, x1):
        state["calls"] += 1
        log.append(x0)
        return x0, 1 - x0 + x1 + state["shift"]

    local(problem_b(model), NSGA2, evaluations=10, output=tmp_path)
    for total in (20, 30):
        islands.resume(tmp_path, problem_b(model), evaluations=total)
    state["shift"] = 1
    with pytest.raises(ValueError, match=r"made: state\['shift'\]\. "):
        islands.resume(tmp_path, problem_b(model), evaluations=40)


def test_a_known_run_of_an_edited_function(tmp_path):
    local(shifted(0), NSGA2, evaluations=20, output=tmp_path)
    with pytest.raises(ValueError, match=r"known: edited since.*shift"):
        local(shifted(5), NSGA2, evaluations=10, known=tmp_path)
    redone, kept = (
        local(shifted(5), NSGA2, evaluations=10, known=tmp_path, old_results=each)
        for each in ("redo", "keep")
    )
    assert kept.objectives[:, 1].min() < 5 <= redone.objectives[:, 1].min()


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "solve.py").write_text("import sys\nx = float(sys.argv[1])\nprint(x, 1 - x)\n")
    (tmp_path / "run.toml").write_text(
        f'evaluations = 4\nruntime = "local"\noutput = "run"\n'
        f'[problem]\ncommand = ["{sys.executable}", "-S", "solve.py", "{{x}}"]\n'
        'files = ["solve.py"]\nobjectives = {a = "min", b = "min"}\n'
        'variables = {x = {kind = "real", low = 0, high = 1}}\n'
    )
    return tmp_path


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new, 1))


def test_an_edited_script_on_the_command_line(project, command, capsys):
    assert not command(["run", "run.toml"])
    old = islands.load("run").history.objectives[0, 1]
    edit(project / "solve.py", "1 - x", "7 - x")
    capsys.readouterr()
    assert command(["resume", "run", "--evaluations", 8])
    assert "solve.py" in capsys.readouterr().err
    assert not command(["resume", "run", "--dry-run"])
    assert "edited: solve.py; the results from before need --old-results" in capsys.readouterr().out
    assert not command(["check", "run.toml", "--design", 1])
    said = capsys.readouterr().out
    assert f"(stored: {old})" in said
    assert "(as stored)" in said
    assert not command(["resume", "run", "--evaluations", 8, "--old-results", "redo"])
    assert islands.load("run").objectives[:, 1].min() >= 6
    assert "solve.py" in (project / "run" / "changes.csv").read_text()


def test_a_resume_takes_new_start_and_known_rows_from_the_run_file(project, command):
    (project / "known.csv").write_text("x,a,b\n0.5,0.5,0.5\n")
    edit(project / "run.toml", "\n", '\nknown = "known.csv"\nstart = [{x = 0.125}]\n')
    assert not command(["run", "run.toml"])
    edit(project / "known.csv", "0.5\n", "0.5\n0.25,0.25,0.75\n")
    edit(project / "run.toml", "0.125}", "0.125}, {x = 0.375}")
    assert not command(["resume", "run", "--evaluations", 6])
    (project / "known.csv").unlink()
    assert not command(["resume", "run", "--evaluations", 7])
    result = islands.load("run")
    made = result.history.variables["x"].tolist()
    assert (made[0], made[4], made.count(0.125), made.count(0.375)) == (0.125, 0.375, 1, 1)
    assert sorted(result.variables["x"][result.ids < 0]) == [0.25, 0.5]


def loaded(load):
    def model(x0, x1, load):
        return {"f1": x0, "f2": load * (2 - x0 + x1)}

    cases = {"light": {"load": 10.0}, "heavy": {"load": load}}
    return islands.Problem(model, UNIT_SQUARE, TWO, outputs=["f1", "f2"], cases=cases)


@pytest.mark.parametrize("name", ["front.csv", "evaluations.csv"])
def test_an_exported_row_counts_only_where_its_case_has_the_same_values(name, tmp_path, command):
    first = local(loaded(1e6), NSGA2, evaluations=10, output=tmp_path)
    assert not command(["export", tmp_path])
    same, other = (
        local(loaded(e), NSGA2, evaluations=1, known=tmp_path / name) for e in (1e6, 3e6)
    )
    assert (same.ids < 0).sum() >= len(first) - 2
    assert other.objectives[:, 1].min() >= 3e6
    assert table(tmp_path / "front.csv")[0]["load[heavy]"] == "1000000.0"
    islands.resume(tmp_path, loaded(3e6), evaluations=12, allow_changes=True)
    for row in table(tmp_path / "evaluations.csv"):
        if row["run.state"] == "done":
            expected = float(row["load"]) * (2 - float(row["x0"]) + float(row["x1"]))
            assert float(row["f2"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("wrong", "said"),
    [("0.5,0.9,0.5,-900", "f2 was -900.0, and is now 0.9"), ("0.5,0.09,0.5,0.9", "x1 was 0.09")],
)
def test_a_mended_known_sheet_is_shown_and_then_taken(wrong, said, tmp_path):
    sheet, folder = tmp_path / "known.csv", tmp_path / "study"
    sheet.write_text(f"x0,x1,f1,f2\n0.1,0.1,0.1,1\n{wrong}\n")
    islands.Study(folder, UNIT_SQUARE, TWO, evaluations=9, known=sheet)
    edit(sheet, wrong, "0.5,0.9,0.5,0.9")
    with pytest.raises(ValueError, match=f"known design -2: {said}.*allow_changes"):
        islands.Study(folder, known=sheet)
    islands.Study(folder, known=sheet, allow_changes=True)
    result = islands.Study(folder, known=sheet).result()
    assert np.hstack([result.genes, result.objectives]).tolist() == [
        [0.1, 0.1, 0.1, 1],
        [0.5, 0.9, 0.5, 0.9],
    ]
    edit(sheet, "0.5,0.9\n", "0.5,0.8\n")
    assert islands.Study(folder, known=sheet, allow_changes=True).result().objectives[1, 1] == 0.8


def wavy(scale=1.0, shift=0.0, pin=None):
    def model(x, p=1.25):
        offsets = x - np.array([0.1, 0.7, 0.2, 0.6]) * p
        return scale * float((offsets**2).sum() + 0.1 * np.sin(6 * offsets).sum() ** 2) + shift

    variables = {"x": islands.Real(0, 1, 4)} | ({"p": islands.Real(*pin)} if pin else {})
    return islands.Problem(model, variables, {"f": "min"})


def test_similar_results_teach_and_never_reach_the_front():
    related = local(wavy(0.7, -5), islands.Surrogate(), evaluations=60)
    helped, alone = (
        local(wavy(), islands.Surrogate(), evaluations=8, seed=2, similar=e)
        for e in (related, None)
    )
    assert (helped.ids > 0).all()
    assert 0 <= helped.objectives[0, 0] < 0.02 < alone.objectives[0, 0]


@pytest.mark.parametrize("pin", [(1.25, 1.25), None])
def test_results_teach_after_a_variable_is_pinned_or_dropped(pin, tmp_path):
    start = {"x": np.random.default_rng(0).random((100, 4)), "p": np.linspace(1, 1.5, 100)}
    free = wavy(pin=(1, 1.5))
    before = local(free, islands.Surrogate(), evaluations=100, start=start, output=tmp_path)
    points = np.random.default_rng(1).random((50, 4))

    def error(run, has_p):
        found = run.predict({"x": points} | ({"p": np.full(50, 1.25)} if has_p else {}))
        return np.abs(found.mean["f"] - [wavy().function(each) for each in points]).mean()

    unpinned = error(before, True)
    assume = None if pin else {"p": 1.25}
    result = islands.resume(
        tmp_path, wavy(pin=pin), evaluations=112, allow_changes=True, assume=assume
    )
    alone = [local(wavy(), islands.Surrogate(), evaluations=12, seed=e) for e in range(3)]
    assert result.ids[0] > 100
    assert error(result, pin) <= unpinned < min(error(each, False) for each in alone)
    assert 2 * result.objectives[0, 0] < np.median([each.objectives[0, 0] for each in alone])


def test_partial_results_teach_the_predictions_and_the_search(tmp_path):
    from islands.core.codec import unpack

    study = islands.Study(tmp_path, UNIT_SQUARE, TWO, evaluations=30, seed=1)
    for place, trial in enumerate(study.ask(16)):
        f1, f2 = line(**trial.variables)
        study.tell(trial, {"f1": f1} if place < 11 else {"f1": f1, "f2": f2}, partial=True)
    assert study.result().predict({"x0": 0.4, "x1": 0.5}).mean["f1"] == pytest.approx(0.4, abs=0.01)
    study.ask()
    (record,) = study.result()._state.islands.values()
    learnt = unpack(record.snapshot)["search"]["proposers"]["model"]["outputs"]
    assert np.isfinite(learnt).sum(axis=0).tolist() == [16, 5]
