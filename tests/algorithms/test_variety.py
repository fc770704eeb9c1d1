"""Scouts find what one search misses, and a large problem soon has a feasible design."""

import numpy as np
import pytest

import islands
from benchmarks.search.hard_problems import CASES
from benchmarks.search.leaving_out import without
from tests.helpers import TWO, local
from tests.review.runs import run

pytestmark = pytest.mark.usefixtures("full_thinking")


def two_basins(x):
    """The wide one lies around the middle, where the search begins. The deep one is in a corner."""
    depth = 1 + min(0.5 + ((x[1:] - 0.35) ** 2).sum(), 14 * ((x[1:] - 0.9) ** 2).sum())
    return depth * (0.2 + x[0]), depth * (1.2 - x[0])


def problem_of(function):
    return islands.Problem(function, {"x": islands.Real(0, 1, 4)}, TWO)


@pytest.mark.slow
def test_scouts_find_a_better_concept_that_the_search_alone_misses():
    def best(part):
        with without(part):
            results = [local(CASES["concepts"](), None, n, evaluations=250) for n in range(4)]
        return results, np.mean([each.objectives.prod(axis=1).min() for each in results])

    (found, own), (alone, other) = best(None), best("scouts")
    assert own < 0.85 * other
    assert all(each.summary["regions"]["found"] > 1 for each in found)
    assert all(each.summary["regions"] is None for each in alone)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["local", "local workers", "ray", "study"])
def test_every_runtime_has_scouts_and_stores_what_they_found(way, tmp_path, thread_actors):
    search = None if way == "study" else islands.Surrogate()  # which never runs out of time
    result = run(way, tmp_path, problem_of(two_basins), search, evaluations=160)
    assert result.summary["regions"]["restarts"] >= 1
    assert islands.load(tmp_path).summary["regions"] == result.summary["regions"]


@pytest.mark.long
def test_with_one_basin_they_lead_back_and_the_front_is_not_in_doubt():
    def bowl(x):
        depth = 1 + ((x[1:] - 0.35) ** 2).sum()
        return depth * (0.2 + x[0]), depth * (1.2 - x[0])

    result = local(problem_of(bowl), evaluations=200)
    assert result.summary["regions"]["restarts"] >= 2
    assert not result.summary["regions"]["in_doubt"]
    assert np.count_nonzero(result.objectives.sum(axis=1) < 1.41) > 100


@pytest.mark.long
def test_a_resume_in_the_middle_of_a_scout_repeats_the_run(tmp_path):
    problem = problem_of(two_basins)
    whole = local(problem, evaluations=150)
    local(problem, evaluations=150, output=tmp_path, callback=lambda each: each.evaluations == 95)
    resumed = islands.resume(tmp_path, problem)
    assert resumed.history.genes.tolist() == whole.history.genes.tolist()
    assert resumed.summary["regions"] == whole.summary["regions"]
    assert whole.summary["regions"]["restarts"] >= 1
    assert (
        islands.api.withdraw(tmp_path, [3], "a bad mesh").summary["regions"]
        == whole.summary["regions"]
    )


def test_a_large_problem_is_feasible_among_the_first_designs():
    problem = CASES["beam-stairs-120"]()
    assert len(local(problem, evaluations=5))
    with without("levels"):
        assert not len(local(problem, evaluations=5))


def test_the_thick_and_thin_designs_are_valid_for_every_kind():
    variables = {
        "t": islands.Real(1, 9, 30),
        "n": islands.Integer(0, 5, 30),
        "alloy": islands.Choice(["a", "b", "c"]),
        "blend": islands.Fractions(3),
    }
    problem = islands.Problem(lambda t, **_: (t[0], -t[1]), variables, TWO, rules=["t[0] > 2"])
    made = local(problem, evaluations=6).history.variables
    assert made["t"] == pytest.approx(np.outer([5, 7, 3, 8.6, 5.8, 4.2], np.ones(30)))
    assert made["n"][1:, 0].tolist() == [4, 1, 5, 3, 2]
    assert made["blend"].sum(axis=1) == pytest.approx(1)
