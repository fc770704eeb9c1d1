"""What sets NSGA-III, CMA-ES and the minimal generation gap apart."""

from collections import Counter

import numpy as np
import pytest

import islands
from islands.operators.selection.directions import fill_niches, intercepts, reference_directions
from tests.helpers import TWO, local

AXES = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
CUBE = {"x": islands.Real(-5, 5, 6)}


def ellipsoid(x, centre=1.0):
    return ((x - centre) @ AXES) ** 2 @ np.logspace(0, 4, 6)


def test_cmaes_solves_a_rotated_ellipsoid_that_a_ga_cannot():
    problem = islands.Problem(ellipsoid, CUBE, {"f": "min"}, vectorized=True)
    ours, plain = (
        local(problem, each, evaluations=3000) for each in (islands.CMAES(), islands.GA())
    )
    assert ours.objectives.min() < 1e-10 < 1e-2 < plain.objectives.min()


def test_its_restarts_get_past_local_optima():
    def rastrigin(x):
        return ((x - 1) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1))).sum(axis=1)

    problem = islands.Problem(
        rastrigin, {"x": islands.Real(-5, 5, 3)}, {"f": "min"}, vectorized=True
    )
    assert local(problem, islands.CMAES(), evaluations=40_000).objectives.min() < 1e-6


def test_with_two_objectives_it_follows_a_rotated_front():
    scale = ellipsoid(np.zeros(6))
    problem = islands.Problem(
        lambda x: (ellipsoid(x) / scale, ellipsoid(x, 0) / scale), CUBE, TWO, vectorized=True
    )
    ours, plain = (
        local(problem, each, evaluations=12_000) for each in (islands.CMAES(), islands.NSGA2())
    )
    assert ours.hypervolume([1, 1]) > max(0.995 * 5 / 6, plain.hypervolume([1, 1]))


def test_nsga3_puts_a_design_on_each_direction_whatever_the_scales():
    whole, scales = islands.benchmark("dtlz2"), np.array([1, 100, 1e4])
    problem = islands.Problem(
        lambda x: whole.function(x) * scales, whole.variables, whole.objectives, vectorized=True
    )
    found = local(problem, islands.NSGA3(population=92), generations=250).populations["main"]
    assert islands.indicators.igd(found.objectives / scales, reference_directions(92, 3)) < 0.01


def test_directions_and_intercepts():
    assert [len(reference_directions(*each)) for each in ((100, 2), (92, 3), (156, 8))] == [
        100,
        91,
        156,
    ]
    ends, widths = intercepts(np.array([[2.0, 0], [1, 1], [0, 4]]), np.array([9.0, 9]))
    assert ends.tolist() == [0, 2]
    assert widths.tolist() == [2, 4]


@pytest.mark.parametrize("seed", range(10))
def test_niches_are_filled_from_the_emptiest(seed):
    rng = np.random.default_rng(seed)
    nearest, offsets = rng.integers(6, size=30), rng.random(30)
    chosen = fill_niches(nearest, offsets, 5, 18, 6, seed).tolist()
    assert chosen[:5] == list(range(5))
    assert len(set(chosen)) == 18
    for place in range(5, 18):
        counts, left = Counter(nearest[chosen[:place]]), set(range(30)) - set(chosen[:place])
        niche = nearest[chosen[place]]
        assert counts[niche] == min(counts[nearest[row]] for row in left)
        assert counts[niche] or offsets[chosen[place]] == min(
            offsets[r] for r in left if nearest[r] == niche
        )


def test_a_generation_of_minimal_gap_is_one_family():
    search, problem = islands.MOGA(population=30, minimal_gap=True), islands.benchmark("zdt1")
    before, after = (local(problem, search, generations=count) for count in (40, 41))
    old, new = ({*map(tuple, each.populations["main"].objectives)} for each in (before, after))
    assert before.evaluations == 80
    assert after.evaluations == 82
    assert len(new - old) <= 2
