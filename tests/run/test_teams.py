"""The default search as a team of islands, and what each island and migrant contributed."""

import time
from functools import partial
from unittest.mock import Mock

import numpy as np
import pytest

import islands
from benchmarks.clusters.simulation import Simulation
from benchmarks.search.large_problems import CASES
from islands.algorithms.surrogate.regions import region
from islands.core.batch import Batch
from islands.core.codec import CODEC
from islands.engine.engine import Engine
from islands.engine.scheduling.claims import Claims
from islands.operators.layout import Layout
from islands.plan import teams
from islands.runtime.on_ray.topology_actor import RayLink
from islands.search.leads import Leads
from islands.search.sharing import SharedResults, Sharing
from tests.helpers import TWO, CallLog, line, local, problem_b, rows, slow_front, trials_in
from topology.mailbox import MAILBOX_SIZE
from topology.messages import Message
from topology.router import Router


def test_the_team_grows_with_the_workers_and_the_variables():
    def size(name, workers, seconds, cpus=1000):
        return teams.wanted_size(CASES[name]().schema, workers, seconds, cpus)

    assert size("truss-30", 256, 60) == 1
    assert size("beam-100", 256, 60) == 1
    assert size("beam-300", 256, 60) == 4
    assert size("beam-100", 1024, 60) == 7
    assert size("beam-300", 256, 5) == teams.LARGEST
    assert size("beam-300", 256, 5, cpus=3) == 3
    assert size("beam-300", 8, 1) == 1
    assert size("beam-300", 256, 0.01) == 1


@pytest.mark.parametrize("objectives", [2, 3])
@pytest.mark.parametrize("count", [2, 3, 7])
def test_the_regions_divide_the_front(count, objectives):
    points = np.random.default_rng(count).random((40, objectives)) ** 3
    front = points / np.linalg.norm(points, axis=1, keepdims=True)
    regions = [region(front, place, count) for place in range(count)]
    assert sorted(np.concatenate([own for own, _ in regions])) == list(range(40))
    for own, edges in regions:
        assert len(own)
        assert (front[own] < edges).all()


def test_a_design_that_two_islands_propose_is_evaluated_once():
    claims, genes = Claims(), np.array([[1.0], [2.0]])
    assert claims.first_proposed("a", genes[:1]).tolist() == [[1]]
    assert claims.first_proposed("b", genes).tolist() == [[2]]
    assert claims.first_proposed("b", genes).tolist() == [[1], [2]]


def test_a_team_in_one_process_shares_all_results_and_divides_the_front(full_thinking):
    problem = problem_b()
    result = local(problem, teams.team_of(2, problem.schema), evaluations=60)
    made = result.history
    assert len(rows(np.column_stack([*made.variables.values()]))) == 60
    assert [route["sent"] for route in result.summary["routes"]] == [30, 30]
    assert min(each["front_designs"] for each in result.summary["islands"].values()) > 15
    late = made.objectives[30:, 0].reshape(-1, 2)  # the two take turns
    assert late[:, 0].mean() + 0.3 < late[:, 1].mean()


def test_members_take_turns_when_there_are_fewer_workers():
    problem = problem_b()
    run = Simulation(problem, teams.team_of(3, problem.schema), [60, 60], evaluations=24)
    run.run()
    assert run.state.evaluations == 24
    assert {entry.island for entry in run.entries[:8]} == {"main", "main-2", "main-3"}


@pytest.mark.parametrize("absent", ["the target", "the topology actor"])
def test_no_result_is_lost_while_its_way_is_blocked(absent):
    sharing = Sharing("a", [islands.Route("a", "b", select="results")])
    router, link = Router("ab", [("a", "b")], None, CODEC), RayLink("a", listens=False)
    designs = np.arange(100.0)[:, None, None]
    for genes in designs:
        sharing.add(Batch(genes, -genes, [(1, 0.0)], {}))
        (partial(router.post, "a") if absent == "the target" else link.send)(
            sharing.posts(genes + 1)
        )
    link.actor = Mock()
    link.flush()
    for call in link.actor.exchange.remote.call_args_list:
        router.post(*call.args[:2])
    news = [SharedResults.of(Message.decode(each, CODEC)) for each in router.collect("b")]
    heard = Batch.join([batch for each in news for batch in each.batches])
    assert heard.genes.tolist() == (-heard.outputs).tolist() == designs[:, 0].tolist()
    assert len(news) <= MAILBOX_SIZE
    assert [each.under_way.item() for each in news] == list(range(101 - len(news), 101))
    assert router.counts() == [
        {"source": "a", "target": "b", "sent": 100, "delivered": 100, "dropped": 0}
    ]


def ask_only_when_all_are_free(monkeypatch):
    """Or the others would rightly do the work of an island that is slow to start or to answer."""

    def requests(engine, calls, workers, now):
        are_free = all(each.is_free or each.finished for each in engine.sources.values())
        return original(engine, calls * are_free, workers, now)

    original = Engine.requests
    monkeypatch.setattr(Engine, "requests", requests)


def forms_a_team(monkeypatch, folder, kind, first_pause):
    ask_only_when_all_are_free(monkeypatch)
    monkeypatch.setattr(teams, "wanted_size", lambda _, __, seconds, ___: 3 if seconds else 1)
    monkeypatch.setattr("islands.runtime.on_ray.driver.TEAM_SECONDS", 0.0)
    monkeypatch.setattr("islands.runtime.on_ray.driver.TEAM_CHECK_SECONDS", 0.0)
    log, joined = CallLog(folder), folder / "joined"

    def note_deliveries(result):
        if (routes := result.summary["routes"]) and all(each["delivered"] for each in routes):
            joined.touch()

    def function(x0, x1, load=0):
        time.sleep(0.01 if joined.exists() else first_pause)  # or one could spend its budget alone
        log.write(x0, x1, load)
        return line(x0, x1 + load)

    cases = {"outputs": [*TWO], "cases": {"a": {"load": 0}, "b": {"load": 1}}}
    problem = problem_b(function, **cases if kind == "cases" else {})
    options = {"workers": islands.Workers(2), "start": [{"x0": 0.25, "x1": 0.5}] * 2}
    options |= {"output": folder / "run", "callback": note_deliveries}
    result = islands.optimize(problem, evaluations=90, **options)
    assert list(result.summary["islands"]) == ["main", "main-2", "main-3"]
    assert min(each["evaluations"] for each in result.summary["islands"].values()) >= 15
    assert result.evaluations == 90
    assert len(log.read()) == len(set(log.read())) == len(trials_in(folder / "run"))
    assert [route for route in result.summary["routes"] if not route["delivered"]] == []
    assert [route for route in result.summary["routes"] if route["dropped"]] == []
    if kind == "plain":
        assert {*trials_in(folder / "run").origins[20:50]} == {"main", "main-2", "main-3"}
    made = result.history.objectives
    assert rows(result.objectives) == slow_front(made[np.isfinite(made).all(axis=1)])
    return problem


@pytest.mark.parametrize("kind", ["plain", "cases"])
@pytest.mark.long
def test_a_team_forms_in_a_run_and_is_resumed(kind, thread_actors, monkeypatch, tmp_path):
    problem = forms_a_team(monkeypatch, tmp_path, kind, 0.1)
    for total, search in ((99, None), (108, islands.Auto())):
        more = islands.resume(tmp_path / "run", problem, search, evaluations=total, runtime="local")
        assert more.evaluations == total
        assert len(more.summary["islands"]) == 3


@pytest.mark.slow
def test_a_team_forms_on_real_actors(shared_ray, monkeypatch, tmp_path):
    forms_a_team(monkeypatch, tmp_path, "plain", 2.0)


def test_a_chosen_search_stays_one_island(thread_actors, monkeypatch):
    monkeypatch.setattr(teams, "wanted_size", lambda *_: 3)
    monkeypatch.setattr("islands.runtime.on_ray.driver.TEAM_SECONDS", 0.0)
    monkeypatch.setattr("islands.runtime.on_ray.driver.TEAM_CHECK_SECONDS", 0.0)
    result = islands.optimize(
        problem_b(), islands.Auto(), evaluations=60, workers=islands.Workers(2)
    )
    assert list(result.summary["islands"]) == ["main"]


def test_a_design_follows_the_migrant_that_is_nearest():
    leads, residents = Leads(Layout(problem_b().schema.space)), np.array([[0.0, 0], [1, 1]])
    leads.note_arrivals("far", residents, residents[:1])
    leads.note_proposals(np.array([[0.1, 0], [0.9, 1]]), residents)
    assert list(leads.take().values()) == ["far"]
    leads.note_proposals(np.array([[0.9, 1]]), residents[:1])
    assert leads.take() == {}


def test_front_designs_are_credited_to_the_route_that_led_to_them(tmp_path):
    """One leaf sends the best on f2 again and again. The other sends only at its end."""
    small = islands.GA(population=10)
    topology = islands.Topology(
        [
            islands.Island("root", islands.NSGA2(population=10)),
            islands.Island("busy", small, objectives=["f2"]),
            islands.Island("quiet", small, objectives=["f1"]),
        ],
        [islands.Route("busy", "root", interval=1), islands.Route("quiet", "root", interval=999)],
    )
    summary = local(problem_b(), topology, evaluations=600, output=tmp_path).summary
    busy, quiet = (route["front_designs"] for route in summary["routes"])
    assert 0 < busy < summary["islands"]["root"]["front_designs"]
    assert quiet == 0
    assert islands.load(tmp_path).summary["routes"] == summary["routes"]
    metrics = (tmp_path / "metrics.prom").read_text()
    assert (
        f'source="busy",target="root"}} {busy}.0' in metrics.partition("migrant_front_designs")[2]
    )
