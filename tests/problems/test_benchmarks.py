import numpy as np
import pytest
from pymoo.problems import get_problem

import islands
from islands.evaluation.evaluator import Evaluator
from problems.benchmarks import BENCHMARKS
from problems.benchmarks.knapsack import read_instance
from problems.benchmarks.papers import PEAKS
from tests.helpers import local

ZDT = [f"zdt{n}" for n in (1, 2, 3, 4, 6)]
DTLZ = [f"dtlz{n}" for n in range(1, 8)]
WFG = [f"wfg{n}" for n in range(1, 10)]


def values(problem, genes):
    batch = next(Evaluator(problem).run(np.array(genes, float)))
    assert not batch.failures
    return batch.outputs


def random_genes(problem, count=50):
    space = problem.schema.space
    return np.random.default_rng(0).uniform(space.low, space.high, (count, space.width))


@pytest.mark.parametrize("name", ZDT + DTLZ)
def test_against_published_vectors(name, shared_data):
    x, f = (np.loadtxt(shared_data / "vectors" / f"{name.upper()}.{end}") for end in "xf")
    assert values(islands.benchmark(name, variables=10), x) == pytest.approx(f, abs=1e-4)


@pytest.mark.parametrize("name", WFG)
@pytest.mark.parametrize("objectives", [2, 3])
def test_wfg_against_published_vectors(name, objectives, shared_data):
    folder = shared_data / "vectors" / f"wfg-{objectives}obj"
    x, f = (np.loadtxt(folder / f"{name.upper()}.{end}") for end in "xf")
    problem = islands.benchmark(name, variables=6, objectives=objectives, position=4)
    assert values(problem, x) == pytest.approx(f, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(
    ("name", "objectives"), [(n, None) for n in ZDT] + [(n, m) for n in DTLZ + WFG for m in (2, 5)]
)
def test_against_pymoo(name, objectives):
    ours = islands.benchmark(
        name, variables=18, **({"objectives": objectives} if objectives else {})
    )
    theirs = get_problem(name, n_var=18, **({"n_obj": objectives} if objectives else {}))
    x = random_genes(ours)
    assert values(ours, x) == pytest.approx(theirs.evaluate(x))


def test_kur_is_pymoos_but_for_where_the_cube_is():
    problem = islands.benchmark("kur", variables=3)
    x = random_genes(problem)
    expected = get_problem("kursawe").evaluate(x)
    expected[:, 1] += 5 * (np.sin(x) ** 3 - np.sin(x**3)).sum(axis=1)
    assert values(problem, x) == pytest.approx(expected)


def test_the_welded_beam_has_pymoos_objectives_and_its_known_cheapest_design():
    problem = islands.benchmark("welded-beam")
    x = random_genes(problem)
    assert values(problem, x)[:, :2] == pytest.approx(get_problem("welded_beam").evaluate(x)[0])
    cheapest = values(problem, [[0.2444, 6.2187, 8.2915, 0.2444]])[0]
    assert cheapest[0] == pytest.approx(2.381, abs=1e-3)
    assert cheapest[2:] == pytest.approx(0, abs=1e-3)  # there all four constraints are active


@pytest.mark.parametrize(("shape", "power"), [("concave", [0.5] * 3), ("mix", np.exp([-1, 0, 1]))])
def test_med(shape, power):
    problem = islands.benchmark("med", objectives=3, shape=shape)
    x = random_genes(problem)
    distances = np.linalg.norm(x[:, None] - np.eye(3, 40), axis=2)
    assert values(problem, x) == pytest.approx((distances / np.sqrt(2)) ** power)


def test_wfg_shapes_and_scales():
    problem = islands.benchmark("wfg4", shape="convex", scales=1)
    x = random_genes(problem)
    x[:, 4:] = 0.35 * 2 * np.arange(5, 25)
    assert ((1 - values(problem, x)) ** 2).sum(axis=1) == pytest.approx(1)


def test_the_small_problems_have_their_stated_values():
    peaks = values(islands.benchmark("six-peaks"), PEAKS)[:, 0]
    assert peaks == pytest.approx([-123, -130, -41.9, -41.6, -67.9, -85.2], rel=0.01)
    assert values(islands.benchmark("quarter-sphere"), [[0.6, 0.8]])[0] == pytest.approx(
        [0.6, 0.8, 0]
    )
    valleys = values(islands.benchmark("shifted-schwefel"), [[420.9687] * 2, [460.9687] * 2])
    assert np.diag(valleys) == pytest.approx(0, abs=1e-4)


def test_the_knapsack_drops_its_worst_items_until_all_fit():
    problem = islands.benchmark("knapsack", items=40, objectives=3, seed=2)
    sack, chosen = problem.function, np.random.default_rng(0).random((50, 40)) < 0.6
    worst_first = sorted(
        range(40), key=lambda item: max(sack.profits[:, item] / sack.weights[:, item])
    )
    for selection, profit in zip(chosen.copy(), values(problem, chosen), strict=True):
        for item in worst_first:
            if (sack.weights @ selection > sack.capacities).any():
                selection[item] = False
        assert profit.tolist() == (sack.profits @ selection).tolist()


def test_a_knapsack_result_shows_the_repaired_selections():
    problem = islands.benchmark("knapsack", items=60, seed=1)
    result, sack = local(problem, islands.NCGA(), evaluations=3000), problem.function
    assert np.array_equal(result.variables["x"] @ sack.profits.T, result.objectives)
    assert (result.variables["x"] @ sack.weights.T <= sack.capacities).all()
    assert len(np.unique(result.variables["x"], axis=0)) == len(result)


def test_zitzlers_files(shared_data):
    for name in ("100.2", "250.2", "750.2", "750.3", "750.4"):
        sack = read_instance(shared_data / "knapsack" / f"knapsack.{name}")
        assert "{1}.{0}".format(*sack.profits.shape) == name
    exact = np.loadtxt(shared_data / "knapsack" / "knapsack.100.2.front")
    problem = islands.benchmark("knapsack", file=shared_data / "knapsack" / "knapsack.100.2")
    volume = local(problem, evaluations=20_000).hypervolume([0, 0])
    assert 0.95 < volume / islands.indicators.hypervolume(exact, [0, 0], maximise=True) <= 1


def test_s4ga_returns_the_designs_that_nothing_beats():
    variation = {"crossover": islands.SBX(eta=2), "mutation": islands.PolynomialMutation(eta=10)}
    algorithm = islands.S4GA(delta=70, epsilon=2, **variation)
    found = local(islands.benchmark("six-peaks"), algorithm, generations=200).variables["x"]
    assert found == pytest.approx(PEAKS[[1, 5, 4]], abs=0.1)


@pytest.mark.parametrize("name", BENCHMARKS)
def test_every_benchmark_runs(name):
    assert local(islands.benchmark(name), islands.NSGA2(), evaluations=300).failures == 0


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("zdt", {}, "did you mean 'zdt"),
        ("zdt1", {"variabels": 3}, "did you mean 'variables'"),
        ("zdt1", {"variables": 1}, "from 2"),
        ("wfg2", {"variables": 7}, "must be even"),
        ("med", {"shape": "round"}, "concave, convex, mix"),
    ],
)
def test_bad_options_are_refused(name, options, said):
    with pytest.raises(ValueError, match=said):
        islands.benchmark(name, **options)
