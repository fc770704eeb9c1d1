import math

import numpy as np
import pytest

import islands
from islands import indicators
from tests.helpers import TWO, local, problem_b

A, B = [[0, 4], [1, 2], [4, 0]], [[0, 5], [2, 1]]


def test_indicators_on_a_worked_example():
    assert indicators.hypervolume(A, [5, 5]) == 1 + 3 * 3 + 5
    assert indicators.hypervolume([[2], [3]], [1], maximise=True) == 2
    assert indicators.rni(A, B) == 0.75
    assert indicators.rni(B, A) == 0.25
    assert indicators.rni(A, A) == 0.5
    assert indicators.rni(A, B, maximise=True) == pytest.approx(0.5)
    assert indicators.spread(B) == 6
    assert indicators.maximum_spread(B) == math.sqrt(20)
    assert indicators.gd(B, A) == pytest.approx((1 + math.sqrt(2)) / 2)
    assert indicators.igd(B, A) == pytest.approx((1 + math.sqrt(2) + math.sqrt(5)) / 3)
    assert indicators.igd_plus(B, A) == pytest.approx(1)
    assert indicators.cover_rate(A, 2) == 1
    assert indicators.cover_rate(A, 4, low=0, high=8) == (2 + 3) / 8
    designs, peaks = [[0, 0], [0.05, 0], [3, 3]], [[0, 0], [9, 9]]
    assert indicators.peak_ratio(designs, peaks) == 0.5
    assert indicators.convergence_ratio(designs, peaks) == pytest.approx(2 / 3)


def test_indicators_on_empty_and_bad_input():
    assert indicators.hypervolume([], [1, 1]) == indicators.spread([]) == indicators.rni([], A) == 0
    assert indicators.igd([], A) == math.inf
    with pytest.raises(ValueError, match="shapes"):
        indicators.hypervolume(A, [1, 1, 1])
    with pytest.raises(ValueError, match="finite"):
        indicators.rni(A, [[0, math.nan]])


def front_of(points, objectives=TWO):
    problem = islands.Problem(
        lambda k: points[k], {"k": islands.Integer(0, len(points) - 1)}, objectives
    )
    return local(problem, evaluations=len(points), start={"k": range(len(points))})


def test_the_knee_is_the_bulge_or_else_the_most_balanced_design():
    bulging = front_of([(0, -1000), (1, -300), (5, -290), (10, 0)], {"f1": "min", "f2": "max"})
    assert bulging.knee().objectives.tolist() == [[1, -300]]
    concave = front_of([(0, 1), (0.3, 0.95), (0.7, 0.7), (1, 0)])
    assert concave.knee().variables["k"].tolist() == [2]


def test_the_knee_of_a_concave_front_with_many_objectives_is_no_corner():
    points = np.abs(np.random.default_rng(0).normal(size=(300, 6)))
    points[:6] = np.eye(6) + 0.05
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    knee = front_of(points, dict.fromkeys("abcdef", "min")).knee().objectives
    assert knee.max() < 0.55


def test_a_spread_has_the_ends_and_even_gaps():
    result = front_of([(k, 100 - k) for k in (*range(10), 25, 50, 75, 100)])
    assert result.spread(5).objectives[:, 0].tolist() == [0, 25, 50, 75, 100]
    assert len(result.spread(1)) == 1
    assert len(result.spread(99)) == 14


def test_a_data_frame_has_the_columns_of_front_csv(tmp_path):
    variables = {"x": islands.Real(0, 1, 2), "on": islands.Binary(), "k": islands.Choice(["a"])}
    problem = islands.Problem(lambda x, on, k: (x[0], 1 - x[0] + on), variables, TWO)
    result = local(problem, evaluations=100, output=tmp_path)
    frame = result.to_pandas()
    assert ",".join(frame.columns) == (tmp_path / "front.csv").read_text().splitlines()[0]
    assert np.array_equal(frame[["x[0]", "x[1]"]], result.variables["x"])
    assert frame["on"].dtype == bool


def test_a_wrapped_pymoo_problem_gives_pymoos_values():
    from pymoo.problems import get_problem

    for name in ("zdt1", "osy", "g3"):
        theirs = get_problem(name)
        result = local(islands.wrap(theirs), islands.NSGA2(population=20), evaluations=40)
        designs = result.populations["main"]
        x = np.column_stack(list(designs.variables.values()))
        f, g, h = theirs.evaluate(x, return_values_of=["F", "G", "H"])
        assert designs.objectives == pytest.approx(f)
        assert designs.constraints == pytest.approx(np.hstack([g, np.abs(h) - 1e-4]))


def test_a_wrapped_pymoo_problem_with_mixed_variables():
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.core.variable import Binary, Choice, Integer, Real

    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = [x["r"] + x["n"] + x["b"] + len(x["c"])]

    kinds = {"r": Real(bounds=(0, 1)), "n": Integer(bounds=(2, 5)), "b": Binary()}
    theirs = Mixed(vars=kinds | {"c": Choice(options=["long", "s"])}, n_obj=1)
    assert local(islands.wrap(theirs), evaluations=400).objectives[0, 0] == pytest.approx(
        3, abs=0.01
    )


def test_a_wrapped_pygmo_problem_gives_pygmos_values():
    pygmo = pytest.importorskip("pygmo")
    for inner in (pygmo.zdt(4, 5), pygmo.minlp_rastrigin(2, 2), pygmo.hock_schittkowski_71()):
        theirs = pygmo.problem(inner)
        designs = local(islands.wrap(theirs), evaluations=30).populations["main"]
        x = np.column_stack(list(designs.variables.values()))
        fitness = np.array([theirs.fitness(row) for row in x])
        assert designs.objectives == pytest.approx(fitness[:, : theirs.get_nobj()])
        assert not (x[:, theirs.get_ncx() :] % 1).any()
    assert designs.constraints[:, 0] == pytest.approx(fitness[:, 2])
    assert designs.constraints[:, 1] == pytest.approx(np.abs(fitness[:, 1]) - 1e-4)


def test_anything_else_is_not_wrapped():
    with pytest.raises(ValueError, match="pymoo, pygmo or OpenMDAO"):
        islands.wrap(problem_b())


@pytest.mark.parametrize("search", [None, islands.NSGA2(population=8)])
def test_an_objective_from_zero_to_1e11_is_no_penalty(search, capsys):
    problem = problem_b(lambda x0, x1: (1e11 * x0, 1 - x0 + x1))
    result = local(problem, search, evaluations=60, start=[{"x0": 0, "x1": 0}, {"x0": 0, "x1": 1}])
    assert result.summary["hypervolume"] == pytest.approx(
        result.hypervolume(result.summary["reference"])
    )
    assert result.summary["hypervolume"] > 0.3e11
    assert "penalty" not in capsys.readouterr().err
