"""The model-based search, and the default that it leads."""

import itertools
import math
from collections import defaultdict
from functools import partial

import numpy as np
import pytest

import islands
from benchmarks.clusters.simulation import Overheads, Simulation
from islands import Choice, Integer, Problem, Real
from islands.algorithms.auto import allocator
from islands.algorithms.surrogate.search import Model
from islands.algorithms.surrogate.settings import ModelSettings
from tests.helpers import TWO, line, local, problem_b

pytestmark = pytest.mark.usefixtures("full_thinking")
GRID = {"a": Integer(0, 3), "b": Integer(0, 3), "c": Choice(["x", "y", "z"])}


def logged(function, variables, objectives=TWO, *constraints, **options):
    calls = []

    def noting(**values):
        calls.append(tuple(np.hstack(list(values.values())).tolist()))
        return function(**values)

    return Problem(noting, variables, objectives, constraints, **options), calls


def bowls(x):
    return ((x - 0.2) ** 2).sum(), ((x - 0.7) ** 2).sum()


BOWLS = Problem(bowls, {"x": Real(0, 1, 4)}, TWO)  # its hypervolume from (1, 1) is 5/6


@pytest.fixture
def suggestions(monkeypatch):
    made, propose = [], Model.propose
    monkeypatch.setattr(Model, "propose", lambda *given: made.append(1) or propose(*given))
    return made


def test_it_beats_evolution_with_a_fifth_of_the_evaluations():
    problem = islands.benchmark("welded-beam")
    ours, evolved = local(problem, evaluations=80), local(problem, islands.NSGA2(), evaluations=400)
    assert ours.hypervolume([40, 0.016]) > evolved.hypervolume([40, 0.016])


@pytest.mark.parametrize("search", [None, islands.Surrogate(), islands.NSGA2(population=8)])
def test_no_repeat_while_an_untried_design_exists(search):
    problem, calls = logged(lambda a, b, c: (a + len(c), b - a), GRID)
    local(problem, search, evaluations=52)
    assert len(set(calls[:48])) == 48
    assert len(calls) == 52


def test_nor_on_workers():
    problem = Problem(lambda a, b, c: (a, b - a), GRID, TWO)
    run = Simulation(problem, islands.Auto(), [1, 2, 3], evaluations=48).run()
    assert len(set(map(tuple, run.evaluated))) == 48


def test_start_points_that_all_but_coincide():
    start = [{"x": [0.9 + 1e-12 * row] * 4} for row in range(30)]
    assert local(BOWLS, evaluations=120, start=start).hypervolume([1, 1]) > 0.81


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.long
def test_flat_outputs_keep_it_exploring(seed):
    centre = np.random.default_rng(seed).uniform(0.1, 0.9, 2)
    problem = problem_b(lambda x0, x1: [min(math.dist((x0, x1), centre) - 0.1, 0)] * 2)
    assert local(problem, evaluations=100, seed=seed).objectives.min() < 0


def test_the_optimum_in_a_corner():
    problem, calls = logged(lambda x: (x.sum(), (x**2).sum()), {"x": Real(0, 1, 5)})
    assert local(problem, evaluations=60).objectives.tolist() == [[0, 0]]
    assert len(set(calls)) == 60


def test_a_quarter_of_a_percent_is_feasible():
    def function(x):
        return *bowls(x), np.abs(x - 0.33).max() - 0.0025**0.25 / 2

    problem, calls = logged(function, {"x": Real(0, 1, 4)}, TWO, "outside")
    assert len(local(problem, evaluations=80)) > 5
    assert len(set(calls)) == 80


def test_ranges_and_outputs_of_any_magnitude_with_outliers():
    def function(a, b):
        x0, x1 = a * 1e12, b / 1e9
        return (1e50, 1e50) if x1 > 0.7 else (10 ** (8 * x0), 1e-9 * (1 - x0 + x1))

    problem, calls = logged(function, {"a": Real(0, 1e-12), "b": Real(0, 1e9)})
    front = local(problem, evaluations=60).variables
    assert len(front["b"]) > 15
    assert np.median(front["b"]) < 1e7
    assert len(set(calls)) == 60


@pytest.mark.parametrize("scale", [1e-160, 1e160])
def test_outputs_of_any_size_get_the_same_search(scale):
    def function(x):
        return np.array([*bowls(x), 0.25 - x[0]]) * scale

    result = local(Problem(function, BOWLS.variables, TWO, ["c"]), evaluations=50)
    assert islands.indicators.hypervolume(result.objectives / scale, [1, 1]) > 0.79


def test_nine_objectives():
    centres = np.random.default_rng(0).uniform(0.3, 0.7, (9, 4))
    names = {f"f{k}": "min" for k in range(9)}
    problem, calls = logged(lambda x: ((x - centres) ** 2).sum(axis=1), {"x": Real(0, 1, 4)}, names)
    assert len(local(problem, evaluations=50)) > 30
    assert len(set(calls)) == 50


def test_it_learns_where_the_function_fails():
    problem, calls = logged(lambda x: math.nan if x[0] > 0.45 else bowls(x), {"x": Real(0, 1, 4)})
    result = local(problem, evaluations=80)
    assert np.mean([call[0] > 0.45 for call in calls[30:]]) < 0.25
    assert result.hypervolume([1, 1]) > 0.78


@pytest.mark.long
def test_extending_a_run_never_sets_it_back(tmp_path):
    problem, calls = logged(bowls, {"x": Real(0, 1, 10)})
    local(problem, evaluations=200, output=tmp_path)
    stops = iter([True] * 300)
    stopping = Problem(
        lambda x: problem.function(x=x) if next(stops, False) else interrupt(),
        problem.variables,
        TWO,
    )
    with pytest.raises(KeyboardInterrupt):
        islands.resume(tmp_path, stopping, evaluations=15_000, old_results="keep")
    assert np.median(np.std(calls[200:], axis=1)) < 0.1  # 0.27 for random designs


def interrupt():
    raise KeyboardInterrupt


def test_nor_does_it_shrink_the_population(tmp_path):
    problem = islands.benchmark("zdt1")
    local(problem, evaluations=10_000, output=tmp_path)
    calls = iter([True] * 5)
    stopping = Problem(
        lambda x: problem.function(x) if next(calls, False) else interrupt(),
        problem.variables,
        problem.objectives,
        vectorized=True,
    )
    with pytest.raises(KeyboardInterrupt) as raised:
        islands.resume(tmp_path, stopping, evaluations=50_000, old_results="keep")
    assert len(raised.value.result.populations["main"]) == 100


@pytest.mark.parametrize("search", [None, islands.NSGA2(population=8)])
@pytest.mark.long
def test_repeats_are_averaged_and_a_lucky_draw_does_not_hold_the_front(search, tmp_path):
    rng, draws = np.random.default_rng(0), defaultdict(list)

    def function(a, b, c):
        lucky = (a, b, c) == (1, 3, "x") and not draws[a, b, c]
        draws[a, b, c].append(np.array([a + b, 3 - a + b]) + rng.normal(0, 0.1, 2) - 9 * lucky)
        return draws[a, b, c][-1]

    problem, start = Problem(function, GRID, TWO, noisy=True), [{"a": 1, "b": 3, "c": "x"}]
    local(problem, search, evaluations=100, start=start, output=tmp_path)
    for result in (islands.resume(tmp_path, problem, evaluations=160), islands.load(tmp_path)):
        assert set(result.variables["b"]) == {0}
        for designs in (result, result.populations["main"]):
            means = [
                np.mean(draws[key], axis=0) for key in zip(*designs.variables.values(), strict=True)
            ]
            assert designs.objectives == pytest.approx(np.array(means))


@pytest.mark.parametrize("search", [None, islands.Surrogate()])
@pytest.mark.long
def test_an_interrupted_run_resumes_to_the_unbroken_result(search, tmp_path):
    calls = iter([True] * 27)
    stopping = Problem(
        lambda x: bowls(x) if next(calls, False) else interrupt(), BOWLS.variables, TWO
    )
    with pytest.raises(KeyboardInterrupt):
        local(stopping, search, evaluations=45, output=tmp_path)
    whole = local(BOWLS, search, evaluations=45)
    assert np.array_equal(
        islands.resume(tmp_path, BOWLS, old_results="keep").objectives, whole.objectives
    )


def test_many_designs_under_way_are_distinct_and_cost_little():
    options = {"overheads": Overheads(design=0.03), "evaluations": 100}
    run = Simulation(BOWLS, islands.Auto(), np.linspace(4.9, 5.1, 16), **options).run()
    gaps = np.linalg.norm(np.array(run.evaluated)[:, None] - run.evaluated, axis=2) + np.eye(100)
    front = run.state.archive.front()[0].objectives
    assert gaps.min() > 1e-4
    assert islands.indicators.hypervolume(front, [1, 1]) > 0.81
    assert run.now < 7 * 5.1 * 1.03


def test_evolution_makes_the_designs_that_dozens_of_workers_would_wait_for(
    suggestions, monkeypatch
):
    monkeypatch.setattr(allocator, "perf_counter", itertools.count(0, 0.02).__next__)
    run = Simulation(BOWLS, islands.Auto(), [1] * 64, evaluations=240).run()
    assert run.state.evaluations == 240
    assert 80 < len(suggestions) < 170


@pytest.mark.parametrize(("cost", "modelled"), [(0.001, False), (5, True)])
def test_under_a_time_limit_the_measured_cost_decides(cost, modelled, suggestions):
    Simulation(BOWLS, islands.Auto(), [cost] * 2, seconds=1e9).run(until=40 * cost)
    assert (len(suggestions) > 50) == bool(suggestions) == modelled


def test_locally_the_budget_and_the_kind_of_function_decide(suggestions, capsys):
    local(problem_b(line, vectorized=True), evaluations=5000)
    assert len(suggestions) == 0
    assert "evolves a population" in capsys.readouterr().err
    command = islands.Command(["echo", "{x0}", "{x1}"])
    calls = len(local(problem_b(command), evaluations=20).populations["main"])
    assert len(suggestions) >= 20
    assert calls == 16
    assert "taken to be slow" in capsys.readouterr().err


def test_models_and_history_stay_bounded(monkeypatch):
    smaller = partial(ModelSettings, most_points=30, most_results=(60, 60))
    smaller.most_features = ModelSettings.most_features
    monkeypatch.setattr("islands.algorithms.surrogate.search.ModelSettings", smaller)
    run = Simulation(BOWLS, islands.Surrogate(), [5], evaluations=120).run()
    assert len(run.loops["main"].search.proposers[0].history.genes) <= 60
    assert islands.indicators.hypervolume(run.state.archive.front()[0].objectives, [1, 1]) > 0.81


def test_surrogates_as_root_and_leaves_learn_from_migrants():
    tree = islands.tree(islands.Surrogate(), islands.Surrogate(), interval=1, until=1)
    result = local(BOWLS, tree, evaluations=90)
    assert result.populations["root"].objectives.min(axis=0).max() < 1e-3
    assert all(route["delivered"] for route in result.summary["routes"])
