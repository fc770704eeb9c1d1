import math

import moocore
import numpy as np
import pytest
from hypothesis import given

from islands.operators.distances import by_coordinate, nearest_neighbours
from islands.operators.ranking import gains as kernels
from islands.operators.ranking.gains import (
    dominance_depths,
    epsilon_gains,
    survivors_gains,
    widenings,
)
from islands.operators.ranking.pareto import scaled
from islands.operators.selection import contribution, decomposition, niches, ray_contribution
from islands.operators.selection.corners import keep_corners
from islands.operators.selection.strength import strength_survivors
from islands.runtime.broods import best_two
from tests.helpers import dominates
from tests.operators.strategies import fronts, objective_sets, seeds


def squared(a, b):
    return sum((x - y) * (x - y) for x, y in zip(a, b, strict=True))


def slow_spea2(points, size):
    """The survivors, and everyone's fitness."""
    everyone, unit = range(len(points)), scaled(points).tolist()
    beats = [[dominates(a, b) for b in points.tolist()] for a in points.tolist()]
    raw = [sum(sum(beats[j]) for j in everyone if beats[j][i]) for i in everyone]

    def distances(i, among):
        return sorted(squared(unit[i], unit[j]) for j in among if j != i)

    k = math.isqrt(len(points))
    fitness = [raw[i] + 1 / (math.sqrt(distances(i, everyone)[k - 1]) + 2) for i in everyone]
    kept = [i for i in everyone if not raw[i]]
    if len(kept) < size:
        return sorted(everyone, key=fitness.__getitem__)[:size], fitness
    while len(kept) > size:
        kept.remove(min(kept, key=lambda i: distances(i, kept)))
    return kept, fitness


@given(objective_sets(least=4, most=40) | fronts(least=4), seeds)
def test_spea2_selection(points, seed):
    size = 2 + seed % (len(points) - 2)
    expected, fitness = slow_spea2(points, size)
    for ordered in (False, True):
        kept = strength_survivors(points, np.zeros(len(points)), size, ordered)
        assert sorted(kept) == sorted(expected)
    assert [fitness[i] for i in kept] == sorted(fitness[i] for i in kept)


def slow_contributors(front, size):
    def volume(members):
        return moocore.hypervolume(front[members], ref=np.ones(front.shape[1]))

    kept = list(range(len(front)))
    while len(kept) > size:
        kept.remove(max(kept, key=lambda i: volume([j for j in kept if j != i])))
    return kept, volume


@given(fronts(), seeds)
def test_least_contributors_go_one_at_a_time(front, seed):
    front, size = front / 1.2, 1 + seed % (len(front) - 1)
    kept = np.flatnonzero(contribution.best_contributors(front, size))
    assert kept.tolist() == slow_contributors(front, size)[0]


@given(objective_sets(widths=(2, 3), least=30))
def test_contributions_with_ties_lose_what_the_best_removal_loses(points):
    points[:, -1] = points.shape[1] - points[:, :-1].sum(axis=1)  # a plane, with repeats
    front = points[:16] / 4
    expected, volume = slow_contributors(front, 15)
    kept = np.flatnonzero(contribution.best_contributors(front, 15))
    assert len(kept) == 15
    assert volume(kept) == pytest.approx(volume(expected))


@given(fronts(widths=(4, 6), least=15, most=20))
def test_rays_come_close_to_the_exact_choice(front):
    expected, volume = slow_contributors(front / 1.2, 8)
    kept = np.flatnonzero(contribution.best_contributors(front / 1.2, 8))
    assert len(kept) == 8
    assert volume(kept) > 0.93 * volume(expected)


@given(objective_sets(least=5))
def test_nearest_neighbours(points):
    found, gaps = nearest_neighbours(by_coordinate(points), np.arange(len(points)), 3)
    for i, point in enumerate(points):
        order = sorted((squared(point, other), j) for j, other in enumerate(points) if j != i)
        assert list(zip(gaps[i], found[i], strict=True)) == order[:3]


@given(objective_sets(), seeds)
def test_niche_counts(points, seed):
    ranks = np.random.default_rng(seed).integers(3, size=len(points))
    expected = [
        sum(max(0, 1 - math.dist(p, q) / 0.4) for q in points[ranks == rank])
        for p, rank in zip(points, ranks, strict=True)
    ]
    assert niches.niche_counts(by_coordinate(points), ranks, 0.4) == pytest.approx(expected)


@given(objective_sets(widths=(3,)))
def test_s4_relation(table):
    table = table[table[:, 0].argsort()]
    values, genes = table[:, 0].copy(), table[:, 1:].copy()
    designs = list(zip(values, genes, strict=True))
    expected = [
        sum(g + 0.6 < f or (g < f and math.dist(x, y) < 0.3) for g, y in designs)
        for f, x in designs
    ]
    assert niches.beaten_counts(genes, values, 0.6, 0.3, len(table)).tolist() == expected


@pytest.mark.parametrize(
    ("count", "width"), [(100, 2), (105, 3), (126, 5), (7, 3), (2, 4), (25, 8)]
)
def test_weights_of_any_count(count, width):
    weights = decomposition.spread_weights(count, width)
    assert len(np.unique(weights, axis=0)) == count
    assert weights.sum(axis=1) == pytest.approx(1, abs=1e-4)


def slow_cost(method, offset, weight):
    along = offset @ weight / np.linalg.norm(weight)
    aside = np.linalg.norm(offset - along * weight / np.linalg.norm(weight))
    return [(offset * weight).max(), offset @ weight, along + 5 * aside][method]


@given(seeds)
def test_moead_update(seed):
    rng, method = np.random.default_rng(seed), seed % 3
    offsets, weights = rng.random((30, 3)), rng.random((10, 3))
    violation, homes = rng.choice([0.0, 0, 0, 1, 2], 30), rng.integers(10, size=20)
    neighbours = np.array([rng.permutation(10)[:4] for _ in range(10)])
    holders = list(range(10))
    for row, home in enumerate(homes, 10):
        for slot in neighbours[home]:
            standing = {
                i: (violation[i], slow_cost(method, offsets[i], weights[slot]))
                for i in (holders[slot], row)
            }
            holders[slot] = min(standing, key=standing.get)
    arguments = offsets, violation, weights, neighbours, homes, method, 5.0
    assert decomposition.update_subproblems(*arguments, 4, seed).tolist() == holders
    limited = decomposition.update_subproblems(*arguments, 2, seed)
    assert np.bincount(limited).max() <= 2


@given(seeds)
def test_fsmoa_steps(seed):
    rng = np.random.default_rng(seed)
    points, weights, dominators = (
        rng.random((25, 3)),
        rng.random((seed % 8, 3)),
        rng.integers(3, size=25),
    )
    violation, chosen = rng.choice([0.0, 1.0], 25), []

    def take_least(key):
        chosen.append(min((i for i in range(25) if i not in chosen), key=key))

    for weight in weights:
        take_least(lambda i, w=weight: (violation[i], (points[i] * w).max()))
    picked = decomposition.pick_by_weights(points, violation, weights)
    assert picked.tolist() == chosen

    def gap(i):
        return min((math.dist(points[i], points[j]) for j in chosen), default=math.inf)

    while len(chosen) < 15:
        take_least(lambda i: dominators[i] + 1 / (1 + gap(i)))
    assert (
        decomposition.fill_by_dominance(by_coordinate(points), dominators, picked, 15).tolist()
        == chosen
    )


def test_a_brood_sends_home_its_ends_or_its_best_and_next():
    rng = np.random.default_rng(0)
    assert set(best_two(np.array([[2.0, 2], [1, 3], [5, 5], [3, 1]]), rng)) == {1, 3}
    assert best_two(np.array([[3.0, 3], [1, 1], [2, 2]]), rng).tolist() == [1, 2]


@given(objective_sets(least=4))
def test_epsilon_gains(points):
    expected = [min(max(resident - row) for resident in points[:3]) for row in points[3:]]
    assert epsilon_gains(points, 3).tolist() == expected
    kept = [max(gain, 0) * (row % 2) for row, gain in enumerate(expected)]
    assert survivors_gains(points, 3, np.arange(0, len(points), 2)).tolist() == kept
    depths = [np.maximum((points[:3] - row).min(axis=1), 0).mean() for row in points[3:]]
    assert dominance_depths(points, 3) == pytest.approx(depths)
    passed = np.maximum(points[:3].min(axis=0) - points[3:], 0).sum(axis=1)
    assert widenings(points, 3) == pytest.approx(passed)


@given(objective_sets(least=4), seeds)
def test_the_gain_of_the_children_among_the_newcomers(points, seed):
    rng = np.random.default_rng(seed)
    points, count = points / 100, len(points) - 3  # so that only some gains reach the most
    gains, bred = rng.normal(0, kernels.MOST_GAIN, count), rng.random(count) < 0.7
    expected = np.maximum(gains, 0)
    if points.shape[1] == 3:
        expected += kernels.WIDENING_WEIGHT * widenings(points, 3)
        expected = np.minimum(expected, kernels.MOST_GAIN)
    found = kernels.children_gain(gains, points, bred)
    assert found == pytest.approx((bred.sum(), expected[bred].sum()))


@given(objective_sets(widths=(3, 5), least=2), seeds)
def test_corners_take_the_last_places_and_never_more_than_half(points, seed):
    rng, totals = np.random.default_rng(seed), 1e-12 + points.sum(axis=1, keepdims=True)
    before = rng.permutation(len(points))[: rng.integers(1, len(points))].tolist()
    corners = (np.minimum(points / totals, 0.9) - 1e-9 * totals).argmax(axis=0).tolist()
    missing = [row for row in dict.fromkeys(corners) if row not in before]
    free = [i for i, row in enumerate(before) if row not in corners and 2 * i >= len(before)]
    replaced = dict(zip(reversed(free), missing, strict=False))
    keep_corners(points, after := np.array(before))
    assert after.tolist() == [replaced.get(place, row) for place, row in enumerate(before)]


@given(fronts(widths=(4, 7), least=3, most=14), seeds)
def test_rays_remove_the_least_contributor_each_time(front, seed):
    front, size = front / 1.2, 1 + seed % (len(front) - 1)
    reach = ((1 - front)[:, :, None] * ray_contribution._rays(front.shape[1])).min(axis=1)
    closeness, kept = (reach / reach.max(axis=0)).max(axis=1), list(range(len(front)))

    def volume_without(loser):
        rest = reach[[row for row in kept if row != loser]]
        return (rest.max(axis=0) ** front.shape[1]).sum(), -closeness[loser]

    while len(kept) > size:
        kept.remove(max(kept, key=volume_without))
    assert np.flatnonzero(contribution.best_contributors(front, size)).tolist() == kept
