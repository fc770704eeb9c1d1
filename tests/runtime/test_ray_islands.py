"""Islands as actors that evaluate their own children."""

import os
import signal
import threading
import time

import numpy as np
import pytest

import islands
from islands import Island, Route, Topology
from tests.helpers import (
    CallLog,
    end_time_when,
    first_time,
    line,
    live_actors,
    local,
    problem_b,
    restarts,
    rows,
    slow_front,
    small_tree,
    trials_in,
    wait_for_journal,
    wait_until,
)

SMALL = islands.NSGA2(population=10)


@pytest.mark.parametrize(
    "topology",
    [
        islands.tree(root=islands.NCGA(population=100), leaf=islands.GA(population=30)),
        islands.ring(3, [islands.NSGA2(population=34), *[islands.NCGA(population=33)] * 2]),
    ],
    ids=["tree", "ring"],
)
def test_zdt1_reaches_its_hypervolume(topology):
    result = local(islands.benchmark("zdt1"), topology, evaluations=25_000)
    assert result.evaluations == 25_000
    assert result.hypervolume([1.1, 1.1]) >= 0.865


def test_a_leaf_selects_on_its_own_objective_and_its_migrants_reach_the_root(thread_actors):
    # The root cannot vary a design, so whatever it has of the leaves' quality has migrated.
    idle = {"crossover": islands.SBX(rate=0), "mutation": islands.PolynomialMutation(rate=0)}
    tree = islands.tree(islands.NSGA2(population=10, **idle), islands.GA(population=10), interval=5)

    def have_arrived(result):
        root, first, second = (each.objectives for each in result.populations.values())
        if not (len(root) and len(first) and len(second)):
            return False
        converged = first[:, 0].max() < 0.001 and second[:, 1].max() < 0.001
        return converged and root.min(axis=0).max() < 0.001

    options = {"evaluations": 10**9, "callback": have_arrived}
    result = islands.optimize(problem_b(vectorized=True), tree, **options)
    assert result.status == "stopped"
    root, first, second = (each.objectives for each in result.populations.values())
    assert first[:, 0].max() < 0.01
    assert first[:, 1].min() > 0.99
    assert second[:, 1].max() < 0.02
    assert second[:, 0].min() > 0.98
    assert root.min(axis=0) == pytest.approx([first[:, 0].min(), second[:, 1].min()], abs=1e-3)
    upward = [route for route in result.summary["routes"] if route["target"] == "root"]
    assert len(upward) == 2
    assert min(route["delivered"] for route in upward) > 0


def test_a_stalled_island_holds_no_other_back(thread_actors, tmp_path):
    log = CallLog(tmp_path)

    def function(x0, x1):
        if first_time(tmp_path / "stalled"):
            wait_until(lambda: len(log.read()) == 2000)  # the whole share of both others
        log.write(threading.get_ident())
        return line(x0, x1)

    result = islands.optimize(
        problem_b(function), islands.ring(3, SMALL, interval=1), evaluations=3000
    )
    threads = log.read()
    assert result.failures == 0
    assert len(threads) == 3000
    assert len(set(threads[:2000])) == 2
    assert len(set(threads[2000:])) == 1
    assert any(route["dropped"] for route in result.summary["routes"])


def test_an_exact_budget_and_the_front_of_every_call(thread_actors, tmp_path):
    log = CallLog(tmp_path)
    result = islands.optimize(log.problem(), small_tree(), evaluations=101, output=tmp_path / "run")
    assert len(log.read()) == result.evaluations == 101
    assert rows(result.objectives) == slow_front(line(*design) for design in log.read())


def test_a_vectorised_functions_front_and_failures_are_whole(thread_actors, tmp_path):
    log = CallLog(tmp_path)

    def function(x0, x1):
        log.write(*zip(x0.tolist(), x1.tolist(), strict=True))
        return x0, np.where(x0 > 0.7, np.nan, 1 - x0 + x1)

    result = islands.optimize(problem_b(function, vectorized=True), SMALL, evaluations=1505)
    designs = [design for call in log.read() for design in call]
    assert len(designs) == 1505
    assert result.failures == sum(x0 > 0.7 for x0, _ in designs)
    assert rows(result.objectives) == slow_front(line(*each) for each in designs if each[0] <= 0.7)


def test_a_time_limit_does_not_wait_for_a_stuck_call(thread_actors, tmp_path, monkeypatch):
    log = CallLog(tmp_path)

    def function(x0, x1):
        time.sleep(3600 * (len(log.read()) == 15))
        log.write(x0)
        return line(x0, x1)

    end_time_when(monkeypatch, lambda: islands.load(tmp_path / "run").evaluations == 15)
    result = islands.optimize(problem_b(function), SMALL, seconds=3000, output=tmp_path / "run")
    assert result.status == "finished"
    assert result.evaluations == 15


def test_the_users_traceback_comes_back(thread_actors):
    def function(x0, x1):
        return 1 / 0

    with pytest.raises(islands.RunError, match=r"(?s)in function.*ZeroDivisionError") as raised:
        islands.optimize(problem_b(function), SMALL, evaluations=1000)
    assert raised.value.result.evaluations < 500


def all_actors_are_gone():
    return not live_actors(os.getpid(), "ray::Island", "ray::Topology")


@pytest.mark.long
def test_no_actor_outlives_its_run_though_the_function_left_a_thread(shared_ray, tmp_path):
    def function(x0, x1):
        if first_time(tmp_path / str(os.getpid())):
            threading.Thread(target=time.sleep, args=[3600], daemon=False).start()
        return line(x0, x1)

    islands.optimize(problem_b(function), islands.ring(3, SMALL), evaluations=60)
    assert len(list(tmp_path.iterdir())) == 3
    wait_until(all_actors_are_gone, 20)


@pytest.mark.parametrize("synchronous", [True, False])
@pytest.mark.long
def test_dead_islands_and_a_dead_topology_actor_are_replaced(shared_ray, synchronous, tmp_path):
    log, driver = CallLog(tmp_path), os.getpid()

    def function(x0, x1):
        done = len(log.read())
        if done > 100 and first_time(tmp_path / "topology"):
            (victim,) = live_actors(driver, "ray::Topology")
            victim.kill()
            wait_until(lambda: set(live_actors(driver, "ray::Topology")) - {victim})
        if done > 200 and first_time(tmp_path / "island"):
            own = {entry[:2] for entry in log.read() if entry[2] == os.getpid()}
            wait_until(lambda: own <= rows(trials_in(tmp_path / "run").genes))
            os.kill(os.getpid(), signal.SIGKILL)
        log.write(x0, x1, os.getpid())
        return line(x0, x1)

    wait_until(all_actors_are_gone)  # those of earlier tests
    topology = islands.divided_range(2, SMALL, interval=2, synchronous=synchronous)
    result = islands.optimize(
        problem_b(function), topology, evaluations=1000, output=tmp_path / "run"
    )
    assert restarts(result, "island") == 1
    assert restarts(result, "topology") == 1
    designs = [entry[:2] for entry in log.read()]
    assert len(designs) == len(set(designs)) == result.evaluations == 1000
    assert rows(result.objectives) == slow_front(line(*design) for design in designs)
    wait_until(all_actors_are_gone, 20)


@pytest.mark.long
def test_past_the_bound_on_restarts_the_run_ends_with_the_cause_and_the_front(shared_ray, tmp_path):
    log = CallLog(tmp_path)

    def function(x0, x1):
        if len(log.read()) == 25:
            wait_for_journal(tmp_path, 25)
            os._exit(1)
        log.write(x0)
        return line(x0, x1)

    topology = Topology([Island("only", SMALL)])
    with pytest.raises(islands.RunError, match="island 'only' has died 2 times") as raised:
        islands.optimize(problem_b(function), topology, evaluations=99, restarts=1, output=tmp_path)
    for result in (raised.value.result, islands.load(tmp_path)):
        assert result.status == "failed"
        assert result.evaluations == 25
        assert len(result) > 0


def test_a_run_moves_between_the_runtimes(thread_actors, tmp_path):
    log, folder = CallLog(tmp_path), tmp_path / "run"
    topology = Topology([Island("a", SMALL), Island("b", SMALL)], [Route("a", "b", interval=1)])
    # With the worst corners among its first designs, the reference point never has to move.
    options = {"runtime": "local", "output": folder, "start": {"x0": [0, 1], "x1": [1, 1]}}
    first = islands.optimize(log.problem(), topology, evaluations=95, **options)
    second = islands.resume(folder, log.problem(), evaluations=300, runtime="ray")
    third = islands.resume(folder, log.problem(), evaluations=333, runtime="local")
    assert len(log.read()) == third.evaluations == 333
    sent = [each.summary["routes"][0]["sent"] for each in (first, second, third)]
    assert sent[0] < sent[1] < sent[2]
    assert first.summary["reference"] == third.summary["reference"]


@pytest.mark.long
def test_a_long_run_lists_its_first_evaluations_and_then_only_the_best(
    thread_actors, tmp_path, monkeypatch
):
    monkeypatch.setattr("islands.plan.plan.MOST_HELD", 500)
    log = CallLog(tmp_path)

    def function(x0, x1):
        log.write(*zip(x0.tolist(), x1.tolist(), strict=True))
        return line(x0, x1)

    problem = problem_b(function, vectorized=True)
    result = islands.optimize(problem, SMALL, evaluations=2000, output=tmp_path / "run")
    designs, listed = [each for call in log.read() for each in call], trials_in(tmp_path / "run")
    assert len(designs) == result.evaluations == 2000
    assert rows(result.objectives) == slow_front(line(*each) for each in designs)
    assert listed.genes.tolist() == designs[: len(listed)]
    assert not listed.is_complete
