"""A coarse level teaches the search, and never reaches the front."""

import numpy as np
import pytest

import islands
from islands import Fidelity
from tests.helpers import TWO, UNIT_SQUARE, CallLog, line, local, problem_b, rows, slow_front
from tests.run.test_cases import plate, solve

MESH = Fidelity("mesh", values=[8, 2], costs=[3, 30])
pytestmark = pytest.mark.usefixtures("full_thinking")


def meshed(x0, x1, mesh):
    """The coarse level looks better than any design is."""
    return np.subtract(line(x0, x1), 0 if mesh == 2 else 0.3 + 0.1 * x0)


def check(result, budget):
    made = result.history
    fine = made.extras["mesh"] == 2
    assert 0 < fine.sum() < len(made)
    assert budget - 1 < fine.sum() + 0.1 * (~fine).sum() <= budget + 1e-9
    assert result.evaluations == budget
    assert rows(result.objectives) == slow_front(made.objectives[fine].tolist())
    assert result.summary["levels"]["8"] == {"cost": 0.1, "evaluations": (~fine).sum()}
    assert list(result.variables) == ["x0", "x1"]


@pytest.mark.parametrize("runtime", ["local", "ray"])
@pytest.mark.long
def test_the_budget_is_in_units_of_the_finest_level(runtime, thread_actors, tmp_path):
    problem = problem_b(meshed, fidelity=MESH)
    check(islands.optimize(problem, evaluations=8, runtime=runtime, seed=1, output=tmp_path), 8)
    (tmp_path / "checkpoint.msgpack").unlink()
    (tmp_path / "checkpoint.previous.msgpack").unlink()
    check(islands.resume(tmp_path, problem, evaluations=11), 11)
    assert 'islands_level_evaluations_total{level="8"' in (tmp_path / "metrics.prom").read_text()


def test_an_interrupted_run_repeats_no_call(tmp_path):
    log = CallLog(tmp_path)

    def logged(x0, x1, mesh):
        log.write(x0, x1, mesh)
        if len(log.read()) == 27:
            raise KeyboardInterrupt
        return meshed(x0, x1, mesh)

    with pytest.raises(KeyboardInterrupt):
        local(problem_b(logged, fidelity=MESH), evaluations=9, output=tmp_path / "run")
    check(islands.resume(tmp_path / "run", problem_b(logged, fidelity=MESH)), 9)
    assert len(log.read()) - len(set(log.read())) <= 1


def test_a_study_hands_out_the_level(tmp_path):
    islands.Study(tmp_path, UNIT_SQUARE, TWO, fidelity=MESH, evaluations=6, seed=1)
    while trials := (study := islands.Study(tmp_path)).ask(4):
        for trial in trials:
            study.tell(trial, meshed(**trial.variables))
    check(study.result(), 6)


def test_a_program_that_reads_rounded_values_gets_coarse_levels_too():
    script = "BEGIN { print {x0:.3f}, 1 - {x0:.3f} + {x1:.3f} - ({mesh} > 2) * 0.3 }"
    check(local(problem_b(islands.Command(["awk", script]), fidelity=MESH), evaluations=6), 6)


def test_other_algorithms_use_the_finest_level_alone():
    start = [{"x0": 0.5, "x1": 0.5}]
    result = local(
        problem_b(meshed, fidelity=MESH), islands.NSGA2(population=8), evaluations=40, start=start
    )
    assert result.history.extras["mesh"].tolist() == [2] * 40


def test_a_useless_level_is_soon_left():
    def scrambled(x0, x1, mesh):
        return line(x0, x1) if mesh == 2 else (np.sin(90 * x0 + 70 * x1), np.cos(80 * x0 - 60 * x1))

    levels = local(problem_b(scrambled, fidelity=MESH), evaluations=30).history.extras["mesh"]
    assert (levels[-15:] == 2).sum() >= 12


def test_levels_go_with_cases_and_conditions():
    def rough(mesh, **design):
        return {
            name: np.multiply(each, 1 if mesh == 2 else 0.8)
            for name, each in solve(**design).items()
        }

    result = local(plate(rough, fidelity=MESH), evaluations=8)
    assert set(result.extras["mesh"]) == {2}
    assert result.extras["sag"].shape == (len(result), 4)
    assert result.objectives[:, 1].tolist() == result.extras["sag"][:, 2].tolist()
    assert result.summary["levels"]["8"]["evaluations"] > 0


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("mesh", [8, 2], [1]), "2 values and 1 costs"),
        (("mesh", [8, 2], [1, 0.05]), "from coarse to fine"),
        (("mesh", [2, 2.0], [0.1, 1]), "the same value twice"),
        (("mesh", [8, 2], [0, 1]), "above 0"),
        (("x0", [8, 2], [0.1, 1]), "'x0' is used for a variable"),
        (("grid", [8, 2], [0.1, 1]), "cannot be called"),
    ],
)
def test_bad_levels_are_refused(arguments, said):
    with pytest.raises(ValueError, match=said):
        problem_b(meshed, fidelity=Fidelity(*arguments))
