"""Rules and repair."""

import numpy as np
import pytest

import islands
from islands import Choice, Problem, Real
from islands.cli.runfile import read_run_file
from problems.language.conditions import Condition
from problems.language.parser import Parser
from problems.space.layout import Space
from tests.algorithms.test_contract import ONE_OBJECTIVE, VARIANTS
from tests.helpers import TWO, CallLog, line, local, problem_b, small_tree

SPACE = Space(
    {
        "a": Real(-1, 1),
        "n": islands.Integer(1, 99, log=True),
        "x": Real(0, 1, 3),
        "on": islands.Binary(),
        "k": Choice(["low", "mid", "high"], ordered=True),
        "d": Choice([2.5, 4]),
    }
)


@pytest.mark.parametrize(
    ("text", "slow"),
    [
        ("-0.5 < a * n / d <= 2 ** 2", lambda a, n, d, **_: -0.5 < a * n / d <= 4),
        ("n % 2 == 0 or not on and a > 0", lambda n, on, a, **_: n % 2 == 0 or (not on and a > 0)),
        (
            "sum(x) + abs(a) < max(x, 2 * x[-1]) + 1",
            lambda x, a, **_: x.sum() + abs(a) < max(*x, 2 * x[2]) + 1,
        ),
        ("x[:-1] <= x[1:]", lambda x, **_: x[0] <= x[1] <= x[2]),
        ("sqrt(a) < 0.5", lambda a, **_: 0 <= a < 0.25),
        ("'mid' <= k and k not in ['high']", lambda k, **_: k == "mid"),
        ("d in (4, 5)", lambda d, **_: d == 4),
    ],
)
def test_a_text_rule_means_what_python_would(text, slow):
    genes = SPACE.sample(300, np.random.default_rng(0))
    expected = [slow(**design) for design in SPACE.designs(genes)]
    assert Condition(text, Parser(SPACE))(genes).tolist() == expected
    assert len(set(expected)) == 2


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ("open('made', 'w') and x0 < 1", "not allowed"),
        ("x0.real < 1", "not allowed"),
        ("[x0 for x0 in (1,)] == 1", "not allowed"),
        ("x0 + x1", "no comparison"),
        ("x0 ^ 2 < 1", r"with \*\*"),
        ("x0 = 1", "compare with =="),
        ("x00 < 1", "did you mean 'x0'"),
        ("x0[1] < 1", "no elements"),
        ("1 < 2", "names no variable"),
        ("x0 > 9 ** 9 ** 9", "meets the rule"),
        ("x0 * x1 == 0.3", "use repair"),
        ("(" * 500 + "x0", None),
        (lambda y: True, "'y' is none of the variables"),
        (lambda x0: x0 - 1, "must return True or False"),
        (lambda x0: 1 / 0, "ZeroDivisionError"),
    ],
    ids=lambda each: str(each)[:20] if isinstance(each, str) else "",
)
def test_a_bad_rule_is_refused_and_runs_nothing(rule, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=said):
        problem_b(rules=[rule])
    assert not list(tmp_path.iterdir())


def test_rules_that_leave_nothing_together_are_named():
    def wide(x0):
        return x0 > 0.6

    with pytest.raises(ValueError, match=r"'wide' together with \['x0 < 0.5'\]"):
        problem_b(rules=["x1 <= 1", "x0 < 0.5", wide])


def near_the_diagonal(x0, x1):
    return abs(x0 - x1) < 0.0005  # a thousandth of the square


@pytest.mark.parametrize("name", [*(name for name in VARIANTS if name not in ONE_OBJECTIVE), None])
def test_a_tight_rule_is_never_broken_and_the_front_is_found(name):
    problem = problem_b(lambda x0, x1: (x0, 1 - x1), rules=["abs(x0 - x1) < 0.0005"])
    result = local(problem, VARIANTS.get(name), evaluations=60)
    assert near_the_diagonal(**result.history.variables).all()
    assert len(set(result.history.variables["x0"])) == 60
    assert result.hypervolume([1, 1]) > 0.45


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"workers": islands.Workers(1)},
        {"workers": islands.Workers(1), "schedule": islands.Broods(size=3)},
    ],
    ids=["alone", "workers", "broods"],
)
def test_functions_as_rules_and_repair_on_ray(options, thread_actors, tmp_path):
    log = CallLog(tmp_path)
    problem = problem_b(
        log.problem().function,
        rules=[lambda x0, x1: x1 < x0],
        repair=lambda d: d | {"x1": round(d["x1"], 1)},
    )
    result = islands.optimize(problem, islands.NSGA2(population=8), evaluations=60, **options)
    assert [x1 < x0 and x1 == round(x1, 1) for x0, x1 in log.read()] == [True] * 60
    assert set(zip(*result.history.variables.values(), strict=True)) == set(log.read())


@pytest.mark.parametrize(
    "search", [None, islands.Surrogate(), islands.MOEAD(population=8), small_tree()]
)
def test_the_repaired_design_is_evaluated_and_stored_once(search):
    def tidy(design):
        design["x"].sort()
        return design

    problem = Problem(lambda x: (x[0], -x[1]), {"x": islands.Integer(0, 9, 2)}, TWO, repair=tidy)
    tried = local(problem, search, evaluations=30, start=[{"x": [7, 2]}]).history.variables["x"]
    assert (tried[:, 0] <= tried[:, 1]).all()
    assert [2, 7] in tried.tolist()
    assert len(np.unique(tried, axis=0)) == 30 or search == small_tree()


@pytest.mark.parametrize(
    ("repair", "said"),
    [
        (lambda d: None, "must return a dict"),
        (lambda d: {"x0": 2}, "'x0'.*outside"),
        (line, "one argument"),
    ],
)
def test_a_bad_repair_is_refused(repair, said):
    with pytest.raises(ValueError, match=said):
        problem_b(repair=repair)


def test_a_start_point_must_meet_the_rules_and_a_resume_follows_new_ones(tmp_path, capsys):
    first = local(problem_b(rules=["x0 < x1"]), evaluations=5, start=[{"x0": 1, "x1": 0}])
    assert "start row 1 breaks the rule 'x0 < x1'" in capsys.readouterr().err
    assert [1, 0] not in first.history.genes.tolist()
    local(problem_b(), islands.NSGA2(population=10), evaluations=25, output=tmp_path)
    later = islands.resume(tmp_path, problem_b(rules=["x0 < x1"]), evaluations=60).history.variables
    assert (later["x0"] < later["x1"])[25:].all()


def test_a_run_file_names_functions_by_their_file(tmp_path):
    (tmp_path / "own.py").write_text(
        "def small(x): return x < 0.5\ndef tidy(d): return {'x': round(d['x'], 2)}\n"
        "def watch(result): return result.evaluations == 7\n"
    )
    (tmp_path / "run.toml").write_text("""
evaluations = 20
runtime = "local"
callback = "own.py:watch"
[problem]
command = ["echo", "{x}", "3"]
objectives = { f = "max" }
extras = ["steps"]
rules = ["x > 0.1", "own.py:small"]
repair = "own.py:tidy"
variables = { x = { kind = "real", low = 0, high = 1 } }
""")
    result = islands.optimize(**read_run_file(tmp_path / "run.toml"))
    assert result.status == "stopped"
    assert result.evaluations == 7
    assert result.extras["steps"].tolist() == [3]
    assert all(0.1 < x < 0.5 and x == round(x, 2) for x in result.history.variables["x"].tolist())
