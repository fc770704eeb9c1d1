"""Outputs, formulas, cases and conditions, as they are stated."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import islands
from problems.cases import read_cases
from problems.failure import Failed
from problems.reading.decoding import Log
from problems.reading.expected import Expected
from problems.reading.printed import read_printed
from problems.structure import Raw

CASES = {"cold": {"load": 1}, "mild": {"load": 2}, "hot": {"load": 4}}
VARIABLES = {"t": islands.Real(1, 3), "alloy": islands.Choice(["steel", "brass"])}


def _real(when):
    return islands.Real(0, 1, when=when)


def stated(**changes):
    options = {
        "variables": VARIABLES,
        "objectives": {"a": "min"},
        "outputs": ["a", "b"],
        "cases": CASES,
    }
    return islands.Problem(lambda **values: None, **options | changes)


def assess(problem, a, b, cases=CASES):
    """At t = 2 and in steel."""
    space = problem.schema.space
    genes = np.array([*space.encode("t", 2.0), *space.encode("alloy", "steel")])
    results = {
        case: {"a": one, **{f"b[{place}]": each for place, each in enumerate(row)}}
        for case, one, row in zip(CASES, a, b, strict=True)
        if case in cases
    }
    structure = problem.schema.structure
    found = structure.assess(genes[None], structure.raw(results))
    return SimpleNamespace(
        outputs=found.outputs[0],
        known=found.known[0],
        shown=lambda: found.shown()[0],
        values={name: each.shown()[0] for name, each in found.values.items()},
        failure=found.failures.get(0),
    )


A, B = [1.0, 5.0, 3.0], [[1.0, 2.0], [3.0, 4.0], [5.0, 9.0]]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("250 / max(a) - 1", 49),
        ("mean(a) + 3 * t", 9),
        ("sum(b)", 24),
        ("std(a)", np.std(A)),
        ("min(b)", 1),
        ("a['hot']", 3),
        ("b['hot']", [5, 9]),
        ("b[-1]", [2, 4, 9]),
        ("b['mild'][0]", 3),
        ("a / load", [1, 2.5, 0.75]),
        ("b - a", [[0, 1], [-2, -1], [2, 6]]),
        ("t * (alloy == 'steel') + 7 * (alloy == 'brass')", 2),
        ("sqrt(max(a, 16))", 4),
    ],
)
def test_a_formula_gives_what_it_says(formula, expected):
    assessment = assess(stated(derived={"y": formula}), A, B)
    assert assessment.values["y"] == pytest.approx(np.array(expected))


def test_several_values_count_at_their_worst():
    problem = stated(
        objectives={"a": "min", "b": "max", "t": "max"},
        constraints=["b <= 10", "a >= 2", "0 <= a['cold'] <= 0.5", "load"],
    )
    assert assess(problem, A, B).outputs.tolist() == [5, 1, 2, -1, 1, 0.5, 4]


def test_formulas_may_stand_in_any_order():
    problem = stated(derived={"z": "2 * y", "y": "max(a)"}, objectives={"z": "min"})
    assert assess(problem, A, B).outputs.tolist() == [10]


_LEAVES = st.sampled_from(["a", "b", "t", "load", "a['hot']", "b[0]", "2", "-1.5", "0"])
_FORMULAS = st.recursive(
    _LEAVES,
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from([*"+-*/<%", "**"]), inner)
        | st.builds(
            "{}({})".format,
            st.sampled_from(["max", "min", "mean", "sum", "std", "abs", "exp", "sin", "sqrt", "-"]),
            inner,
        )
    ),
    max_leaves=6,
)
_NUMBERS = st.integers(-12, 12).map(lambda each: each / 4)


@pytest.mark.parametrize("way", ["min", "max"])
@given(
    _FORMULAS,
    st.lists(_NUMBERS, min_size=9, max_size=9),
    st.sets(st.sampled_from(list(CASES)), min_size=1),
)
def test_missing_cases_never_make_a_design_look_worse_than_it_is(way, formula, numbers, cases):
    problem = stated(derived={"y": formula}, objectives={"y": way})
    a, b = numbers[:3], np.reshape(numbers[3:], (3, 2))
    whole, part = assess(problem, a, b), assess(problem, a, b, cases)
    if not whole.failure and not math.isnan(part.outputs[0]):
        assert (part.outputs[0] - whole.outputs[0]) * (1 if way == "min" else -1) <= 1e-9
        assert not part.known[0] or part.outputs[0] == pytest.approx(whole.outputs[0])


@given(_FORMULAS, st.integers(0, 99))
def test_many_designs_at_once_are_judged_as_each_alone(formula, seed):
    schema, rng = (
        stated(derived={"y": formula}, objectives={"y": "min"}).schema,
        np.random.default_rng(seed),
    )
    genes, values = schema.space.sample(6, rng), rng.integers(-8, 8, (6, 3, 3)) / 4
    values[rng.random((6, 3)) < 0.2] = np.nan
    labels = ["a", "b[0]", "b[1]"]
    together = schema.structure.assess(genes, Raw(values, labels))
    for row in range(6):
        alone = schema.structure.assess(genes[[row]], Raw(values[[row]], labels))
        np.testing.assert_allclose(together.outputs[row], alone.outputs[0])
        assert together.failures.get(row) == alone.failures.get(0)


def test_one_case_bounds_a_maximum_and_says_nothing_of_a_mean():
    problem = stated(derived={"m": "mean(a)"}, objectives={"a": "min", "m": "min", "t": "min"})
    part = assess(problem, A, B, {"mild"})
    np.testing.assert_equal(part.outputs, [5, np.nan, 2])
    np.testing.assert_equal(part.shown(), [np.nan, np.nan, 2])


def test_a_formula_without_a_finite_value_is_named():
    failure = assess(stated(derived={"margin": "1 / (a - 5)"}), A, B).failure
    assert failure.reason == "non_finite"
    assert "'margin'" in failure.message


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"derived": {"y": "2 * lod"}}, "derived 'y'.*unknown name 'lod'.*'load'"),
        ({"derived": {"y": "z + 1", "z": "y"}}, "y.*z"),
        ({"derived": {"y": "a['hott']"}}, "unknown case 'hott'.*'hot'"),
        ({"derived": {"y": "__import__('os').getcwd()"}}, "is not allowed"),
        ({"derived": {"y": "a.real"}}, "is not allowed"),
        ({"derived": {"y": "a ^ 2"}}, r"with \*\*"),
        ({"derived": {"y": "alloy * 2"}}, "alloy is not a number"),
        ({"derived": {"y": "a + " * 9000 + "1"}}, "derived 'y'"),
        ({"derived": {"y": 3}}, "must be text"),
        ({"derived": {"t": "a"}}, "'t' is used 2 times, for a variable and a formula"),
        ({"outputs": ["a", "a"]}, "'a' is used 2 times"),
        ({"outputs": ["a", "load"]}, "'load' is used 2 times"),
        ({"outputs": "a"}, "outputs must be a list"),
        ({"outputs": None, "cases": None, "derived": {"y": "a"}}, "derived needs outputs"),
        ({"objectives": {"lod": "min"}}, "unknown objective 'lod'.*'load'"),
        ({"constraints": ["a == 2"]}, "for an equality"),
        ({"constraints": ["a - 2"]}, "is no comparison"),
        ({"cases": {"cold": {"load": 1}, "hot": {"lod": 2}}}, "case 'cold' has no value for 'lod'"),
        ({"cases": {}}, "cases must be"),
        ({"variables": {"t": _real("rib > 0"), "ribs": islands.Integer(0, 3)}}, "'rib'.*'ribs'"),
        ({"variables": {"t": _real("u > 0.5"), "u": _real("t > 0.5")}}, "t.*u"),
    ],
)  # fmt: skip
def test_a_bad_statement_is_refused_with_its_place(changes, message):
    with pytest.raises(ValueError, match=message):
        stated(**changes)


def test_the_function_must_take_the_values_of_the_cases():
    with pytest.raises(ValueError, match="load"):
        islands.Problem(lambda t, alloy: 0, VARIABLES, {"a": "min"}, outputs=["a"], cases=CASES)


@pytest.mark.parametrize(
    "text",
    [
        "case,load,fixing\nmax,1.5,pinned\nhot,2,welded\n",
        "\ufeffCase;load;fixing\r\nmax;1,5;pinned\r\n\r\nhot;2;welded\r\n",
    ],
)
def test_cases_come_from_a_table(tmp_path, text):
    (tmp_path / "cases.csv").write_text(text)
    assert read_cases(tmp_path / "cases.csv") == {
        "max": {"load": 1.5, "fixing": "pinned"},
        "hot": {"load": 2, "fixing": "welded"},
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("case,load,heat\ncold,1,2\nhot,,3\n", "line 3, column 'load'.*'hot' has no value"),
        ("case,load\ncold,1\ncold,2\n", "line 3.*a name of its own"),
        ("case,load\ncold,1\nhot,much\n", "line 3, column 'load'"),
        ("name,load\ncold,1\n", "case"),
    ],
)
def test_a_bad_table_of_cases_is_refused(tmp_path, text, message):
    (tmp_path / "cases.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_cases(tmp_path / "cases.csv")


@pytest.mark.parametrize(
    "text",
    [
        '{"mass": 3, "gain": [1.5, -2]}',
        "gain = [0, 0]\nmass = 3\ngain = [1.5, -2]",
        "gain: [1.5\n -2]\nmass: 3",
    ],
)  # fmt: skip
def test_a_program_prints_a_list(text):
    found = read_printed(Log(text), Expected(["mass", "gain"], may_be_lists=True), {})
    assert {n: e.value for n, e in found.items()} == {"mass": 3, "gain[0]": 1.5, "gain[1]": -2}


@pytest.mark.parametrize("text", ["gain = [1,5 2,5]", "gain = [1, 2", '{"gain": [1, "2"]}'])
def test_a_list_that_reads_two_ways_is_refused(text):
    with pytest.raises(Failed):
        read_printed(Log(text), Expected(["gain"], may_be_lists=True), {})
