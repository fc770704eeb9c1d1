"""One suite for the local runtime, Ray and a study. Each is judged by its own log of calls."""

import random
from collections import Counter

import numpy as np
import pytest

import islands
from tests.engine.runtimes import carry_out
from tests.helpers import TWO, UNIT_SQUARE, CallLog, rows, slow_front

LOADS = {"light": {"load": 1}, "heavy": {"load": 2}, "worst": {"load": 3}}
WITH_CASES = {"outputs": ["f1", "f2", "g"], "constraints": ["g <= 1"], "cases": LOADS}
MESH = islands.Fidelity("mesh", [10, 100], [1, 4])
LONG = pytest.mark.long


def solve(x0, x1, load=1, mesh=100):
    return {"f1": x0 + 1 / mesh, "f2": (1 - x0 + x1) * load, "g": x1 * load}


class Run:
    def __init__(self, runtime, folder):
        self.runtime, self.folder, self.log = runtime, folder / "run", CallLog(folder)

    def __call__(self, statement=(), model=solve, **options):
        write = self.log.write

        def function(x0, x1, load=1, mesh=100):
            write(x0, x1, load, int(mesh))
            return model(x0, x1, load, mesh)

        stated = {"variables": UNIT_SQUARE, "objectives": TWO} | dict(statement)
        stated |= {} if "outputs" in stated or "constraints" in stated else {"extras": ["g"]}
        return carry_out(
            self.runtime, self.folder, function, stated, random.Random(0), seed=1, **options
        )

    @property
    def designs(self):
        return [each[:2] for each in self.log.read()]


@pytest.fixture(
    params=[
        "local",
        "ray workers",
        "study",
        pytest.param("local workers", marks=LONG),
        pytest.param("synchronous", marks=LONG),
    ]
)
def run(request, tmp_path, thread_actors):
    return Run(request.param, tmp_path)


def front_of(designs, load=1):
    return slow_front([solve(*each, load)[name] for name in TWO] for each in designs)


def spends_its_budget_exactly_and_can_be_extended(run):
    for total in (7, 12):
        result = run(evaluations=total)
        assert (result.status, result.evaluations) == ("finished", total)
        assert len(run.designs) == len({*run.designs}) == total
        assert rows(result.objectives) == front_of(run.designs)


def evaluates_what_it_is_given_but_not_what_is_known(run):
    known = [{"x0": 0.5, "x1": 0.0} | solve(0.5, 0.0)]
    given = {"baseline": {"x0": 0.9, "x1": 0.9}, "start": [{"x0": 0.25, "x1": 0.5}]}
    result = run(evaluations=8, known=known, **given)
    assert {(0.9, 0.9), (0.25, 0.5)} < {*run.designs}
    assert len(run.designs) == 8
    assert (0.5, 0.0) not in run.designs
    assert rows(result.objectives) == front_of([*run.designs, (0.5, 0.0)])
    assert result.baseline.objectives.tolist() == [[0.91, 1.0]]


def keeps_to_its_rules_and_counts_its_failures(run):
    def model(x0, *others):
        return dict.fromkeys(["f1", "f2", "g"], np.nan) if x0 < 0.3 else solve(x0, *others)

    result = run({"rules": ["x0 + x1 <= 1"]}, model, evaluations=12, start=[{"x0": 0, "x1": 0}])
    assert max(map(sum, run.designs)) <= 1
    assert result.failures == sum(x0 < 0.3 for x0, _ in run.designs) > 0
    assert rows(result.objectives) == front_of(each for each in run.designs if each[0] >= 0.3)


def gives_the_front_every_case_and_spares_the_others_some(run):
    start = [{"x0": n / 10, "x1": 0.99} for n in range(6)]
    result = run(WITH_CASES, evaluations=16, start=start)
    counts = Counter(run.designs)
    assert len(counts) == result.evaluations == 16
    assert len({*run.log.read()}) == len(run.designs)
    assert {counts[each] for each in rows(result.genes)} == {3}
    assert rows(result.objectives) == front_of((e for e in counts if 3 * e[1] <= 1), 3)
    skipped = sum(each["skipped"] for each in result.summary["cases"].values())
    assert len(run.designs) + skipped == 3 * 16


def completes_old_designs_after_a_change_at_no_cost(run):
    run(WITH_CASES | {"cases": {"light": {"load": 1}}}, evaluations=8)
    before = {*run.designs}
    result = run(WITH_CASES, evaluations=9)
    assert len({*run.designs} - before) == 1
    assert len({*run.log.read()}) == len(run.designs) > 9 + 2
    assert rows(result.objectives) == front_of((e for e in run.designs if 3 * e[1] <= 1), 3)


def keeps_coarse_results_off_the_front_and_charges_them_less(run):
    result = run({"fidelity": MESH}, evaluations=8)
    fine = [each[:2] for each in run.log.read() if each[3] == 100]
    assert 7 < len(fine) + (len(run.designs) - len(fine)) / 4 <= 8
    assert len(fine) < len(run.designs)
    assert rows(result.objectives) == front_of(fine)


def counts_each_repeat_of_a_noisy_design(run):
    def model(*given):
        return {
            name: each + np.random.default_rng().normal(0, 0.05)
            for name, each in solve(*given).items()
        }

    twice = [{"x0": 0.0, "x1": 0.0}] * 2
    result = run(WITH_CASES | {"noisy": True}, model, evaluations=14, start=twice)
    counts = Counter(run.designs)
    assert len(run.designs) == 3 * 14
    assert counts[0.0, 0.0] >= 6
    assert (3 * result.repeats).tolist() == [counts[tuple(each)] for each in result.genes.tolist()]
    assert len(result)


def fills_the_space_with_a_sample(run):
    result = run(evaluations=9, topology=islands.Sample("grid"))
    assert sorted(run.designs) == [(a, b) for a in (0, 0.5, 1) for b in (0, 0.5, 1)]
    assert rows(result.objectives) == front_of(run.designs)


def returns_only_designs_that_hold_as_made(run):
    variables = UNIT_SQUARE | {"x0": islands.Real(0, 1, tolerance=0.1)}

    def model(x0, *others):
        return solve(x0, *others) | {"g": x0 - 0.6}

    result = run({"variables": variables, "constraints": ["g"]}, model, evaluations=20)
    assert 0.3 < result.variables["x0"].max() <= 0.5 + 1e-3
    assert len(run.designs) == 20


BEHAVIOURS = [
    spends_its_budget_exactly_and_can_be_extended,
    evaluates_what_it_is_given_but_not_what_is_known,
    keeps_to_its_rules_and_counts_its_failures,
    gives_the_front_every_case_and_spares_the_others_some,
    completes_old_designs_after_a_change_at_no_cost,
    keeps_coarse_results_off_the_front_and_charges_them_less,
    counts_each_repeat_of_a_noisy_design,
    fills_the_space_with_a_sample,
    returns_only_designs_that_hold_as_made,
]


@pytest.mark.parametrize("behaviour", BEHAVIOURS)
def test_a_run(behaviour, run):
    behaviour(run)


@pytest.mark.parametrize("behaviour", BEHAVIOURS)
@LONG
def test_a_run_on_real_actors(behaviour, tmp_path, shared_ray):
    behaviour(Run("ray workers", tmp_path))
