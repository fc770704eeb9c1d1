"""What a design that has not been evaluated would give."""

import numpy as np
import pytest

import islands
from tests.helpers import TWO, UNIT_SQUARE, local, problem_b
from tests.run.test_cases import CASES, SMALL, by_hand, plate, read_csv, solve


@pytest.fixture(scope="module")
def plates(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plates")
    return local(plate(), islands.NSGA2(population=30), evaluations=60, output=folder), folder


def test_every_output_and_formula_of_one_design(plates):
    guess, (price, _, _) = (
        plates[0].predict({"t": 6.0, "ribs": 2, "height": 20}),
        by_hand(6.0, 2, 20),
    )
    assert guess.mean["price"] == pytest.approx(price, rel=0.01)
    assert guess.low["price"] < guess.mean["price"] < guess.high["price"]
    true = [solve(6.0, 2, 20, **case)["stress"] for case in CASES.values()]
    np.testing.assert_allclose(guess.mean["stress"], true, rtol=0.05)
    assert guess.feasible > 0.95 > 0.05 > plates[0].predict({"t": 2.0, "ribs": 0}).feasible


def test_a_table_from_the_command_line(plates, tmp_path, command, capsys):
    (tmp_path / "designs.csv").write_text("t,ribs,height\n6,2,20\n14,0,\n")
    assert (
        command(["predict", plates[1], tmp_path / "designs.csv", "--output", tmp_path / "out.csv"])
        == 0
    )
    assert "1 of the 2 designs, from row 2, lie outside the region" in capsys.readouterr().err
    table, guess = (
        read_csv(tmp_path / "out.csv"),
        plates[0].predict({"t": [6, 14], "ribs": [2, 0], "height": [20, 5]}),
    )
    assert [float(row["t"]) for row in table] == [6, 14]
    assert [float(row["stress[gust][1].high"]) for row in table] == guess.high["stress"][
        :, 2, 1
    ].tolist()
    assert [float(row["run.feasible"]) for row in table] == guess.feasible.tolist()


def test_most_unseen_results_fall_in_the_interval():
    def wavy(x0, x1):
        return np.sin(9 * x0) * np.cos(7 * x1), np.abs(x0 - x1) + x1**3

    result = local(problem_b(wavy), islands.NSGA2(population=60), evaluations=60)
    x0, x1 = np.random.default_rng(0).random((2, 400))
    guess = result.predict({"x0": x0, "x1": x1})
    inside = [
        (guess.low[n] <= e) & (e <= guess.high[n]) for n, e in zip(TWO, wavy(x0, x1), strict=True)
    ]
    assert 0.82 < np.mean(inside) < 0.98


def test_a_poor_model_a_broken_rule_and_too_few_results_are_named(capsys):
    rng = np.random.default_rng(0)
    result = local(
        problem_b(lambda x0, x1: (x0, rng.random()), rules=["x0 < 0.8"]), SMALL, evaluations=40
    )
    assert result.predict({"x0": 0.9, "x1": 0.5}).feasible == 0
    assert "The model of f2 is poor" in capsys.readouterr().err
    with pytest.raises(ValueError, match="'x2', which is no variable"):
        result.predict(dict.fromkeys([*UNIT_SQUARE, "x2"], 0.5))
    with pytest.raises(ValueError, match="need 8 designs"):
        local(problem_b(), SMALL, evaluations=5).predict({"x0": 0, "x1": 0})


def test_a_case_that_was_mostly_skipped_gives_no_number_and_is_named(capsys):
    problem = islands.Problem(
        lambda x0, x1, load: {"sag": load * x1},
        UNIT_SQUARE,
        {"x0": "min", "x1": "max"},
        ["sag <= 0.1"],
        outputs=["sag"],
        cases={"heavy": {"load": 2}, "light": {"load": 1}},
    )
    start = [{"x0": n / 12, "x1": 0.2 + n / 20} for n in range(12)] + [{"x0": 0.5, "x1": 0.01}]
    guess = local(problem, evaluations=13, start=start).predict(start[-1])
    assert guess.mean["sag"][0] == pytest.approx(0.02, abs=0.005)
    assert np.isnan(guess.mean["sag"][1])
    assert np.isnan(guess.feasible)
    assert "Fewer than 8 designs have a result for sag in some cases" in capsys.readouterr().err
