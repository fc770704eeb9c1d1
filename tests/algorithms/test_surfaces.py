"""How the default search covers a front of three or more objectives."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import islands
from tests.helpers import local

THREE = dict.fromkeys("abc", "min")


@pytest.mark.parametrize(
    "function",
    [
        lambda x, g: (x[:, 0] + g, 1 - x[:, 0] + g, x[:, 0] + g),
        lambda x, g: (g, g, g),
        lambda x, g: (x[:, 0] + g, 1 - x[:, 0] + g, 0 * g),
        lambda x, g: np.round([x[:, 0] + g, x[:, 1] + g, 2 - x[:, 0] - x[:, 1] + g], 1).T,
        lambda x, g: (
            x[:, 0] + g,
            x[:, 1] + g,
            np.where(x[:, 0] > 0.8, 1e299, 2 - x[:, :2].sum(1)),
        ),
        lambda x, g: (
            x[:, 0] + g,
            x[:, 1] + g,
            np.where(x[:, 0] > 0.8, np.nan, 2 - x[:, :2].sum(1)),
        ),
    ],
    ids=["a line", "a point", "a constant", "plateaus", "penalties", "failures"],
)
@pytest.mark.filterwarnings("error")
def test_a_front_that_is_no_surface_does_no_harm(function):
    problem = islands.Problem(
        lambda x: function(x, ((x[:, 2:] - 0.4) ** 2).sum(axis=1)),
        {"x": islands.Real(0, 1, 5)},
        THREE,
        vectorized=True,
    )
    result = local(problem, evaluations=6000)
    assert result.evaluations == 6000
    assert result.objectives[:, 0].min() < 0.01


@pytest.mark.parametrize("seed", range(4))
def test_no_corner_is_lost_though_few_designs_lie_there(seed):
    def biased(x):
        up, round_ = (x[:, :2] ** 100 * np.pi / 2).T
        radius = 1 + ((x[:, 2:] - 0.3) ** 2).sum(axis=1)
        return tuple(
            radius * [np.cos(up) * np.cos(round_), np.cos(up) * np.sin(round_), np.sin(up)]
        )

    problem = islands.Problem(biased, {"x": islands.Real(0, 1, 12)}, THREE, vectorized=True)
    front = local(problem, evaluations=5000, seed=seed).objectives
    assert KDTree(front).query(np.vstack([np.eye(3), np.full(3, 3**-0.5)]))[0].max() < 0.2
