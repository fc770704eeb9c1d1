"""What is stored with a study or a run is kept, changed on request, or refused by name."""

import errno
import json
import os
import sys
import tempfile
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import islands
from islands import Integer, Problem, Real
from islands.analysis.result import trials_of
from islands.storage import checkpoint
from tests.helpers import ROOT, TWO, UNIT_SQUARE, line, local, problem_b, rows, run_command

SMALL = islands.NSGA2(population=8)


def narrow(x1):
    return x1 < 0.6


def tidy(design):
    return design | {"x1": round(design["x1"], 2)}


def point(x0):
    return {"x0": x0, "x1": 0.25}


def result_at(x0):
    return point(x0) | {"f1": x0, "f2": 1.25 - x0}


ARGUMENTS = st.fixed_dictionaries(
    {},
    optional={
        "rules": st.sampled_from([["x0 < 0.9"], ["x0 > 0.1"], [narrow], ["x0 < 0.9", narrow]]),
        "repair": st.just(tidy),
        "noisy": st.booleans(),
        "known": st.sampled_from([[result_at(0.3)], [result_at(0.3), result_at(0.4)]]),
        "start": st.sampled_from([[point(0.51)], [point(0.51), point(0.61)]]),
    },
)


@settings(max_examples=25)
@given(st.lists(ARGUMENTS, min_size=2, max_size=3))
@pytest.mark.long
def test_every_argument_is_kept_changed_or_refused_by_name(openings):
    text, noisy, functions, known, start = "True", False, set(), set(), set()
    with tempfile.TemporaryDirectory() as folder:
        for given_now in [*openings, openings[-1]]:  # a script that is run twice
            study = islands.Study(folder, UNIT_SQUARE, TWO, evaluations=99, seed=1, **given_now)
            rules = given_now.get("rules", [])
            text = next((each for each in rules if isinstance(each, str)), text)
            noisy = given_now.get("noisy", noisy)
            known |= {each["x0"] for each in given_now.get("known", ())}
            start |= {each["x0"] for each in given_now.get("start", ())}
            at_hand = {*filter(callable, [*rules, given_now.get("repair")])}
            result = study.result()
            trials = trials_of(result)
            assert result._state.plan.noisy == noisy
            assert sorted(trials.genes[trials.ids < 0, 0]) == sorted(known)
            assert all(eval(text, {"x0": x0}) for x0 in result.variables["x0"])
            if missing := functions - at_hand:
                with pytest.raises(ValueError, match=f"'{missing.pop().__name__}'"):
                    study.ask()
                continue
            functions = at_hand
            for trial in study.ask(2):
                assert eval(text, {}, trial.variables)
                assert narrow not in functions or narrow(trial.variables["x1"])
                assert tidy not in functions or tidy(trial.variables) == trial.variables
                study.tell(trial, line(**trial.variables))
            evaluated = Counter(study.result().history.variables["x0"].tolist())
            assert {x0: evaluated[x0] for x0 in start} == dict.fromkeys(start, 1)


def test_a_lambda_for_a_repair_does_not_stand_in_for_a_lambda_that_was_a_rule(tmp_path):
    islands.Study(tmp_path, UNIT_SQUARE, TWO, evaluations=9, rules=[lambda x0: x0 < 0.2])
    with pytest.raises(ValueError, match="the rule '<lambda>'"):
        islands.Study(tmp_path, repair=lambda design: design).ask()


def test_constraints_and_a_seed_are_not_ignored_either(tmp_path):
    def third_design(name, **options):
        islands.Study(tmp_path / name, UNIT_SQUARE, TWO, evaluations=9, seed=1).ask(2)
        return islands.Study(tmp_path / name, **options).ask()[0].variables

    assert third_design("a") == third_design("b", seed=1) != third_design("c", seed=2)
    with pytest.raises(ValueError, match=r"constraints was \[\], and is now \['c'\]"):
        islands.Study(tmp_path / "a", constraints=["c"])


def test_a_trial_of_another_study_is_refused_though_its_design_is_the_same(tmp_path):
    one, other = (islands.Study(tmp_path / n, UNIT_SQUARE, TWO, evaluations=9) for n in "ab")
    (ours,), (theirs,) = one.ask(), other.ask()
    assert ours.id == theirs.id
    assert ours.variables == theirs.variables
    with pytest.raises(ValueError, match="asked of another study"):
        one.tell(theirs, (1, 1))
    islands.Study(tmp_path / "a").tell(ours, (2, 2))
    assert one.result().objectives.tolist() == [[2, 2]]


@pytest.mark.parametrize("noisy", [True, False])
def test_a_new_rule_binds_repeats_and_the_front_until_it_is_dropped(noisy, tmp_path, capsys):
    first = local(problem_b(noisy=noisy), SMALL, evaluations=60, output=tmp_path)
    assert first.variables["x0"].min() < 0.5
    ruled = islands.resume(tmp_path, problem_b(noisy=noisy, rules=["x0 > 0.5"]), evaluations=140)
    for result in (ruled, islands.load(tmp_path)):
        assert result.history.variables["x0"][60:].min() > 0.5
        assert result.variables["x0"].min() > 0.5
        assert len(result.history) == 140
    freed = islands.resume(tmp_path, problem_b(noisy=noisy))
    assert freed.variables["x0"].min() == first.variables["x0"].min()
    assert "goes without the rule 'x0 > 0.5'" in capsys.readouterr().err


def test_a_new_rule_binds_the_front_of_a_run_too_long_to_list(tmp_path, monkeypatch):
    monkeypatch.setattr("islands.plan.plan.MOST_HELD", 50)
    first = local(problem_b(vectorized=True), SMALL, evaluations=400, output=tmp_path)
    ruled = islands.resume(tmp_path, problem_b(vectorized=True, rules=["x0 > 0.5"]))
    assert rows(ruled.objectives) == rows(first.where(x0=(0.5, None)).objectives) != set()
    assert ruled.populations["main"].variables["x0"].min() > 0.5


def test_a_noisy_study_repeats_a_start_point_and_averages_what_was_measured(tmp_path):
    options = {"extras": ["e"], "noisy": True, "start": [point(0.5)] * 3, "evaluations": 9}
    for extra in (np.nan, 2, 4):
        study = islands.Study(tmp_path, UNIT_SQUARE, TWO, **options)
        (trial,) = study.ask()
        assert trial.variables == point(0.5)
        study.tell(trial, (1, 1, extra))
    assert study.result().extras["e"].tolist() == [3]
    assert study.ask()[0].variables != point(0.5)


@pytest.mark.parametrize("action", ["ask", "tell"])
def test_on_a_full_disk_an_error_means_that_nothing_changed(action, tmp_path, monkeypatch):
    """The disk fills up at each of the writes in turn."""
    outcomes, fsync = set(), os.fsync

    def filling_up(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        fsync(descriptor)

    monkeypatch.setattr("islands.exchange.exports.write_report", lambda *_: None)
    for writes in range(11):
        folder = tmp_path / str(writes)
        study = islands.Study(folder, UNIT_SQUARE, TWO, evaluations=1)
        trials = study.ask() if action == "tell" else []
        with monkeypatch.context() as patch:
            room = iter(range(1, writes + 1))
            patch.setattr(os, "fsync", filling_up)
            try:
                study.tell(trials[0], (1, 2)) if trials else study.ask()
                worked = True
            except islands.RunError:
                worked = False
        outcomes.add(worked)
        told = worked and action == "tell"
        assert islands.load(folder).status == ("finished" if told else "running")
        assert len(islands.Study(folder).pending()) == (worked == (action == "ask"))
        assert json.loads((folder / "summary.json").read_text())["evaluations"] == told
        assert len((folder / "front.csv").read_text().splitlines()) == 1 + told
    assert outcomes == {True, False}


def test_a_kill_between_a_change_and_its_checkpoint_leaves_the_new_state(tmp_path):
    study = islands.Study(tmp_path, UNIT_SQUARE, TWO, evaluations=9, start=[point(0.05)])
    study.tell(study.ask()[0], (0, 9))
    before = (tmp_path / checkpoint.CURRENT).read_bytes()
    islands.Study(tmp_path, rules=["x0 > 0.1"], known=[result_at(0.3)], evaluations=12)
    (tmp_path / checkpoint.CURRENT).write_bytes(before)
    assert islands.load(tmp_path).variables["x0"].tolist() == [0.3]
    assert len(islands.Study(tmp_path).ask(20)) == 11


def test_a_run_with_the_users_own_algorithm_opens_anywhere_and_names_its_class(tmp_path):
    from tests.random_search import RandomSearch

    local(problem_b(), RandomSearch(population=5), evaluations=20, output=tmp_path)
    script = f"""
import pytest, islands
from tests.helpers import problem_b
result = islands.load({str(tmp_path)!r})
assert (len(result.history), result.summary["islands"]["main"]["algorithm"]) == (20, "random")
with pytest.raises(ValueError, match="needs the class tests.random_search.RandomSearch"):
    islands.resume({str(tmp_path)!r}, problem_b(), evaluations=30)
"""
    run_command([sys.executable, "-c", script], ROOT)
    assert islands.resume(tmp_path, problem_b(), evaluations=30).evaluations == 30


@pytest.mark.parametrize("stored", [True, False])
def test_a_long_run_that_is_stopped_early_has_its_history(stored, tmp_path):
    options = {
        "callback": lambda so_far: so_far.evaluations >= 80,
        "output": tmp_path if stored else None,
    }
    result = local(problem_b(vectorized=True), SMALL, evaluations=10**6, **options)
    assert len(result.history) == result.evaluations == 80
    assert not stored or len(islands.load(tmp_path).history) == 80


def test_an_export_is_brought_up_to_date_by_a_resume(tmp_path):
    from islands.cli.commands.reading import export

    local(problem_b(), SMALL, evaluations=10, output=tmp_path)
    export(tmp_path)
    islands.resume(tmp_path, problem_b(), evaluations=25)
    assert len((tmp_path / "evaluations.csv").read_text().splitlines()) == 1 + 25


def test_an_edited_template_or_command_is_named(tmp_path):
    def problem(word="deck"):
        return problem_b(islands.Command(["cat", word], templates=[tmp_path / "deck"]))

    (tmp_path / "deck").write_text("{x0} {x1}")
    local(problem(), SMALL, evaluations=2, output=tmp_path / "run")
    islands.resume(tmp_path / "run", problem(), evaluations=3)
    (tmp_path / "deck").write_text("{x1} {x0}")
    with pytest.raises(ValueError, match=r"were made: deck, the command\."):
        local(problem("./deck"), SMALL, evaluations=1, known=tmp_path / "run")
    with pytest.raises(ValueError, match=r"were made: deck\."):
        islands.resume(tmp_path / "run", problem(), evaluations=4)


GRID = {"a": Integer(0, 3), "b": Integer(0, 2)}


def test_known_failures_are_not_asked_again_and_pending_rows_are(tmp_path, capsys):
    first = islands.Study(tmp_path / "first", GRID, TWO, evaluations=9)
    asked = first.ask(5)
    for trial in asked[:4]:
        first.tell(trial, (trial.id, -trial.id) if trial.id < 3 else None)
    outputs = ["1,-1", "2,-2", "failed,", "Error,failed", "pending,"]
    lines = [
        f"{t.variables['a']},{t.variables['b']},{o}" for t, o in zip(asked, outputs, strict=True)
    ]
    (tmp_path / "known.csv").write_text("\n".join(["a,b,f1,f2", *lines]))
    for name in ("first", "known.csv"):
        study = islands.Study(
            tmp_path / f"{name}-2", GRID, TWO, evaluations=8, known=tmp_path / name
        )
        designs = [tuple(each.variables.values()) for each in [*asked[:4], *study.ask(8)]]
        assert len(set(designs)) == 12
        assert len(study.result()) == 2
    assert "4 of 5 known designs, of which 2 failed; 1 are still pending" in capsys.readouterr().err


def test_known_designs_from_several_runs_count_once(tmp_path, capsys):
    local(problem_b(), SMALL, evaluations=5, output=tmp_path / "a")
    local(problem_b(), SMALL, 2, evaluations=7, output=tmp_path / "b", known=tmp_path / "a")
    local(problem_b(), SMALL, evaluations=1, known=[str(tmp_path / "a"), tmp_path / "b"])
    assert capsys.readouterr().err.endswith("Using 12 known designs.\n")


def test_a_dropped_variable_needs_its_value_and_a_new_one_too(tmp_path, capsys):
    whole = Problem(lambda a, b: (a - b, -a - b), GRID, TWO)
    local(whole, SMALL, evaluations=12, output=tmp_path / "run").history.to_pandas().to_csv(
        tmp_path / "table.csv", index=False
    )
    fixed = Problem(lambda a: (9, 9), {"a": GRID["a"]}, TWO)
    with pytest.raises(ValueError, match=r"has the variable 'b'.*assume="):
        local(fixed, SMALL, evaluations=1, known=tmp_path / "run")
    for known in ("run", "table.csv"):
        result = local(fixed, SMALL, evaluations=1, known=tmp_path / known, assume={"b": 1})
        assert result.objectives.tolist() == [[a - 1, -a - 1] for a in range(4)]
    local(fixed, SMALL, evaluations=1, known=tmp_path / "table.csv")
    assert "passed over the columns ['b']" in capsys.readouterr().err
    with pytest.raises(ValueError, match="assume has 'c', which is no variable"):
        local(whole, SMALL, evaluations=1, known=tmp_path / "run", assume={"c": 1})
    wider = Problem(lambda a, b, c: (9, 9), GRID | {"c": Real(0, 9)}, TWO)
    for known in ("run", "table.csv"):
        result = local(wider, SMALL, evaluations=1, known=tmp_path / known, assume={"c": 1.125})
        assert result.variables["c"].tolist() == [1.125] * 4
