"""Each sentence that the page's own script can write is on the pages where it is true, alone."""

from unittest import mock

import numpy as np
import pytest

import islands
from tests.helpers import TWO, UNIT_SQUARE, line, local, problem_b, small_tree
from tests.monitoring.test_report_walk import SMALL, changed, with_cases, with_levels

pytestmark = pytest.mark.slow


def tolerant(folder):
    variables = {"x0": islands.Real(0, 1), "x1": islands.Real(0, 1, tolerance=0.05)}
    problem = islands.Problem(lambda x0, x1: (*line(x0, x1), x1), variables, TWO, ["gap >= 0.2"])
    result = local(problem, evaluations=40, output=folder)
    islands.verify(folder, problem, int(result.knee().ids[0]), samples=5)


def empty(folder):
    problem = problem_b(lambda x0, x1: (*line(x0, x1), 1), constraints=["c"])
    local(problem, SMALL, evaluations=4, output=folder)


def failing(folder):
    problem = problem_b(lambda x0, x1: line(x0, x1) if x1 < 0.7 else 1 / 0)
    local(problem, small_tree(), evaluations=200, output=folder)


def few(folder):
    options = {"workers": islands.Workers(count=2), "output": folder}
    problem = problem_b(lambda x0, x1: (*line(x0, x1), -1 - x1), constraints=["c"])
    local(problem, SMALL, evaluations=5, **options)


def rough(folder):
    variables = {"x": islands.Real(1, 2, 14), "t": islands.Real(1, 2)}
    problem = islands.Problem(lambda x, t: (np.sin(1e4 * x.sum()), x[0]), variables, TWO)
    designs = [{"x": each, "t": 1.5} for each in np.random.default_rng(0).uniform(1, 2, (40, 14))]
    local(problem, evaluations=40, start=designs, output=folder)


def leaning(folder):
    variables = UNIT_SQUARE | {"x1": islands.Real(0.5, 1)}
    local(islands.Problem(line, variables, TWO), evaluations=30, output=folder)


def long_list(folder):
    def function(x0, x1):
        return *line(x0, x1), x1 + np.arange(1001.0)

    problem = islands.Problem(function, UNIT_SQUARE, TWO, outputs=["f1", "f2", "curve"])
    local(problem, SMALL, evaluations=1000, output=folder)


def large(folder):
    problem = islands.benchmark("dtlz2", objectives=6, variables=60)
    with mock.patch("islands.analysis.report.rows.FRONT_CELLS", 50_000):
        local(problem, islands.NSGA2(), evaluations=40_000, output=folder)


RUNS = [tolerant, empty, failing, few, rough, leaning, long_list, large]
RUNS += [changed, with_cases, with_levels]
ONLY_IN = {
    "another that holds as made": {tolerant},
    "The chance that it holds throughout its tolerances": {tolerant},
    "The tolerance of x1 costs it the most": {tolerant},
    "In real calls, 5 of 5 parts held": {tolerant},
    "The front is empty: no design met the constraints": {empty},
    "Each failure's message is in the run folder": {failing},
    "An island's size shows how much of the front it found": {failing},
    "A design follows a migrant": {failing},
    "No limit binds this design": {few, with_cases},
    "a model needs 8 designs": {few},
    "not to be trusted": {rough},
    "The model of this output is poor": {rough},
    "The results hardly differ in t": {rough},
    "1 to 8 of": {rough, large},
    "x1 is at its lower bound of 0.5": {leaning},
    "Long lists are thinned": {long_list},
    "This page holds a sample of": {large},
    "The other results on this page are a sample of": {large},
    "The plots draw an even sample": {large},
    "x0.high was 1": {changed},
    "A case rules a design out": {with_cases},
    "beats the baseline": {with_cases},
    "Only the last level reaches the front": {with_levels},
}
BUT_IN = {"No evaluation failed": {failing}, "This run had no workers": {few}}


def test_each_is_where_it_is_true(show, tmp_path):
    texts = {}
    for make in RUNS:
        make(tmp_path / make.__name__)
        texts[make] = show(tmp_path / make.__name__ / "report.html").inner_text("main")
    wanted = ONLY_IN | {words: {*RUNS} - others for words, others in BUT_IN.items()}
    wrong = [(w, e.__name__) for w in wanted for e in RUNS if (w in texts[e]) != (e in wanted[w])]
    assert wrong == []
