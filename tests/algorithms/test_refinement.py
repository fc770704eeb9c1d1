"""The scans, descents and filling inside the default search."""

import numpy as np
import pytest

import islands
from islands.algorithms.auto.filling import Filling
from islands.algorithms.protocol import Task
from islands.core.batch import Batch
from islands.core.codec import pack, unpack
from islands.core.population import Population
from islands.engine.submissions import Submission
from islands.study import tell_all
from problems.space.precision import Precision
from problems.space.rules import Rules
from tests.helpers import TWO, local, problem_b, rows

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


@pytest.mark.parametrize("scale", [1, 1e-30, 1e30, 1e-160, 1e160])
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


def running(search):
    return search.state()["proposers"]["refinement"]["running"].values()


@pytest.mark.parametrize(
    ("function", "phases"),
    [(valley, {"filling"}), (rippled, {"filling"}), (bowl, set())],
)
def test_a_state_goes_on_alike_in_every_phase(function, phases):
    problem, kinds = problem_of(function), set()
    search, twin = new_search(problem, 7000), new_search(problem, 7000)
    rngs = np.random.default_rng(1), np.random.default_rng(1)
    while search.told < 7000:
        state = unpack(pack(twin.state()))
        kinds |= {"descent" if "goal" in each else "scan" for each in running(twin)}
        kinds |= {"filling"} if state["proposers"].get("filling", {}).get("made") else set()
        twin = new_search(problem, 7000)
        twin.restore(state)
        asked = [each.ask(each.step, rng) for each, rng in zip((search, twin), rngs, strict=True)]
        assert np.array_equal(*asked)
        for each, rng in zip((search, twin), rngs, strict=True):
            tell(each, problem, asked[0], rng)
    assert kinds == {"scan", "descent"} | phases


@pytest.mark.long
def test_nothing_waits_for_a_design_that_is_not_under_way():
    """Results come late and in any order, some designs fail or are withdrawn, and it restarts."""
    problem, rng, out = problem_of(valley), np.random.default_rng(2), []
    search = new_search(problem, 7000)
    while search.told < 6500:
        out += [*search.ask(7, rng)]
        while len(out) > 30:
            genes, fate = out.pop(rng.integers(len(out)))[None], rng.random()
            if fate < 0.06:
                (search.fail if fate < 0.03 else search.withdraw)(genes)
            elif fate < 0.07:
                search.settle_under_way(np.array(out))
            else:
                tell(search, problem, genes, rng)
        book = search.state()["under_way"]
        refining = np.count_nonzero(book["codes"] & 63 == book["owners"].index("refinement"))
        assert sum(each["asked"] - each["told"] for each in running(search)) == refining
        assert sorted(book["genes"].tolist()) == sorted(np.array(out).tolist())
    assert len(search.findings.leads) >= 2


@pytest.mark.parametrize(("budget", "scans"), [(240, 0), (1000, 3)])
def test_a_study_finishes_the_scans_that_it_starts(budget, scans, tmp_path):
    """With so long a permutation there is no model."""
    variables = {"x": islands.Real(0, 1, 3), "order": islands.Permutation(32)}
    study = islands.Study(tmp_path, variables, TWO, evaluations=budget, seed=1)
    for _ in range(12):
        trials = study.ask(20)
        tell_all(
            study,
            [Submission(t.id, (t.variables["x"].sum(), t.variables["order"][0])) for t in trials],
        )
    result = study.result()
    search = unpack(result._state.islands["main"].snapshot)["search"]
    assert len(search["findings"]["scans"]) == scans
    assert search["proposers"]["refinement"]["counts"][0] <= 2 * scans


def test_descents_probe_by_steps_that_a_program_can_see():
    problem = problem_of(lambda position, x: valley(position, 0.4 + (x - 0.4) / 30))
    space = problem.schema.space
    precision = Precision(space, {place: [".4f"] for place in range(space.width)})
    problem.checked_rules = Rules(space, [], None, precision)
    result = local(problem, evaluations=4000)
    leads = unpack(result._state.islands["main"].snapshot)["search"]["findings"]["leads"]
    assert max(lead for lead, _ in leads) > 0
    assert len(rows(result.history.genes.round(4))) == 4000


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
    assert designs[:, :3].min() == 0.1
    assert designs[:, :3].max() == 0.7
    assert not (designs[:, 3:] * [4, 1] % 1).any()


def test_filling_is_even_wherever_it_stops():
    places, problem = np.array([0, 0.1, 0.5, 1]), problem_b()
    genes, search = np.column_stack([places, [1, 2, 3, 4.0]]), new_search(problem, 100)
    search.population = Population.of(genes, np.column_stack([places, 1 - places]), problem.schema)
    filling, made = Filling(np.array([0])), np.empty((0, 2))
    filling.prepare(search, 237, None)
    for count in (30, 7, 200):
        made = np.vstack([made, filling.propose(search, count, None).genes])
        assert np.diff(np.sort([0, *made[:, 0], 1])).max() < 2 / len(made)
    assert set(made[:, 1]) == {1, 2, 3, 4}


@pytest.mark.parametrize(("function", "if_stalled"), [(valley, 2), (bowl, 0)])
def test_on_ripples_the_budget_goes_back_to_evolution_when_it_moves_again(function, if_stalled):
    search = new_search(problem_of(function), 10_000)
    vars(search.findings).update(scans=[3.0] * 3, roughness=3.0, budget=10_000)
    assert search.allocator._update(progress=0.4, pace=0) == if_stalled
    assert search.allocator._update(progress=0.44, pace=2.5) <= if_stalled / 10


def test_it_leaves_no_clusters_of_near_copies_on_the_front():
    """With probes of a millionth, a fifth of this front lay that close to another design."""
    problem = islands.benchmark("welded-beam")
    space, front = problem.schema.space, local(problem, evaluations=5000).variables
    points = np.column_stack([*front.values()]) / (space.high - space.low)
    gaps = np.sort(np.abs(points[:, None] - points).max(axis=2), axis=1)[:, 1]
    assert len(gaps) > 300
    assert (gaps < 1e-5).mean() < 0.03
