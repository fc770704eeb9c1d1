"""A stored run goes on under a changed problem."""

import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import islands
from islands import Choice, Problem, Real
from tests.helpers import TWO, UNIT_SQUARE, CallLog, line, local, problem_b, rows, slow_front
from tests.run.test_cases import (
    CASES,
    by_hand,
    check_front,
    designs_of,
    logged,
    plate,
    read_csv,
    write_run_file,
)
from tests.stored_runs import make

SMALL = islands.NSGA2(population=8)
both_runtimes = pytest.mark.parametrize("runtime", ["local", "ray"])


def changed(folder, problem, **options):
    return islands.resume(folder, problem, allow_changes=True, old_results="keep", **options)


def never(**variables):
    raise AssertionError("no call was due")


def test_without_leave_the_refusal_names_the_option(tmp_path):
    local(problem_b(), SMALL, evaluations=8, output=tmp_path)
    with pytest.raises(ValueError, match=r"x0.*allow_changes"):
        islands.resume(tmp_path, Problem(line, UNIT_SQUARE | {"x0": Real(0, 2)}, TWO))
    with pytest.raises(ValueError, match=r"topology.*allow_changes"):
        islands.resume(tmp_path, problem_b(), islands.SPEA2())


def test_narrowed_bounds_leave_the_history_whole_and_changing_back_restores(tmp_path, capsys):
    first = local(problem_b(), SMALL, evaluations=40, output=tmp_path)
    narrow = changed(tmp_path, Problem(never, UNIT_SQUARE | {"x0": Real(0.5, 1)}, TWO))
    made = first.history
    inside = made.variables["x0"] >= 0.5
    assert rows(narrow.objectives) == slow_front(made.objectives[inside].tolist())
    assert narrow.history.to_pandas().equals(made.to_pandas())
    assert f"{inside.sum()} stay" in (said := capsys.readouterr().err)
    assert f"{(~inside).sum()} no longer fit" in said
    assert changed(tmp_path, problem_b(never)).to_pandas().equals(first.to_pandas())
    assert "variables.x0.low was 0.0, and is now 0.5" in (tmp_path / "changes.csv").read_text()


@pytest.mark.usefixtures("full_thinking")
def test_trials_that_no_longer_fit_still_teach_the_model(tmp_path):
    def bowl(low, high):
        variables = {"x": Real([low] + [0] * 5, [high] + [1] * 5)}
        return Problem(lambda x: ((x[1:] - 0.27) ** 2).sum() + 0.01 * x[0], variables, {"f": "min"})

    local(bowl(0, 0.49), islands.Surrogate(), evaluations=30, output=tmp_path)
    taught, alone = (
        changed(tmp_path, bowl(0.5, 1), evaluations=34),
        local(bowl(0.5, 1), evaluations=4),
    )
    assert taught.objectives[0, 0] < 0.03 < alone.objectives[0, 0]


def test_variables_come_and_go_with_assume(tmp_path):
    def thick(x0, x1, fillet, alloy="steel"):
        return x0 + fillet / 10, 1 - x0 + x1

    wider = Problem(thick, UNIT_SQUARE | {"fillet": Real(1, 3)}, TWO)
    first = local(
        problem_b(lambda x0, x1: thick(x0, x1, 2)), SMALL, evaluations=16, output=tmp_path
    )
    for assume, said in [
        (None, "'fillet' is new"),
        ({"filet": 2}, "did you mean 'fillet'"),
        ({"fillet": 9}, "outside"),
    ]:
        with pytest.raises(ValueError, match=said):
            changed(tmp_path, wider, assume=assume)
    result = changed(tmp_path, wider, assume={"fillet": 2}, evaluations=40)
    assert result.history.variables["fillet"][:16].tolist() == [2] * 16
    assert islands.resume(tmp_path, wider, assume={"fillet": 2}).evaluations == 40
    back = changed(tmp_path, problem_b(never))
    kept = result.history.variables["fillet"] == 2
    assert rows(back.objectives) == slow_front(result.history.objectives[kept].tolist())
    assert back.history.variables["fillet"].tolist() == result.history.variables["fillet"].tolist()
    assert kept.sum() >= len(first.history)


def test_a_dropped_option_stays_in_the_history(tmp_path):
    def problem(options):
        return Problem(
            lambda x, k: (x + len(k), 1 - x), {"x": Real(0, 1), "k": Choice(options)}, TWO
        )

    first = local(problem(["a", "bb", "ccc"]), SMALL, evaluations=24, output=tmp_path)
    result = changed(tmp_path, problem(["ccc", "bb", "dddd"]), evaluations=32)
    assert "a" not in result.variables["k"]
    assert result.history.variables["k"][:24].tolist() == first.history.variables["k"].tolist()


def test_roles_and_directions_change_without_a_call(tmp_path):
    def three(x0, x1):
        return {"f1": x0, "f2": 1 - x0 + x1, "e": x1 - 0.5}

    made = local(
        problem_b(three, extras=["e"]), evaluations=30, output=tmp_path, reference=[2, 2]
    ).history
    result = changed(tmp_path, Problem(never, UNIT_SQUARE, {"f2": "max"}, ["e"], extras=["f1"]))
    assert result.objectives[0, 0] == made.objectives[made.extras["e"] <= 0, 1].max()
    assert result.evaluations == 30


@both_runtimes
def test_a_new_output_is_measured_for_the_best_first_and_takes_no_budget(
    tmp_path, thread_actors, runtime
):
    log = CallLog(tmp_path)

    def limited(x0, x1):
        log.write(x0, x1)
        return *line(x0, x1), x0 - 0.8

    first = local(problem_b(), SMALL, evaluations=40, output=tmp_path / "run")
    result = changed(tmp_path / "run", problem_b(limited, constraints=["g"]), runtime=runtime)
    made = first.history
    assert result.evaluations == len(result.history) == 40
    assert rows(result.objectives) == slow_front(
        made.objectives[made.variables["x0"] <= 0.8].tolist()
    )
    assert line(*log.read()[0]) in rows(first.objectives)
    assert len(set(log.read())) == len(log.read()) < 40
    assert set(result.ids) <= set(range(1, 41))
    assert islands.load(tmp_path / "run").summary["incomplete"] == 0


@both_runtimes
def test_a_new_case_costs_only_the_missing_calls(tmp_path, thread_actors, runtime):
    log, folder = CallLog(tmp_path), tmp_path / "run"
    fewer = {name: CASES[name] for name in ("idle", "taxi")}
    local(plate(logged(log), cases=fewer), SMALL, evaluations=40, output=folder)
    check_front(result := changed(folder, plate(logged(log)), runtime=runtime))
    assert result.evaluations == 40
    assert max(Counter(log.read()).values()) == 1
    check_front(changed(folder, plate(logged(log)), evaluations=50))


def test_a_looser_limit_brings_back_designs_whose_cases_were_skipped(tmp_path):
    local(plate(constraints=["stress <= 0.9"]), SMALL, evaluations=40, output=tmp_path)
    check_front(changed(tmp_path, plate()))


def test_a_formula_is_mended_from_the_raw_outputs(tmp_path):
    local(
        plate(derived={"price": "40 * max(mass) + 30 * ribs"}),
        SMALL,
        evaluations=24,
        output=tmp_path,
    )
    result = changed(tmp_path, plate(never))
    assert result.objectives[:, 0] == pytest.approx(
        [by_hand(*each)[0] for each in designs_of(result)]
    )
    assert result.failures == 0


def test_a_plain_run_gets_outputs_and_cases(tmp_path):
    log = CallLog(tmp_path)

    def loaded(x0, x1, load):
        log.write(load)
        return x0 * load, 1 - x0 + x1

    local(problem_b(), SMALL, evaluations=16, output=tmp_path / "run")
    problem = problem_b(
        loaded, outputs=["f1", "f2"], cases={"usual": {"load": 1}, "gust": {"load": 2}}
    )
    result = changed(tmp_path / "run", problem, assume={"load": 1})
    assert set(log.read()) == {(2,)}
    assert result.objectives[:, 0].tolist() == (2 * result.variables["x0"]).tolist()


def test_a_finer_level_begins_with_the_front(tmp_path):
    log = CallLog(tmp_path)

    def meshed(x0, x1, mesh):
        log.write(x0, x1, mesh)
        return x0 + mesh / 100, 1 - x0 + x1

    first = local(
        problem_b(lambda x0, x1: (x0 + 0.08, 1 - x0 + x1)),
        SMALL,
        evaluations=40,
        output=tmp_path / "run",
    )
    finer = problem_b(meshed, fidelity=islands.Fidelity("mesh", [8, 2], [0.1, 1]))
    result = changed(tmp_path / "run", finer, assume={"mesh": 8}, evaluations=4 + len(first))
    assert {each[:2] for each in log.read()} == set(zip(*first.variables.values(), strict=True))
    assert set(result.extras["mesh"]) == {2}
    assert result.summary["levels"]["8"]["evaluations"] == 40


def test_the_islands_change(tmp_path):
    first = local(problem_b(), SMALL, evaluations=40, output=tmp_path)
    result = changed(
        tmp_path, problem_b(), topology=islands.ring(3, islands.SPEA2(population=6)), evaluations=70
    )
    assert result.evaluations == len(result.history) == 70
    assert result.history.objectives[:40].tolist() == first.history.objectives.tolist()
    assert rows(result.objectives) == slow_front(result.history.objectives.tolist())
    assert len(result.populations) == 3


def test_a_long_run_that_listed_only_its_start_keeps_its_front(tmp_path, monkeypatch):
    monkeypatch.setattr("islands.plan.plan.MOST_HELD", 100)
    first = local(problem_b(vectorized=True), SMALL, evaluations=400, output=tmp_path)
    wider = Problem(line, UNIT_SQUARE | {"x0": Real(0, 2)}, TWO, vectorized=True)
    for result in (changed(tmp_path, wider), islands.load(tmp_path)):
        assert result.evaluations == 400
        assert rows(result.objectives) == rows(first.objectives)


@pytest.mark.parametrize(
    "name", ["format-1/killed-tree", "format-1/finished-default", "format-2/killed-default"]
)
@pytest.mark.long
def test_the_runs_of_earlier_releases_can_be_changed(name, tmp_path):
    folder = shutil.copytree(Path(make.__file__).parent / name, tmp_path / "run")
    made, old = islands.load(folder).history, make.problem()
    narrow = Problem(
        old.function, old.variables | {"n": islands.Integer(1, 4)}, old.objectives, extras=["size"]
    )
    result = changed(folder, narrow, evaluations=len(made))
    usable = (made.variables["n"] <= 4) & np.isfinite(made.objectives).all(axis=1)
    assert rows(result.objectives * [1, -1]) == slow_front(
        (made.objectives[usable] * [1, -1]).tolist()
    )
    assert changed(folder, narrow, evaluations=len(made) + 20).evaluations == len(made) + 20


def test_known_rows_with_gaps_or_cases(tmp_path):
    first = local(plate(), SMALL, evaluations=24, output=tmp_path / "run")
    islands.exchange.exports.write_evaluations(tmp_path / "calls.csv", first)
    for known in (tmp_path / "run", tmp_path / "calls.csv", first.history.to_pandas()):
        result = local(plate(lambda **_: (99, [9, 9], 9)), SMALL, evaluations=1, known=known)
        assert rows(result.objectives) == rows(first.objectives)
        assert (result.ids < 0).all()


def test_from_the_command_line(tmp_path, capsys, command):
    run_file, folder = Path(write_run_file(tmp_path)), tmp_path / "run"
    assert command(["run", str(run_file)]) == 0
    before = {path: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    run_file.write_text(run_file.read_text().replace("stress <= 2", "stress <= 1"))
    assert command(["resume", str(folder)]) == 2
    assert "--allow-changes" in capsys.readouterr().err
    assert command(["resume", str(folder), "--allow-changes", "--dry-run"]) == 0
    assert "Of 12 earlier designs, 12 stay, of which 12 are scored again" in capsys.readouterr().out
    assert {path: path.read_bytes() for path in before} == before
    assert command(["resume", str(folder), "--allow-changes"]) == 0
    best = read_csv(folder / "front.csv")[0]
    assert float(best["stress[gust][0]"]) <= 1
    assert list(folder.glob(f"attempts/{int(best['run.id']):06}*"))
    assert command(["check", str(run_file), "--design", best["run.id"]]) == 0
    assert f"t = {best['t']}" in capsys.readouterr().out
    assert len(list(folder.glob(f"checks/{int(best['run.id']):06}/case-*"))) == 4
    assert command(["withdraw", str(folder), best["run.id"], "--reason", "=a bad mesh"]) == 0
    assert best["run.id"] not in [each["run.id"] for each in read_csv(folder / "front.csv")]
    assert "=a bad mesh" in read_csv(folder / "changes.csv")[-1]["change"]


def test_a_bound_is_named_only_where_a_wider_one_could_exist(capsys):
    variables = UNIT_SQUARE | {"wall": Real(2, 5), "ribs": islands.Integer(1, 9)}
    problem = Problem(lambda x0, x1, wall, ribs: (x0, x1 - x0 + wall + ribs), variables, TWO)
    result = local(problem, islands.NSGA2(population=20), evaluations=3000)
    assert np.median(result.genes[:, 1:], axis=0) == pytest.approx([0, 2, 1], abs=0.01)
    assert list(result.summary["at_bounds"]) == ["wall"]
    assert capsys.readouterr().err == ""


def test_the_first_designs_after_a_widening_lie_beyond_the_old_bound(tmp_path):
    def problem(high):
        variables = {"x": islands.Real(0, high), "n": islands.Integer(1, 5)}
        objectives = {"a": "min", "b": "max"}
        return islands.Problem(lambda x, n: (x + n, x), variables, objectives, rules=["x < 4.5"])

    local(problem(1), islands.NSGA2(), evaluations=20, start=[{"x": 1, "n": 1}], output=tmp_path)
    result = islands.resume(tmp_path, problem(5), evaluations=30, allow_changes=True)
    assert result.history.variables["x"][20:23].tolist() == [4, 3, 2]
