"""IslandsSampler in the real Optuna."""

import pickle

import numpy as np
import optuna
import pytest
from optuna.testing import pytest_samplers as suite

import islands
from islands.integrations.optuna import IslandsSampler

BOTH = ["minimize", "maximize"]


def objective(trial):
    x, rate = trial.suggest_float("x", 0, 1), trial.suggest_float("rate", 1e-4, 1, log=True)
    count, kind = (
        trial.suggest_int("count", 2, 10, step=2),
        trial.suggest_categorical("kind", [None, "b"]),
    )
    trial.suggest_float("fixed", 3, 3)
    if x > 0.9:
        raise RuntimeError("no convergence")
    return x, x - (np.log10(rate) + 3) ** 2 / 4 - abs(count - 8) / 10 - (kind is None) / 2


def volume(study):
    return islands.indicators.hypervolume(
        [e.values for e in study.best_trials], [1, 0], maximise=[False, True]
    )


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.long
def test_parallel_trials_failures_and_a_restart(threads, tmp_path):
    stored = {
        "storage": f"sqlite:///{tmp_path}/study.db",
        "study_name": "ours",
        "load_if_exists": True,
    }
    sampler = IslandsSampler(seed=1)
    for jobs in (threads, 1):
        study = optuna.create_study(directions=BOTH, sampler=sampler, **stored)
        study.enqueue_trial({"x": 0.95})
        # Alone, since Optuna's threads can both take one waiting trial from SQLite.
        study.optimize(objective, n_trials=1, catch=[RuntimeError])
        study.optimize(objective, n_trials=19, n_jobs=jobs, catch=[RuntimeError])
        sampler = pickle.loads(pickle.dumps(sampler))
    rival = optuna.create_study(directions=BOTH, sampler=optuna.samplers.RandomSampler(1))
    rival.optimize(objective, n_trials=40, catch=[RuntimeError])
    assert len(study.get_trials(states=[optuna.trial.TrialState.FAIL])) >= 2
    assert len({tuple(each.params.values()) for each in study.trials[2:]}) == 38
    if threads == 1:  # with more, the front depends on the order in which they happen to run
        assert volume(study) > 0.36 > volume(rival)


@pytest.mark.parametrize("by_function", [True, False])
def test_constraints_lead_the_search(by_function):
    def limited(trial):
        x = trial.suggest_float("x", 0, 1)
        if not by_function:
            trial.set_constraint("reach", 0.8 - x)
        return x

    limits = (lambda trial: [0.8 - trial.params["x"]]) if by_function else None
    study = optuna.create_study(sampler=IslandsSampler(seed=1, constraints_func=limits))
    study.optimize(limited, n_trials=10)
    assert 0.8 <= study.best_value < 0.802


class TestOptunasOwnSuite(
    suite.BasicSamplerTestCase, suite.RelativeSamplerTestCase, suite.MultiObjectiveSamplerTestCase
):
    @pytest.fixture
    def sampler(self):
        return lambda: IslandsSampler(seed=1)


def bowl(trial, high=1):
    return (trial.suggest_float("x", 0, high) - 0.3) ** 2 + trial.suggest_float("y", 0, 1) ** 2


def test_a_parameter_that_comes_and_goes_and_one_wider_range_do_not_spoil_the_study():
    def changing(trial):
        late = trial.suggest_float("late", 0, 1e-9) if trial.number % 2 else 0
        return bowl(trial, 50 if trial.number == 4 else 1) + late

    study = optuna.create_study(sampler=IslandsSampler(seed=1))
    study.optimize(changing, n_trials=16)
    assert study.best_value < 1e-3


def test_samplers_that_share_a_storage_see_each_others_running_trials():
    storage = optuna.storages.InMemoryStorage()
    first, second = (
        optuna.create_study(
            storage=storage,
            study_name="shared",
            load_if_exists=True,
            sampler=IslandsSampler(seed=1),
        )
        for _ in range(2)
    )
    first.optimize(bowl, n_trials=8)
    trials = [each.ask() for each in (first, second, first, second)]
    for trial in trials:
        trial.suggest_float("x", 0, 1)  # the objective has not come to y yet
    points = np.array([list(each.relative_params.values()) for each in trials])
    gaps = np.linalg.norm(points[:, None] - points, axis=2)[np.triu_indices(4, 1)]
    assert gaps.min() > 1e-3
    assert len(second.sampler._followed["shared"]._mirror._study.pending()) == 4


def test_a_second_study_of_the_same_name_starts_afresh():
    sampler, best = IslandsSampler(seed=1), []
    for centre in (0.1, 0.9):
        study = optuna.create_study(study_name="again", sampler=sampler)
        study.optimize(lambda t, c=centre: (t.suggest_float("x", 0, 1) - c) ** 2, n_trials=10)
        best.append(study.best_params["x"])
    assert best == pytest.approx([0.1, 0.9], abs=0.01)
