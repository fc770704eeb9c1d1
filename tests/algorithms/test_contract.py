"""What every algorithm must do."""

import dataclasses
import sys
import time
from collections import deque

import numpy as np
import pytest

import islands
from islands.algorithms import ALGORITHMS
from islands.algorithms.protocol import Task
from islands.core.codec import pack, unpack
from islands.core.population import Population
from islands.evaluation.evaluator import Evaluator
from tests.helpers import ROOT, line, local, problem_b, run_command
from tests.random_search import RandomSearch

VARIANTS = {
    name: cls(**({"delta": 0.5, "epsilon": 0.1} if name == "s4ga" else {}), population=20)
    for name, cls in ALGORITHMS.items()
} | {
    "neighbourhood": islands.NSGA2(population=20, mating="neighbourhood", repeat_pairs=False),
    "sorted": islands.NSGA2(
        population=20, mating="neighbourhood", order="sorted", selection="tournament"
    ),
    "ranking": islands.MOGA(population=20, sharing=0, elitist=True, crossover=islands.BLX()),
    "minimal-gap": islands.MOGA(population=20, minimal_gap=True),
    "pbi": islands.MOEAD(population=20, scalarisation="pbi"),
    "weighted-sum": islands.MOEAD(population=20, scalarisation="weighted-sum", scale=False),
}
VARIANTS["random"] = RandomSearch(population=20)
PASS_MARK = 1.0
ONE_OBJECTIVE = ("ga", "s4ga", "niching-de")
ORDERED_ONLY = ("s4ga", "niching-de", "cmaes")
every_algorithm = pytest.mark.parametrize("algorithm", VARIANTS.values(), ids=VARIANTS)


def rounds(algorithm, usual):
    """A model takes longer for each design, and needs far fewer."""
    return usual // 15 if algorithm.key == "surrogate" else usual


def assert_passes_unless_random(algorithm, best):
    """The optimum is 0. A random feasible design has about 8, and the best of some thousand 2."""
    if algorithm.key in ("random", "sample"):
        assert best > PASS_MARK
    else:
        assert best < PASS_MARK


def problem_for(algorithm, objectives=2):
    """The unconstrained best is at x = -2, and only x >= 1 is feasible."""
    width = 1 if algorithm.key in ONE_OBJECTIVE else objectives
    variables = {"x": islands.Real(-2, 3, 3), "n": islands.Integer(-4, 4), "t": islands.Real(0, 1)}
    if algorithm.key not in ORDERED_ONLY:
        variables |= {"kind": islands.Choice([0, 1, 2]), "on": islands.Binary()}

    def function(x, n, t, kind=0, on=0):
        cost = x.sum(axis=1) - 3 + np.abs(n - 2) + kind + on
        return *(cost + (t - k / width) ** 2 * 9 for k in range(width)), 1 - x.min(axis=1)

    names = {f"f{k}": "min" for k in range(width)}
    return islands.Problem(function, variables, names, ["floor"], vectorized=True)


class Bench:
    def __init__(self, algorithm, rounds=0):
        self.problem, self.rng = problem_for(algorithm), np.random.default_rng(3)
        self.task = Task(self.problem.schema, tuple(range(len(self.problem.objectives))), 2000)
        self.search = algorithm.new_search(self.task)
        for _ in range(rounds):
            self.search.tell(self.children(algorithm.population), self.rng)

    def evaluate(self, genes):
        return next(Evaluator(self.problem).run(genes)).designs(self.task.schema)

    def children(self, count):
        genes, space = self.search.ask(count, self.rng), self.task.schema.space
        assert genes.shape == (count, space.width)
        assert ((genes >= space.low) & (genes <= space.high)).all()
        assert (genes[:, space.whole] % 1 == 0).all()
        return self.evaluate(genes)


@every_algorithm
@pytest.mark.long
def test_bounds_are_kept_and_constraints_honoured(algorithm):
    population = Bench(algorithm, rounds=rounds(algorithm, 100)).search.population
    feasible = population.objectives[population.violation == 0]
    assert len(feasible) >= (10 if algorithm.key == "moga" else 20)
    assert_passes_unless_random(algorithm, feasible.min())


@every_algorithm
@pytest.mark.parametrize("size", [1, 2, 3, 7, 25])
@pytest.mark.long
def test_a_size_is_kept_or_refused_with_the_minimum(algorithm, size):
    minimum = 4 if algorithm.key == "niching-de" else 2
    if size < minimum:
        with pytest.raises(ValueError, match=f"population: .*greater than or equal to {minimum}"):
            dataclasses.replace(algorithm, population=size)
    else:
        sized = dataclasses.replace(algorithm, population=size)
        budget = max(27, rounds(algorithm, 203))
        result = local(problem_for(algorithm), sized, evaluations=budget)
        assert len(result.populations["main"]) == size
        assert result.evaluations == budget


@every_algorithm
@pytest.mark.long
def test_children_can_be_told_late_in_any_order_and_number(algorithm):
    bench, waiting, lately = Bench(algorithm), [], deque(maxlen=20)
    for _ in range(rounds(algorithm, 500)):
        children = bench.children(int(bench.rng.integers(1, 8)))
        waiting += [children.between(row, row + 1) for row in range(children.size)]
        bench.rng.shuffle(order := np.arange(len(waiting)))
        told, waiting = [waiting[i] for i in order[30:]], [waiting[i] for i in order[:30]]
        if told:
            bench.search.tell(Population.join(told), bench.rng)
            lately.append(bench.search.population)  # MOGA can lose its best for a while
    population = Population.join(lately)
    assert lately[-1].size == 20
    assert_passes_unless_random(algorithm, population.objectives[population.violation == 0].min())


@every_algorithm
def test_a_good_migrant_is_taken_in_once(algorithm):
    bench = Bench(algorithm, rounds=3)
    genes = np.array([[1.0, 1, 1, 2, 0.25, 0, 0]])[:, : bench.task.schema.space.width].copy()
    for _ in range(20):
        bench.search.receive(bench.evaluate(genes), bench.rng)
    assert bench.search.population.size == 20
    assert (bench.search.population.genes == genes).all(axis=1).sum() == 1


@every_algorithm
@pytest.mark.long
def test_a_restored_state_goes_on_as_the_original_does(algorithm):
    first, second = Bench(algorithm, rounds=4), Bench(algorithm)
    in_flight = first.children(7)
    second.search.restore(unpack(pack(first.search.state())))
    second.rng.bit_generator.state = first.rng.bit_generator.state
    for bench in (first, second):
        bench.search.tell(in_flight, bench.rng)
        for _ in range(5):
            bench.search.tell(bench.children(20), bench.rng)
    assert pack(first.search.state()) == pack(second.search.state())


@every_algorithm
@pytest.mark.parametrize("spread", [0, 1], ids=["identical rows", "one constant objective"])
def test_degenerate_values_give_no_nan_warning_or_empty_island(algorithm, spread):
    names = {"a": "min"} if algorithm.key in ONE_OBJECTIVE else {"a": "min", "b": "max", "c": "min"}
    variables = {"x": islands.Real(0, spread)}
    problem = islands.Problem(lambda x: (5.0, x, x)[: len(names)], variables, names)
    result = local(problem, dataclasses.replace(algorithm, population=8), evaluations=80)
    assert len(result.populations["main"]) == 8
    assert len(result) >= 1
    assert np.isfinite(result.objectives).all()
    assert np.isfinite(result.summary["hypervolume"])


@pytest.mark.parametrize("name", [name for name in VARIANTS if name not in ONE_OBJECTIVE])
@pytest.mark.parametrize("objectives", [1, 3, 5])
@pytest.mark.long
def test_any_number_of_objectives(name, objectives):
    result = local(
        problem_for(VARIANTS[name], objectives),
        VARIANTS[name],
        evaluations=rounds(VARIANTS[name], 1500),
    )
    assert result.objectives.shape[1] == objectives
    assert_passes_unless_random(VARIANTS[name], result.objectives.min())


@every_algorithm
def test_failed_and_withdrawn_designs_do_no_harm(algorithm):
    bench = Bench(algorithm)
    for _ in range(12):
        genes = bench.search.ask(9, bench.rng)
        bench.search.fail(genes[:2])
        bench.search.withdraw(genes[2:4])
        bench.search.tell(bench.evaluate(genes[4:]), bench.rng)
    assert bench.search.told == 60
    assert bench.search.population.size == 20


def test_an_algorithm_without_operators_serves_workers_and_resumes(
    thread_actors, tmp_path, monkeypatch
):
    monkeypatch.setitem(ALGORITHMS, "random", RandomSearch)
    local(problem_b(), VARIANTS["random"], evaluations=30, output=tmp_path)
    on_ray = {"runtime": "ray", "workers": islands.Workers(1), "schedule": islands.Broods(size=2)}
    result = islands.resume(tmp_path, problem_b(), evaluations=90, **on_ray)
    assert result.evaluations == 90
    assert len(result.populations["main"]) == 20


@pytest.mark.long
def test_each_runs_on_ray(shared_ray, tmp_path):
    """No island waits for another, so each slows down late in its run until all have had mail."""
    delivered, calls = tmp_path / "delivered", []

    def function(x0, x1):
        calls.append(len(x0))  # each island has its own copy
        for _ in range(100 if len(calls) > 12 else 0):
            time.sleep(0 if delivered.exists() else 0.01)
        return line(x0, x1)

    def watch(result):
        if all(route["delivered"] for route in result.summary["routes"]):
            delivered.touch()

    names = [*ALGORITHMS, "random"]
    own = [["f1"] if name in ONE_OBJECTIVE else None for name in names]
    small = {"surrogate": islands.Surrogate(population=2)}
    topology = islands.Topology(
        [
            islands.Island(name, small.get(name, VARIANTS[name]), o)
            for name, o in zip(names, own, strict=True)
        ],
        [
            islands.Route(a, b, interval=3)
            for a, b in zip(names, names[1:] + names[:1], strict=True)
        ],
    )
    result = islands.optimize(
        problem_b(function, vectorized=True), topology, generations=40, callback=watch
    )
    for name, island in result.summary["islands"].items():
        size = 2 if name in small else 20
        assert len(result.populations[name]) == size
        assert island["evaluations"] == 40 * size
    assert [route for route in result.summary["routes"] if not route["delivered"]] == []
    assert result.hypervolume([1, 1]) > 0.49
    assert min(actor["cpu_seconds"] for actor in result.summary["actors"]) > 0


@pytest.mark.parametrize(
    ("algorithm", "benchmark", "cause"),
    [
        (islands.GA(), "zdt1", "GA selects on one objective, and has 2"),
        (VARIANTS["s4ga"], "zdt1", "one objective"),
        (islands.NichingDE(), "zdt1", "one objective"),
        (islands.NSGA2(crossover=islands.SBX()), "knapsack", "SBX needs Real or Integer"),
        (islands.NSGA2(mutation=islands.PolynomialMutation()), "knapsack", "use BitFlip"),
        (islands.NSGA2(mutation=islands.BitFlip()), "zdt1", "BitFlip needs Binary or Choice"),
        (islands.NCGA(coding=islands.Bits()), "knapsack", "all Real"),
        (islands.SPEA2(population=1_000_000), "zdt1", r"needs about [\d,]+ GB"),
        (islands.tree(leaf=islands.NichingDE()), "knapsack", "leaf-f1.*'x' is a Binary"),
    ],
)
def test_a_problem_it_cannot_handle_is_refused_at_once(algorithm, benchmark, cause):
    with pytest.raises(ValueError, match=cause):
        islands.optimize(islands.benchmark(benchmark), algorithm, evaluations=100)


def test_options_are_checked_on_construction():
    for make, said in (
        (lambda: islands.NCGA(populaton=5), "populaton: unexpected keyword"),
        (lambda: islands.NCGA(50), "unexpected positional"),
        (lambda: islands.NCGA(shuffle=2), "shuffle: input should be"),
        (lambda: islands.NCGA(crossover=islands.BitFlip()), "crossover: input should be"),
        (lambda: islands.NSGA2(shuffle=0.3), "shuffle"),
        (lambda: islands.SBX(eta=float("nan")), "eta: input should be a finite"),
        (lambda: islands.S4GA(), "delta: field required"),
    ):
        with pytest.raises(ValueError, match=said):
            make()


def test_bit_coded_children_lie_on_the_grid():
    algorithm = islands.NCGA(population=20, coding=islands.Bits(length=4, gray=True))
    genes = (
        local(problem_b(vectorized=True), algorithm, generations=60).populations["main"].variables
    )
    assert np.median(genes["x1"]) == 0
    assert np.isclose(genes["x0"] * 15, np.rint(genes["x0"] * 15)).sum() >= 15


@pytest.mark.slow
def test_every_kernel_has_been_compiled_for_one_signature():
    """A read-only or strided array would silently double the compile time."""
    script = """
import islands
from islands.operators.compiled import dispatchers
from tests.algorithms.test_contract import VARIANTS, local, problem_for
islands.algorithms.protocol.SHORT_RUN = 0
for algorithm in VARIANTS.values():
    for objectives in (2, 3, 5):
        local(problem_for(algorithm, objectives), algorithm, evaluations=70)
local(islands.benchmark("dtlz2"), islands.tree(direction="both", interval=2), evaluations=2000)
print(len(dispatchers), *(name for name, each in dispatchers.items() if len(each.signatures) != 1))
"""
    count, *compiled_twice = run_command([sys.executable, "-c", script], ROOT).stdout.split()
    assert int(count) >= 20
    assert compiled_twice == []
