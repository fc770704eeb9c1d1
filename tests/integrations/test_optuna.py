"""IslandsSampler in the real Optuna."""

import pickle

import numpy as np
import optuna
import pytest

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


def test_parallel_trials_failures_and_a_restart(tmp_path):
    stored = {
        "storage": f"sqlite:///{tmp_path}/study.db",
        "study_name": "ours",
        "load_if_exists": True,
    }
    sampler = IslandsSampler(seed=1)
    for jobs in (3, 1):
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


def test_a_parameter_that_comes_and_goes_is_refused_by_name():
    def branching(trial):
        return trial.suggest_float("x", 0, 1) + (trial.number and trial.suggest_float("late", 0, 1))

    with pytest.raises(ValueError, match="differs in 'late'"):
        optuna.create_study(sampler=IslandsSampler()).optimize(branching, n_trials=3)
