"""The table of trials, as it comes out of a journal."""

from dataclasses import replace

import numpy as np
import pytest

import islands
from islands import Choice, Problem, Real
from islands.core.batch import Batch
from islands.engine.rebuilding import state_of
from islands.storage import journal
from islands.storage.starting import new_state
from islands.trials.builder import table_of
from islands.trials.entries import Entry, Statement
from islands.trials.table import State
from problems.failure import Failure
from tests.helpers import TWO, slow_front

NAN = np.nan


def plan_for(variables, objectives=TWO, **options):
    problem = Problem(lambda **_: 0, variables, objectives, **options)
    return new_state(problem, islands.NSGA2(), None, evaluations=999, runtime="local").plan


PLAN = plan_for({"x": Real(0, 9)})


def entry(ids, genes, outputs=None, failures=None, **fields):
    calls = [(1, 2.0)] * len(genes) if fields.get("kind", "results") == "results" else []
    outputs = np.empty((len(genes), 0)) if outputs is None else np.array(outputs, float)
    batch = Batch(np.array(genes, float).reshape(len(genes), -1), outputs, calls, failures or {})
    return Entry("main", batch, trials=ids, **fields)


@pytest.fixture
def stored(tmp_path):
    def table(events, plan=PLAN):
        writer = journal.Journal(tmp_path / "journal", 0)
        for event in events:
            writer.append(event)
        writer.close()
        return table_of((each.event for each in journal.read(tmp_path / "journal")), plan.schema)

    return table


def test_the_last_word_on_a_trial_stands_at_the_place_of_its_first_result(stored):
    trials = stored(
        [
            Statement(PLAN, 0, []),
            entry(None, [9], [[9, 9]], kind="known"),
            entry([1, 2, 3, 4, 5], [1, 2, 3, 4, 5], kind="asked"),
            entry([2, 1], [2, 1], [[2, 2], [0, 0]]),
            entry([3], [3], [[NAN, NAN]], {0: Failure("exit", "no mesh")}),
            entry([2], [2], [[2, 7]], reason="a slip"),
            entry([1], [1], kind="withdrawn", reason="a loose sensor"),
            entry([4], [4], kind="skipped"),
        ]
    )
    assert trials.ids.tolist() == [-1, 2, 1, 3, 4, 5]
    names = [State(each).name for each in trials.states]
    assert names == ["DONE", "DONE", "WITHDRAWN", "FAILED", "SKIPPED", "UNDER_WAY"]
    np.testing.assert_array_equal(trials.outputs, [[9, 9], [2, 7], *[[NAN, NAN]] * 4])
    assert trials.reasons.tolist() == ["", "a slip", "a loose sensor", "", "", ""]
    assert trials.origins.tolist() == ["known", *["main"] * 5]
    state = state_of(PLAN, trials)
    assert state.archive.front()[0].objectives.tolist() == [[2, 7]]
    assert list(state.under_way) == [5]
    assert state.failures.latest[0]["message"] == "no mesh"


def test_it_holds_cases_and_lists(stored):
    lists = {"names": ["stress[0]", "stress[1]", "f1"], "cases": ["cold", "hot"], "designs": [2, 2]}
    trials = stored(
        [
            Statement(PLAN, 0, []),
            entry([1], [5], [[1, 2]]),
            entry([2, 3], [3, 3], [[10, 11, 3], [20, 21, 4]], **lists),
        ]
    )
    assert trials.names == ["f1", "f2", "stress[0]", "stress[1]"]
    np.testing.assert_array_equal(
        trials.outputs, [[1, 2, NAN, NAN], [3, NAN, 10, 11], [4, NAN, 20, 21]]
    )
    assert trials.cases.tolist() == ["", "cold", "hot"]
    assert trials.design_ids.tolist() == [1, 2, 2]


def test_a_changed_problem_sees_the_same_values_and_changing_back_loses_nothing(stored):
    first = plan_for({"x": Real(0, 4, step=0.5), "k": Choice(["a", "b"])}, extras=["e"])
    second = plan_for({"k": Choice(["c", "b", "a"]), "x": Real(1, 9)}, {"e": "max", "f1": "min"})
    events = [
        Statement(first, 0, []),
        entry([1, 2], [[1, 0], [6, 1]], [[1, 2, 3], [4, 5, 6]]),
        Statement(second, 2, []),
        entry([3], [[2, 2.5]], [[7, 8]]),
    ]
    now, back = stored(events, second), stored([*events, Statement(first, 3, [])], first)
    assert now.fits.tolist() == [False, True, True]
    assert second.schema.space.plain(now.genes[1:]) == [{"k": "b", "x": 3}, {"k": "a", "x": 2.5}]
    assert now.columns(["e", "f1"]).tolist() == [[3, 1], [6, 4], [7, 8]]
    assert back.fits.all()
    assert back.genes.tolist() == [[1, 0], [6, 1], [5, 0]]
    np.testing.assert_array_equal(back.outputs, [[1, 2, 3], [4, 5, 6], [8, NAN, 7]])


@pytest.mark.parametrize("seed", range(5))
def test_the_front_is_that_of_a_plain_recomputation(seed, stored, monkeypatch):
    monkeypatch.setattr("islands.trials.builder._ENTRIES_IN_A_PART", 7)
    rng, events, standing = np.random.default_rng(seed), [Statement(PLAN, 0, [])], {}
    for trial in rng.integers(1, 30, 80).tolist():
        if rng.random() < 0.2:
            events.append(entry([trial], [trial / 4], kind="withdrawn"))
            standing.pop(trial, None)
        else:
            standing[trial] = rng.random(2).tolist()
            events.append(entry([trial], [trial / 4], [standing[trial]]))
    events.append(Statement(replace(PLAN, rule_texts=["x > 2"]), 0, list(range(1, 9))))
    front = state_of(PLAN, stored(events)).archive.front()[0].objectives
    assert set(map(tuple, front.tolist())) == slow_front(v for n, v in standing.items() if n > 8)
