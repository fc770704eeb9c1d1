"""`gradients=True`: how they are given, checked, used and given up."""

import shutil
import sys

import numpy as np
import pytest
from scipy.optimize import minimize, rosen, rosen_der

import islands
from benchmarks.search.gradient_problems import with_gradients
from islands.algorithms.gradients.quadratic import solve
from islands.core.batch import Batch
from islands.evaluation.evaluator import Evaluator
from problems.slopes import slopes_of
from tests.helpers import TWO, local

SIZE = 20
WEIGHTS = np.linspace(1, 4, SIZE)
AREAS = {"area": islands.Real(0.2, 10, SIZE)}


def bars(area):
    """On the front each area goes with the root of its weight, so mass times sag is constant."""
    return (area.sum(), (WEIGHTS / area).sum()), [np.ones(SIZE), -WEIGHTS / area**2]


def problem_of(function=bars, **options):
    return islands.Problem(function, AREAS, TWO, gradients=True, **options)


def is_near_the_front(result, least=15):
    products = result.objectives.prod(axis=1) / np.sqrt(WEIGHTS).sum() ** 2
    return np.count_nonzero(products < 1.003) >= least


@pytest.mark.parametrize("seed", range(10))
def test_a_step_is_that_of_a_general_solver(seed):
    rng, width, count = np.random.default_rng(seed), 5, seed
    root, gradient = rng.normal(size=(width, width)), rng.normal(size=width)
    hessian, rows, excess = root @ root.T, rng.normal(size=(count, width)), rng.normal(size=count)
    low, high = -rng.random(width), rng.random(width)

    def cost(x):
        return gradient @ x[:width] + x[:width] @ hessian @ x[:width] / 2 + 3 * x[width:].sum()

    held = {"type": "ineq", "fun": lambda x: x[width:] - excess - rows @ x[:width]}
    bounds = [*zip(low, high, strict=True), *[(0, None)] * count]
    slow = minimize(cost, np.zeros(width + count), bounds=bounds, constraints=held, tol=1e-12)
    step, _ = solve(hessian, gradient, rows, excess, low, high, 3.0)
    assert cost(np.append(step, np.maximum(excess + rows @ step, 0))) == pytest.approx(
        slow.fun, abs=1e-6
    )


WAYS = {
    "local": {"runtime": "local"},
    "local workers": {"runtime": "local", "workers": islands.Workers(count=2)},
    "ray": {"workers": islands.Workers(count=4)},
    "own process": {"runtime": "local", "timeout": 60},
}


@pytest.mark.parametrize("way", WAYS)
def test_few_calls_find_the_whole_front(way, thread_actors):
    result = islands.optimize(problem_of(), evaluations=160, seed=1, **WAYS[way])
    assert result.summary["gradients"] == "used"
    assert is_near_the_front(result)
    assert result.objectives[:, 0].min() < 4.1
    assert result.objectives[:, 0].max() > 190


def test_a_vectorised_function_and_rows_by_name():
    def function(area):
        outputs = {"f2": (WEIGHTS / area).sum(axis=1), "f1": area.sum(axis=1)}
        return outputs, {"f2": -WEIGHTS / area**2, "f1": np.ones(area.shape)}

    assert is_near_the_front(local(problem_of(function, vectorized=True), evaluations=80))


def loaded_bars(area, load):
    own = load * WEIGHTS[:: 1 if load > 1 else -1]
    jacobian = {"mass": np.ones(SIZE), "stress": np.diag(-own / area**2)}
    return {"mass": area.sum(), "stress": own / area}, jacobian


def test_formulas_cases_lists_and_logarithms_are_differentiated(thread_actors):
    """The lightest design has every bar at its limit, in whichever case is worse for it."""
    problem = islands.Problem(
        loaded_bars,
        {"area": islands.Real(0.2, 10, SIZE, log=True)},
        {"lightness": "max"},
        ["abs(stress) <= 2"],
        outputs=["mass", "stress"],
        derived={"lightness": "100 / mass"},
        cases={"one": {"load": 1}, "other": {"load": 1.5}},
        gradients=True,
    )
    for options in (WAYS["local"], WAYS["ray"]):
        result = islands.optimize(problem, evaluations=40, seed=1, **options)
        wanted = np.maximum(1.5 * WEIGHTS, WEIGHTS[::-1]) / 2
        assert result.variables["area"][0] == pytest.approx(wanted, rel=0.01)
        assert result.summary["gradients"] == "used"


@pytest.mark.long
def test_a_descent_keeps_to_a_rule_and_leaves_room_for_tolerances():
    def function(area):
        return (area.sum(), *(WEIGHTS / area - 2)), [np.ones(SIZE), *np.diag(-WEIGHTS / area**2)]

    limits, variables = [f"g{n}" for n in range(SIZE)], {"area": islands.Real(0.2, 10, SIZE)}
    problem = islands.Problem(
        function, variables, {"mass": "min"}, limits, rules=["area[0] >= area[-1]"], gradients=True
    )
    wanted = np.append(2, WEIGHTS[1:] / 2)
    assert local(problem, evaluations=40).variables["area"][0] == pytest.approx(wanted, rel=0.02)

    whole = problem_of(rules=["sum(area[:10]) == 10"])
    result = local(whole, evaluations=60)
    best = result.variables["area"][result.objectives[:, 1].argmin(), :10]
    assert best == pytest.approx(10 * np.sqrt(WEIGHTS[:10]) / np.sqrt(WEIGHTS[:10]).sum(), rel=0.05)

    def small(x):
        return (x.sum(), 1 - x[0] * x[1]), [[1, 1], [-x[1], -x[0]]]

    variables = {"x": islands.Real(0.2, 4, 2, tolerance=0.1)}
    problem = islands.Problem(small, variables, {"mass": "min"}, ["g"], gradients=True)
    assert local(problem, evaluations=40).variables["x"][0] == pytest.approx([1.11, 1.11], abs=0.02)


def test_failed_calls_and_calls_without_gradients_are_survived():
    def function(area):
        chance = hash(area.sum()) % 10
        outputs, jacobian = bars(area)
        return 1 / 0 if chance == 0 else (outputs, None if chance == 1 else jacobian)

    result = local(problem_of(function), evaluations=120)
    assert result.failures > 3
    assert result.summary["gradients"] == "used"
    assert is_near_the_front(result)


FLAWS = {
    "wrong": lambda rows: [rows[0], rows[1][::-1] * 3],
    "flat": lambda rows: np.array(rows) * (np.arange(SIZE) < 3),
    "missing": lambda rows: np.full((2, SIZE), np.nan),
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_useless_gradients_are_noticed_and_given_up(flaw, capsys):
    result = local(
        problem_of(lambda area: (bars(area)[0], FLAWS[flaw](bars(area)[1]))), evaluations=30
    )
    assert (result.summary["gradients"], result.failures) == (flaw, 0)
    assert capsys.readouterr().err.count("went on without them") == 1


def test_a_killed_run_goes_on_and_stores_no_gradients(tmp_path, monkeypatch):
    calls = []

    def function(area):
        calls.append(area.tobytes())
        if len(calls) == 30:
            shutil.copytree(
                tmp_path / "run", tmp_path / "killed", ignore=shutil.ignore_patterns(".*")
            )
        return bars(area)

    local(problem_of(function), evaluations=40, output=tmp_path / "run")
    whole = islands.resume(
        tmp_path / "run", problem_of(function), evaluations=80, old_results="keep"
    )
    straight = local(problem_of(), evaluations=80)
    assert len({*calls}) == 80
    assert is_near_the_front(whole)
    assert whole.history.genes[:40].tolist() == straight.history.genes[:40].tolist()
    killed = islands.resume(tmp_path / "killed", problem_of(), evaluations=100, old_results="keep")
    assert is_near_the_front(killed)
    assert len({*map(bytes, killed.history.genes)}) == 100


@pytest.mark.parametrize(
    ("returned", "words"),
    [
        (lambda area: bars(area)[0][0], r"must return \(outputs, jacobian\)"),
        (lambda area: (bars(area)[0], np.ones((SIZE, 2))), r"shape \(20, 2\), and not \(2, 20\)"),
        (lambda area: (bars(area)[0], {"f3": area}), "'f3', and no such output"),
        (lambda area: (bars(area)[0], "steep"), "no table of numbers"),
    ],
)
def test_a_jacobian_of_another_form_is_named(returned, words):
    with pytest.raises(islands.RunError, match=words):
        local(problem_of(returned), evaluations=50)


def test_gradients_need_real_variables():
    with pytest.raises(ValueError, match="real variables without a step, and there are 0"):
        islands.Problem(lambda n: n, {"n": islands.Integer(1, 9)}, TWO, gradients=True)


SOLVER = """
import sys
a, b = map(float, sys.argv[1:3])
print("mass =", a + b)
print("d(mass) = 1, 1")
print("sag =", 1 / a + 4 / b)
print(f"d(sag) = {-1 / a**2:.6e} {FACTOR / b**2:.6e}".replace("e", "D"))
"""
RUN_FILE = f"""
evaluations = 30
runtime = "local"
[problem]
command = [{sys.executable!r}, "solver.py", "{{a}}", "{{b}}", "{{n}}"]
files = ["solver.py"]
gradients = true
objectives = {{mass = "min", sag = "min"}}
[problem.variables]
a = {{kind = "real", low = 0.5, high = 5}}
n = {{kind = "integer", low = 1, high = 2}}
b = {{kind = "real", low = 0.5, high = 5, log = true}}
"""


def test_a_program_prints_them_and_check_compares_them(tmp_path, command, capsys):
    (tmp_path / "run.toml").write_text(RUN_FILE)
    (tmp_path / "solver.py").write_text(SOLVER.replace("FACTOR", "4"))
    assert command(["check", tmp_path / "run.toml"]) == 1
    said = capsys.readouterr().out
    assert "d(sag) by b: it gives 1.6, and a small step gives -1.59" in said
    assert said.count("it gives") == 1
    (tmp_path / "solver.py").write_text(SOLVER.replace("FACTOR", "-4"))
    assert command(["check", tmp_path / "run.toml"]) == 0
    assert "agree with finite differences, in 2 more calls" in capsys.readouterr().out
    assert command(["run", tmp_path / "run.toml", "--output", tmp_path / "run"]) == 0
    assert islands.load(tmp_path / "run").summary["gradients"] == "used"


def finite_differences_agree(problem, step=1e-7):
    space, evaluator = problem.schema.space, Evaluator(problem)
    genes = space.sample(1, np.random.default_rng(0))
    batch = Batch.join([*evaluator.run(np.vstack([genes, genes + step * np.eye(space.width)]))])
    found = slopes_of(problem.schema, genes[0], batch.outputs[0], None, batch.gradients[0])
    values = np.hstack(batch.designs(problem.schema)[1:3])
    assert found.jacobian == pytest.approx((values[1:] - values[0]).T / step, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("name", ["truss-10", "beam-10", "trajectory-10"])
def test_the_benchmarks_gradients_are_right(name):
    finite_differences_agree(with_gradients(name))


def test_openmdao_totals_with_units_scaling_indices_and_aliases():
    om = pytest.importorskip("openmdao.api")
    problem = om.Problem(reports=False)
    parts = {"x": {"shape": 3, "units": "m"}, "y": {"shape": 3, "units": "kg"}, "f": {"units": "N"}}
    formulas = ["y = x**2 + z * x", "f = sum(x**3) + z", "g = z * sum(x)"]
    problem.model.add_subsystem("part", om.ExecComp(formulas, **parts), promotes=["*"])
    problem.model.add_design_var("x", lower=10, upper=200, units="cm", ref=50, indices=[0, 2])
    problem.model.add_design_var("z", lower=1, upper=2, scaler=3)
    problem.model.add_objective("f", units="kN", scaler=7)
    problem.model.add_objective("g", scaler=-2)
    problem.model.add_constraint("y", upper=3000, units="g", indices=[0], ref=100)
    problem.model.add_constraint("y", lower=1, upper=5, indices=[2], alias="last")
    problem.model.add_constraint("y", equals=2, indices=[1], alias="middle")
    problem.setup()
    finite_differences_agree(islands.wrap(problem, gradients=True))


def test_one_objective_is_polished_along_a_curved_valley():
    variables = {"x": islands.Real(-2, 3, 10)}
    problem = islands.Problem(
        lambda x: (rosen(x), rosen_der(x)), variables, {"a": "min"}, gradients=True
    )
    assert local(problem, evaluations=200).objectives[0, 0] < 1e-4


def test_results_from_the_journal_do_not_count_as_missing_gradients(tmp_path):
    local(problem_of(), evaluations=20, output=tmp_path)
    islands.api.withdraw(tmp_path, [3], "a bad mesh")
    assert islands.resume(tmp_path, problem_of(), evaluations=30).summary["gradients"] == "used"


def test_a_vectorised_function_is_called_at_the_corners_of_its_tolerances():
    def function(x):
        return np.c_[x.sum(axis=1), 1 - x.prod(axis=1)], np.stack([x / x, -x[:, ::-1]], axis=1)

    variables = {"x": islands.Real(0.2, 4, 2, tolerance=0.1)}
    problem = islands.Problem(function, variables, {"m": "min"}, ["g"], True, gradients=True)
    result = local(problem, evaluations=5000, callback=lambda each: each.evaluations > 30)
    assert result.variables["x"][0] == pytest.approx([1.11, 1.11], abs=0.02)
