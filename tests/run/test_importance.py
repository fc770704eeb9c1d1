"""Which variables matter, and how a result and its progress are shown."""

import numpy as np
import pytest

import islands
from monitoring.progress import _line
from tests.helpers import TWO, local, problem_b


@pytest.mark.parametrize(
    ("search", "evaluations"), [(islands.Surrogate(), 60), (islands.NSGA2(), 3000)]
)
def test_importance_finds_known_shares_in_a_searchs_uneven_samples(search, evaluations, capsys):
    def function(x, k):
        return 2 * x[0] + x[1], 4 * (x[2] - 0.5) ** 2 - x[0] + (k == "b") * 0.6

    problem = islands.Problem(
        function, {"x": islands.Real(0, 1, 5), "k": islands.Choice(["a", "b"])}, TWO
    )
    found = local(problem, search, evaluations=evaluations).importance()
    variances = np.array([1 / 12, 0, 4 / 45, 0, 0, 0.09])
    assert list(found["f1"]) == ["x[0]", "x[1]", "x[2]", "x[3]", "x[4]", "k"]
    assert list(found["f1"].values()) == pytest.approx([0.8, 0.2, 0, 0, 0, 0], abs=0.06)
    assert list(found["f2"].values()) == pytest.approx(variances / variances.sum(), abs=0.06)
    assert "rough guess" not in capsys.readouterr().err


def test_it_says_when_it_cannot_be_trusted(capsys):
    noise = np.random.default_rng(0)
    problem = problem_b(lambda x0, x1: (noise.random(), 7))
    assert local(problem, islands.NSGA2(), evaluations=60).importance()["f2"] == {"x0": 0, "x1": 0}
    assert "importances for f1 are a rough guess" in capsys.readouterr().err
    with pytest.raises(ValueError, match="needs 8 designs"):
        local(problem, islands.NSGA2(), evaluations=3).importance()


def test_a_variable_that_the_results_do_not_vary_is_named_and_a_level_is_no_variable(capsys):
    variables = {"x": islands.Real(0, 1), "y": islands.Real(0, 1), "fixed": islands.Real(2, 2)}
    level = islands.Fidelity("mesh", [8, 2], [0.1, 1])
    problem = islands.Problem(lambda x, y, **_: (x, y - x), variables, TWO, fidelity=level)
    start = [{"x": x / 9, "y": 0.01 * x, "fixed": 2} for x in range(10)]
    result = local(problem, islands.NSGA2(), evaluations=10, start=start)
    assert list(result.importance()["f2"]) == ["x", "y", "fixed"]
    assert "hardly differ in y, so" in capsys.readouterr().err


@pytest.mark.parametrize("objectives", [1, 2, 3])
def test_in_a_notebook(objectives):
    names = dict.fromkeys(["<b>", "g", "h"][:objectives], "min")
    problem = islands.Problem(
        lambda x: (x, -x, x * x)[:objectives], {"x": islands.Real(0, 1)}, names
    )
    result = local(problem, islands.NSGA2(), evaluations=40)
    table, drawn = result._repr_html_(), result.plot().data[0]
    assert "<b>" not in table
    assert table.count("<tr>") == 1 + min(10, len(result))
    assert (
        list(drawn.y if objectives < 3 else drawn.dimensions[-1].values)
        == result.objectives[:, -1].tolist()
    )


def test_the_progress_line_of_a_slow_run():
    summary = local(problem_b(), islands.NSGA2(), evaluations=10).summary
    slow = {"seconds": 3000.0, "progress": 0.25, "durations": {"all": {"seconds": 6000.0}}}
    assert "2:30:00 left  10 evaluations (0:10:00 each)" in _line(summary | slow, 9000)
