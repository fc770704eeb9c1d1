"""Extras, known designs, early stops, the history and limits on a result."""

import math

import numpy as np
import pandas as pd
import pytest

import islands
from islands.cli.runfile import read_run_file
from tests.helpers import TWO, CallLog, line, local, problem_b, rows, small_tree
from tests.problems.test_files import RUN, SAVINGS

SMALL = islands.NSGA2(population=10)
TABLE = "x0,x1,f1,f2,größe\n0.25,0,0.25,0.75,7\n0.5,0,0.5,0.5,\n"


def with_extra(x0, x1):
    return *line(x0, x1), x0 - 0.9, math.nan if x0 < 0.2 else 10 * x0


@pytest.mark.parametrize("vectorized", [False, True])
def test_extras_go_wherever_a_design_goes(vectorized, thread_actors, tmp_path):
    function = np.vectorize(with_extra) if vectorized else with_extra
    problem = problem_b(function, constraints=["c"], extras=["steps"], vectorized=vectorized)
    local(problem, small_tree(interval=1), evaluations=150, output=tmp_path)
    result = islands.resume(tmp_path, problem, evaluations=300, runtime="ray")
    loaded = islands.load(tmp_path)
    assert result.failures == 0
    assert result.constraints.shape[1] == 1
    assert len(loaded.history) == 300
    for designs in (result, result.spread(3), loaded.history, *loaded.populations.values()):
        x0 = designs.variables["x0"]
        assert np.array_equal(
            designs.extras["steps"], np.where(x0 < 0.2, np.nan, 10 * x0), equal_nan=True
        )
    assert pd.read_csv(tmp_path / "front.csv")["steps"].max() == pytest.approx(
        np.nanmax(result.extras["steps"])
    )


def known_of(known, **options):
    problem = problem_b(lambda x0, x1: (9, 9, 0), extras=["größe"], **options)
    return local(problem, SMALL, evaluations=1, known=known)


@pytest.mark.parametrize(
    "content",
    [
        *(save(TABLE) for save in SAVINGS.values()),
        TABLE.replace(",", ";").replace(".", ",").encode(),
        ("Last month\n\n" + TABLE.replace("\n", "\n,,,,\n") + "checked by the lab\n").encode(),
    ],
)
def test_known_designs_as_people_save_them(content, tmp_path):
    (tmp_path / "known.csv").write_bytes(content)
    result = known_of(tmp_path / "known.csv")
    assert result.objectives.tolist() == [[0.25, 0.75], [0.5, 0.5]]
    assert result.evaluations == 1
    assert np.array_equal(result.extras["größe"], [7, np.nan], equal_nan=True)


def test_known_designs_from_every_source_reach_the_front_and_are_not_evaluated_again(tmp_path):
    grid = {"x0": islands.Real(0, 1, step=0.2), "x1": islands.Real(0, 1, step=0.2)}
    problem = islands.Problem(line, grid, TWO)
    first = local(problem, SMALL, evaluations=20, output=tmp_path / "first")
    table = first.history.to_pandas()
    for known in (
        first,
        first.history,
        tmp_path / "first",
        table,
        table.to_dict("records"),
        table.to_dict("list"),
    ):
        second = local(problem, evaluations=16, known=known, start=table[:2])
        assert len(pd.concat([table, second.history.to_pandas()]).drop_duplicates()) == 36
        assert len(second) == 6
    local(problem, SMALL, evaluations=5, known=first, output=tmp_path / "second")
    third = islands.resume(tmp_path / "second", problem, evaluations=16)
    assert not rows(third.history.to_pandas()) & rows(table)


def test_rows_that_cannot_be_used_are_counted_and_announced(tmp_path, capsys):
    more = "0.1,0,,0.9,1\n0.1,#N/A,0.1,0.9,1\n1.5,0,0,0,1\n0.9,0.9,0,0,1\n"
    (tmp_path / "known.csv").write_text(TABLE + more)
    assert len(known_of(tmp_path / "known.csv", rules=["x1 < 0.5"])) == 2
    said = capsys.readouterr().err
    teach = ("1 have gaps, and only teach", "line 4", "1 are outside today's variables, and only")
    for part in ("4 of 6", "1 have gaps (the first", *teach, "line 6", "1 break a rule"):
        assert part in said
    (tmp_path / "known.csv").write_text(TABLE.replace("0.75", "0.75 kg"))
    with pytest.raises(ValueError, match=r"line 2.*'f2'.*not a plain number"):
        known_of(tmp_path / "known.csv")
    with pytest.raises(ValueError, match="known has no 'f2'"):
        known_of([{"x0": 0, "x1": 0, "f1": 0}])


@pytest.mark.usefixtures("full_thinking")
def test_known_designs_teach_the_model():
    problem = islands.benchmark("zdt1", variables=6)
    known = local(problem, islands.NSGA2(), evaluations=60)
    taught, alone = (local(problem, evaluations=8, known=each) for each in (known, None))
    assert taught.history.hypervolume([1.1, 1.1]) > 0.4 > alone.hypervolume([1.1, 1.1])


@pytest.mark.parametrize("runtime", ["local", "ray"])
def test_a_callback_stops_the_run_and_it_resumes(runtime, thread_actors, tmp_path):
    seen = []

    def watch(result):
        seen.append(result)
        return result.evaluations >= 25

    options = {"evaluations": 10**7, "runtime": runtime, "seed": 1, "output": tmp_path}
    result = islands.optimize(problem_b(), SMALL, callback=watch, **options)
    assert result.status == islands.load(tmp_path).status == "stopped"
    assert all(
        len(each.history) == each.summary["evaluations"] == each.evaluations for each in seen
    )
    resumed = islands.resume(tmp_path, problem_b(), evaluations=result.evaluations + 35)
    assert resumed.status == "finished"
    if runtime == "local":
        assert [each.evaluations for each in seen] == list(range(1, 26))
        assert np.array_equal(
            resumed.objectives, local(problem_b(), SMALL, evaluations=60).objectives
        )


def test_a_callback_that_raises_leaves_the_run_saved(tmp_path):
    with pytest.raises(ZeroDivisionError):
        local(problem_b(), SMALL, evaluations=50, callback=lambda result: 1 / 0, output=tmp_path)
    assert islands.load(tmp_path).status == "failed"
    assert islands.load(tmp_path).evaluations == 1


@pytest.mark.parametrize("runtime", ["local", "ray"])
@pytest.mark.long
def test_patience_ends_a_run_that_has_settled(runtime, thread_actors, tmp_path):
    options = {"evaluations": 10**7, "patience": 300, "runtime": runtime, "output": tmp_path}
    result = islands.optimize(problem_b(), SMALL, seed=1, **options)
    assert result.status == "converged"
    assert result.hypervolume([1, 1]) > 0.48
    again = islands.resume(tmp_path, problem_b())
    assert again.status == "converged"
    assert again.evaluations >= result.evaluations + 300


def test_patience_counts_from_the_last_gain_whatever_the_scale():
    calls = iter(range(10**6))
    problem = islands.Problem(
        lambda x: 1e-9 * (1000 - 10 * min(next(calls), 70)), {"x": islands.Real(0, 1)}, {"f": "min"}
    )
    assert 120 <= local(problem, islands.GA(), evaluations=999, patience=50).evaluations <= 126


def test_the_history_has_every_evaluation_in_order(tmp_path):
    log = CallLog(tmp_path)
    problem = problem_b(lambda x0, x1: log.write(x0, x1) or (line(x0, x1) if x0 < 0.7 else 1 / 0))
    result = local(problem, small_tree(), evaluations=80, output=tmp_path / "run")
    for history in (result.history, islands.load(tmp_path / "run").history):
        assert list(zip(*history.variables.values(), strict=True)) == log.read()
        assert np.isnan(history.objectives).all(axis=1).tolist() == [
            x0 >= 0.7 for x0, _ in log.read()
        ]
    with pytest.raises(ValueError, match="was not kept"):
        len(local(problem_b(vectorized=True), islands.NSGA2(), evaluations=100_001).history)


def test_where():
    variables = {"x": islands.Real(0, 1, 2), "k": islands.Choice(["s", "m", "l"], ordered=True)}
    problem = islands.Problem(
        lambda x, k: (x[0], x[1], 5), variables, {"a": "min", "b": "max"}, extras=["e"]
    )
    designs = local(problem, SMALL, evaluations=60).history
    table = designs.to_pandas()
    for limits, query in [
        ({"a": (None, 0.5), "b": (0.5, None)}, "a <= 0.5 <= b"),
        ({"x": (0.1, 0.9)}, "0.1 <= a <= 0.9 and 0.1 <= b <= 0.9"),
        ({"x[1]": (None, table.b[0]), "e": 5}, f"b <= {float(table.b[0])}"),
        ({"k": "m"}, "k == 'm'"),
        ({"k": ["s", "l"]}, "k != 'm'"),
        ({"k": ("m", None)}, "k != 's'"),
    ]:
        assert (
            designs.where(**limits).objectives.tolist()
            == table.query(query)[["a", "b"]].values.tolist()
            != []
        )
    for limits, said in [
        ({"aa": 1}, "did you mean 'a'"),
        ({"a": (2, 1)}, "low at most"),
        ({"a": [0, 1]}, "or a range"),
    ]:
        with pytest.raises(ValueError, match=said):
            designs.where(**limits)


def test_a_run_file_in_shift_jis_with_a_backslash_byte_or_with_no_break_spaces(tmp_path):
    for text, encoding, name in [
        ("アンテナの性能の表", "cp932", "アンテナの性能の表"),
        ("a\u00a0b", "cp1252", "a\u00a0b"),
    ]:
        spaced = RUN.replace("größe", "").replace(
            " = ", "\u00a0= " if encoding == "cp1252" else " = "
        )
        (tmp_path / "run.toml").write_bytes(f'name = "{text}"\n{spaced}'.encode(encoding))
        assert read_run_file(tmp_path / "run.toml")["name"] == name
