"""How the default search covers a front of three or more objectives."""

import numpy as np
import pytest
from scipy.spatial import KDTree

import islands
from islands.algorithms.auto.surface_filling import SurfaceFilling
from tests.helpers import local

THREE = dict.fromkeys("abc", "min")


def triangle(genes):
    return np.column_stack([genes, 1 - genes.sum(axis=1)])


def filled(total, feasible=lambda genes: np.ones(len(genes), bool)):
    """The designs that it proposes, from the corners and a cluster near one of them."""
    rng, made = np.random.default_rng(0), np.empty((0, 2))
    start = np.vstack([np.eye(3, 2), 0.1 * rng.random((10, 2))])
    filling = SurfaceFilling.of(start, triangle(start))
    while len(made) < total:
        genes = filling.next(37, np.arange(2), rng)
        made, kept = np.vstack([made, genes]), genes[feasible(genes)]
        filling.tell(kept, triangle(kept))
    return made[:total]


def test_filling_leaves_smaller_gaps_than_random_designs_do():
    rng = np.random.default_rng(1)
    everywhere, random = rng.dirichlet(np.ones(3), 20_000), rng.dirichlet(np.ones(3), 1000)
    ours, theirs = (KDTree(each).query(everywhere)[0] for each in (triangle(filled(1000)), random))
    assert ours.max() < 0.8 * theirs.max()
    assert ours.mean() < theirs.mean()


def test_a_hole_in_the_front_gets_less_than_its_share():
    def outside(genes):
        return np.linalg.norm(genes - 0.3, axis=1) > 0.25

    share_of_the_area = np.pi * 0.25**2 / 0.5
    assert 0 < 1 - outside(filled(2000, outside)).mean() < share_of_the_area / 2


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
