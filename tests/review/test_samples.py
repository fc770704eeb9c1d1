"""A sample evaluates the designs that it says, whole, and a search can go on from it."""

import itertools

import numpy as np
import pytest
from scipy.stats import qmc

import islands
from islands import Choice, Integer, Real, Sample
from tests.helpers import TWO, CallLog, local, problem_b
from tests.review.runs import every_way, resume, run
from tests.review.test_baseline import BASELINE, loaded


@every_way
@pytest.mark.parametrize("method", ["sobol", "model"])
def test_every_design_gets_every_case_within_the_rules_and_a_search_goes_on(
    way, method, tmp_path, thread_actors
):
    problem, folder = loaded(tmp_path, rules=["x0 >= 0.25"]), tmp_path / "run"
    first = run(way, folder, problem, Sample(method), evaluations=12)
    calls = CallLog(tmp_path).read()
    assert (len(calls), len({each[:2] for each in calls}), first.evaluations) == (36, 12, 12)
    assert min(each[0] for each in calls) >= 0.25
    assert np.isfinite(first.history.extras["stress"]).all()
    result = resume(way, folder, problem, islands.Auto(), evaluations=18)
    later = {each[:2] for each in CallLog(tmp_path).read()[36:]}
    assert (len(later), result.evaluations) == (6, 18)
    assert not later & {each[:2] for each in calls}
    assert result.summary["islands"]["main"]["algorithm"] == "auto"


@pytest.mark.parametrize("interruption", [{}, {"start": [{"x0": 0.5, "x1": 0.5}]}])
def test_sobol_points_are_the_sequence_however_the_run_was_cut(interruption, tmp_path):
    local(problem_b(), Sample(), evaluations=21, output=tmp_path)
    count = 32 + len(interruption)
    made = islands.resume(tmp_path, problem_b(), evaluations=count, **interruption).history
    points = {*zip(made.variables["x0"], made.variables["x1"], strict=True)} - {(0.5, 0.5)}
    assert points == {*map(tuple, qmc.Sobol(2, seed=1).random(32))}


@every_way
def test_a_grid_has_every_combination_and_ends_the_run(way, tmp_path, thread_actors):
    variables = {"a": Real(1, 100, log=True), "n": Integer(1, 2), "kind": Choice(["p", "q"])}
    problem = islands.Problem(lambda a, n, kind: (a, n), variables, TWO, rules=["a * n < 150"])
    result = run(way, tmp_path, problem, Sample("grid"), evaluations=15)
    every = {e for e in itertools.product([1, 10, 100], [1, 2], "pq") if e[0] * e[1] < 150}
    assert {*zip(*result.history.variables.values(), strict=True)} == every
    assert (result.evaluations, result.status) == (10, "finished")


def test_one_at_a_time_moves_each_variable_of_the_baseline(tmp_path):
    log = CallLog(tmp_path)
    local(log.problem(), Sample("one-at-a-time", levels=3), baseline=BASELINE)
    assert log.read() == [(0.5, 0.4), (0, 0.4), (1, 0.4), (0.5, 0), (0.5, 0.5), (0.5, 1)]


def test_a_second_sample_adds_only_what_is_new(tmp_path):
    log = CallLog(tmp_path)
    local(log.problem(), Sample("grid", levels=2), output=tmp_path / "run")
    islands.resume(tmp_path / "run", log.problem(), Sample("grid", levels=3), evaluations=20)
    assert sorted(log.read()) == [*itertools.product([0, 0.5, 1], repeat=2)]


def test_a_noisy_sample_repeats_nothing():
    rng = np.random.default_rng(0)
    problem = problem_b(lambda x0, x1: (x0 + rng.normal(), x1), noisy=True)
    assert len({*local(problem, Sample(), evaluations=90).history.variables["x0"]}) == 90


@pytest.mark.parametrize(
    ("variables", "options", "words"),
    [
        (
            Real(0, 1, 3),
            {"levels": 4},
            "4 levels has 64 designs, and evaluations leaves room for 60",
        ),
        (Real(0, 1, 7), {}, "2 levels has 128 designs"),
        (Real(0, 1, 300), {}, "over the limit"),
        (islands.Fractions(3), {}, "the parts of 'x' cannot; use 'sobol'"),
    ],
)
def test_a_grid_that_cannot_be_made_is_refused_before_any_work(variables, options, words):
    problem = islands.Problem(lambda x: 1 / 0, {"x": variables}, TWO)
    with pytest.raises(ValueError, match=words):
        local(problem, Sample("grid", **options), evaluations=60)


def test_bad_options():
    with pytest.raises(ValueError, match=r"method.*'sobol'"):
        Sample("random")
    with pytest.raises(ValueError, match="levels is for"):
        Sample("sobol", levels=3)
