"""Checkpoints, the journal and resuming, on the local runtime."""

import csv
import shutil
import signal
import subprocess
import sys
import zlib

import msgpack
import numpy as np
import pytest

import islands
from islands.exchange import exports
from islands.storage import checkpoint, journal
from islands.storage.folder import RunFolder
from tests.helpers import (
    ROOT,
    TWO,
    CallLog,
    line,
    local,
    problem_b,
    rows,
    slow_front,
    small_tree,
    trials_in,
    wait_until,
)

SEARCHES = {
    "default": None,
    "tree": small_tree(interval=2),
    "barrier": islands.divided_range(3, islands.MOEAD(population=8), interval=2, synchronous=True),
    "ranges": islands.divided_range(2, islands.FSMOA(population=8), interval=2),
}


def assert_same_run(a, b):
    assert np.array_equal(a.objectives, b.objectives)
    assert a.evaluations == b.evaluations
    assert a.summary["routes"] == b.summary["routes"]
    for name, designs in a.populations.items():
        assert np.array_equal(designs.objectives, b.populations[name].objectives)


def test_three_times_200_repeats_and_loses_nothing(tmp_path):
    log = CallLog(tmp_path)
    local(log.problem(), islands.NSGA2(population=30), evaluations=200, output=tmp_path / "run")
    for total in (400, 600, 600):
        result = islands.resume(tmp_path / "run", log.problem(), evaluations=total)
    assert len(log.read()) == len(set(log.read())) == result.evaluations == 600
    assert rows(result.objectives) == slow_front(line(*design) for design in log.read())
    assert_same_run(result, islands.load(tmp_path / "run"))


@pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)
@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.long
def test_an_interrupted_run_resumes_to_the_unbroken_result(search, vectorized, tmp_path):
    finished, breaks = [], [5, 130, 131, 420]

    def function(x0, x1):
        if breaks and len(finished) >= breaks[0]:
            del breaks[0]
            raise KeyboardInterrupt
        finished.extend(np.atleast_1d(x0))
        return *line(x0, x1), x0 - 0.9

    problem = problem_b(function, vectorized=vectorized, constraints=["c"])
    with pytest.raises(KeyboardInterrupt) as raised:
        local(problem, search, evaluations=600, output=tmp_path, archive=40)
    assert raised.value.result.status == islands.load(tmp_path).status == "interrupted"
    while breaks:
        with pytest.raises(KeyboardInterrupt):
            islands.resume(tmp_path, problem)
    resumed = islands.resume(tmp_path, problem)
    assert len(finished) == 600
    assert_same_run(resumed, local(problem, search, evaluations=600, archive=40))


@pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)
@pytest.mark.long
def test_a_cut_checkpoint_falls_back_aloud_and_the_journal_fills_the_gap(search, tmp_path, capsys):
    log, folder = CallLog(tmp_path), tmp_path / "run"
    whole = local(log.problem(), search, evaluations=300, output=folder)
    current = folder / checkpoint.CURRENT
    current.write_bytes(current.read_bytes()[: current.stat().st_size // 2])
    assert rows(islands.load(folder).objectives) == rows(whole.objectives)
    assert "Falling back to the checkpoint before" in capsys.readouterr().err
    assert_same_run(islands.resume(folder, log.problem()), whole)
    assert len(log.read()) == 300
    checkpoint._read(folder / checkpoint.PREVIOUS)  # the damaged one has not taken its place


def damage_checkpoints(folder):
    for name in (checkpoint.CURRENT, checkpoint.PREVIOUS):
        content = bytearray((folder / name).read_bytes())
        content[-20] ^= 1
        (folder / name).write_bytes(content)


def test_with_no_sound_checkpoint_and_no_whole_journal_nothing_starts_afresh(tmp_path, monkeypatch):
    monkeypatch.setattr("islands.plan.plan.MOST_HELD", 300)
    problem = problem_b(vectorized=True)
    local(problem, islands.NSGA2(), evaluations=1000, output=tmp_path)
    damage_checkpoints(tmp_path)
    with pytest.raises(ValueError, match=r"no sound checkpoint.*checksum.*not have every"):
        islands.resume(tmp_path, problem, evaluations=2000)
    with pytest.raises(ValueError, match="already holds a run"):
        local(problem, evaluations=50, output=tmp_path)


@pytest.mark.parametrize("search", SEARCHES.values(), ids=SEARCHES)
@pytest.mark.long
def test_front_and_search_are_built_again_from_the_trials_alone(search, tmp_path, capsys):
    calls = []

    def function(x0, x1):
        calls.append((x0, x1))
        return (*line(x0, x1), x0 - 0.9, x0 * x1) if x1 < 0.6 else np.nan

    problem = problem_b(function, constraints=["c"], extras=["e"])
    known = [{"x0": 0.001, "x1": 0, "f1": 0.001, "f2": 0.999, "c": -1, "e": 0}]
    first = local(problem, search, evaluations=200, known=known, output=tmp_path / "kept")
    shutil.copytree(tmp_path / "kept", tmp_path / "bare", ignore=shutil.ignore_patterns("[!j]*"))
    rebuilt = islands.load(tmp_path / "bare")
    assert "built again from the 201 trials" in capsys.readouterr().err
    assert rebuilt.to_pandas().equals(first.to_pandas())
    assert rebuilt.history.to_pandas().equals(first.history.to_pandas())
    assert rebuilt.failures == first.failures > 0
    # The searches end up as they were, since they go through the same trials.
    assert_same_run(islands.resume(tmp_path / "bare", problem), first)
    assert len(calls) == 200
    assert islands.resume(tmp_path / "bare", problem, evaluations=230).evaluations == 230


def test_an_interrupted_run_leaves_a_large_front_for_later(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(exports, "MAX_CELLS_IN_A_HURRY", 1)
    local(problem_b(), evaluations=50, output=tmp_path)
    with pytest.raises(KeyboardInterrupt):
        islands.resume(
            tmp_path,
            problem_b(lambda x0, x1: signal.raise_signal(2)),
            evaluations=60,
            old_results="keep",
        )
    assert "islands export" in capsys.readouterr().err
    assert not ((tmp_path / "front.csv").exists())
    assert islands.load(tmp_path).evaluations == 50


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / checkpoint.CURRENT).write_bytes(msgpack.packb({"format": 99}))
    with pytest.raises(ValueError, match=r"format 99.*upgrade"):
        islands.load(tmp_path)


def test_a_killed_driver_with_a_torn_last_record(tmp_path):
    log, folder = CallLog(tmp_path), tmp_path / "run"
    script = f"""
import time
from tests.helpers import *
log = CallLog({str(tmp_path)!r})
def function(x0, x1):
    time.sleep(3600 * (len(log.read()) == 77))
    log.write(x0, x1)
    return line(x0, x1)
local(problem_b(function), small_tree(), evaluations=200, output={str(folder)!r})
"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT) as driver:
        try:
            wait_until(lambda: len(log.read()) == 77 and islands.load(folder).evaluations == 77)
            with pytest.raises(ValueError, match="another run is writing"):
                islands.resume(folder, log.problem())
        finally:
            driver.kill()
    whole = (folder / journal.NAME).read_bytes()
    (folder / journal.NAME).write_bytes(whole + whole[:40])
    resumed = islands.resume(folder, log.problem(), old_results="keep")
    assert len(log.read()) == len(trials_in(folder)) == 200
    assert_same_run(resumed, local(problem_b(), small_tree(), evaluations=200))


@pytest.mark.parametrize("part", ["length", "number"])
def test_damage_inside_the_journal_costs_only_that_entry(part, tmp_path, capsys):
    local(problem_b(), islands.NSGA2(population=10), evaluations=50, output=tmp_path)
    path = tmp_path / journal.NAME
    entries, content = list(journal.read(path)), bytearray(path.read_bytes())
    number = content.index(entries[1].event.batch.outputs.tobytes())
    content[number if part == "number" else entries[0].end + 5] ^= 0xFF
    path.write_bytes(content)
    assert [e.end for e in journal.read(path)] == [e.end for e in entries[:1] + entries[2:]]
    assert "is damaged from byte" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"x0": islands.Real(0, 2)}, r"variables\.x0\.high was 1\.0, and is now 2\.0"),
        ({"x0": islands.Integer(0, 1)}, "x0 was 'real', and is now 'integer'"),
        ({"topology": small_tree(9)}, r"root\.algorithm\.population was 12, and is now 9"),
        ({"topology": islands.NCGA()}, r"islands was \['root'.*now \['main'\]"),
        ({"evaluations": 10}, "already made 60"),
    ],
)
def test_a_resume_that_differs_is_refused_and_changes_nothing(changes, said, tmp_path):
    local(problem_b(), small_tree(), evaluations=60, output=tmp_path)
    before, changes = {path: path.read_bytes() for path in tmp_path.iterdir()}, dict(changes)
    variables = {"x0": changes.pop("x0", islands.Real(0, 1)), "x1": islands.Real(0, 1)}
    with pytest.raises(ValueError, match=said):
        islands.resume(tmp_path, islands.Problem(line, variables, TWO), **changes)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_gives_a_clear_error_and_leaves_the_last_good_state(tmp_path):
    problem = problem_b(vectorized=True)
    local(problem, evaluations=100, output=tmp_path)
    (tmp_path / f".{checkpoint.CURRENT}.islands-draft").symlink_to("/dev/full")
    with pytest.raises(islands.RunError, match="the disk is full") as raised:
        islands.resume(tmp_path, problem, evaluations=200)
    assert raised.value.result.evaluations == islands.load(tmp_path).evaluations == 100
    assert islands.resume(tmp_path, problem, evaluations=200).status == "finished"


@pytest.mark.long
def test_a_journal_that_cannot_grow_stops_the_run(tmp_path):
    script = f"""
import resource
from tests.helpers import *
local(problem_b(), small_tree(), evaluations=200)
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
local(problem_b(), small_tree(), evaluations=2000, output={str(tmp_path)!r})
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert "RunError: cannot write to" in done.stderr
    assert 0 < islands.load(tmp_path).evaluations < 2000
    assert islands.resume(tmp_path, problem_b()).evaluations == 2000


def test_the_folder_is_free_again_after_a_run(tmp_path):
    local(problem_b(), evaluations=5, output=tmp_path)
    held = RunFolder(tmp_path)
    with pytest.raises(ValueError, match="another run"):
        RunFolder(tmp_path)
    held.close()


def test_the_journal_exports_every_evaluation_with_its_failure(tmp_path):
    def function(x0, x1):
        if x0 > 0.7:
            raise ValueError("=mesh")
        return line(x0, x1)

    result = local(problem_b(function), evaluations=80, output=tmp_path)
    exports.write_evaluations(tmp_path / "all.csv", result)
    with (tmp_path / "all.csv").open(newline="") as file:
        table = list(csv.DictReader(file))
    failed = [row for row in table if row["run.failure"]]
    assert len(table) == 80
    assert len(failed) == result.failures
    assert failed
    assert all(float(row["x0"]) > 0.7 and "Traceback" in row["run.detail"] for row in failed)
    assert result.summary["latest_failures"][0]["design"]["x0"] == float(failed[0]["x0"])


def test_a_checkpoint_is_plain_msgpack_even_with_objects_among_the_choices(tmp_path):
    variables = {"f": islands.Choice([np.sin, np.cos, object()])}
    problem = islands.Problem(lambda f: (0, 0), variables, TWO)
    assert np.sin in local(problem, evaluations=9, output=tmp_path).variables["f"]
    envelope = msgpack.unpackb((tmp_path / checkpoint.CURRENT).read_bytes())
    assert envelope["format"] == 4
    assert envelope["crc32"] == zlib.crc32(envelope["body"])
    assert set(islands.load(tmp_path).variables["f"]) == {"sin", "cos", "<object object>"}
    assert islands.resume(tmp_path, problem, evaluations=12).evaluations == 12
