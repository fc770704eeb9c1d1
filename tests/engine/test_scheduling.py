"""The scheduler, without Ray and on a simulated clock."""

import numpy as np
import pytest

import islands
from benchmarks.clusters.simulation import Overheads, Simulation
from islands.engine.state import RunState
from islands.storage import journal
from tests.helpers import problem_b

SMALL = islands.NSGA2(population=12)


def simulate(costs, search=SMALL, **options):
    return Simulation(problem_b(vectorized=True), search, costs, **options)


def test_quick_workers_never_wait_for_a_slow_one():
    run = simulate([0.02] * 3 + [1], evaluations=10_000).run(until=20)
    assert run.state.evaluations / 20 == pytest.approx(151, rel=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_the_budget_is_exact_whatever_dies(seed):
    rng, ring = np.random.default_rng(seed), islands.ring(3, SMALL)
    run = simulate(10 ** rng.uniform(-2, 1, 7), ring, evaluations=1001)
    for worker in range(7):
        run.at(rng.uniform(0, 3), lambda worker=worker: run.kill(worker, back_after=2))
    run.run()
    assert [island.evaluations for island in run.state.islands.values()] == [334, 334, 333]
    recorded = [row for entry in run.entries for row in entry.batch.genes.tolist()]
    assert len(run.evaluated) > len(recorded) == 1001
    assert set(map(tuple, run.evaluated)) == set(map(tuple, recorded))
    assert sum(loop.told for loop in run.loops.values()) == 1001


@pytest.mark.parametrize(("workers", "seconds", "until"), [(10_000, 10, 35), (1000, 0.1, 4)])
@pytest.mark.long
def test_leases_keep_thousands_of_workers_busy_with_few_messages(workers, seconds, until):
    costs = np.random.default_rng(0).uniform(0.5, 1.5, workers) * seconds
    options = {"host_size": 125, "overheads": Overheads(1e-3, 3e-5, 3e-5), "evaluations": 10**6}
    run = simulate(costs, islands.NSGA2(population=200), **options).run(until)
    assert run.busy_share(since=until / 2) > 0.98
    assert run.messages / until < 500


def test_hundreds_of_slow_workers_that_finish_together_find_designs_waiting():
    options = {"host_size": 125, "evaluations": 10**6}
    run = simulate([60] * 500, islands.NSGA2(population=200), **options).run(until=90)
    assert [len(host.orders) for host in run.hosts.values()] == [25] * 4


@pytest.mark.parametrize("schedule", ["async", "sync", islands.Broods(size=3)])
def test_a_lost_lease_goes_out_again_and_each_worker_is_credited(schedule):
    costs = np.random.default_rng(1).uniform(0.05, 0.5, 96)
    run = simulate(costs, islands.NSGA2(), host_size=32, evaluations=3001, schedule=schedule)
    for time, host in ((1, 0), (1.5, 2), (4, 0)):
        run.at(time, lambda host=host: run.kill(host, back_after=1))
    workers = run.run().state.statistics.workers
    assert len(run.evaluated) > run.state.evaluations == 3001
    assert len(workers) == 96
    assert sum(each["evaluations"] for each in workers.values()) == 3001
    for entry in (entry for entry in run.entries if entry.workers):
        took = [seconds for _, seconds in entry.batch.calls]
        assert took == [costs[int(name)] for name in entry.workers.names]


def test_cheap_calls_are_batched_and_dear_ones_are_not():
    run = simulate([0.001, 5], evaluations=10_000).run()
    sizes = [[len(e.batch) for e in run.entries if e.workers.names[0] == name] for name in "01"]
    assert max(sizes[0]) == 10
    assert max(sizes[1]) == 1


def test_islands_advance_by_their_shares():
    shares = [islands.Island(name, SMALL, share=share) for name, share in (("a", 3), ("b", 1))]
    run = simulate([3, 4.1], islands.Topology(shares), evaluations=400).run(until=300)
    assert run.state.islands["a"].evaluations == pytest.approx(0.75 * run.state.evaluations, abs=3)


def test_the_synchronous_schedule_waits_for_the_slowest():
    run = simulate([0.1, 1], generations=4, schedule="sync").run()
    assert run.now == pytest.approx(4 * 6, rel=0.01)


def test_replaying_the_journal_counts_broods_as_the_live_run_did(tmp_path):
    run = simulate([0.1] * 2, host_size=2, generations=5, schedule=islands.Broods(size=6)).run()
    writer, replayed = journal.Journal(tmp_path / "journal", 0), RunState(run.state.plan)
    for entry in run.entries:
        writer.append(entry)
    writer.close()
    for frame in journal.read(tmp_path / "journal"):
        replayed.record(frame.event)
    assert replayed.statistics.workers == run.state.statistics.workers
    live, again = run.state.islands["main"], replayed.islands["main"]
    assert again.told == live.told
    assert again.evaluations == live.evaluations
    assert live.evaluations > 2 * live.told >= 120
    assert again.backlog().genes.tolist() == live.backlog().genes.tolist()


def test_a_design_fails_when_memory_has_run_out_twice_with_it_alone():
    run = simulate([5], evaluations=3)
    for time in (1, 3):
        run.at(time, lambda: run.kill(0, back_after=1, out_of_memory=True))
    failures = run.run().state.failures
    assert run.state.evaluations == 3
    assert failures.counts["memory"] == 1
    assert list(failures.latest[0]["design"].values()) == run.evaluated[0] == run.evaluated[1]
