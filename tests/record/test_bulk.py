"""Vectorised functions: a front that nothing beats, and outputs in bulk."""

import numpy as np
import pytest

import islands
from islands.core.dominance import non_dominated
from tests.helpers import TWO, UNIT_SQUARE, local, rows, slow_front


def test_no_design_of_a_thinned_front_is_beaten_and_each_has_its_id(tmp_path, monkeypatch):
    monkeypatch.setattr("islands.plan.plan.MOST_HELD", 1000)
    made, sphere = [], islands.benchmark("dtlz2")

    def logged(**values):
        made.append(sphere.function(**values))
        return made[-1]

    problem = islands.Problem(logged, sphere.variables, sphere.objectives, vectorized=True)
    local(problem, islands.NSGA2(), evaluations=15_000, archive=300, output=tmp_path)
    result = islands.resume(tmp_path, problem, evaluations=30_000)
    everything = np.vstack([np.column_stack(e) if isinstance(e, tuple) else e for e in made])
    assert len(result) == 300
    assert non_dominated(everything)[result.ids - 1].all()
    assert np.array_equal(everything[result.ids - 1], result.objectives)


@pytest.mark.parametrize("runtime", ["local", "ray"])
@pytest.mark.parametrize("loads", [[1], [1, 2]])
def test_outputs_of_a_vectorised_function_come_in_bulk(runtime, loads, tmp_path, request):
    if runtime == "ray":
        request.getfixturevalue("thread_actors")
    log = tmp_path / "log"

    def model(x0, x1, load):
        with log.open("a") as file:
            print(len(x0), file=file)
        stress = load * np.column_stack([1 - x0, 1 - x0 + x1])
        return {"f1": np.where(x1 > 0.9, np.nan, x0), "stress": stress, "price": 3}

    problem = islands.Problem(
        model,
        UNIT_SQUARE,
        TWO,
        ["f1 >= 0.1"],
        vectorized=True,
        outputs=["f1", "stress", "price"],
        derived={"f2": "max(stress) * price"},
        cases={str(each): {"load": each} for each in loads},
    )
    result = islands.optimize(
        problem,
        islands.NSGA2(population=50),
        evaluations=500,
        runtime=runtime,
        output=tmp_path / "r",
    )
    assert np.mean([*map(int, log.read_text().split())]) > 4
    designs = result.history.genes.tolist()
    usable = [(a, 3 * (max(loads) * (1 - a + b))) for a, b in designs if b <= 0.9 and a >= 0.1]
    assert (len(designs), result.failures) == (500, sum(b > 0.9 for _, b in designs))
    assert rows(result.objectives) == slow_front(usable)
    assert rows(islands.load(tmp_path / "r").objectives) == slow_front(usable)
