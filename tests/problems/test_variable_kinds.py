"""Log scales, steps, ordered choices, mixtures and permutations."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq

import islands
from islands import Choice, Fractions, Integer, Permutation, Problem, Real
from islands.operators.variation.orders import order_crossover, reorder
from problems.space.layout import Space
from problems.space.start import start_genes
from tests.algorithms.test_contract import ONE_OBJECTIVE, ORDERED_ONLY, VARIANTS
from tests.helpers import TWO, local

KINDS = {
    "rate": Real(1e-6, 1e-1, log=True),
    "gap": Real(0.1, 0.75, step=0.1),
    "cells": Integer(8, 4096, log=True),
    "count": Integer(8, 64, step=8),
    "grade": Choice(["S235", "S275", "S355"], ordered=True),
    "blend": Fractions(4, low=[0.1, 0, 0, 0], high=0.6),
    "order": Permutation(6),
}
VALID = {
    "rate": lambda v: type(v) is float and 1e-6 <= v <= 1e-1,
    "gap": lambda v: v in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7),
    "cells": lambda v: type(v) is int and 8 <= v <= 4096,
    "count": lambda v: type(v) is int and v in range(8, 65, 8),
    "grade": lambda v: v in ("S235", "S275", "S355"),
    "blend": lambda v: abs(v.sum() - 1) < 1e-12 and v[0] >= 0.1 and 0 <= v.min() <= v.max() <= 0.6,
    "order": lambda v: v.dtype.kind == "i" and sorted(v) == list(range(6)),
}


def checked(**values):
    assert all(VALID[name](value) for name, value in values.items()), values
    numbers = np.hstack([int(v[1:]) if isinstance(v, str) else v for v in values.values()])
    total = np.log1p(numbers) @ np.cos(np.arange(len(numbers)))
    return total, np.sin(total) - total


@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.parametrize("kind", [*KINDS, "all"])
@pytest.mark.long
def test_every_algorithm_handles_a_kind_or_refuses_it_by_name(name, kind):
    variables = KINDS if kind == "all" else {kind: KINDS[kind]}
    objectives = {"f1": "min"} if name in ONE_OBJECTIVE else TWO
    problem = Problem(lambda **v: checked(**v)[: len(objectives)], variables, objectives)
    if name in ORDERED_ONLY and kind in ("order", "all"):
        with pytest.raises(ValueError, match="'order' is a Permutation"):
            local(problem, VARIANTS[name], evaluations=9)
    elif name == "s4ga" and kind != "blend":
        with pytest.raises(ValueError, match=f"'{kind}' cannot be"):
            local(problem, VARIANTS[name], evaluations=9)
    elif name == "ranking" and kind == "order":
        with pytest.raises(ValueError, match="BLX cannot cross a Permutation"):
            local(problem, VARIANTS[name], evaluations=9)
    else:
        assert (
            local(problem, VARIANTS[name], evaluations=20 if name == "surrogate" else 90).failures
            == 0
        )


def test_the_default_takes_them_all_through_both_runtimes_resume_start_and_csv(
    thread_actors, tmp_path
):
    problem = Problem(checked, KINDS, TWO)
    local(problem, evaluations=40, output=tmp_path)
    result = islands.resume(
        tmp_path, problem, evaluations=120, runtime="ray", workers=islands.Workers(1)
    )
    assert result.failures == 0
    for start in (
        tmp_path / "front.csv",
        result.variables,
        result.to_pandas(),
        islands.load(tmp_path).variables,
    ):
        again = local(problem, evaluations=len(result), start=start)
        ours, theirs = (each.to_pandas().drop(columns="run.id") for each in (again, result))
        assert ours.equals(theirs)


def test_a_log_scale_gives_each_decade_its_share_and_typed_values_back():
    space, typed = Space({"x": KINDS["rate"]}), [1e-6, 3e-5, 0.001, 0.0123456789, 0.1]
    values = space.decode(space.sample(5000, np.random.default_rng(0)))["x"]
    assert np.histogram(np.log10(values), range(-6, 0))[0] == pytest.approx([1000] * 5, rel=0.1)
    assert space.decode(start_genes({"x": typed}, space))["x"].tolist() == typed


def test_every_design_of_a_small_space_is_tried_once():
    variables = {"n": Integer(1, 9, log=True), "order": Permutation(3), "x": Real(0, 0.5, step=0.5)}
    tried = local(Problem(lambda n, order, x: (n, x), variables, TWO), evaluations=108).history
    assert len(tried.to_pandas().drop_duplicates()) == 108


@pytest.mark.parametrize("seed", range(5))
def test_parts_are_projected_as_a_root_finder_would(seed):
    rng = np.random.default_rng(seed)
    low, high = rng.uniform(0, 0.1, 5), rng.uniform(0.3, 1, 5)
    variable, genes = Fractions(5, low, high), rng.uniform(-0.2, 1, (30, 5))
    snapped = variable.snap(genes)
    for row, found in zip(genes, snapped, strict=True):
        shift = brentq(lambda s, row=row: np.clip(row + s, low, high).sum() - 1, -3, 3)
        assert found == pytest.approx(np.clip(row + shift, low, high), abs=1e-9)
    assert np.array_equal(variable.snap(snapped), snapped)


@pytest.mark.parametrize("seed", range(20))
def test_the_operators_on_orders(seed):
    rng = np.random.default_rng(seed)
    a, b = (rng.permutation(7).tolist() for _ in range(2))
    genes = np.array([[9, *a], [9, *b]], float)
    order_crossover(genes, 1, 8, 1.0, seed)

    def child(own, mate, first, last):
        rest = [item for item in mate if item not in own[first:last]]
        return [9, *rest[:first], *own[first:last], *rest[first:]]

    cuts = list(itertools.combinations(range(8), 2))
    assert genes.tolist() in [[child(a, b, *cut), child(b, a, *cut)] for cut in cuts]
    genes = np.array([a], float)
    reorder(genes, 0, 7, 1.0, seed)
    ways = [
        a[:i] + changed + a[j:]
        for i, j in cuts
        if len(part := a[i:j]) > 1
        for changed in (
            part[::-1],
            part[1:] + part[:1],
            part[-1:] + part[:-1],
            [part[-1], *part[1:-1], part[0]],
        )
    ]
    assert genes[0].tolist() in ways


@pytest.mark.parametrize(
    ("variable", "said"),
    [
        (Real(0, 1, log=True), "above 0"),
        (Real(1, 2, log=True, step=0.5), "not both"),
        (Real(0, 1, step=2), "does not suit"),
        (Integer(0, 9, step=1.5), "whole number"),
        (Fractions(3, low=0.4), "sum to 1"),
        (Fractions(3, high=[1, 1]), "or 3 of them"),
        (Permutation(1), "at least 2"),
    ],
)
def test_a_bad_variable_is_refused_by_name(variable, said):
    with pytest.raises(ValueError, match=f"'x'.*{said}"):
        Problem(lambda x: (0, 0), {"x": variable}, TWO)


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("gap", 0.25, "whole number of steps"),
        ("blend", [0.5, 0.3, 0.3, 0], "sum to 1.1"),
        ("blend", [0, 0.5, 0.5, 0], "not all from"),
        ("order", [0, 1, 2, 3, 4, 4], "5 is missing"),
    ],
)
def test_a_bad_start_value_is_refused(name, value, said):
    with pytest.raises(ValueError, match=f"row 1, variable '{name}'.*{said}"):
        start_genes([{name: value}], Space({name: KINDS[name]}))


def test_the_middle_of_the_space():
    space = Space(KINDS | {"n": Integer(0, 31), "k": Choice(["a", "b", "c"])})
    middle = space.plain(space.middle())[0]
    assert middle.pop("blend") == pytest.approx([0.2875, 0.2375, 0.2375, 0.2375])
    assert middle.pop("rate") == pytest.approx(10**-3.5)
    assert list(middle.values()) == [0.4, 181, 32, "S275", list(range(6)), 15, "a"]


@pytest.mark.parametrize(
    "variable",
    [
        Real([1, 10], [2, 20]),
        Real(np.array([1, 10]), (2, 20), log=True),
        Real([1, 10], [2, 20], step=0.5),
        Integer([1, 10], [2, 20], log=True),
        Integer([1, 10], [2, 20], size=2, step=1),
    ],
)
def test_each_element_may_have_its_own_bounds(variable, tmp_path):
    problem = Problem(lambda x: (x.sum(), -x.sum()), {"x": variable}, TWO, rules=["x[1] > 11"])
    start = [{"x": [2, 20]}, {"x": [1, 12]}]
    local(problem, evaluations=8, start=start, output=tmp_path)
    tried = islands.resume(tmp_path, problem, evaluations=16).history
    assert tried.variables["x"][:2].tolist() == [[2, 20], [1, 12]]
    assert (
        len(tried.where(**{"x[0]": (1, 2), "x[1]": (11, 20)})) == len(tried.where(x=(1, 20))) == 16
    )
    assert islands.load(tmp_path).history.to_pandas().equals(tried.to_pandas())
    with pytest.raises(ValueError, match=r"9 is outside the bounds \[1, 2\]"):
        local(problem, evaluations=1, start=[{"x": [9, 12]}])


@pytest.mark.parametrize(
    ("variable", "said"),
    [(Real([0, 0], [1, 1, 1]), "2 lows and 3 highs"), (Real([0, 5], 1), "element 1: .*low above")],
)
def test_bad_lists_of_bounds(variable, said):
    with pytest.raises(ValueError, match=f"'x': .*{said}"):
        Problem(lambda x: 0, {"x": variable}, TWO)
