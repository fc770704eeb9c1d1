"""Rules, formulas and constraints are one language, and mean what they say."""

import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings

import islands
from islands import Choice, Integer, Problem, Real
from problems.language.conditions import Condition
from problems.language.parser import Parser
from problems.schema import Schema
from problems.structure import Raw
from tests.helpers import TWO, UNIT_SQUARE, line, local
from tests.problems.test_rule_text import (
    DESIGNS,
    GENES,
    SPACE,
    conditions,
    constants,
    numbers,
    one_of,
)

COST = {"cost": "min"}


def told(tmp_path, variables, design, result=None, **stated):
    """The history of a study that knows this one design."""
    stated = {"outputs": ["cost"]} | stated
    study = islands.Study(tmp_path / "study", variables, COST, evaluations=9, **stated)
    study.add(design, result or {"cost": 1})
    return study.result().history


@settings(max_examples=150)
@given(conditions)
def test_one_expression_gives_one_answer_as_a_rule_a_formula_and_a_constraint(condition):
    text, slow = f"({condition[0]}) and a < 9", condition[1]
    expected = [slow(design) for design in DESIGNS]
    schema = Schema(SPACE.variables, COST, [text], False, (), ["cost"], {"holds": text})
    found = schema.structure.assess(GENES, Raw(np.ones((len(GENES), 1, 1)), ["cost"]))
    assert Condition(text, Parser(SPACE))(GENES).tolist() == expected
    assert (found.values["holds"].shown() == 1).tolist() == expected
    assert (found.outputs[:, 1] <= 0).tolist() == expected


@settings(max_examples=100)
@given(numbers, one_of(["<", "<=", ">", ">="]), constants)
def test_an_output_is_compared_as_a_variable_with_its_value_is(term, sign, limit):
    text = f"{term[0]} + 0 * a {sign} {limit[0]}"
    measured = re.sub(r"\ba\b", "out", text)
    schema = Schema(SPACE.variables, {"out": "min"}, [text, measured], False, (), ["out"])
    raw = Raw(SPACE.decode(GENES)["a"][:, None, None], ["out"])
    met = schema.structure.assess(GENES, raw).outputs[:, 1:] <= 0
    assert met[:, 0].tolist() == met[:, 1].tolist()


def test_a_comparison_counts_elements_in_a_formula(tmp_path):
    variables = {"a": Choice(["steel", "brass"], 4), "x": Integer(0, 2, 4)}
    design = {"a": ["steel", "steel", "brass", "steel"], "x": [1, 0, 1, 2]}
    derived = {"n": "sum(a == 'steel')", "m": "sum(x == 1)", "k": "sum(0 < x < 3)"}
    derived |= {"some": "sum(a in ['brass'])"}
    extras = told(tmp_path, variables, design, derived=derived).extras
    assert [extras[name][0] for name in derived] == [3, 2, 3, 1]
    with pytest.raises(ValueError, match="cannot be counted"):
        Problem(lambda a, x: 0, variables, COST, rules=["sum(x == 1 or x == 2) <= 2"])


def test_what_is_shown_is_what_was_judged(tmp_path):
    stated = {"derived": {"n": "t // 0.1", "rest": "t % 0.1"}, "constraints": ["n >= 3"]}
    history = told(tmp_path, {"t": Real(0, 1)}, {"t": 0.3}, **stated)
    assert (history.extras["n"][0], history.extras["rest"][0]) == (3, 0)
    assert history.constraints.tolist() == [[0]]


@pytest.mark.parametrize(("sign", "met"), [(">", False), (">=", True), ("<", False), ("<=", True)])
def test_a_strict_comparison_is_strict_everywhere(sign, met):
    def function(t):
        return {"cost": 1, "out": t}

    variables = {"t": Integer(1, 3)}
    rule = Problem(function, variables, COST, rules=[f"t {sign} 2"]).checked_rules
    assert (rule.first_broken(np.array([[2.0]])) < 0).tolist() == [met]
    constraints = [f"m {sign} 2", f"out {sign} 2"]
    structure = Schema(
        variables, COST, constraints, False, (), ["cost", "out"], {"m": "t"}
    ).structure
    found = structure.assess(np.array([[2.0]]), Raw(np.array([[[1.0, 2.0]]]), ["cost", "out"]))
    assert (found.outputs[0, 1:] <= 0).tolist() == [met, met]


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("by_name", [False, True])
@pytest.mark.parametrize("text", ["margin >= 0", "0 <= margin", "margin ≥ 0", "yield > 0"])
def test_a_comparison_means_what_it_says_without_outputs(text, by_name, vectorized):
    name = "yield" if "yield" in text else "margin"

    def function(x0, x1):
        values = (*line(x0, x1), x0 - 0.5, 7 + 0 * x0)
        return dict(zip(["f1", "f2", name, "count"], values, strict=True)) if by_name else values

    problem = Problem(function, UNIT_SQUARE, TWO, [text, "f2 <= 0.9"], vectorized, extras=["count"])
    result = local(problem, islands.NSGA2(population=20), evaluations=60)
    assert len(result) > 3
    assert result.variables["x0"].min() >= 0.5
    assert result.extras[name] == pytest.approx(result.variables["x0"] - 0.5)
    assert set(result.extras["count"]) == {7}


@pytest.mark.parametrize("text", ["stress < limit (hot)", "h = 0", "margin => 0"])
def test_a_name_that_looks_like_a_comparison_and_is_none_is_refused(text):
    with pytest.raises(ValueError, match=re.escape(repr(text))):
        Problem(line, UNIT_SQUARE, TWO, [text])


@pytest.mark.parametrize("stated", [{}, {"vectorized": True}, {"outputs": ["f1", "f2", "fits"]}])
def test_true_for_a_constraint_that_is_only_a_name_is_refused_with_the_way_to_state_it(stated):
    def function(x0, x1):
        return *line(x0, x1), x0 > 0.5

    with pytest.raises(islands.RunError, match="'fits == true'"):
        local(
            Problem(function, UNIT_SQUARE, TWO, ["fits"], **stated), islands.NSGA2(), evaluations=9
        )
    problem = Problem(function, UNIT_SQUARE, TWO, ["fits == true"], **stated)
    assert local(problem, islands.NSGA2(), evaluations=20).variables["x0"].min() > 0.5


def test_so_is_a_formula_or_a_told_result_that_is_true_or_false(tmp_path):
    with pytest.raises(ValueError, match="'fits == true'"):
        Problem(line, UNIT_SQUARE, TWO, ["fits"], outputs=[*TWO], derived={"fits": "f1 < 1"})
    row = {"x0": 0, "x1": 0, "f1": 0, "f2": 1, "fits": True}
    with pytest.raises(ValueError, match="'fits == true'"):
        islands.Study(tmp_path, UNIT_SQUARE, TWO, ["fits"], evaluations=5, known=[row])
    study = islands.Study(tmp_path, UNIT_SQUARE, TWO, ["fits"], evaluations=5)
    with pytest.raises(ValueError, match="'fits == true'"):
        study.tell(study.ask()[0], [0, 1, np.True_])


LAYERS = {
    "layers": Integer(1, 3),
    "t1": Real(2, 5),
    "t2": Real(2, 5, when="layers >= 2"),
    "t3": Real(2, 5, when="layers >= 3"),
}


@pytest.mark.parametrize(
    ("layers", "expected"),
    [(1, [4, 4, 4, 4, 0, 1]), (2, [7, 3, 4, 3.5, 0, 2]), (3, [12, 3, 5, 4, 5, 3])],
)
def test_a_part_that_is_not_there_counts_as_zero_or_is_passed_over(layers, expected, tmp_path):
    derived = {"total": "t1 + t2 + t3", "least": "min(t1, t2, t3)", "most": "max([t1, t2, t3])"}
    derived |= {"usual": "mean(t1, t2, t3)", "top": "t3", "count": "sum([t1, t2, t3] > 1)"}
    design = {"layers": layers, "t1": 4, "t2": 3, "t3": 5}
    extras = told(tmp_path, LAYERS, design, derived=derived).extras
    assert [extras[name][0] for name in derived] == expected


@pytest.mark.parametrize("rule", ["t3 >= t2 + 1", "t3 >= 4", "not (t3 < 4)", "top >= 4"])
def test_a_comparison_with_a_part_that_is_not_there_does_not_apply(rule):
    stated = (
        {"constraints": [rule], "derived": {"top": "t3"}} if "top" in rule else {"rules": [rule]}
    )
    problem = Problem(lambda **_: 0, LAYERS, COST, outputs=["cost"], **stated)
    genes = np.array([[1, 3, 2, 2], [2, 3, 4, 2], [3, 3, 3, 2], [3, 3, 3, 4.5]], float)
    assert (problem.checked_rules.first_broken(genes) < 0).tolist() == [True, True, False, True]
    raw = Raw(np.ones((4, 1, 1)), ["cost"])
    met = (problem.schema.structure.assess(genes, raw).outputs[:, 1:] <= 0).all(axis=1)
    assert "top" not in rule or met.tolist() == [True, True, False, True]


def test_a_band_is_found_as_often_however_it_is_spelt(full_thinking):
    def wing(angle, camber):
        lift = 0.11 * angle + 6 * camber
        return {"cl": lift, "cd": 0.01 + angle**2 / 900 + camber**2, "cm": camber + 0.01 * lift}

    def within(constraints, **more):
        variables, both = (
            {"angle": Real(0, 10), "camber": Real(0, 0.08)},
            {"cd": "min", "cm": "min"},
        )
        problem = Problem(wing, variables, both, constraints, outputs=["cl", "cd", "cm"], **more)
        return int((abs(local(problem, evaluations=20).history.extras["cl"] - 0.5) <= 0.001).sum())

    apart = within(["cl <= 0.501", "cl >= 0.499"])
    assert apart >= 10
    assert within(["abs(cl - 0.5) <= 0.001"]) >= apart - 2
    assert within(["0.499 <= cl <= 0.501"]) >= apart - 2
    assert within(["off <= 0.002"], derived={"off": "abs(cl - 0.5) / 0.5"}) >= apart - 2


MIXTURE = {"resin": Real(30, 80), "filler": Real(0, 50), "solvent": Real(5, 40)}
WHOLE = ["resin + filler + solvent == 100"]


def mixed(resin, filler, solvent):
    return resin + 0.1 * solvent, (filler - 10) ** 2 / 50 + 100 - resin


@pytest.mark.parametrize(("search", "count"), [(None, 30), (islands.NSGA2(population=20), 400)])
def test_a_linear_equality_between_reals_is_kept_and_searched(search, count):
    result = local(Problem(mixed, MIXTURE, TWO, rules=WHOLE), search, evaluations=count)
    made = np.column_stack([*result.history.variables.values()])
    assert made.sum(axis=1) == pytest.approx(100, abs=1e-12)
    assert len(np.unique(made, axis=0)) == count
    assert result.objectives[:, 1].min() < 25  # the best is 20
    assert len(result) > 8


def test_equalities_hold_together_with_whole_numbers_mixtures_and_parts_that_are_off():
    variables = LAYERS | {"blend": islands.Fractions(3)}
    rules = ["t1 + t2 + t3 == 3 * layers + 1", "blend[0] == 2 * blend[1]", "t3 == t1"]
    genes = Problem(lambda **_: 0, variables, COST, rules=rules).checked_rules.sample(
        300, np.random.default_rng(0)
    )
    layers, t1, t2, t3, *blend = genes.T
    assert t1 + t2 * (layers > 1) + t3 * (layers > 2) == pytest.approx(3 * layers + 1)
    assert blend[0] == pytest.approx(2 * blend[1])
    assert sum(blend) == pytest.approx(1)
    assert t3[layers == 3] == pytest.approx(t1[layers == 3])
    assert set(layers) == {1, 2, 3}


def test_typed_rows_meet_an_equality_within_their_rounding(capsys):
    problem = Problem(lambda **_: (99, 99), MIXTURE, TWO, rules=WHOLE)
    rows = [(33.3, 33.3, 33.3), (66.7, 16.7, 16.7), (50, 30, 19.5), (50, 30, 30)]
    designs = [dict(zip(MIXTURE, row, strict=True)) for row in rows]
    known = [each | {"f1": n, "f2": -n} for n, each in enumerate(designs)]
    result = local(problem, evaluations=1, known=known, start=designs[:1])
    assert result.variables["resin"] == pytest.approx([33.3, 66.7], abs=0.05)
    assert "2 break a rule" in capsys.readouterr().err
    later = local(problem, evaluations=1, start=[designs[2], designs[0]])
    assert "start row 1 breaks the rule" in capsys.readouterr().err
    assert later.variables["resin"] == pytest.approx([33.3], abs=0.05)


def test_a_target_curve_stands_in_a_formula(tmp_path):
    stated = {"outputs": ["cost", "y"], "derived": {"miss": "mean((y - [1, 2, 4]) ** 2)"}}
    history = told(tmp_path, {"t": Real(0, 1)}, {"t": 0}, {"cost": 1, "y": [1, 5, 1]}, **stated)
    assert history.extras["miss"].tolist() == [6]


BRACKET = {
    "cases": {"static": {"kind": 0}, "modal": {"kind": 1}},
    "outputs": ["stress", "freq"],
    "derived": {"peak": "stress['static']", "first": "min(freq['modal'])"},
    "constraints": ["stress['static'] <= 8"],
}
PEAK_AND_FIRST = {"peak": "min", "first": "max"}


def bracket(t, kind):
    return {"freq": [20 - t, 50]} if kind else {"stress": 10 / t}


@pytest.mark.parametrize("way", ["function", "program", "study"])
def test_a_case_need_give_only_what_is_asked_of_it(way, tmp_path):
    variables = {"t": Real(1, 5)}
    if way == "study":
        study = islands.Study(tmp_path, variables, PEAK_AND_FIRST, evaluations=12, **BRACKET)
        while trials := study.ask(2):
            for trial in trials:
                study.tell(trial, bracket(**trial.variables))
    else:
        printed = 'if ({kind}) print "freq = [" 20 - {t} ", 50]"; else print "stress =", 10 / {t}'
        function = (
            bracket if way == "function" else islands.Command(["awk", f"BEGIN {{ {printed} }}"])
        )
        local(
            Problem(function, variables, PEAK_AND_FIRST, **BRACKET), evaluations=12, output=tmp_path
        )
    result = islands.load(tmp_path)
    t = result.variables["t"]
    assert (result.failures, result.status) == (0, "finished")
    assert len(result) > 5
    assert result.objectives == pytest.approx(np.column_stack([10 / t, 20 - t]), rel=1e-5)
    assert np.isnan(result.extras["stress"][:, 1]).all()
    assert result.predict({"t": 2.5}).mean["peak"] == pytest.approx(4, rel=0.05)


def test_a_case_that_lacks_what_is_asked_of_it_fails():
    problem = Problem(bracket, {"t": Real(1, 5)}, {"stress": "min"}, **BRACKET)
    with pytest.raises(islands.RunError, match=r"in case 'modal'.*without \['stress'\]"):
        local(problem, evaluations=3)


POLAR = "alpha CL CD\n----- -- --\n0 0.4 0.01\n4 0.85 0.01\n12 1.28 0.04\n"
REPEATED = "CL = 0.4 CD = 0.01\nCL = 0.85 CD = 0.01\nCL = 1.28 CD = 0.04\n"
PATTERNS = {"CL": r"CL = (\S+)", "CD": r"CD = (\S+)"}


def best_of(text, formula, read=None, cases=None):
    command = islands.Command(["printf", "%s", text], input="design.json", read=read)
    stated = {"outputs": ["CL", "CD"], "derived": {"best": formula}, "cases": cases}
    problem = Problem(command, {"t": Real(0, 1)}, {"best": "max"}, **stated)
    return local(problem, evaluations=1).objectives.item()


def test_a_reduction_never_runs_over_one_number_that_was_picked_from_many():
    assert best_of(POLAR, "max(CL / CD)") == best_of(POLAR.replace(" ", ","), "max(CL / CD)") == 85
    assert best_of(REPEATED, "max(CL / CD)", PATTERNS) == 85
    assert best_of(POLAR, "CL[1] / CD[1]") == 85
    assert best_of(POLAR, "CL / CD") == best_of(REPEATED, "max(CL[-1] / CD[-1], 0)") == 32
    cases = {"low": {"re": 1}, "high": {"re": 2}}
    assert best_of(POLAR, "max(CL[:] / CD[:])", cases=cases) == 85
    assert best_of(POLAR, "max(CL['low'] / CD['low'])", cases=cases) == 85
    assert best_of(REPEATED, "max(CL[-1] / CD[-1])", cases=cases) == 32
    assert best_of("CL = 1.28 CD = 0.04", "max(CL / CD)", cases=cases) == 32
    for text, more in (
        (REPEATED, {}),
        (POLAR, {"cases": cases}),
        (REPEATED, {"cases": cases, "read": PATTERNS}),
    ):
        with pytest.raises(islands.RunError, match=r"Write CL\[-1\] for the last.*CL\[:\]"):
            best_of(text, "max(CL / CD)", **more)
    with pytest.raises(islands.RunError, match="one table"):
        best_of(POLAR + POLAR, "max(CL / CD)")


def test_a_value_with_its_error_is_not_taken_for_a_list(tmp_path):
    study = islands.Study(tmp_path, {"t": Real(0, 1)}, COST, outputs=["cost"], evaluations=3)
    (trial,) = study.ask()
    with pytest.raises(ValueError, match=r"tuple \(3.0, 0.1\) for cost.*list.*errors="):
        study.tell(trial, {"cost": (3.0, 0.1)})
    with pytest.raises(ValueError, match=r"2 values for 1 outputs \(cost\)"):
        study.tell(trial, (3.0, 0.1))
    with pytest.raises(ValueError, match="value and its error"):
        islands.Study(tmp_path, known=[{"t": 0.5, "cost": (3.0, 0.1)}])
    study.tell(trial, {"cost": [3.0, 0.1]})
    assert study.result().objectives.tolist() == [[3]]


def test_a_long_chain_of_formulas_is_computed_and_is_a_rule():
    derived = {"m0": "t"} | {f"m{n}": f"m{n - 1} + 1" for n in range(1, 1500)}
    stated = {"outputs": ["cost"], "derived": derived, "constraints": ["m1499 <= 1499.5"]}
    rules = Problem(lambda t: t, {"t": Real(0, 1)}, COST, **stated).checked_rules
    copy = pickle.loads(pickle.dumps(rules))
    assert copy.first_broken(np.array([[0.4], [0.6]])).tolist() == [-1, 0]
