"""What the search's models make of outputs that are clipped, or that come in steps."""

import numpy as np
import pytest
from scipy.special import ndtr

import islands
from islands.algorithms.protocol import Task
from islands.algorithms.surrogate.history import History
from islands.algorithms.surrogate.model_set import ModelSet, unclipped
from islands.algorithms.surrogate.settings import ModelSettings
from islands.core.population import Population
from islands.models.features import Features
from islands.operators.layout import Layout

WIDTH = 8
SCHEMA = islands.Problem(
    lambda x: x[:2], {"x": islands.Real(0, 1, WIDTH)}, {"a": "min"}, ["g"]
).schema


def model_of(constraint, seed, **settings):
    """After it has been fitted again and again, as in a run."""
    task, how, rng = Task(SCHEMA, (0,)), ModelSettings(**settings), np.random.default_rng(seed)
    history = History(task, how)
    models = ModelSet(history, Features(Layout(SCHEMA.space)), task, how)
    for _ in range(4):
        genes = rng.random((30, WIDTH))
        outputs = np.column_stack([genes[:, 0], constraint(genes)])
        history.add(Population.of(genes, outputs, SCHEMA), repeated=True)
        rows = np.arange(len(history.genes))
        built = models.build(history.outputs, np.ones(2), rows, genes[:0], genes[:0])
    return built.constraints[0]


def test_only_a_constraint_that_is_zero_wherever_it_is_met_is_changed():
    given = np.array([[0, 0, 0, 0, 0], [0, 0, 0, 1, 0], [1, -1, 0, 2, np.nan], [3, 3, 0, 3, 4.0]])
    wanted = given.copy()
    wanted[:2, [0, 4]] = -2, -4
    np.testing.assert_array_equal(unclipped(given), wanted)


@pytest.mark.parametrize("seed", range(3))
def test_a_clipped_constraint_is_likely_to_hold_far_within_its_limit(seed):
    inside = np.random.default_rng(9).random((200, WIDTH)) * np.append(0.4, np.ones(WIDTH - 1))

    def chance(**settings):
        means, deviations = model_of(
            lambda x: np.maximum(0, x[:, 0] - 0.7), seed, **settings
        ).excess(inside)
        return ndtr(-means / deviations).mean()

    assert chance(unclips=False) < 0.7
    assert chance() > 0.9


def smooth(x):
    return np.sin(x.sum(axis=1) / 2) + x[:, 0] * x[:, 1] - 1


def error_and_noise(function, **settings):
    """The usual error over three seeds, and the most that any took for noise."""
    genes = np.random.default_rng(9).random((300, WIDTH))
    models = [model_of(function, seed, **settings) for seed in range(3)]
    errors = [np.median(np.abs(each.likely_values(genes) - function(genes))) for each in models]
    for each in models:
        roughness = each.posterior.noise * each.posterior.variance * (not settings)
        assert each.excess(genes)[1][:, 0] ** 2 == pytest.approx(
            each.predict(genes)[1] ** 2 + roughness
        )
    return np.mean(errors), max(each.posterior.noise for each in models)


def test_steps_are_taken_for_noise_which_predicts_them_better():
    def stairs(x):
        return smooth(np.round(6 * x) / 6)

    error, noise = error_and_noise(stairs)
    plain_error, plain_noise = error_and_noise(stairs, rough_from=999)
    assert plain_noise < 1e-5 < noise
    assert error < plain_error


def test_a_smooth_output_keeps_its_precision():
    error, noise = error_and_noise(smooth)
    assert noise < 1e-5
    assert error <= 1.1 * error_and_noise(smooth, rough_from=999)[0]
