"""What each release offered still works: its names and keywords, and its run folders."""

import csv
import inspect
import json
import operator
import shutil
from pathlib import Path

import pytest
import typer.main
from prometheus_client.parser import text_string_to_metric_families

import islands
from islands.cli.main import app
from islands.cli.runfile import read_run_file
from islands.cli.source import find_run_file
from islands.core.codec import FORMAT
from islands.storage import checkpoint, journal, migrations
from tests.helpers import local, problem_b
from tests.stored_runs.make import ENDED_AT, EVALUATIONS, problem

HERE = Path(__file__).parent
RELEASES = [json.loads(path.read_text()) for path in sorted(HERE.glob("releases/*.json"))]
STORED = sorted(HERE.glob("stored_runs/format-*/*"))
every_stored_run = pytest.mark.parametrize(
    "stored", STORED, ids=[f"{path.parent.name}/{path.name}" for path in STORED]
)


@pytest.mark.parametrize("release", RELEASES)
def test_names_keywords_their_places_and_their_defaults(release):
    for name, earlier in release["signatures"].items():
        public = operator.attrgetter(name)(islands)
        assert name.rpartition(".")[2] in islands.__all__ + islands.indicators.__all__
        now = dict(inspect.signature(public).parameters) if earlier else {}
        for place, (keyword, kind, default) in enumerate(earlier):
            assert kind == "KEYWORD_ONLY" or list(now).index(keyword) == place, (name, keyword)
            assert default in (None, repr(now[keyword].default)), (name, keyword)
        added = now.keys() - {keyword for keyword, _, _ in earlier}
        assert all(now[each].default is not inspect.Parameter.empty for each in added), name


@pytest.mark.parametrize("release", RELEASES)
def test_commands_and_flags(release):
    commands = typer.main.get_command(app).commands
    for name, flags in release["commands"].items():
        assert set(flags) <= {flag for each in commands[name].params for flag in each.opts}


def test_the_attributes_of_a_result_and_a_problem():
    result = local(problem_b(), islands.NSGA2(), evaluations=10)
    designs = "variables objectives constraints hypervolume knee spread to_pandas"
    offered = {
        result.knee(): designs,
        result: f"{designs} status evaluations failures least_violating populations summary",
        problem_b(): "function variables objectives constraints vectorized noisy",
    }
    assert [
        n for each, names in offered.items() for n in names.split() if not hasattr(each, n)
    ] == []


@pytest.mark.parametrize("path", sorted(HERE.glob("releases/*.toml")), ids=lambda path: path.name)
def test_run_file_keys(path):
    options = read_run_file(path)
    assert isinstance(options["problem"], islands.Problem)
    inspect.signature(islands.optimize).bind(**options)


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
    loaded = islands.load(folder)
    ending = stored.name.partition("-")[0]
    made = EVALUATIONS if ending == "finished" else ENDED_AT
    assert (loaded.status, loaded.evaluations) == (ending.replace("killed", "running"), made)
    assert loaded.failures == sum(
        len(frame.entry.batch.failures) for frame in journal.read(stored / journal.NAME)
    )
    assert all(len(designs) for designs in loaded.populations.values())
    resumed = islands.resume(folder, problem(lambda: calls.append(1)), evaluations=520)
    assert (resumed.status, resumed.evaluations, len(calls)) == ("finished", 520, 520 - made)
    assert resumed.hypervolume([20, -20]) >= loaded.hypervolume([20, -20])
    if ending != "killed":
        with (stored / "front.csv").open(newline="") as file:
            front = [[float(row["cost"]), float(row["life"])] for row in csv.DictReader(file)]
        assert loaded.objectives.tolist() == front
        assert keys(json.loads((stored / "summary.json").read_text())) <= keys(resumed.summary)
        assert series(stored) <= series(folder)
    shutil.copy(stored / checkpoint.CURRENT, folder)  # the old checkpoint, under the longer journal
    assert islands.load(folder).evaluations == 520
    assert sum(len(frame.entry.batch) for frame in journal.read(folder / journal.NAME)) == 520


def test_every_format_has_its_migration_and_its_stored_runs():
    earlier = list(range(1, FORMAT))
    assert list(migrations.CHECKPOINT_STEPS) == list(migrations.JOURNAL_STEPS) == earlier
    assert {path.parent.name for path in STORED} >= {f"format-{each}" for each in earlier}


def test_a_copied_project_of_format_1_finds_its_own_run_file(tmp_path):
    for name in ("original", "copy"):
        (tmp_path / name / "runs" / "run").mkdir(parents=True)
        (tmp_path / name / "run.toml").write_text(f"# {name}")
    source = {"run_file": str(tmp_path / "original" / "run.toml")}
    assert find_run_file(source, tmp_path / "copy/runs/run") == tmp_path / "copy" / "run.toml"
