"""Rule text means on many designs what Python means on each, with exact arithmetic."""

import itertools
import math
import operator
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import islands
from islands import Choice, Integer, Problem, Real
from problems.language.conditions import Condition
from problems.language.parser import Parser
from problems.space.layout import Space
from tests.helpers import TWO, local

SPACE = Space(
    {
        "a": Real(-1, 1, step=0.1),
        "i": Integer(-3, 3),
        "n": Integer(0, 4, 3),
        "x": Real(0, 0.5, 3, step=0.1),
        "on": islands.Binary(),
        "bits": islands.Binary(3),
        "d": Choice([2.5, 4]),
        "k": Choice(["s", "m", "l"], ordered=True),
        "j": Choice(["l", "s", "other"]),
        "ks": Choice(["s", "m"], 3),
    }
)
GENES = SPACE.sample(60, np.random.default_rng(0))
DESIGNS = SPACE.plain(GENES)
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}
DIVISIONS = {"/": operator.truediv, "//": operator.floordiv, "%": operator.mod}
ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
EQUALITIES = {"==": operator.eq, "!=": operator.ne}
# A term is its text, and a function from a design to a list of one value or of three.


def exact(value):
    return value if isinstance(value, str) else Fraction(str(float(value)))


def named(text):
    return text, lambda design: [*map(exact, np.atleast_1d(eval(text, {}, design)).tolist())]


def pairs(first, second):
    return zip(*np.broadcast_arrays(np.array(first, object), np.array(second, object)), strict=True)


def binary(left, sign, right):
    action = (ARITHMETIC | DIVISIONS | ORDERS | EQUALITIES | {"**": pow})[sign]
    text = f"({left[0]} {sign} {right[0]})"
    return text, lambda d: [Fraction(action(*each)) for each in pairs(left[1](d), right[1](d))]


def unary(name, term):
    action = {"abs": abs, "-": operator.neg, "+": operator.pos}[name]
    return f"({name}({term[0]}))", lambda design: [*map(action, term[1](design))]


def together(name, terms):
    text, action = f"{name}({', '.join(each[0] for each in terms)})", eval(name)
    return text, lambda d: [action(value for each in terms for value in each[1](d))]


def one_of(*words):
    return st.sampled_from([word for each in words for word in each])


constants = one_of(["0", "1", "2", "3", "0.1", "0.3", "0.5", "2.5", "4", "-0.2"]).map(named)
variables = one_of(["a", "i", "n", "x", "on", "bits", "d", "n[0]", "x[-1]", "x[2:]", "n[:]"])
numbers = st.recursive(
    variables.map(named) | constants,
    lambda terms: st.one_of(
        st.builds(binary, terms, one_of(ARITHMETIC, ORDERS, EQUALITIES), terms),
        st.builds(binary, terms, one_of(DIVISIONS), one_of(["d", "0.1", "-0.3", "2"]).map(named)),
        st.builds(binary, terms, st.just("**"), one_of(["2", "3"]).map(named)),
        st.builds(unary, one_of(["abs", "-", "+"]), terms),
        st.builds(together, one_of(["sum", "min", "max"]), st.lists(terms, min_size=1, max_size=2)),
    ),
    max_leaves=4,
)


def chain(terms, signs):
    links = list(zip(terms, signs, terms[1:], strict=False))
    text = terms[0][0] + "".join(f" {sign} {right[0]}" for _, sign, right in links)
    actions = ORDERS | EQUALITIES
    return text, lambda d: all(
        actions[sign](*each) for a, sign, b in links for each in pairs(a[1](d), b[1](d))
    )


def member(term, inside, options):
    text = f"{term[0]} {'in' if inside else 'not in'} [{', '.join(e[0] for e in options)}]"
    return text, lambda d: all(
        (value in [each[1](d)[0] for each in options]) == inside for value in term[1](d)
    )


def in_order(sign, option):
    return f"k {sign} {option!r}", lambda d: ORDERS[sign](*map("sml".index, (d["k"], option)))


def joined(word, parts):
    action = all if word == "and" else any
    return f" {word} ".join(f"({e[0]})" for e in parts), lambda d: action(e[1](d) for e in parts)


choices, options = (
    one_of(["k", "j", "ks", "ks[1]"]).map(named),
    one_of(["'s'", "k", "j"]).map(named),
)
conditions = st.recursive(
    st.one_of(
        st.builds(
            chain,
            st.lists(numbers, min_size=2, max_size=3),
            st.lists(one_of(ORDERS, EQUALITIES), min_size=2, max_size=2),
        ),
        st.builds(member, numbers, st.booleans(), st.lists(constants, min_size=1, max_size=3)),
        st.builds(member, choices, st.booleans(), st.lists(options, min_size=1, max_size=2)),
        st.builds(chain, st.tuples(choices, options), st.tuples(one_of(EQUALITIES))),
        st.builds(in_order, one_of(ORDERS), one_of("sml")),
        one_of(["on", "bits", "bits[0]"]).map(lambda n: (n, lambda d: all(named(n)[1](d)))),
    ),
    lambda parts: (
        st.builds(joined, one_of(["and", "or"]), st.lists(parts, min_size=2, max_size=2))
        | parts.map(lambda part: (f"not ({part[0]})", lambda d: not part[1](d)))
    ),
    max_leaves=3,
)


@settings(max_examples=300)
@given(conditions)
def test_every_construct_means_what_it_does_in_python(condition):
    text, slow = condition
    found = Condition(f"({text}) and a < 9", Parser(SPACE))(GENES)
    assert found.tolist() == [slow(design) for design in DESIGNS], text


@pytest.mark.parametrize("name", ["sqrt", "exp", "log", "log10", "sin", "cos", "tan"])
@pytest.mark.parametrize("sign", ["<", "!="])
def test_a_function_means_what_it_does_in_python_and_never_holds_outside_its_domain(name, sign):
    def slow(a):
        return (ORDERS | EQUALITIES)[sign](getattr(math, name)(a + 0.05), 0.45)

    defined = name not in ("sqrt", "log", "log10")
    expected = [(defined or each["a"] >= 0) and slow(each["a"]) for each in DESIGNS]
    assert Condition(f"{name}(a + 0.05) {sign} 0.45", Parser(SPACE))(GENES).tolist() == expected


def tried(variables, rules, evaluations, search=None, **options):
    problem = Problem(
        lambda **v: np.hstack([*v.values()])[[0, -1]] * [1, -1], variables, TWO, rules=rules
    )
    return local(problem, search, evaluations=evaluations, **options).history


@pytest.mark.parametrize(
    ("rule", "left"), [("n not in [3]", {0, 1, 2, 4}), ("n in [1, 2]", {1, 2})]
)
def test_membership_holds_for_every_element(rule, left):
    assert set(tried({"n": Integer(0, 4, 6)}, [rule], 40).variables["n"].ravel()) == left


def test_all_66_blends_are_offered_and_accepted():
    variables, rules = dict.fromkeys("xyz", Real(0, 1, step=0.1)), ["x + y + z == 1"]
    tenths = [each for each in itertools.product(range(11), repeat=3) if sum(each) == 10]
    blends = pd.DataFrame(np.array(tenths) / 10, columns=[*"xyz"])
    for options in ({}, {"start": blends}):
        history = tried(variables, rules, 66, islands.NSGA2(population=8), **options)
        assert sorted(history.to_pandas()[[*"xyz"]].values.tolist()) == blends.values.tolist()
    problem = Problem(lambda x, y, z: (9, 9), variables, TWO, rules=rules)
    known = blends.assign(f1=range(66), f2=range(0, -66, -1))
    assert len(local(problem, islands.NSGA2(), evaluations=1, known=known)) == 66


@pytest.mark.parametrize(
    ("variable", "rule", "holds"),
    [
        (Real(0, 1, 12), "sum(w) <= 1", lambda w: w.sum() <= 1),
        (Real(0, 1, 300), "1 >= sum(w)", lambda w: w.sum() <= 1),
        (Real(0, 9, 20), "w[:-1] < w[1:]", lambda w: (np.diff(w) > 0).all()),
        (Real(0, 1, 30), "2.9999 <= sum(w / 2) <= 3", lambda w: 5.9998 <= w.sum() <= 6),
        (Real(1e-3, 1e3, 40, log=True), "sum(w) < 1", lambda w: w.sum() < 1),
        (Integer(0, 50, 20), "sum(w) == 30", lambda w: w.sum() == 30),
        (islands.Binary(200), "sum(w) <= 5 and w[0] == 1", lambda w: w.sum() <= 5 * w[0]),
        (islands.Fractions(20), "sum(w[:18]) <= 0.1", lambda w: w[:18].sum() <= 0.1),
        (islands.Fractions(8), "sum(w > 0) <= 3", lambda w: np.count_nonzero(w) <= 3),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
@pytest.mark.long
def test_a_rule_that_leaves_a_tiny_share_is_sampled_directly(variable, rule, holds):
    designs = tried({"w": variable}, [rule], 60, islands.NSGA2(population=30)).variables["w"]
    assert [row for row in designs.tolist() if not holds(np.array(row))] == []
    assert len(np.unique(designs, axis=0)) == 60


def test_samples_within_a_linear_rule_are_uniform():
    rules = Problem(lambda w: 0, {"w": Real(0, 1, 12)}, TWO, rules=["sum(w) <= 1"]).checked_rules
    genes = rules.sample(4000, np.random.default_rng(0))
    # Each part of a uniform point in a simplex has a Beta(1, 12) distribution.
    assert genes.mean(axis=0) == pytest.approx([1 / 13] * 12, rel=0.15)
    assert (genes > 0.2).mean() == pytest.approx(0.8**12, rel=0.15)


def test_two_text_choices_are_compared_by_their_options():
    variables = {"a": Choice(["x", "y", "z"]), "b": Choice(["z", "x", "w"])}
    problem = Problem(lambda a, b: (0, 0), variables, TWO, rules=["a != b"])
    history = local(problem, evaluations=7).history.variables
    assert sorted(history["a"] + history["b"]) == ["xw", "xz", "yw", "yx", "yz", "zw", "zx"]
