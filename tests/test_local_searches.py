"""The descents, CMA-ES searches and filling inside the default search."""

import numpy as np
import pytest

import islands
from islands.algorithms.auto.allocation import Allocation
from islands.algorithms.auto.filling import Filling
from islands.algorithms.protocol import Task
from islands.core.batch import Batch
from islands.core.codec import pack, unpack
from islands.operators.clones import fingerprints
from tests.helpers import TWO, local

AXES = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]


def valley(position, x):
    """Its front is 1 - position^2, which is concave, in a rotated valley of condition 10,000."""
    g = (((x - 0.4) @ AXES) ** 2 * np.logspace(0, 4, 8)).sum(axis=1)
    return position + g, 1 - position**2 + g


def rippled(position, x):
    z = (x - 0.4) @ AXES
    g = (z**2 + 0.05 * (1 - np.cos(60 * z))).sum(axis=1)
    return position + g, 1 - position + g


def bowl(position, x):
    """Three objectives, with a convex front."""
    g = ((x[:, 1:] - 0.4) ** 2).sum(axis=1)
    return tuple((position - a) ** 2 + (x[:, 0] - b) ** 2 + g for a, b in np.eye(3, 2))


def problem_of(function, **options):
    variables = {"position": islands.Real(0, 1), "x": islands.Real(0, 1, 8)}
    objectives = TWO | {"f3": "min"} if function is bowl else TWO
    return islands.Problem(function, variables, objectives, vectorized=True, **options)


def new_search(problem, budget):
    return islands.Auto().new_search(
        Task(problem.schema, tuple(range(len(problem.objectives))), budget)
    )


def tell(search, problem, genes, rng):
    outputs = np.column_stack(problem.function(**problem.schema.space.decode(genes)))
    search.tell(Batch(genes, outputs, [], {}).designs(problem.schema), rng)


@pytest.mark.parametrize("scale", [1, 1e-30, 1e30])
def test_it_reaches_a_concave_front_in_a_narrow_valley_in_any_units(scale):
    problem = problem_of(lambda position, x: np.column_stack(valley(position, x)) * [scale, 1])
    gaps = [
        1 / 3 - local(problem, search, evaluations=8000).hypervolume([scale, 1]) / scale
        for search in (None, islands.Auto(population=50))
    ]
    assert gaps[0] < 0.002 < 0.02 < gaps[1]


def test_descents_follow_a_curved_constraint():
    def function(x):
        return x[:, 0], x[:, 1], 1e6 * (((x - 1) ** 2).sum(axis=1) - 1)

    problem = islands.Problem(function, {"x": islands.Real(0, 2, 8)}, TWO, ["in"], vectorized=True)
    fronts = (
        local(problem, search, evaluations=8000).objectives
        for search in (None, islands.Auto(population=50))
    )
    # The front is a quarter of a unit circle, and all of it lies on the constraint.
    ours, evolution = (1 - np.linalg.norm(front - 1, axis=1).max() for front in fronts)
    assert 0 <= ours < 5e-5 < evolution


@pytest.mark.parametrize(
    ("function", "used", "unused"),
    [(valley, "descent", "cmaes"), (rippled, "cmaes", ""), (bowl, "descent", "cmaes")],
)
def test_a_state_goes_on_alike_in_every_phase(function, used, unused):
    problem, kinds = problem_of(function), set()
    search, twin = new_search(problem, 7000), new_search(problem, 7000)
    rngs = np.random.default_rng(1), np.random.default_rng(1)
    while search.told < 7000:
        state = unpack(pack(twin.state()))
        kinds |= {kind for kind, _ in state["local"]["running"].values()}
        kinds |= {"filling"} if state["filling"] else set()
        twin = new_search(problem, 7000)
        twin.restore(state)
        asked = [each.ask(each.step, rng) for each, rng in zip((search, twin), rngs, strict=True)]
        assert np.array_equal(*asked)
        for each, rng in zip((search, twin), rngs, strict=True):
            tell(each, problem, asked[0], rng)
    assert {"scan", used, "filling"} <= kinds
    assert unused not in kinds


@pytest.mark.parametrize("start_evaluated", [True, False])
def test_a_descent_with_the_optional_keys_of_format_2_is_restored(start_evaluated):
    problem, rng = problem_of(valley), np.random.default_rng(3)
    search, descents = new_search(problem, 7000), []
    while not descents:
        assert search.told < 7000
        genes = search.ask(search.step, rng)
        state = unpack(pack(search.state()))
        running, under_way = state["local"]["running"], state["local"]["under_way"]
        descents = [n for n, _ in under_way.values() if running[n][0] == "descent"]
        tell(search, problem, genes, rng)
    state["local"]["allocation"]["ruggedness"] = 0.3
    running[descents[0]][1]["is_fresh"] = True
    if not start_evaluated:
        running[descents[0]][1]["outputs"] = np.empty(0)
    twin = new_search(problem, 7000)
    twin.restore(state)
    assert (descents[0] in twin.state()["local"]["running"]) == start_evaluated
    tell(twin, problem, genes, rng)
    assert (twin.told, twin.state()["local"]["under_way"]) == (search.told, {})


def test_no_local_search_waits_for_a_design_that_is_not_under_way():
    """Results come late and in any order, and some designs fail or are withdrawn."""
    problem, rng, out = problem_of(valley), np.random.default_rng(2), []
    search, finished = new_search(problem, 7000), 0
    while search.told < 4000:
        out += [*search.ask(7, rng)]
        while len(out) > 30:
            genes, fate = out.pop(rng.integers(len(out)))[None], rng.random()
            if fate < 0.06:
                (search.fail if fate < 0.03 else search.withdraw)(genes)
            else:
                tell(search, problem, genes, rng)
        state = search.state()["local"]
        waited_for = sum(each["asked"] - each["told"] for _, each in state["running"].values())
        assert waited_for == len(state["under_way"])
        assert set(state["under_way"]) <= set(fingerprints(np.array(out)).tolist())
        finished = len(state["allocation"]["leads"])
    assert finished >= 2


@pytest.mark.parametrize(
    "spoil",
    [
        lambda f: np.round(f, 1),
        lambda f: f * 0,
        lambda f: np.where(f > 0.7, 1e299, f),
        lambda f: np.where(np.sin(1e7 * f) > 0.5, np.nan, f),
    ],
    ids=["plateaus", "constant", "penalties", "failures"],
)
@pytest.mark.filterwarnings("error")
def test_useless_slopes_do_no_harm(spoil):
    problem = problem_of(
        lambda position, x: spoil(np.column_stack(rippled(position, x / 30 + 0.39)))
    )
    result = local(problem, evaluations=7000)
    assert result.evaluations == 7000
    assert result.objectives.sum(axis=1).min() < 1.02


def test_trials_keep_to_repairs_steps_and_bounds():
    seen = []

    def function(x, step, count):
        seen.append(np.column_stack([x, step, count]))
        return x[:, 0] + step + count, ((x - 1) ** 2).sum(axis=1) - step

    variables = {
        "x": islands.Real(0.1, 0.7, 3),
        "step": islands.Real(0, 1, step=0.25),
        "count": islands.Integer(0, 3),
    }
    problem = islands.Problem(
        function, variables, TWO, vectorized=True, repair=lambda d: {"x": np.sort(d["x"])}
    )
    local(problem, evaluations=5000)
    designs = np.vstack(seen)
    assert len(np.unique(designs, axis=0)) == 5000
    assert (np.diff(designs[:, :3]) >= 0).all()
    assert (designs[:, :3].min(), designs[:, :3].max()) == (0.1, 0.7)
    assert not (designs[:, 3:] * [4, 1] % 1).any()


def test_filling_is_even_wherever_it_stops():
    places = np.array([0, 0.1, 0.5, 1])
    genes = np.column_stack([places, [1, 2, 3, 4.0]])
    filling, made = Filling.of(genes, np.column_stack([places, 1 - places])), np.empty((0, 2))
    for count in (30, 7, 200):
        made = np.vstack([made, filling.next(count, np.array([0]), None)])
        assert np.diff(np.sort([0, *made[:, 0], 1])).max() < 2 / len(made)
    assert set(made[:, 1]) == {1, 2, 3, 4}


def test_on_ripples_the_budget_goes_back_to_evolution_when_it_moves_again():
    def trials(objectives):
        allocation = Allocation(objectives, variables=5, scans=[3.0] * 3, roughness=3.0)
        stalled = allocation.update(told=4000, budget=10_000)
        allocation.note_children(count=400, depth=0.1)
        return stalled, allocation.update(told=4400, budget=10_000)

    stalled, moving = trials(objectives=2)
    assert stalled > 1 > 0.2 > moving
    assert trials(objectives=3) == (0, 0)
