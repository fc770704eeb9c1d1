"""Cases that wait for the end of a run."""

import csv
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest

import islands
from islands.exchange.exports import write_evaluations
from tests.helpers import TWO, CallLog, local, rows, slow_front

LOADS, MODEL, BUDGET = np.linspace(1, 1.3, 8), islands.Surrogate(), 40
CENTRES = np.random.default_rng(0).uniform(0.1, 0.9, (len(LOADS), 2, 10))


def alike(x, case):
    return LOADS[case] * ((x - CENTRES[0]) ** 2).sum(axis=1)


def unlike(x, case):
    return np.sin(9 * CENTRES[case] @ x)


class Solver:
    """It notes its calls, and is interrupted once, when it has made `stop_at`."""

    def __init__(self, folder, function=alike, stop_at=None):
        folder.mkdir()
        self.function, self.stop_at, self._log = function, stop_at, CallLog(folder)

    @property
    def calls(self):
        return [(each[1:], each[0]) for each in self._log.read()]

    def problem(self):
        def solve(x, case):
            if self.stop_at and len(self.calls) == self.stop_at:
                self.stop_at = None
                raise KeyboardInterrupt
            self._log.write(case, *x)
            return self.function(x, case)

        cases = {f"case{n}": {"case": n} for n in range(len(LOADS))}
        return islands.Problem(solve, {"x": islands.Real(0, 1, 10)}, TWO, cases=cases)

    def returns_to_a_design(self):
        designs = [x for x, _ in self.calls]
        return sum(a != b for a, b in pairwise(designs)) >= len({*designs})

    def check(self, result, budget=BUDGET):
        """The front is the one that all the cases would have given, and no call was made twice."""
        designs = {x for x, _ in self.calls}
        true = [np.max([self.function(np.array(x), n) for n in range(8)], axis=0) for x in designs]
        assert rows(result.objectives) == slow_front(true)
        assert len(designs) == result.evaluations == len(result.history) == budget
        assert max(Counter(self.calls).values()) == 1
        assert result.summary["incomplete"] == 0


def test_it_spares_calls_and_keeps_the_front(tmp_path):
    lazy, eager = Solver(tmp_path / "lazy"), Solver(tmp_path / "eager")
    result = local(lazy.problem(), MODEL, evaluations=BUDGET, output=tmp_path / "run")
    lazy.check(result)
    lazy.check(islands.load(tmp_path / "run"))
    other = local(eager.problem(), MODEL, evaluations=BUDGET, patience=BUDGET)
    assert lazy.returns_to_a_design()
    assert not eager.returns_to_a_design()
    assert len(lazy.calls) < 0.85 * len(eager.calls)
    assert result.hypervolume([3, 3]) > 0.95 * other.hypervolume([3, 3])

    write_evaluations(tmp_path / "calls.csv", result)
    with (tmp_path / "calls.csv").open() as file:
        states = Counter((row["run.state"], row["f1"] == "") for row in csv.DictReader(file))
    assert states.keys() == {("done", False), ("skipped", True)}
    assert states["done", False] == len(lazy.calls)
    made, calls = result.history.variables["x"].tolist(), {*lazy.calls}
    has_run = [[(tuple(x), case) in calls for case in range(8)] for x in made]
    assert np.isfinite(result.history.objectives[:, 0]).tolist() == [all(e) for e in has_run]


@pytest.mark.parametrize(
    ("function", "search"), [(unlike, MODEL), (alike, islands.NSGA2(population=8)), (alike, None)]
)
def test_nothing_waits_if_the_cases_differ_or_no_model_has_time(tmp_path, function, search):
    solver = Solver(tmp_path / "log", function, stop_at=75)
    with pytest.raises(KeyboardInterrupt):
        local(solver.problem(), search, evaluations=BUDGET, callback=(seen := []).append)
    assert {each.summary["incomplete"] for each in seen} == {0}


@pytest.mark.long
def test_the_default_puts_off_on_ray(tmp_path, thread_actors, full_thinking):
    solver = Solver(tmp_path / "log")
    result = islands.optimize(
        solver.problem(), evaluations=BUDGET, workers=islands.Workers(1), seed=1
    )
    solver.check(result)
    assert solver.returns_to_a_design()


@pytest.mark.slow
def test_cases_are_put_off_on_real_actors(tmp_path, shared_ray):
    solver, options = Solver(tmp_path / "log"), {"workers": islands.Workers(1), "seed": 1}
    solver.check(islands.optimize(solver.problem(), MODEL, evaluations=BUDGET, **options))
    assert solver.returns_to_a_design()


@pytest.mark.parametrize(
    ("runtime", "has_checkpoint", "budget"),
    [("local", True, BUDGET), ("local", False, BUDGET), ("ray", True, 30)],
)
@pytest.mark.long
def test_a_resume_finishes_them(tmp_path, thread_actors, runtime, has_checkpoint, budget):
    solver = Solver(tmp_path / "log", stop_at=60)
    with pytest.raises(KeyboardInterrupt):
        local(solver.problem(), MODEL, evaluations=BUDGET, output=tmp_path)
    assert islands.load(tmp_path).summary["incomplete"] > 0
    for checkpoint in () if has_checkpoint else tmp_path.glob("checkpoint*"):
        checkpoint.unlink()
    solver.check(
        islands.resume(tmp_path, solver.problem(), evaluations=budget, runtime=runtime), budget
    )


@pytest.mark.long
def test_a_resumed_local_run_makes_the_calls_of_an_unbroken_one(tmp_path):
    whole, broken = Solver(tmp_path / "whole"), Solver(tmp_path / "broken", stop_at=60)
    local(whole.problem(), MODEL, evaluations=BUDGET)
    with pytest.raises(KeyboardInterrupt):
        local(broken.problem(), MODEL, evaluations=BUDGET, output=tmp_path)
    islands.resume(tmp_path, broken.problem())
    assert broken.calls == whole.calls


def test_a_stop_while_they_are_finished_and_then_a_larger_budget(tmp_path):
    local((whole := Solver(tmp_path / "whole")).problem(), MODEL, evaluations=BUDGET)
    solver = Solver(tmp_path / "log", stop_at=len(whole.calls) - 1)
    with pytest.raises(KeyboardInterrupt):
        local(solver.problem(), MODEL, evaluations=BUDGET, output=tmp_path)
    solver.check(islands.resume(tmp_path, solver.problem(), evaluations=45), 45)


@pytest.mark.parametrize("way", [{"runtime": "local"}, {"workers": islands.Workers(count=2)}])
def test_a_gentle_stop_finishes_those_that_could_reach_the_front(way, tmp_path, thread_actors):
    solver, waiting = Solver(tmp_path / "solver"), []

    def enough(result):
        waiting.append(len(result.incomplete))
        return result.summary["incomplete"] >= 3

    result = islands.optimize(
        solver.problem(), MODEL, evaluations=60, seed=1, callback=enough, **way
    )
    assert (result.status, result.summary["incomplete"]) == ("stopped", 0)
    assert max(waiting) >= 3
    true = [np.max([alike(x, n) for n in range(8)], axis=0) for x in result.history.genes]
    assert rows(result.objectives) == slow_front(true)
