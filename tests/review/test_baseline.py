"""The design in use is evaluated first and whole, and every result is set against it."""

import csv
import json

import numpy as np
import pytest

import islands
from islands import Real
from tests.helpers import TWO, UNIT_SQUARE, CallLog, dominates, local, problem_b, small_tree
from tests.review.runs import every_way, resume, run

BASELINE = {"x0": 0.5, "x1": 0.4}
CASES = {"light": {"load": 1}, "heavy": {"load": 2}, "worst": {"load": 3}}


def loaded(folder, **options):
    log = CallLog(folder)

    def model(x0, x1, load):
        log.write(x0, x1, load)
        return {"f1": x0, "f2": 1 - x0 + x1, "stress": load * x1}

    outputs = ["f1", "f2", "stress"]
    options = {"cases": CASES, "constraints": ["stress <= 0.3"], "outputs": outputs} | options
    return islands.Problem(model, options.pop("variables", UNIT_SQUARE), TWO, **options)


@every_way
def test_it_comes_first_and_gets_every_case_though_it_breaks_a_limit_and_a_rule(
    way, tmp_path, thread_actors
):
    problem = loaded(tmp_path, rules=["x0 + x1 <= 0.85"])
    result = run(way, tmp_path / "run", problem, evaluations=12, baseline=BASELINE)
    calls = CallLog(tmp_path).read()
    assert sorted(each[2] for each in calls if each[:2] == (0.5, 0.4)) == [1, 2, 3]
    assert all(x0 + x1 <= 0.85 for x0, x1, _ in calls if (x0, x1) != (0.5, 0.4))
    assert calls[0][:2] == (0.5, 0.4)
    for each in (result, islands.load(tmp_path / "run")):
        assert each.evaluations == 12
        assert each.baseline.objectives.tolist() == [[0.5, 0.9]]
        assert each.baseline.extras["stress"] == pytest.approx(np.array([[0.4, 0.8, 1.2]]))
        assert each.baseline.ids[0] in each.history.ids
        assert len(each.summary["baseline"]["breaks"]) == 2


@every_way
def test_one_that_breaks_a_rule_stays_off_the_front_and_is_not_paid_for_twice(
    way, tmp_path, thread_actors
):
    log = CallLog(tmp_path)
    problem = problem_b(log.problem().function, rules=["x1 >= 0.2"])
    best = {"x0": 0.5, "x1": 0.0}
    run(way, tmp_path / "run", problem, evaluations=10, baseline=best)
    start = [{"x0": 0.1, "x1": 0.3}]  # so that everything is built again from the table
    result = resume(way, tmp_path / "run", problem, evaluations=20, start=start)
    assert log.read().count((0.5, 0.0)) == 1
    assert len(log.read()) == 20
    assert result.variables["x1"].min() >= 0.2
    assert result.baseline.objectives.tolist() == [[0.5, 0.5]]
    assert not result.beats_baseline.any()


@pytest.mark.parametrize("search", [islands.NSGA2(population=8), small_tree()])
def test_the_summary_and_the_export_give_each_change(search, tmp_path):
    log = CallLog(tmp_path)
    problem = islands.Problem(
        lambda x0, x1: (log.write(x0, x1), x0, x0 - x1)[1:], UNIT_SQUARE, {"a": "min", "b": "max"}
    )
    result = local(problem, search, evaluations=120, baseline=BASELINE, output=tmp_path / "run")
    assert log.read()[0] == (0.5, 0.4)
    beats = [dominates((a, -b), (0.5, -(0.5 - 0.4))) for a, b in result.objectives]
    assert 0 < sum(beats) < len(result)
    with (tmp_path / "run" / "front.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [each["run.beats_baseline"] == "True" for each in rows] == beats
    changes = [float(each["run.change[b]"]) for each in rows]
    assert changes == pytest.approx(result.objectives[:, 1] - 0.1)
    figures = json.loads((tmp_path / "run" / "summary.json").read_text())["baseline"]
    assert (figures["design"], figures["beaten_by"]) == (BASELINE, sum(beats))
    assert figures["best_change"]["b"] == pytest.approx(max(changes))
    assert figures["free_change"]["b"] == pytest.approx(max(np.array(changes)[beats]))
    again = local(problem, search, evaluations=36, known=tmp_path / "run" / "front.csv")
    assert again.baseline is None


def test_a_known_baseline_costs_nothing_and_a_later_one_is_evaluated(tmp_path):
    log, known = CallLog(tmp_path), [BASELINE | {"f1": 0.5, "f2": 0.9}]
    options = {"baseline": BASELINE, "known": known, "output": tmp_path / "run"}
    assert local(log.problem(), evaluations=5, **options).baseline.ids.tolist() == [-1]
    assert (0.5, 0.4) not in log.read()
    other = {"x0": 0.25, "x1": 0.5}
    with pytest.raises(ValueError, match="To evaluate the baseline, give evaluations a larger"):
        islands.resume(tmp_path / "run", log.problem(), baseline=other)
    result = islands.resume(tmp_path / "run", log.problem(), baseline=other, evaluations=6)
    assert (log.read()[-1], result.baseline.ids.tolist()) == ((0.25, 0.5), [6])


def test_it_follows_a_new_case_narrower_bounds_and_an_edit(tmp_path):
    folder = tmp_path / "run"
    local(loaded(tmp_path), evaluations=8, baseline=BASELINE, output=folder)
    cases, narrow = CASES | {"new": {"load": 4}}, UNIT_SQUARE | {"x1": Real(0, 0.2)}
    problem = loaded(tmp_path, cases=cases, variables=narrow)
    result = islands.resume(folder, problem, evaluations=10, allow_changes=True)
    assert result.baseline.variables["x1"].tolist() == [0.4]
    assert result.baseline.extras["stress"][0] == pytest.approx([0.4, 0.8, 1.2, 1.6])
    assert "outside" in result.summary["baseline"]["breaks"][0]
    problem.function = lambda x0, x1, load: {"f1": x0, "f2": 2 - x0 + x1, "stress": 0}
    result = islands.resume(folder, problem, evaluations=14, old_results="redo")
    assert result.baseline.objectives.tolist() == [[0.5, 1.9]]


def test_a_baseline_that_fails_is_said_to(tmp_path):
    problem = problem_b(lambda x0, x1: (x0, 1 / (x1 - 0.4)))
    result = local(problem, evaluations=6, baseline=BASELINE, output=tmp_path)
    assert np.isnan(result.baseline.objectives).all()
    assert (result.summary["baseline"]["objectives"], result.beats_baseline.any()) == ({}, False)


def test_a_chain_does_not_end_early_for_it():
    def first(folder, x0, x1):
        return {"stress": x1}

    def second(folder, x0, x1):
        return {"f1": x0, "f2": 1 - x0}

    problem = islands.Problem(islands.Steps(first, second), UNIT_SQUARE, TWO, ["stress <= 0.1"])
    result = local(problem, evaluations=4, baseline=BASELINE, start=[{"x0": 0.2, "x1": 0.9}])
    assert result.baseline.objectives.tolist() == [[0.5, 0.5]]
    assert np.isnan(result.history.objectives[1]).all()


@pytest.mark.parametrize(
    ("baseline", "words"),
    [
        ({"x0": 0.5}, "baseline.*x1"),
        (BASELINE | {"x2": 1}, "baseline.*'x2', which is no variable"),
        ({"x0": 0.5, "x1": 4}, "baseline.*x1.*outside the bounds"),
        ([BASELINE, BASELINE], "baseline must be one design"),
    ],
)
def test_a_bad_baseline_is_refused_before_any_work(baseline, words, tmp_path):
    with pytest.raises(ValueError, match=words):
        local(CallLog(tmp_path).problem(), evaluations=5, baseline=baseline, output=tmp_path / "r")
    assert not [*tmp_path.iterdir()]


def test_a_start_row_that_breaks_a_rule_is_named_and_passed_over(tmp_path, caplog):
    log = CallLog(tmp_path)
    problem = problem_b(log.problem().function, rules=["x0 < x1"])
    local(problem, evaluations=2, start={"x0": [0.1, 0.9, 0.2], "x1": [0.5, 0.5, 0.5]})
    assert log.read() == [(0.1, 0.5), (0.2, 0.5)]
    assert "start row 2 breaks the rule 'x0 < x1', and is passed over" in caplog.text
