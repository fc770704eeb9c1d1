import numpy as np
import pytest

import islands
from benchmarks.search.leaving_out import PARTS, without
from islands.algorithms.auto.screening import Screen
from islands.core.population import Population
from islands.operators.layout import Layout
from islands.operators.selection import bandit
from islands.operators.variation.moves import swapped
from problems.space.layout import Space
from tests.helpers import TWO, local


@pytest.mark.parametrize(
    ("name", "evaluations", "said", "algorithms"),
    [
        ("zdt1", 10_000, "one Auto island", ["auto"]),
        ("knapsack", 10_000, "one Auto island", ["auto"]),
        ("knapsack", 30_000, "a tree", ["ncga", "ga", "ga"]),
    ],
)
def test_the_choice_follows_the_shape_and_budget_and_is_said(
    name, evaluations, said, algorithms, capsys
):
    summary = local(islands.benchmark(name), evaluations=evaluations).summary
    assert [island["algorithm"] for island in summary["islands"].values()] == algorithms
    assert f"Default search: {said}" in capsys.readouterr().err


def test_it_beats_nsga2_with_half_the_evaluations():
    problem = islands.benchmark("zdt1")
    ours, plain = (
        local(problem, evaluations=4000),
        local(problem, islands.NSGA2(), evaluations=8000),
    )
    assert ours.hypervolume([1.1, 1.1]) > plain.hypervolume([1.1, 1.1])


def test_the_population_grows_with_the_budget():
    sizes = [
        len(local(islands.benchmark("zdt1"), evaluations=n).populations["main"])
        for n in (200, 10_000)
    ]
    assert sizes == [16, 100]


def test_it_finds_a_thin_feasible_shell():
    def function(x):
        return x[:, 0], 1 - x[:, 0], np.abs(((x[:, 1:] - 0.3) ** 2).sum(axis=1) - 0.02) - 1e-3

    problem = islands.Problem(
        function, {"x": islands.Real(0, 1, 8)}, TWO, ["shell"], vectorized=True
    )
    assert np.ptp(local(problem, evaluations=4000).objectives[:, 0]) > 0.95


def test_the_bandit_favours_what_gains_and_forgets_no_option():
    record = bandit.new_record(3)
    for tried, gain in [(0, 0.0), (1, 1.0), (2, 3.0)] * 500:
        bandit.credit(record, tried, gain)
    chosen = [bandit.choose(record, 3, 0.1, 1, draw) for draw in np.linspace(0, 1, 1000)]
    chances = np.bincount(chosen) / 1000
    assert chances == pytest.approx([0.1, 0.1 + 0.7 / 4, 0.1 + 0.7 * 3 / 4], abs=0.005)


def test_the_screen_learns_which_unseen_designs_are_better():
    genes = np.random.default_rng(0).random((400, 5))
    costs = ((genes - 0.3) ** 2).sum(axis=1, keepdims=True)
    designs = Population(genes, costs, np.empty((400, 0)), np.zeros(400), np.empty((400, 0)))
    layout = Layout(Space({"x": islands.Real(0, 1, 5)}))
    screen = Screen(layout, np.array([0]), 6000, designs.between(0, 0))
    screen.observe(designs.between(0, 200), designs.between(0, 10))
    child, parents = np.arange(25).repeat(8), np.zeros((200, 4), np.int64)
    chosen = ((screen.best(genes[200:], child, genes, parents) - 0.3) ** 2).sum(axis=1)
    assert (chosen == costs[200:].reshape(25, 8).min(axis=1)).sum() >= 20


@pytest.mark.parametrize("bits", [{}, {"on": islands.Binary(60)}], ids=["alone", "with bits"])
def test_a_long_permutation_is_not_taken_for_a_bit_string(bits, monkeypatch):
    variables = {"order": islands.Permutation(50)} | bits
    problem = islands.Problem(lambda order, **_: order[:, :2], variables, TWO, vectorized=True)
    monkeypatch.setattr("islands.plan.defaults.TREE_EVALUATIONS", 10_000)
    result = local(problem, evaluations=10_000)
    assert list(result.populations) == ["main"]
    assert result.objectives.min(axis=0).tolist() == [0, 0]
    assert result.objectives.max() <= 2


def test_a_swap_keeps_the_number_of_bits_set_and_moves_a_full_or_empty_row_too():
    rng = np.random.default_rng(0)
    bits = np.array([rng.permutation([1.0] * 3 + [0.0] * 5) for _ in range(50)])
    changed = swapped(bits, rng)
    assert (changed.sum(axis=1) == 3).all()
    assert ((changed != bits).sum(axis=1) == 2).all()
    assert (changed != bits).any(axis=0).all()
    assert swapped(np.array([[0.0] * 4, [1.0] * 4]), rng).sum(axis=1).tolist() == [1, 3]


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.long
def test_any_part_can_be_left_out_and_makes_a_difference(part):
    def function(x):
        return *(x[:, :width] + x[:, 3:].sum(axis=1)[:, None]).T, 0.5 - (x[:, :3] ** 2).sum(
            axis=1
        ) * x[:, 1]

    width, budget = (3 if part == "corners" else 2), (30 if part == "model" else 5000)
    names = {f"f{k}": "min" for k in range(width)}
    problem = islands.Problem(function, {"x": islands.Real(0, 1, 6)}, names, ["c"], vectorized=True)
    with without(part):
        fewer = local(problem, evaluations=budget).history
    assert len(fewer) == budget
    assert not np.array_equal(fewer.genes, local(problem, evaluations=budget).history.genes)
