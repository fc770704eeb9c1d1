"""The run folders of each release open whole, and resume."""

import csv
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

import islands
from islands.analysis.result import trials_of
from islands.cli.source import find_run_file
from islands.core.codec import FORMAT
from islands.storage import checkpoint, migrations
from islands.storage.locking import HOLDER
from tests.helpers import rows, slow_front, trials_in
from tests.stored_runs import make
from tests.stored_runs.make import ENDED_AT, EVALUATIONS, problem

HERE = Path(__file__).parents[1]
FOLDERS = sorted(HERE.glob("stored_runs/format-*/*"))
STORED = [path for path in FOLDERS if path.name not in make.OTHERS]
every_stored_run = pytest.mark.parametrize(
    "stored", STORED, ids=[f"{path.parent.name}/{path.name}" for path in STORED]
)


def keys(data, path=""):
    """Every path of keys, with the entries of a list under one name."""
    if isinstance(data, list):
        return {key for each in data for key in keys(each, f"{path}[]")}
    pairs = data.items() if isinstance(data, dict) else ()
    return {path} | {key for name, each in pairs for key in keys(each, f"{path}.{name}")}


def series(folder):
    families = text_string_to_metric_families((folder / "metrics.prom").read_text())
    return {
        (each.name, each.type, *{frozenset(s.labels) for s in each.samples[:1]})
        for each in families
    }


@every_stored_run
def test_a_stored_run_opens_whole_and_resumes(stored, tmp_path):
    folder, calls = shutil.copytree(stored, tmp_path / "run"), []
    for holder in folder.glob(HOLDER):
        os.utime(holder, (0, 0))  # git keeps no times, and a fresh one could be a live host's
    loaded = islands.load(folder)
    ending = stored.name.partition("-")[0]
    made = EVALUATIONS if ending == "finished" else ENDED_AT
    assert loaded.status == ending.replace("killed", "running")
    assert loaded.evaluations == made
    assert loaded.failures == sum(map(bool, trials_in(folder).failures))
    assert all(len(designs) for designs in loaded.populations.values())
    resumed = islands.resume(
        folder, problem(lambda: calls.append(1)), evaluations=520, old_results="keep"
    )
    assert resumed.status == "finished"
    assert resumed.evaluations == 520
    assert len(calls) == 520 - made
    assert resumed.hypervolume([20, -20]) >= loaded.hypervolume([20, -20])
    if ending != "killed":
        with (stored / "front.csv").open(newline="") as file:
            front = [[float(row["cost"]), float(row["life"])] for row in csv.DictReader(file)]
        assert loaded.objectives.tolist() == front
        summary = json.loads((stored / "summary.json").read_text())
        summary["at_bounds"] = {}  # its keys are the names of variables
        assert keys(summary) <= keys(resumed.summary)
        assert series(stored) <= series(folder)
    shutil.copy(stored / checkpoint.CURRENT, folder)  # the old checkpoint, under the longer journal
    assert islands.load(folder).evaluations == 520
    assert trials_in(folder).ids.tolist() == list(range(1, 521))


def stored_copies(prefix):
    found = [path for path in FOLDERS if path.name.startswith(prefix)]
    return pytest.mark.parametrize(
        "stored", found, ids=[f"{p.parent.name}/{p.name}" for p in found]
    )


def assert_extras_belong_to_their_designs(result):
    for designs in (result, result.history, *result.populations.values()):
        x, n = designs.variables.values()
        worked = ~np.isnan(designs.objectives).all(axis=1)
        expected = np.where((n > 2) & worked, x[:, 0] * n, np.nan)
        np.testing.assert_allclose(designs.extras["load"], expected)
        np.testing.assert_allclose(designs.constraints[worked, 0], n[worked] - 7.5)


@stored_copies("extras")
def test_extras_and_known_designs_come_through_a_migration(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "run")
    loaded, options = islands.load(folder), make.OTHERS[stored.name].keywords
    front = np.genfromtxt(stored / "front.csv", delimiter=",", skip_header=1)
    header = (stored / "front.csv").read_text().splitlines()[0].split(",")
    np.testing.assert_array_equal(loaded.to_pandas()[header], front)
    assert_extras_belong_to_their_designs(loaded)
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == {
        path.name: path.read_bytes() for path in stored.iterdir()
    }
    stated = {key: options[key] for key in options.keys() & {"function", "vectorized", "noisy"}}
    total = loaded.evaluations + 40
    resumed = islands.resume(
        folder, make.problem_with_extras(**stated), evaluations=total, old_results="keep"
    )
    assert_extras_belong_to_their_designs(resumed)
    assert resumed.hypervolume([20, -20]) >= loaded.hypervolume([20, -20])
    for name in (checkpoint.CURRENT, checkpoint.PREVIOUS):  # the journal now has everything
        (folder / name).unlink()
    rebuilt = islands.load(folder)
    assert rebuilt.to_pandas().equals(resumed.to_pandas())
    assert trials_of(rebuilt).ids.tolist().count(-1) == 1
    assert len(trials_of(rebuilt)) == total + 1


@stored_copies("study")
@pytest.mark.long
def test_a_stored_study_keeps_its_trials_under_way_and_its_rules(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "study")
    study = islands.Study(folder)
    assert [trial.id for trial in study.pending()] == list(range(15, 21))
    assert study.result().evaluations == 14
    assert study.result().failures == 1
    for options in ({}, {"repair": lambda design: design}):
        with pytest.raises(ValueError, match="'small'"):
            islands.Study(folder, **options).ask()
    study = islands.Study(folder, rules=[make.small], known=make.KNOWN)
    assert [trial.id for trial in study.ask(10)] == list(range(21, 31))
    for trial in study.pending():
        study.tell(trial, make.measured(**trial.variables))
    result = islands.load(folder)
    assert result.status == "finished"
    assert len(trials_of(result)) == 31
    assert result.history.variables["n"].max() < 9
    assert result.history.variables["x"][:, 0].max() < 0.9
    assert_extras_belong_to_their_designs(result)


@stored_copies("cases")
def test_a_run_with_formulas_is_judged_by_what_they_mean_today(stored, tmp_path):
    folder = shutil.copytree(stored, tmp_path / "run")
    loaded = islands.load(folder)
    t = loaded.history.variables["t"]
    allowed = t[(t == 3).sum(axis=1) * t.sum(axis=1) <= 10]
    best = slow_front(zip(allowed.sum(axis=1), 3 / allowed.prod(axis=1), strict=True))
    assert (loaded.status, loaded.evaluations) == ("finished", 50)
    assert rows(loaded.objectives) <= best
    resumed = islands.resume(folder, make.problem_with_cases(), evaluations=64, old_results="keep")
    assert resumed.extras["thick"].tolist() == (resumed.variables["t"] == 3).sum(axis=1).tolist()
    assert len(rows(resumed.history.genes)) == 64
    assert resumed.constraints.max() <= 0


@stored_copies("named-limit")
def test_a_constraint_that_was_only_a_name_stays_one(stored, tmp_path):
    study = islands.Study(shutil.copytree(stored, tmp_path / "study"))
    study.tell(*study.pending(), [1, -1])
    assert study.result().history.constraints.tolist() == [[-5], [5], [-1]]
    assert study.result().objectives.tolist() == [[1]]


def test_every_format_has_its_migration_and_its_stored_runs():
    earlier = list(range(1, FORMAT))
    assert list(migrations.CHECKPOINT_STEPS) == list(migrations.JOURNAL_STEPS) == earlier
    assert {path.parent.name for path in STORED} == {f"format-{e}" for e in (*earlier, FORMAT)}


def test_a_copied_project_of_format_1_finds_its_own_run_file(tmp_path):
    for name in ("original", "copy"):
        (tmp_path / name / "runs" / "run").mkdir(parents=True)
        (tmp_path / name / "run.toml").write_text(f"# {name}")
    source = {"run_file": str(tmp_path / "original" / "run.toml")}
    assert find_run_file(source, tmp_path / "copy/runs/run") == tmp_path / "copy" / "run.toml"


def test_a_folder_without_a_fingerprint_resumes_as_before_and_then_has_one(tmp_path):
    (stored,) = (each for each in FOLDERS if each.match("format-3/finished-default"))
    folder = shutil.copytree(stored, tmp_path / "run")
    assert islands.resume(folder, problem(lambda: 1), evaluations=510).evaluations == 510
    with pytest.raises(ValueError, match="edited since"):
        islands.resume(folder, problem(lambda: 2), evaluations=520)
