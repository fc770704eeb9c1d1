"""Random operators are compared with their textbook formulas as distributions."""

import math

import numpy as np
import pytest
from hypothesis import given

import islands
from islands.algorithms.nsga2 import NSGA2Search
from islands.algorithms.protocol import Search
from islands.operators.distances import by_coordinate
from islands.operators.selection import mating
from islands.operators.variation import coding, crossover, differences, mutation
from islands.operators.variation.breeding import Variation
from islands.operators.variation.moves import Moves
from problems.space.layout import Space
from tests.helpers import local
from tests.operators.strategies import objective_sets, seeds

DRAWS = 40_000
REAL, BITS = Space({"x": islands.Real(0, 1)}), Space({"x": islands.Binary(12)})


def rng():
    return np.random.default_rng(5)


def assert_same_distribution(a, b):
    """Kolmogorov and Smirnov's test, at about one false alarm in a million."""
    grid = np.concatenate([a, b])
    below = [np.searchsorted(np.sort(sample), grid) / len(sample) for sample in (a, b)]
    assert np.abs(below[0] - below[1]).max() < 2.7 * math.sqrt(1 / len(a) + 1 / len(b))


def crossed(space, operator, first, second):
    parents = np.tile(np.array([first, second], float).reshape(2, -1), (DRAWS, 1))
    return Variation(space, operator).cross(parents, rng()).reshape(DRAWS, 2, -1)


@pytest.mark.parametrize(("low", "high", "eta"), [(0.4, 0.6, 20), (0.01, 0.5, 2), (0, 1, 0.5)])
def test_sbx_follows_debs_bounded_formula(low, high, eta):
    def spread(room):
        alpha = 2 - (1 + 2 * room / (high - low)) ** -(eta + 1)
        u = np.random.default_rng(1).random(DRAWS) * alpha
        return np.where(u <= 1, u, 1 / (2 - u)) ** (1 / (eta + 1)) * (high - low) / 2

    children = crossed(REAL, islands.SBX(eta=eta), low, high)[:, :, 0]
    changed = children[(children != [low, high]).any(axis=1)]
    assert len(changed) / DRAWS == pytest.approx(0.5, abs=0.02)
    assert (changed[:, 0] > changed[:, 1]).mean() == pytest.approx(0.5, abs=0.02)
    assert_same_distribution(changed.min(axis=1), (low + high) / 2 - spread(low))
    assert_same_distribution(changed.max(axis=1), (low + high) / 2 + spread(1 - high))


@pytest.mark.parametrize("eta", [0.0, 2.0, 20.0])
def test_the_spread_table_is_close_to_the_formula(eta):
    table = crossover.spread_table(eta)
    for quantile in rng().random(3000):
        exact = crossover._exact_spread(quantile, eta)
        assert crossover._spread(np.uint64(quantile * 2**64), eta, table) == pytest.approx(
            exact, rel=1e-3
        )


@pytest.mark.parametrize(("gene", "eta"), [(0.5, 20), (0.03, 20), (0.9, 1.5)])
def test_polynomial_mutation_follows_debs_formula(gene, eta):
    u, power = np.random.default_rng(1).random(DRAWS), eta + 1
    down = np.abs(2 * u + (1 - 2 * u) * (1 - gene) ** power) ** (1 / power) - 1
    up = 1 - np.abs(2 * (1 - u) + (2 * u - 1) * gene**power) ** (1 / power)
    variation = Variation(REAL, mutation=islands.PolynomialMutation(eta=eta, rate=0.3))
    genes = variation.mutate(np.full((DRAWS, 1), gene), rng())[:, 0]
    assert (genes != gene).mean() == pytest.approx(0.3, abs=0.01)
    assert_same_distribution(genes[genes != gene], gene + np.where(u < 0.5, down, up))


def test_blx_is_uniform_over_the_widened_interval():
    children = crossed(REAL, islands.BLX(alpha=0.5), 0.1, 0.5).ravel()
    assert_same_distribution(children, np.random.default_rng(1).uniform(0, 0.7, DRAWS))


@pytest.mark.parametrize(
    ("operator", "cuts", "patterns"),
    [
        (islands.OnePoint(), {1}, 11),
        (islands.TwoPoint(), {2}, 55),
        (islands.Uniform(), {*range(12)}, 4096),
    ],
)
def test_swapping_crossovers_reach_every_pattern(operator, cuts, patterns):
    children = crossed(BITS, operator, [0] * 12, [1] * 12)
    assert (children.sum(axis=1) == 1).all()
    assert set(np.abs(np.diff(children[:, 0])).sum(axis=1)) == cuts
    assert len(np.unique(children[:, 0], axis=0)) == pytest.approx(patterns, rel=0.002)


@pytest.mark.parametrize("kind", [islands.SBX, islands.BLX, islands.TwoPoint, islands.Uniform])
def test_a_crossover_heeds_its_rate(kind):
    children = crossed(Space({"x": islands.Real(0, 1, 12)}), kind(rate=0.3), [0.2] * 12, [0.7] * 12)
    assert (children[:, 0] != 0.2).any(axis=1).mean() == pytest.approx(0.3, abs=0.01)


def test_flips_hit_each_gene_at_the_rate_and_pick_any_other_option():
    space = Space({"bits": islands.Binary(9), "kind": islands.Choice(["a", "b", "c", "d"])})
    genes = Variation(space).mutate(np.zeros((DRAWS, 10)), rng())
    assert (genes != 0).mean(axis=0) == pytest.approx(0.1, abs=0.008)
    assert np.bincount(genes[:, 9].astype(int))[1:] / DRAWS == pytest.approx(0.1 / 3, abs=0.004)
    assert not Variation(space, mutation=islands.BitFlip(rate=0)).mutate(genes * 0, rng()).any()


@pytest.mark.parametrize("gray", [False, True])
def test_bit_coding(gray):
    levels, bounds = np.arange(32), (np.array([-3.0]), np.array([28.0]))
    genes = levels[:, None] - 3.0
    bits = coding.to_bits(genes, *bounds, 5, gray)
    words = levels ^ (levels >> 1) if gray else levels
    assert ["".join(str(int(bit)) for bit in row) for row in bits] == [f"{w:05b}" for w in words]
    assert coding.from_bits(bits, *bounds, 5, gray) == pytest.approx(genes)


def test_differential_trials():
    genes = np.array([[0.0] * 10, [1] * 10, [5] * 10, [3] * 10])
    parents, half = np.tile(np.arange(4), (DRAWS, 1)), np.full(DRAWS, 0.5)
    trials = crossover.differential(genes, parents, np.arange(9), half, half / 2, 1)
    assert set(trials.ravel()) == {0, 1 + 0.5 * (5 - 3)}
    assert trials.any(axis=1).all()
    assert (trials != 0).mean(axis=0) == pytest.approx([1 / 9 + 8 / 9 / 4] * 9 + [0], abs=0.01)


def test_tournaments_and_roulette_pick_in_proportion():
    wins = np.bincount(mating.tournament(10, DRAWS, 1), minlength=10) / DRAWS
    assert wins == pytest.approx(np.arange(9, -1, -1) / 45, abs=0.005)
    assert np.bincount(mating.roulette(np.array([1.0, 0, 3]), 400, rng())).tolist() == [100, 0, 300]


@given(objective_sets())
def test_the_chain_goes_to_the_nearest_unvisited(points):
    order = [0]
    while len(order) < len(points):
        left = (i for i in range(len(points)) if i not in order)
        order.append(min(left, key=lambda i: sum((points[i] - points[order[-1]]) ** 2)))
    assert mating.chain(by_coordinate(points), 0).tolist() == order


@given(seeds)
def test_neighbours_stay_within_their_window_on_this_generations_objective(seed):
    rng = np.random.default_rng(seed)
    places = np.column_stack([rng.permutation(50), rng.permutation(50)]).astype(float)
    line = mating.neighbour_order(places, seed, False, 0.1, rng)
    moves = np.abs(places[line, seed % 2] - np.arange(50))
    assert sorted(line) == list(range(50))
    assert 0 < moves.max() < 5


def test_repeated_pairs_are_parted():
    order, prints = np.arange(6), 1 << np.arange(6)
    mating.part_repeats(order, prints, {0b000011, 0b001100})
    assert order.tolist() == [0, 2, 1, 3, 4, 5]


def test_a_nudge_moves_one_gene_by_a_step_of_any_scale():
    genes, ends = np.zeros((DRAWS, 3)), np.ones(3)
    mutation.nudge(genes, np.arange(2), -ends, ends, np.zeros(3, bool), 2.0, 0.25, 1)
    assert ((genes != 0).sum(axis=1) == 1).all()
    assert not genes[:, 2].any()
    draws = np.random.default_rng(1).random((3, DRAWS))
    steps = np.sign(draws[0] - 0.5) * np.where(draws[1] < 0.25, draws[2], 10 ** (-2 * draws[2]))
    assert_same_distribution(genes.sum(axis=1), steps)


def test_mates_are_distinct_and_near_when_asked():
    targets, near = np.zeros(400, np.int64), np.arange(400) % 2 == 0
    parents = mating.pick_mates(targets, np.tile([1, 2, 3, 4], (400, 1)), near, 9, 1)
    assert all(len(set(row)) == 4 and row[0] == 0 for row in parents.tolist())
    assert set(parents[near].ravel()) == set(range(5))
    assert set(parents[~near].ravel()) == set(range(9))


def test_steps_along_differences():
    genes = np.array([[5.0, 5], [6, 7], [1, 3], [0, 1], [9, 9]])
    parents, neighbours = np.tile(np.arange(4), (500, 1)), np.full((500, 8), 4)

    def children(kind, high=99.0):
        made, bounds = np.full((500, 2), -1.0), (np.zeros(2), np.full(2, high))
        how = np.full(500, kind), np.ones(500), np.arange(2), *bounds
        differences.step_along_differences(made, genes, parents, neighbours, *how, 1)
        return made

    assert (children(differences.NO_STEP) == -1).all()
    assert (children(differences.COPY) == genes[1]).all()
    assert np.unique(children(differences.JUMP), axis=0).tolist() == [[6.5, 8], [7, 9]]
    assert set(children(differences.JUMP, high=8.0)[:, 1]) == {8, 6.5}  # halfway to the bound
    for kind, first, last in [
        (differences.DIFFERENCE, [6.2, 7.4], [6.8, 8.6]),
        (differences.CENTRE, [5.5, 6], [9.5, 10]),
        (differences.BETWEEN, [5, 5], [9, 9]),
    ]:
        shares = (children(kind) - first) / np.subtract(last, first)
        assert shares[:, 0] == pytest.approx(shares[:, 1])
        assert [shares.min(), shares.mean(), shares.max()] == pytest.approx([0, 0.5, 1], abs=0.04)


def test_designs_are_picked_at_their_shares():
    rows = mating.pick_designs(np.array([1]), 4, 2, 20_000, 0.2, 0.4, 1)
    assert np.bincount(rows) / 20_000 == pytest.approx([0.1, 0.3, 0.1, 0.1, 0.2, 0.2], abs=0.015)


@pytest.mark.parametrize("name", ["zdt1", "dtlz2"])
def test_nsga2s_fused_kernels_give_what_the_separate_steps_do(monkeypatch, name):
    def front():
        problem = islands.benchmark(name, variables=3)  # few, so that clones occur
        return local(problem, islands.NSGA2(population=21), generations=40).objectives

    fused = front()
    monkeypatch.setattr(NSGA2Search, "_absorb", Search._absorb)
    monkeypatch.setattr(Variation, "_one_kernel_arguments", lambda _: None)
    assert np.array_equal(front(), fused)


@given(seeds)
def test_the_default_moves_make_the_same_children_in_one_kernel(seed):
    rng = np.random.default_rng(seed)
    others = [islands.Real(3, 9), islands.Integer(0, 6), islands.Real(0, 2, step=0.25)]
    variation = Variation(Space({"x": islands.Real(-1, 2, 5), "y": others[seed % 3]}))
    assert variation.kernel_arguments is not None
    moves, genes, count = Moves(variation), variation.layout.sample(9, rng), rng.integers(1, 12)
    chosen, parents = rng.integers(len(moves), size=count), rng.integers(9, size=(count, 4))
    given = chosen, genes, parents, rng.integers(9, size=(count, 3))
    quick, plain = (
        way(*given, np.random.default_rng(seed)) for way in (moves.make, moves._make_any)
    )
    assert np.array_equal(quick, plain)
