"""Ask and tell, from Python and with CSV files."""

import contextlib
import csv
import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import islands
from examples.coating.laboratory import measure
from islands.cli.results import tell_file
from islands.cli.runfile import read_run_file
from islands.cli.trials import write_trials
from islands.engine.submissions import Submission
from islands.storage import checkpoint
from islands.study import tell_all
from tests.helpers import ROOT, TWO, UNIT_SQUARE, command_line, line, problem_b, run_command
from tests.problems.test_files import SAVINGS


def new_study(folder, **options):
    return islands.Study(folder, UNIT_SQUARE, TWO, **{"evaluations": 24, "seed": 1} | options)


def test_trials_are_told_in_any_order_after_it_was_closed(tmp_path):
    new_study(tmp_path, rules=["x0 < 0.9"]).ask(3)
    for _ in range(3):
        study = islands.Study(tmp_path)
        study.ask(7)
        for trial in reversed(study.pending()):
            study.tell(trial.id, None if trial.id == 2 else line(**trial.variables))
    assert study.ask() == []
    assert study.pending() == []
    for result in (study.result(), islands.load(tmp_path)):
        assert result.status == "finished"
        assert result.evaluations == 24
        assert result.failures == 1
        assert result.hypervolume([1, 1]) > 0.44
        assert result.history.variables["x0"].max() < 0.9
    assert (tmp_path / "report.html").exists()
    assert [trial.id for trial in islands.Study(tmp_path, evaluations=26).ask(5)] == [25, 26]


def test_mistakes_get_a_clear_answer_and_lose_nothing(tmp_path):
    study = new_study(tmp_path / "study", rules=[lambda x0: x0 < 0.9])
    first, second = study.ask(2)
    study.tell(first, {"f2": 2, "f1": 1})
    islands.optimize(problem_b(), evaluations=3, runtime="local", output=tmp_path / "run")
    for action, said in [
        (lambda: study.tell(first, (0, 0)), "trial 1 has been told already"),
        (lambda: study.tell(9, (0, 0)), r"unknown trial 9; those under way are \[2\]"),
        (lambda: study.tell(second, (1, 2, 3)), "trial 2 stays under way: it was told 3 values"),
        (lambda: islands.Study(tmp_path / "study").ask(), "give them to Study again"),
        (lambda: islands.Study(tmp_path / "study", UNIT_SQUARE, {"f": "min"}), "objectives was"),
        (lambda: islands.Study(tmp_path / "none"), "holds no study"),
        (lambda: islands.Study(tmp_path / "run"), "not a study"),
        (lambda: islands.resume(tmp_path / "study", problem_b()), "holds a study"),
    ]:
        with pytest.raises(ValueError, match=said):
            action()
    assert study.result().objectives.tolist() == [[1, 2]]
    assert [each.id for each in study.pending()] == [2]


def test_the_journal_alone_brings_back_trials_and_results(tmp_path):
    study = new_study(tmp_path)
    empty = (tmp_path / checkpoint.CURRENT).read_bytes()
    trials = study.ask(3)
    study.tell(trials[1], (1, 1))
    (tmp_path / checkpoint.CURRENT).write_bytes(empty)
    assert [each.variables for each in study.pending()] == [
        trials[0].variables,
        trials[2].variables,
    ]
    later = study.ask(2)
    assert [each.id for each in later] == [4, 5]
    assert len({each.variables["x0"] for each in trials + later}) == 5


@pytest.mark.long
def test_two_processes_at_once_and_no_ray(tmp_path):
    script = f"""
import sys, islands
from tests.helpers import *
study = islands.Study({str(tmp_path)!r}, UNIT_SQUARE, TWO, evaluations=16)
for _ in range(8):
    (trial,) = study.ask()
    study.tell(trial, line(**trial.variables))
assert "ray" not in sys.modules
"""
    both = [subprocess.Popen([sys.executable, "-c", script], cwd=ROOT) for _ in range(2)]
    assert [each.wait() for each in both] == [0, 0]
    assert len(islands.load(tmp_path).history.to_pandas().drop_duplicates(["x0", "x1"])) == 16


@pytest.fixture
def sheet(tmp_path, capsys):
    study = new_study(tmp_path / "study")
    write_trials(study.ask(3), study)
    header, *lines = capsys.readouterr().out.splitlines()

    def tell(outputs, save=str.encode):
        filled = [f"{row.rstrip(',')},{each}" for row, each in zip(lines, outputs, strict=True)]
        (tmp_path / "results.csv").write_bytes(save("\n".join([header, *filled])))
        return tell_file(study, tmp_path / "results.csv")

    return study, tell


@pytest.mark.parametrize(
    "save",
    [
        *SAVINGS.values(),
        lambda text: ("Round 1\n" + text.replace(",", ";").replace(".", ",")).encode(),
    ],
)
def test_a_sheet_is_told_as_it_fills_up(save, sheet):
    study, tell = sheet
    assert "still under way: [2, 3]" in tell(["1.5,2", ",", ","], save)
    assert "Recorded 2 results; told already" in tell(["1.5,2", "failed,", "2,0.25"], save)
    assert study.result().objectives.tolist() == [[1.5, 2], [2, 0.25]]
    assert study.result().failures == 1


@pytest.mark.parametrize(
    ("outputs", "change", "said"),
    [
        (["1,3", "1,1", ","], None, r"line 2.*trial 1 has been told already, as \[1.0, 2.0\]"),
        (["1,2", ",", ","], None, "no new result; told already"),
        ([",", "1,1", "1,"], None, "line 4.*f2 has no value"),
        ([",", "1,1", "1,1"], ("\n3,", "\n7,"), "line 4.*unknown trial '7'"),
        ([",", "1,1", "1,1"], ("\n1,", "\n3,"), "line 2.*this trial was asked with"),
    ],
)
def test_a_bad_sheet_records_nothing(outputs, change, said, sheet):
    study, tell = sheet
    tell(["1,2", ",", ","])
    with pytest.raises(ValueError, match=said):
        tell(outputs, lambda text: text.replace(*change or ("", "")).encode())
    assert study.result().evaluations == 1


@pytest.mark.slow
def test_the_laboratory_example(tmp_path):
    example = shutil.copytree(ROOT / "examples" / "coating", tmp_path / "example")
    script = example / "campaign.sh"
    script.write_text(script.read_text().replace("1 2 3 4 5", "1 2"))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    assert (
        "Using 6 of 6 known designs; 1 are outside"
        in run_command([script], tmp_path, PATH=path).stderr
    )
    run_command(command_line("ask", "runs/coating", "--count", 2), tmp_path)
    waiting = run_command(command_line("ask", "runs/coating", "--pending"), tmp_path).stdout
    assert [(row["id"], row["cost"]) for row in csv.DictReader(io.StringIO(waiting))] == [
        ("17", ""),
        ("18", ""),
    ]
    for word in ("report", "export"):
        run_command(command_line(word, "runs/coating"), tmp_path)
    result = islands.load(tmp_path / "runs" / "coating")
    assert result.evaluations == 16
    assert result.failures == 0
    assert len(result) > 1


@pytest.mark.long
def test_two_rounds_in_the_laboratory_usually_beat_last_months_best(tmp_path):
    """That has a hardness of 64.7. Seven seeds in ten pass 70, so the median of nine must."""
    options = read_run_file(ROOT / "examples" / "coating" / "run.toml", needs_function=False)
    problem, hardest = options.pop("problem"), []
    stated = problem.variables, problem.objectives, problem.constraints
    options |= {"extras": problem.extras, "rules": problem.rules}
    for seed in range(9):
        study = islands.Study(tmp_path / str(seed), *stated, **options | {"seed": seed})
        for trials in (study.ask(8) for _ in range(2)):
            tell_all(
                study,
                [Submission(each.id, measure(cells_of(each, study.schema))) for each in trials],
            )
        hardest.append(study.result().objectives[0, 0])
    assert np.median(hardest) > 70


def cells_of(trial, schema):
    columns = schema.space.cells(trial.genes[None])
    return {label: cell for label, (cell,) in zip(schema.labels(), columns, strict=False)}


@pytest.mark.parametrize(
    ("step", "asked", "cell", "matches"),
    [
        *((0.1, 0.5, cell, False) for cell in ("1.000", "1", "0.55", "0")),
        *((0.1, 0.5, cell, True) for cell in ("0.500", "5E-1", '"0,5"')),
        *((None, 0.5437, cell, False) for cell in ("0.500", "0.55", "1.0", "0.5400")),
        *((None, 0.5437, cell, True) for cell in ("0.5", "0.54", "5.44E-01", "54%")),
    ],
)
def test_a_told_variable_matches_only_to_the_digits_that_it_shows(
    step, asked, cell, matches, tmp_path
):
    variables = {"x": islands.Real(0, 1, step=step)}
    study = islands.Study(tmp_path, variables, TWO, evaluations=5, start=[{"x": asked}])
    study.ask()
    (tmp_path / "told.csv").write_text(f"id,x,f1,f2\n1,{cell},1,2\n")
    with contextlib.nullcontext() if matches else pytest.raises(ValueError, match="was asked with"):
        tell_file(study, tmp_path / "told.csv")
    assert study.result().evaluations == matches
