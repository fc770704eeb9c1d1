"""What a function returns is read as it was meant, or the evaluation fails."""

import dataclasses
import datetime
import math
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest

import islands
from islands import Choice, Problem, Real
from islands.cli.runfile import read_run_file
from problems.failure import Failed
from problems.reading.expected import Expected
from problems.reading.returned import read_output_columns, read_outputs
from tests.helpers import ROOT, TWO, line, local, problem_b, small_tree

NAMES = Expected(["mass", "cost"])
Swapped = namedtuple("Swapped", "cost mass")
Record = dataclasses.make_dataclass("Record", ["cost", "mass"])
MASS, COST = np.array([1.0, 3, 5]), np.array([2.0, 4, 6])
FRAME = pd.DataFrame({"cost": COST, "mass": MASS})


@pytest.mark.parametrize(
    "returned",
    [
        Swapped(2, 1),
        Record(2, 1),
        pd.Series({"Cost": 2, "note": 9, "Mass": 1}),
        FRAME[:1],
        FRAME.to_records(index=False)[0],
        pd.Series({"Cost (USD)": 2, "MASS": 1}),
        pd.Series([1, 2]),
        (1, np.array([2])),
    ],
    ids=lambda returned: type(returned).__name__,
)
def test_whatever_carries_names_is_read_by_name(returned):
    assert read_outputs(returned, NAMES).tolist() == [[1, 2]]


@pytest.mark.parametrize(
    "returned",
    [
        Swapped(COST, MASS),
        FRAME,
        FRAME.to_records(index=False),
        (FRAME["cost"], FRAME["mass"]),
        [Swapped(*row) for row in zip(COST, MASS, strict=True)],
        pd.DataFrame(np.column_stack([MASS, COST])),
        (MASS, COST),
    ],
    ids=lambda returned: type(returned).__name__,
)
def test_so_are_columns(returned):
    assert read_output_columns(returned, NAMES, 3).T.tolist() == [[1, 3, 5], [2, 4, 6]]


@pytest.mark.parametrize(
    ("returned", "said"),
    [
        (namedtuple("Partly", "cost weight")(2, 1), r"without \['mass'\]"),
        (namedtuple("Other", "a b")(1, 2), r"\['a', 'b'\], without \['mass', 'cost'\]"),
        (dataclasses.make_dataclass("Alike", ["mass_kg", "cost_usd"])(1, 2), "without"),
        (pd.Series({"cost_usd": 2, "mass_kg": 1}), "without"),
        (pd.DataFrame({"a": [1], "b": [2]}), "without"),
        (np.array([(1, 2)], [("a", float), ("b", float)])[0], "without"),
        ((1, {"weight": 2}), "without|labels"),
        ({"mass": [1, 2], "cost": []}, "2 values for mass"),
        (np.array(["1_0", None], object), "not real numbers"),
        ({1, 2}, "not real numbers"),
    ],
)
def test_doubtful_values_fail(returned, said):
    with pytest.raises(Failed, match=said):
        read_outputs(returned, NAMES)


def test_sorted_rows_fail_and_a_masked_value_is_nan():
    with pytest.raises(Failed, match="rows in another order"):
        read_output_columns(FRAME.sort_values("mass", ascending=False), NAMES, 3)
    assert np.isnan(read_outputs(np.ma.array([1, 2], mask=[0, 1]), NAMES)).tolist() == [[0, 1]]


@pytest.mark.parametrize(
    "pack", [np.array, list, lambda columns: tuple(zip(*columns, strict=True))]
)
def test_a_square_batch_is_never_read_the_other_way(pack):
    problem = problem_b(lambda x0, x1: pack(line(x0, x1)), vectorized=True)
    with pytest.raises(islands.RunError, match="all 22 evaluations failed"):
        local(problem, islands.NSGA2(population=10), evaluations=22)


def test_a_bare_nan_is_not_retried():
    calls = []

    def function(x0, x1):
        calls.append(x0)
        return math.nan if x0 > 0.5 else line(x0, x1)

    result = local(problem_b(function), islands.NSGA2(), evaluations=40, retries=3)
    assert result.failures == result.summary["failures_by_reason"]["non_finite"] > 0
    assert len(calls) == 40


@pytest.mark.parametrize(
    "search",
    [
        islands.Auto(),
        small_tree(interval=2),
        islands.divided_range(2, islands.SPEA2(population=12), interval=2),
        islands.ring(
            3, [cls(population=12) for cls in (islands.MOEAD, islands.FSMOA, islands.SMSEMOA)]
        ),
    ],
    ids=["auto", "tree", "ranges", "ring"],
)
def test_nan_objectives_with_a_broken_constraint_guide_the_search(search):
    def function(x):
        excess = np.abs(x - 0.7).max() - 0.1
        return (math.nan, math.nan, excess) if excess > 0 else (x[0], x[1] - x[0], excess)

    problem = Problem(function, {"x": Real(0, 1, 6)}, TWO, ["outside"])
    early, late = (local(problem, search, evaluations=count) for count in (20, 3000))
    assert early.status == "infeasible"
    assert np.isnan(early.least_violating.objectives).all()
    assert late.failures == 0
    assert len(late) > 5
    assert np.isfinite(late.objectives).all()


@pytest.mark.parametrize("edge", [0.67, 0.1])
def test_penalties_do_not_set_the_reference_point(edge, capsys):
    problem = problem_b(lambda x0, x1: (1e50, 1e50) if x1 > edge else line(x0, x1))
    summary = local(problem, islands.NSGA2(), evaluations=500).summary
    assert 0.3 < summary["hypervolume"] < 5
    assert capsys.readouterr().err.count("Return NaN") == 1


def test_the_whole_front_counts_towards_the_hypervolume():
    options = read_run_file(ROOT / "examples" / "beam.toml")
    result = islands.optimize(**options, runtime="local")
    mass, stiffness = result.summary["reference"]
    assert (result.objectives * [1, -1] < [mass, -stiffness]).all()
    assert result.summary["hypervolume"] == pytest.approx(result.hypervolume([mass, stiffness]))


class Plain:
    pass


@pytest.mark.parametrize(
    "options",
    [
        [0xFF, 0xFFFFFFFFFFFFFFFF],
        [lambda: 1, lambda: 2],
        [Plain(), Plain()],
        [1, "1"],
        [None, "None"],
        [np.datetime64("2024-01-01"), np.datetime64("2024-06-01")],
        np.array(["2024-01-01", "2024-06-01"], "datetime64[ns]"),
        [datetime.date(2024, 1, 1), b"x"],
    ],
    ids=lambda options: type(options[0]).__name__,
)
def test_options_stay_themselves_through_the_run_folder_and_start(options, tmp_path):
    seen = []

    def function(k):
        seen.append(next(i for i, o in enumerate(options) if type(o) is type(k) and o == k))
        return seen[-1], -seen[-1]

    problem = Problem(function, {"k": Choice(options)}, TWO)
    result = local(problem, evaluations=2, output=tmp_path)
    loaded = islands.load(tmp_path).variables
    assert result.failures == 0
    assert len(set(map(repr, loaded["k"]))) == 2
    for start in (tmp_path / "front.csv", result.variables, loaded):
        seen.clear()
        local(problem, evaluations=2, start=start)
        assert seen == [0, 1]
    assert islands.resume(tmp_path, problem, evaluations=3).evaluations == 3


class Tensor:
    def __array__(self, *_, **__):
        raise RuntimeError("use detach()")


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("wrap", [lambda t: t, lambda t: (t, t), lambda t: {"f1": t, "f2": t}])
def test_a_value_whose_conversion_raises_fails_only_its_evaluation(wrap, vectorized):
    calls = iter(range(999))

    def function(x0, x1):
        return wrap(Tensor()) if next(calls) == 3 else (x0, x1)

    problem = problem_b(function, vectorized=vectorized)
    result = local(problem, islands.NSGA2(population=4), evaluations=20)
    assert result.status == "finished"
    assert "RuntimeError: use detach()" in result.summary["latest_failures"][0]["message"]
