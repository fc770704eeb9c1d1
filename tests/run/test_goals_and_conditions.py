import numpy as np
import pytest

import islands
from tests.helpers import local, problem_b, rows

SEARCHES = [None, islands.NSGA2(population=20), islands.ring(2, islands.NCGA(population=10))]


@pytest.mark.parametrize("search", SEARCHES)
def test_the_budget_is_spent_within_the_goals(search):
    def within(**goals):
        values = local(problem_b(), search, evaluations=600, **goals).history.objectives[300:]
        return (values <= [0.3, 0.8]).all(axis=1).mean()

    assert within(goals={"f1": 0.3, "f2": 0.8}) > max(2 * within(), 0.3)


def test_goals_fix_the_reference_point_in_the_users_signs():
    problem = islands.Problem(
        lambda x: (x, x), {"x": islands.Real(0, 1)}, {"cost": "min", "gain": "max"}
    )
    result = local(problem, evaluations=30, goals={"cost": 0.6, "gain": 0.4})
    assert result.summary["reference"] == [0.6, 0.4]
    assert result.summary["within_goals"] == len(result.where(cost=(None, 0.6), gain=(0.4, None)))
    assert result.summary["within_goals"] > 10


def test_goals_out_of_reach_are_approached_and_said_to_be_missed(caplog):
    result = local(problem_b(), evaluations=300, goals={"f1": 0.4, "f2": 0.4})
    assert "No design met the goals" in caplog.text
    assert result.summary["within_goals"] == 0
    assert result.objectives.max(axis=1).min() < 0.55


def test_goals_outlive_a_resume_and_can_be_changed(tmp_path):
    local(problem_b(), evaluations=40, goals={"f1": 0.5, "f2": 0.9}, output=tmp_path)
    kept = islands.resume(tmp_path, problem_b(), evaluations=50)
    assert kept.summary["goals"] == {"f1": 0.5, "f2": 0.9}
    changed = islands.resume(tmp_path, problem_b(), evaluations=60, goals={"f1": 0.9, "f2": 0.5})
    assert changed.summary["reference"] == [0.9, 0.5]


@pytest.mark.parametrize(
    ("goals", "message"),
    [({"f11": 1}, "'f11'.*'f1'"), ({"f1": "low"}, "f1"), ({"f1": np.nan}, "f1"), ([1, 2], "goals")],
)
def test_bad_goals_are_refused(goals, message):
    with pytest.raises(ValueError, match=message):
        local(problem_b(), evaluations=10, goals=goals)


OPTIONAL = {
    "cooler": islands.Choice(["none", "fins", "pump"]),
    "size": islands.Integer(1, 5),
    "fins": islands.Integer(2, 9, when="cooler == 'fins'"),
    "fluid": islands.Choice(["water", "glycol"], when="cooler == 'pump'"),
    "share": islands.Integer(1, 4, when="fluid == 'glycol'"),
}


def cooled(cooler, size, fins, fluid, share):
    assert cooler == "fins" or fins == 2
    assert cooler == "pump" or fluid == "water"
    assert fluid == "glycol" or share == 1
    return size + fins + share, 1 / (size * fins * share)


@pytest.mark.parametrize("search", SEARCHES[:2])
def test_no_evaluation_is_spent_on_a_variable_that_is_off(search):
    problem = islands.Problem(cooled, OPTIONAL, {"cost": "min", "heat": "min"})
    result = local(problem, search, evaluations=50)  # of 70 that differ
    assert result.failures == 0
    table = result.history.to_pandas()
    assert len(table.drop_duplicates()) == 50
    assert (table["fins"].isna() == (table["cooler"] != "fins")).all()
    assert (table["share"].isna() == (table["fluid"] != "glycol")).all()


def test_a_table_with_empty_cells_is_read_back(tmp_path):
    problem = islands.Problem(cooled, OPTIONAL, {"cost": "min", "heat": "min"})
    first = local(problem, evaluations=20)
    first.history.to_pandas().to_csv(tmp_path / "known.csv", index=False)
    second = local(problem, evaluations=20, known=tmp_path / "known.csv", seed=2)
    assert len(rows(first.history.genes) | rows(second.history.genes)) == 40


def first_designs(shared):
    parts = {f"part{n}": islands.Real(0, 2, 3, when=f"layout == {n}") for n in range(2)}
    variables = {"x": islands.Real(0, 1, shared), "layout": islands.Integer(0, 1)} | parts
    problem = islands.Problem(lambda **_: (0, 0), variables, {"cost": "min", "heat": "min"})
    made = local(problem, islands.Surrogate(), evaluations=14).history.variables
    return np.where(made["layout"][:, None], made["part1"], made["part0"])


def test_the_first_sample_counts_what_is_on_and_has_the_optional_parts_alike():
    assert (first_designs(shared=4) == 1).all(axis=1).tolist() == [True] * 9 + [False] * 5


def test_the_first_sample_varies_the_parts_if_they_are_most_of_a_design():
    assert len(rows(first_designs(shared=1))) == 14
