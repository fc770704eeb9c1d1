import moocore
import numpy as np
import pytest
from hypothesis import given

from islands.core.dominance import non_dominated
from islands.operators.clones import fingerprints, first_occurrences, new_rows
from islands.operators.ranking import crowding
from islands.operators.ranking.dominators import dominator_counts
from islands.operators.ranking.pareto import (
    blended,
    column_ranks,
    pareto_ranks,
    penalised,
    scaled,
    sorted_columns,
)
from islands.operators.ranking.sifting import sift
from islands.operators.ranking.sorting import lexicographic_order, sorted_rows, stable_order
from islands.operators.selection.thinning import evenly_spread
from islands.operators.variation.generation import take_from_both
from tests.helpers import dominates
from tests.operators.strategies import fronts, objective_sets, seeds


def slow_ranks(count, beats):
    ranks, left, rank = [0] * count, set(range(count)), 0
    while left:
        front = {i for i in left if not any(beats(j, i) for j in left)}
        for i in front:
            ranks[i] = rank
        left, rank = left - front, rank + 1
    return ranks


def slow_crowded_fitness(points):
    ranks = np.array(slow_ranks(len(points), lambda a, b: dominates(points[a], points[b])))
    distances = np.zeros(len(points))
    for rank in set(ranks):
        for column in points.T:
            members = sorted(np.flatnonzero(ranks == rank), key=lambda i: column[i])
            if width := column[members[-1]] - column[members[0]]:
                distances[[members[0], members[-1]]] = np.inf
                for before, i, after in zip(members, members[1:], members[2:], strict=False):
                    distances[i] += (column[after] - column[before]) / width
    return ranks + 1 / (2 + distances)


@given(objective_sets())
def test_ranks_counts_and_the_front(points):
    listed = points.tolist()
    expected = slow_ranks(len(points), lambda a, b: dominates(listed[a], listed[b]))
    assert pareto_ranks(points).tolist() == expected
    assert non_dominated(points).tolist() == [rank == 0 for rank in expected]
    assert dominator_counts(points).tolist() == [
        sum(dominates(q, p) for q in listed) for p in listed
    ]


@given(objective_sets(most=30), seeds)
def test_penalised_objectives_give_constrained_domination(points, seed):
    violation = np.random.default_rng(seed).choice([0, 0, 1e-300, 1, 1e30], len(points))

    def beats(a, b):
        if violation[a] or violation[b]:
            return violation[a] < violation[b]
        return dominates(points[a], points[b])

    assert pareto_ranks(penalised(points * 1e20, violation)).tolist() == slow_ranks(
        len(points), beats
    )


@pytest.mark.parametrize("levels", [3, 12, 10**9])
@pytest.mark.parametrize(("count", "width"), [(256, 3), (257, 4), (700, 3), (700, 6)])
def test_ranks_over_several_blocks_of_bits(count, width, levels):
    points = np.random.default_rng(count).integers(levels, size=(count, width)) * 1.0
    assert pareto_ranks(points).tolist() == moocore.pareto_rank(points).tolist()


def test_ranks_of_a_chain_in_which_every_design_is_a_front():
    places = np.random.default_rng(0).permutation(600)
    assert pareto_ranks(np.outer(places, [1.0, 2.0, 3.0])).tolist() == places.tolist()


@given(seeds)
def test_crowding_without_ties(seed):
    rng = np.random.default_rng(seed)
    for width in (2, 3, 5):
        points = rng.random((rng.integers(1, 40), width))
        expected = slow_crowded_fitness(points)
        places, columns, orders = sorted_columns(points)
        ranks = column_ranks(columns, orders, len(points))
        with np.errstate(invalid="ignore"):  # a front of one design has no width
            distances = crowding._crowding_distances(columns, ranks, orders)
        assert ranks + 1 / (2 + distances) == pytest.approx(expected[places])
        for size in (1, len(points) // 3, len(points)):
            rows = crowding.crowded_order(points, size)
            assert len(set(rows.tolist())) == size
            assert expected[rows] == pytest.approx(np.sort(expected)[:size])


@given(objective_sets(widths=(3, 5)), seeds)
def test_the_best_few_are_the_first_of_the_whole_order_with_ties_too(points, seed):
    whole, size = crowding.crowded_order(points, len(points)), seed % (len(points) + 1)
    assert (np.diff(pareto_ranks(points)[whole]) >= 0).all()
    assert crowding.crowded_order(points, size).tolist() == whole[:size].tolist()


@given(objective_sets(widths=(2,)))
def test_crowding_with_ties(points):
    """Equal points may swap their distances, so the values are compared as a set."""
    fitness = crowding._crowded_fitness_of_two(points, sorted_rows(points), 1.0)
    ranks, expected = pareto_ranks(points), slow_crowded_fitness(points)
    assert np.floor(fitness).tolist() == ranks.tolist()
    for rank in set(ranks):
        members = ranks == rank
        if len(np.unique(points[members], axis=0)) in (1, members.sum()):
            assert fitness[members] == pytest.approx(expected[members])
        else:
            assert (fitness[members] == rank).sum() == 2


@given(objective_sets(widths=(1, 3, 9)))
def test_clones(genes):
    listed = genes.tolist()
    firsts = [i for i, row in enumerate(listed) if row not in listed[:i]]
    assert first_occurrences(genes).tolist() == firsts
    assert len(set(fingerprints(genes).tolist())) == len(firsts)
    half = len(genes) // 2
    assert new_rows(genes[half:], genes[:half]).tolist() == [i - half for i in firsts if i >= half]


def test_all_short_bit_strings_have_their_own_fingerprint():
    bits = (np.arange(2**17)[:, None] >> np.arange(17)) & 1
    assert len(np.unique(fingerprints(bits.astype(float)))) == 2**17


@given(fronts(widths=(2, 3, 5), least=20, most=60))
def test_thinning_keeps_the_count_and_each_best(points):
    kept = evenly_spread(points, 10)
    assert len(set(kept.tolist())) == 10
    assert set(points.argmin(axis=0)) <= set(kept)


def test_thinning_empties_the_crowded_places_first():
    x = np.concatenate([np.linspace(0, 1, 50), np.random.default_rng(0).uniform(0.5, 0.501, 5000)])
    kept = np.sort(x[evenly_spread(np.column_stack([x, 1 - x]), 120)])
    assert np.diff(kept).max() < 0.021


@given(seeds)
def test_sifting_with_ties_and_over_several_words(seed):
    rng = np.random.default_rng(seed)
    points = (
        rng.integers(rng.integers(2, 300), size=(rng.integers(1, 300), rng.integers(2, 7))) * 1.0
    )
    beats = (points[:, None] <= points).all(axis=2) & (points[:, None] < points).any(axis=2)
    assert sift(points).tolist() == (~beats.any(axis=0)).tolist()


@given(objective_sets())
def test_blending(points):
    unit = scaled(points)
    assert blended(points, 0.1) == pytest.approx(unit + 0.1 * unit.sum(axis=1, keepdims=True))


@given(objective_sets(), seeds)
def test_lexicographic_order_with_signed_zeros_and_values_a_rounding_apart(points, seed):
    rng = np.random.default_rng(seed)
    points = (points - 0.5) * (1 + rng.integers(3, size=points.shape) * 2e-16)
    points *= rng.choice([-1, 1, 1e-320, 1e299], points.shape)
    assert lexicographic_order(points).tolist() == np.lexsort(points.T[::-1]).tolist()
    order = sorted_rows(points)
    assert sorted(order) == list(range(len(points)))
    assert points[order].tolist() == sorted(points.tolist())


SPREADS = {
    "even": lambda rng, count: rng.normal(size=count),
    "over all magnitudes": lambda rng, count: 10 ** rng.uniform(-323, 308, count),
    "few values": lambda rng, count: rng.integers(-2, 3, count) * rng.choice([-1.0, 1.0], count),
    "a rounding apart": lambda rng, count: 1 + rng.integers(40, size=count) * 2.0**-52,
    "one outlier": lambda rng, count: np.append(rng.random(count), 1e30),
    "too wide to subtract": lambda rng, count: rng.uniform(-1, 1, count) * 1.7e308,
    "too narrow to divide by": lambda rng, count: rng.integers(-99, 99, count) * 5e-324,
    "infinite": lambda rng, count: rng.choice([-np.inf, -1, 0, 1, np.inf], count),
}


@pytest.mark.parametrize("spread", SPREADS)
@pytest.mark.parametrize("count", [0, 1, 2, 11, 12, 13, 200, 5000])
def test_the_bucket_sort_is_stable_however_the_values_lie(spread, count):
    values = SPREADS[spread](np.random.default_rng(count), count)
    assert stable_order(values).tolist() == values.argsort(kind="stable").tolist()


@pytest.mark.parametrize("spread", [name for name in SPREADS if name != "infinite"])
def test_sifting_two_objectives_however_the_values_lie(spread):
    rng = np.random.default_rng(0)
    points = np.column_stack([SPREADS[spread](rng, 400) for _ in range(2)])
    assert sift(points).tolist() == moocore.is_nondominated(points, keep_weakly=True).tolist()


@given(objective_sets(widths=(1, 3, 9), least=2, most=12), seeds)
def test_no_rows_are_taken_exactly_if_there_is_a_clone(genes, seed):
    objectives, half = genes * 2, len(genes) // 2
    rows = np.random.default_rng(seed).permutation(len(genes))[:half]
    kept = take_from_both(genes[:half], objectives[:half], genes[half:], objectives[half:], rows)
    rows = rows[: half * (len(np.unique(genes, axis=0)) == len(genes))]
    assert [each.tolist() for each in kept] == [genes[rows].tolist(), objectives[rows].tolist()]
