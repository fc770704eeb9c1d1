"""What a candidate is worth while other designs are under way."""

import numpy as np
import pytest

from islands.algorithms.surrogate.acquisition import expected_gain
from islands.algorithms.surrogate.settings import ModelSettings
from islands.models.warps import Warp


class GeneAsObjective:
    warp, floor = Warp(0.0, 1e4), -np.inf

    def __init__(self, column):
        self.column = column

    def predict(self, genes):
        return self.warp.apply(genes[:, self.column]), np.full(len(genes), 1e-6)


@pytest.mark.parametrize("width", [2, 3, 5])
@pytest.mark.parametrize("seed", range(3))
def test_there_is_gain_beyond_a_design_under_way_that_is_far_ahead(width, seed):
    front, ahead = 100 + np.eye(width), np.full((1, width), 50.0)
    models, rng = list(map(GeneAsObjective, range(width))), np.random.default_rng(seed)
    reached = np.vstack([front, ahead])
    gain = expected_gain(models, front, front, reached, None, ModelSettings(), rng)
    beyond, behind = gain(np.vstack([ahead - 10, ahead + 10]))
    assert beyond > 0.01
    assert behind < 1e-9
