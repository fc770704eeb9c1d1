"""Inputs that break other optimisers."""

import csv
import math
import sys

import numpy as np
import pytest

import islands
from islands import Choice, Integer, Island, Problem, Real, Route, Topology
from tests.helpers import (
    ROOT,
    TWO,
    UNIT_SQUARE,
    CallLog,
    line,
    local,
    problem_b,
    rows,
    run_command,
    slow_front,
    small_tree,
)

NAN, INF = math.nan, math.inf


@pytest.mark.parametrize(
    "bad", [(0, NAN, 0), (0, 0, NAN), (0, INF, 0), (0, -INF, 0), (0, 1.7e308, 0)]
)
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_non_finite_value_is_a_counted_failure_that_goes_nowhere(bad, vectorized):
    calls = []

    def function(x0, x1):
        calls.extend(np.atleast_1d(x0))
        good = (-x0, x0 + x1, 0 * x0)  # the leaf on f1 is drawn to the failing side
        return tuple(np.where(x0 > 0.7, g + b, g) for g, b in zip(good, bad, strict=True))

    problem = problem_b(function, constraints=["c"], vectorized=vectorized)
    result = local(problem, small_tree(interval=2, until=1), evaluations=900)
    assert result.failures == sum(x0 > 0.7 for x0 in calls) > 30
    assert result.summary["failures_by_reason"]["non_finite"] == result.failures
    for designs in (result, *result.populations.values()):
        assert designs.variables["x0"].max() <= 0.7
    assert 0 < result.summary["hypervolume"] < INF


def broken(x0, x1):
    raise KeyError("no licence")


@pytest.mark.parametrize(
    ("function", "vectorized", "said"),
    [
        (broken, False, r'(?s)in broken\n +raise KeyError\("no licence"\)'),
        (broken, True, "KeyError: 'no licence'"),
        (lambda x0, x1: sys.exit(4), False, "SystemExit: 4"),
        (lambda x0, x1: (1, 2, 3), False, r"3 values for 2 outputs \(f1, f2\)"),
        (lambda x0, x1: np.ones((len(x0), 3)), True, r"shape \(\d+, 3\)"),
        (lambda x0, x1: [x0, x1], True, r"shape \(2, \d+\)"),
        (lambda x0, x1: None, False, "returned None"),
        (lambda x0, x1: ("1", "2"), False, "not real numbers"),
        (lambda x0, x1: (1j, 2), False, "not real numbers"),
        (lambda x0, x1: {"f1": 1, "F2": 2}, False, r"without \['f2'\]"),
        (lambda x0, x1: (1, NAN), False, "f2 is NaN"),
    ],
)
def test_a_run_in_which_everything_fails_stops_early_with_the_cause(function, vectorized, said):
    with pytest.raises(islands.RunError, match=said) as raised:
        local(problem_b(function, vectorized=vectorized), evaluations=100_000)
    assert raised.value.result.status == "failed"
    assert raised.value.result.evaluations <= (300 if vectorized else 200)


def test_so_does_one_whose_budget_is_tiny():
    with pytest.raises(islands.RunError, match="all 3 evaluations failed"):
        local(problem_b(broken), evaluations=3)


def test_fixed_variables_have_exactly_their_value():
    seen = set()

    def function(a, b, c, x):
        seen.add((a, type(a), b, type(b), c))
        return x, 1 - x

    variables = {"a": Real(0.5, 0.5), "b": Integer(3, 3), "c": Choice(["only"]), "x": Real(0, 1)}
    for search in (None, small_tree(), islands.NCGA(crossover=islands.BLX())):
        local(Problem(function, variables, TWO), search, evaluations=400)
    assert seen == {(0.5, float, 3, int, "only")}


@pytest.mark.parametrize(
    ("variable", "said"),
    [
        (Real(1, 0), r"bounds \[1, 0\]"),
        (Real(0, INF), "finite"),
        (Real(-1e308, 1e308), "too far apart"),
        (Integer(0, 2.5), "whole numbers"),
        (Choice([]), "one or more"),
        (Choice("abc"), "a list"),
        (Real(0, 1, size=0), "size"),
        ((0, 1), "must be a Real"),
    ],
)
def test_a_bad_variable_is_refused_by_name(variable, said):
    with pytest.raises(ValueError, match=f"'width'.*{said}"):
        Problem(lambda width: (0, 0), {"width": variable}, TWO)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ((lambda a, b: 0, UNIT_SQUARE, TWO), "cannot be called with"),
        ((line, UNIT_SQUARE, {"f": "least"}), "'min' or 'max'"),
        ((line, UNIT_SQUARE, {"x0": "min"}), "'x0' is used 2 times"),
        ((line, UNIT_SQUARE, TWO, "stress"), "list of names"),
        ((line, {"x": Real(0, 1, 10**9)}, TWO), "limit of 100,000"),
    ],
)
def test_a_bad_problem_is_refused(arguments, said):
    with pytest.raises(ValueError, match=said):
        Problem(*arguments)


@pytest.mark.parametrize(
    ("second", "said"),
    [({"x0": 0, "x1": 1.5}, "'x1'.*outside"), ({"x0": 0}, "'x1'.*no value"), ({"y": 0}, "'y'")],
)
def test_a_bad_start_point_is_refused_by_row_and_variable(second, said):
    with pytest.raises(ValueError, match=f"row 2.*{said}"):
        islands.optimize(problem_b(), evaluations=9, start=[{"x0": 0, "x1": 0}, second])


def test_a_constraint_that_nothing_meets(tmp_path):
    problem = problem_b(lambda x0, x1: (*line(x0, x1), 1 + x1), constraints=["c"])
    result = local(problem, small_tree(), evaluations=600, output=tmp_path)
    for each in (result, islands.load(tmp_path)):
        assert each.status == "infeasible"
        assert each.objectives.shape == (0, 2)
        assert each.variables["x0"].shape == (0,)
        assert each.least_violating.constraints[0, 0] == pytest.approx(1, abs=0.01)
    assert result.hypervolume([1, 1]) == 0
    assert len(result.knee()) == 0
    assert len(result.spread(3)) == 0
    assert (tmp_path / "front.csv").read_text() == "x0,x1,f1,f2,c,run.id\n"
    assert len((tmp_path / "least_violating.csv").read_text().splitlines()) == 21


@pytest.mark.parametrize("synchronous", [False, True])
def test_ten_designs_over_three_ranges(synchronous):
    algorithms = [islands.NCGA(population=size) for size in (4, 3, 3)]
    topology = islands.divided_range(3, algorithms, interval=2, synchronous=synchronous)
    result = local(problem_b(), topology, evaluations=503)
    assert [len(designs) for designs in result.populations.values()] == [4, 3, 3]
    assert result.evaluations == 503


def test_copies_of_a_start_point_do_not_fill_the_population(tmp_path):
    log, start = CallLog(tmp_path), [{"x0": 0.5, "x1": 0.0}] * 12
    result = local(log.problem(), islands.NSGA2(population=12), evaluations=60, start=start)
    assert log.read()[0] == (0.5, 0.0)
    assert log.read().count((0.5, 0.0)) == 1
    assert len(rows(result.populations["main"].objectives)) == 12


def test_every_start_point_is_evaluated_once_even_past_the_populations(tmp_path):
    log, start = CallLog(tmp_path), {"x0": np.linspace(0, 1, 50), "x1": np.zeros(50)}
    local(log.problem(), small_tree(), evaluations=50, start=start)
    assert sorted(log.read()) == [(x0, 0) for x0 in start["x0"]]
    with pytest.raises(ValueError, match="50 start points do not fit in 49"):
        local(log.problem(), evaluations=49, start=start)


@pytest.mark.parametrize("order", ["nxk", "xkn", "knx"])
def test_mixed_variables_vary_and_keep_their_types(order, tmp_path):
    kinds, seen = {"n": Integer(-3, 9), "x": Real(0, 1), "k": Choice(["a", 2, None, (1, 2)])}, []

    def function(n, x, k):
        seen.append((n, x, k))
        position = n + x + 20 * kinds["k"].options.index(k)
        return position, -position

    problem = Problem(function, {name: kinds[name] for name in order}, TWO)
    local(problem, small_tree(interval=2), evaluations=300, output=tmp_path)
    islands.resume(tmp_path, problem, evaluations=600)
    assert {(type(n), type(x)) for n, x, _ in seen} == {(int, float)}
    assert {n for n, _, _ in seen} == set(range(-3, 10))
    loaded = islands.load(tmp_path).variables
    assert loaded["n"].dtype == np.int64
    assert loaded["x"].dtype == np.float64
    assert set(loaded["k"]) == {"a", 2, None, (1, 2)}
    with (tmp_path / "front.csv").open() as file:
        assert [row["n"] for row in csv.DictReader(file)] == list(map(str, loaded["n"]))


def test_the_users_signs_are_in_every_output(tmp_path):
    points = {"p": (3, 2), "q": (1, 1), "r": (1, 3)}
    problem = Problem(lambda k: points[k], {"k": Choice(list(points))}, {"a": "max", "b": "min"})
    result = local(problem, evaluations=30, reference=(0, 4), output=tmp_path)
    assert result.objectives.tolist() == [[3, 2], [1, 1]]
    assert rows(result.populations["main"].objectives) <= set(points.values())
    assert result.hypervolume((0, 4)) == result.summary["hypervolume"] == 7
    assert islands.indicators.hypervolume(result.objectives, (0, 4), maximise=[True, False]) == 7
    assert (tmp_path / "front.csv").read_text() == "k,a,b,run.id\np,3.0,2.0,1\nq,1.0,1.0,3\n"
    assert f'best_objective{{objective="a",run="{tmp_path.name}"}} 3.0' in (
        (tmp_path / "metrics.prom").read_text()
    )


@pytest.mark.parametrize(
    "search", [islands.NSGA2(population=8), islands.MOGA(population=8), small_tree(8)]
)
def test_the_result_is_the_front_of_every_call(search, tmp_path):
    log = CallLog(tmp_path)
    result = local(log.problem(), search, evaluations=2000)
    assert rows(result.objectives) == slow_front(line(*design) for design in log.read())
    assert rows(np.column_stack(line(**result.variables))) == rows(result.objectives)


def test_a_large_front_is_thinned_evenly_and_keeps_its_ends():
    problem = problem_b(lambda x0, x1: (x0, 1 - x0), vectorized=True)
    whole, thin = (local(problem, islands.NSGA2(), evaluations=9000, archive=n) for n in (9000, 50))
    assert len(whole) > 5000
    assert len(thin) == 50
    assert thin.objectives.min(axis=0).tolist() == whole.objectives.min(axis=0).tolist()
    assert np.diff(thin.objectives[:, 0]).max() < 0.07


@pytest.mark.parametrize("budget", [101, 5, 1])
def test_the_budget_is_exact(budget, tmp_path):
    log = CallLog(tmp_path)
    result = local(log.problem(), islands.ring(3, islands.NCGA(population=12)), evaluations=budget)
    assert len(log.read()) == result.evaluations == budget


def test_the_first_limit_reached_ends_the_run(tmp_path, monkeypatch):
    search = islands.NSGA2(population=10)
    assert local(problem_b(), search, generations=7, evaluations=1000).evaluations == 70
    assert local(problem_b(), search, generations=7, evaluations=65).evaluations == 65
    log = CallLog(tmp_path)
    monkeypatch.setattr("islands.runtime.session.monotonic", lambda: len(log.read()))
    timed = local(log.problem(), search, seconds=4, evaluations=1000)
    assert timed.evaluations == 4
    assert timed.status == "finished"
    assert len(timed.populations["main"]) == timed.evaluations
    with pytest.raises(ValueError, match="give the run a limit"):
        local(problem_b())


@pytest.mark.parametrize("count", [1, 2])
def test_small_rings_work(count):
    result = local(problem_b(), islands.ring(count, islands.NCGA(population=10)), evaluations=400)
    assert [route["delivered"] > 0 for route in result.summary["routes"]] == [True] * 2 * (
        count - 1
    )


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: Topology([Island("a")], [Route("a", "b")]), "no island 'b'"),
        (lambda: Topology([Island("a"), Island("a")]), "2 islands are named 'a'"),
        (lambda: Topology([Island("a", objectives=[5])]), "no objective 5; the problem has 2"),
        (lambda: Topology([Island("a", objectives=["mass"])]), "no objective 'mass'"),
        (lambda: islands.ring(2, islands.NCGA(population=8), migrants=20), "20 migrants from .* 8"),
        (lambda: islands.ring(0), "1 to 1,000 islands"),
        (lambda: islands.ring(10**9), "1 to 1,000 islands"),
        (lambda: islands.ring(3, [islands.NCGA()]), "1 algorithms are listed for 3"),
        (lambda: islands.ring(2, islands.NCGA), "needs an algorithm"),
        (lambda: islands.tree(interval=0), "interval"),
    ],
)
def test_a_bad_topology_is_refused_before_ray_starts(make, said, monkeypatch):
    monkeypatch.setattr("islands.api.launch", None)
    with pytest.raises(ValueError, match=said):
        islands.optimize(problem_b(), make(), evaluations=100)


@pytest.mark.slow
def test_a_seed_repeats_in_another_process_without_ray_or_the_global_generator():
    script = """
import sys, numpy as np, islands
from tests.helpers import *
before = np.random.get_state()[1].tolist()
for search in (small_tree(interval=3), None):
    print(local(problem_b(), search, seed=int(sys.argv[1]), evaluations=500).objectives.tolist())
assert np.random.get_state()[1].tolist() == before and "ray" not in sys.modules
"""
    first, second, other = (
        run_command([sys.executable, "-c", script, seed], ROOT, PYTHONHASHSEED=str(n)).stdout
        for n, seed in enumerate("778")
    )
    assert first == second != other


def test_a_function_may_overwrite_its_arguments_and_reuse_its_buffer():
    buffer = np.empty((20, 2))

    def function(x):
        buffer[:, 0], buffer[:, 1] = line(*x.T)
        x[:] = 99
        return buffer

    problem = Problem(function, {"x": Real(0, 1, 2)}, TWO, vectorized=True)
    result = local(problem, islands.NSGA2(population=20), generations=10)
    assert np.array_equal(np.column_stack(line(*result.variables["x"].T)), result.objectives)


@pytest.mark.parametrize("noisy", [False, True])
def test_no_design_is_evaluated_twice_unless_the_function_is_noisy(noisy):
    seen = []

    def function(x0, x1):
        seen.append((x0, x1))
        return line(x0, x1)

    problem = Problem(function, {"x0": Integer(0, 30), "x1": Integer(0, 30)}, TWO, noisy=noisy)
    local(problem, evaluations=300)
    assert (len(set(seen)) < 300) == noisy
