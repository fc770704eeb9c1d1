"""A front without luck."""

import numpy as np
import pytest

import islands
from tests.helpers import TWO, UNIT_SQUARE, line, local, problem_b

ONE = {"x": islands.Real(0, 1)}


@pytest.mark.parametrize("way", ["add", "start", "known"])
def test_repeats_that_differ_are_averaged_without_noisy(way, tmp_path):
    values = [10, 6, 5, 7]
    known = [{"x": 0.5, "f": each} for each in values] if way == "known" else None
    variables = {"x": islands.Choice([0.5])} if way == "start" else ONE
    study = islands.Study(tmp_path, variables, {"f": "min"}, evaluations=20, known=known)
    for value in values * (way != "known"):
        study.add({"x": 0.5}, value) if way == "add" else study.tell(study.ask()[0], value)
    result = islands.Study(tmp_path, variables, {"f": "min"}, noisy=False).result()
    assert (result.objectives.tolist(), result.repeats.tolist()) == ([[7]], [4])
    assert result.errors[0, 0] == pytest.approx(np.std(values, ddof=1) / 2)
    assert "run.repeats,run.error[f]" in (tmp_path / "front.csv").read_text()


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_that_proves_noisy_is_treated_so(vectorized, tmp_path):
    rng = np.random.default_rng(0)
    problem = islands.Problem(
        lambda n: n + rng.normal(size=np.shape(n)),
        {"n": islands.Integer(0, 3)},
        {"f": "min"},
        vectorized=vectorized,
    )
    local(problem, islands.GA(population=6), evaluations=60, output=tmp_path)
    result = islands.resume(tmp_path, problem, evaluations=80)
    own = result.history.objectives[result.history.genes[:, 0] == result.genes[0, 0]]
    assert (result.evaluations, len(result.summary["changes"])) == (80, 1)
    assert result.repeats.tolist() == [len(own)]
    assert result.objectives[0, 0] == pytest.approx(own.mean())


def test_a_noisy_front_is_not_flattered_and_its_errors_are_honest():
    gaps, errors = [], []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        noisy = problem_b(lambda x0, x1, rng=rng: line(x0, x1) + rng.normal(0, 0.1, 2), noisy=True)
        result = local(noisy, islands.NSGA2(population=20), evaluations=200, seed=seed)
        gaps.append(np.array(line(*result.genes.T)).T - result.objectives)
        errors.append(result.errors)
        counts = [(result.history.genes == each).all(axis=1).sum() for each in result.genes]
        assert result.repeats.tolist() == counts
        assert len(result) >= 5
    gaps, errors = np.vstack(gaps), np.vstack(errors)
    assert abs(gaps.mean()) < 0.03
    assert (np.abs(gaps) < 2.5 * errors).mean() > 0.9
    assert np.median(errors) < 0.05


def test_without_noise_a_design_has_one_result_and_no_error():
    result = local(problem_b(), islands.NSGA2(), evaluations=20)
    assert result.repeats.tolist() == [1] * len(result)
    assert result.errors.tolist() == [[0, 0]] * len(result)


def test_told_errors(tmp_path):
    study = islands.Study(tmp_path, UNIT_SQUARE, TWO, evaluations=9)
    (trial,) = study.ask()
    for bad in ({"f3": 1}, {"f1": -1}, {"f1": "0.2"}, {"f1": np.nan}, 0.2):
        with pytest.raises(ValueError, match=r"f3|error"):
            study.tell(trial, (1, 2), errors=bad)
    study.tell(trial, {"f1": 1}, errors={"f1": 0.2}, partial=True)
    study.tell(trial, {"f2": 2}, errors={"f2": 0.5}, partial=True)
    assert islands.load(tmp_path).errors.tolist() == [[0.2, 0.5]]


def test_told_errors_go_through_formulas_and_cases(tmp_path):
    study = islands.Study(
        tmp_path,
        ONE,
        {"total": "min"},
        outputs=["loss"],
        derived={"total": "10 * sum(loss)"},
        cases={"a": {"load": 1}, "b": {"load": 2}},
        evaluations=9,
    )
    for trial, error in zip(study.ask(2), (0.3, 0.4), strict=True):
        study.tell(trial, {"loss": 1}, errors={"loss": error})
    assert study.result().errors[0, 0] == pytest.approx(5)
