"""The model's strategies, and how designs are dealt among them and evolution."""

import numpy as np
import pytest

import islands
from benchmarks.search.large_problems import stepped_beam
from islands.algorithms.proposer import Proposals
from islands.algorithms.surrogate import focus
from islands.algorithms.surrogate.search import Model
from islands.algorithms.surrogate.settings import ModelSettings
from islands.algorithms.surrogate.strategies import OTHERS, Payoffs, Strategy, gains_over
from islands.operators.layout import Layout
from problems.space.layout import Space
from tests.helpers import TWO, local

FRONT = np.array([[0.0, 1, -1], [1, 0, -1], [-5, -5, 1]])  # the last breaks the constraint


@pytest.mark.parametrize(
    ("design", "goals", "gain"),
    [
        ([0.5, 0.5, 0], None, 0.5),
        ([-0.1, 0.8, 0], None, 0.2),
        ([1.5, 0.5, 0], None, 0),
        ([-1, -1, 0.1], None, 0),
        ([0.5, 0.5, 0], [0.7, 2], 0.2),
        ([0.9, 0.5, 0], [0.7, 2], 0),
        ([-1e300, 0, 0], None, 1),
    ],
)
def test_a_gain_is_how_far_the_front_must_move(design, goals, gain):
    goals = None if goals is None else np.array(goals)
    assert gains_over(FRONT, np.array([design], float), 2, goals) == pytest.approx([gain])


def test_without_a_front_a_gain_is_less_violation():
    designs = np.array([[0, 0, 0.25], [0, 0, 2], [9, 9, 0]])
    assert gains_over(FRONT[2:], designs, 2, None) == pytest.approx([0.75, 0, 1])


@pytest.mark.parametrize("winner", [Strategy.END, OTHERS])
def test_chances_follow_the_gains_however_small_they_become(winner):
    payoffs, rng = Payoffs(ModelSettings()), np.random.default_rng(0)
    notes = rng.integers(OTHERS + 1, size=700)
    gains = np.where(notes == winner, 1, 0.05) * 0.99 ** np.arange(700)
    payoffs.credit(np.where(notes == OTHERS, -1, notes), gains)
    chances = np.bincount([payoffs.choose(rng) for _ in range(3000)]) / 3000
    assert len(chances) == len(Strategy)
    assert chances.min() > 0.03
    if winner == OTHERS:
        assert payoffs.merit() < 0.05
    else:
        assert chances[winner] > 0.7
        assert payoffs.merit() > 0.8


def test_a_near_miss_is_ahead_of_the_front_and_far_from_it_for_its_violation():
    outputs = np.array([[1, 1, 0], [2, 2, 0.1], [0, 2, 0.2], [0, 2, 0.5], [2, 0, 0.9]])
    points = np.array([[0], [9], [2], [1], [5.0]])
    assert focus.near_misses(np.arange(1, 5), np.array([0]), points, outputs, 2).tolist() == [2, 4]


def test_few_variables_leave_the_others_as_they_were():
    space = Space({"x": islands.Real(0, 1, 12), "order": islands.Permutation(5)})
    layout, rng = Layout(space), np.random.default_rng(0)
    design, counts = space.sample(1, rng)[0], set()
    for _ in range(50):
        free = focus.few_variables(layout, rng)
        held = layout.holding(design, free)
        assert (held.low == held.high).tolist() == (~free).tolist()
        assert held.low[~free].tolist() == design[~free].tolist()
        assert free[12:].sum() in (0, 5)
        counts.add(int(free[:12].sum()))
    assert max(counts) <= 8
    assert len(counts) > 3


@pytest.mark.parametrize("strategy", Strategy)
@pytest.mark.long
def test_each_strategy_gives_valid_new_designs_of_every_kind(strategy, monkeypatch):
    monkeypatch.setattr(Model, "_compares", lambda self: True)
    monkeypatch.setattr(Payoffs, "choose", lambda self, rng: strategy)

    def function(x, n, blend, order, fin):
        return x[0] + blend[0] + fin, 1 - x[0] + x[1:].sum() + order[0], 0.4 - x[1] - n / 9

    variables = {"x": islands.Real(0, 1, 10), "n": islands.Integer(0, 3)}
    variables |= {"blend": islands.Fractions(3), "order": islands.Permutation(4)}
    variables |= {"fin": islands.Real(1, 2, when="n > 1")}
    problem = islands.Problem(function, variables, TWO, ["c"], rules=["x[2] <= 0.8"])
    history = local(problem, islands.Surrogate(), evaluations=30).history
    made = history.variables
    assert len(np.unique(history.genes, axis=0)) == 30
    assert made["blend"].sum(axis=1) == pytest.approx(np.ones(30))
    assert (np.sort(made["order"]) == np.arange(4)).all()
    assert (made["fin"][made["n"] <= 1] == 1).all()
    assert made["x"][:, 2].max() <= 0.8
    assert history.objectives[20:, 1].mean() < history.objectives[:20, 1].mean()


@pytest.mark.long
def test_evolution_gets_few_designs_while_the_model_gains_more(monkeypatch):
    proposed, propose = [], Model.propose
    monkeypatch.setattr(Model, "propose", lambda *given: proposed.append(1) or propose(*given))
    monkeypatch.setattr(Model, "seconds", lambda *_: 0.0)
    local(stepped_beam(4), evaluations=200)  # its front lies on limits that children seldom meet
    assert 100 + 0.8 * 100 < len(proposed) < 200


def test_evolution_gets_half_of_them_while_the_model_gains_nothing(monkeypatch):
    def blind(self, search, count, rng):
        proposed.append(1)
        return Proposals(search.layout.sample(1, rng))

    proposed = []
    monkeypatch.setattr(Model, "propose", blind)
    monkeypatch.setattr(Model, "seconds", lambda *_: 0.0)
    local(islands.benchmark("zdt1"), evaluations=900)
    assert 100 + 0.44 * 800 < len(proposed) < 100 + 0.6 * 800
