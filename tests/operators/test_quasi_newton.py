import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import minimize

from islands.operators.variation.quasi_newton import newton_step, updated_hessian
from tests.operators.strategies import seeds


def random_hessian(rng):
    factor = rng.normal(size=(5, 5))
    return factor @ factor.T + np.eye(5)


def test_the_step_is_a_general_solvers():
    """Its passes can cycle, which the line search makes up for. So a few may differ."""
    agreed = 0
    for rng in map(np.random.default_rng, range(60)):
        hessian, slopes, excess = random_hessian(rng), rng.normal(size=(3, 5)), rng.normal(size=3)
        weights, point = rng.uniform(1, 9, 3), rng.uniform(-0.2, 1.2, 5).clip(0, 1)

        def model(d, hessian=hessian, slopes=slopes, excess=excess, weights=weights):
            return d @ hessian @ d + weights @ np.maximum(excess + slopes @ d, 0) ** 2

        best = minimize(model, np.zeros(5), bounds=np.column_stack([-point, 1 - point]), tol=1e-14)
        step, multipliers = newton_step(hessian, slopes, excess, weights, point)
        agreed += np.allclose(step, best.x, atol=1e-4)
        assert multipliers == pytest.approx(weights * np.maximum(excess + slopes @ step, 0))
    assert agreed >= 58


@given(seeds)
def test_the_update_fits_the_step_and_stays_positive_definite(seed):
    rng = np.random.default_rng(seed)
    hessian, step = random_hessian(rng), rng.normal(size=5)
    change = (hessian + random_hessian(rng)) @ step
    assert updated_hessian(hessian, step, change) @ step == pytest.approx(change)
    assert np.linalg.eigvalsh(updated_hessian(hessian, step, -change)).min() > 0
    assert np.array_equal(updated_hessian(hessian, 0 * step, change), hessian)
