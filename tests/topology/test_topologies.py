import numpy as np
import pytest

import islands
from islands import Island, Route, Topology
from islands.algorithms.protocol import Task
from islands.core.codec import CODEC
from islands.core.population import Population
from islands.search.migration import emigrants, settle
from tests.helpers import local, problem_b
from topology.graph import Division
from topology.mailbox import MAILBOX_SIZE
from topology.messages import Message, Post, pooled
from topology.router import Router


def decode(packed):
    return Message.decode(packed, CODEC)


def edges(topology):
    return {(route.source, route.target) for route in topology.routes}


def test_a_tree_for_many_objectives_splits_the_set_recursively():
    assert edges(islands.tree(fanout=2).expand("abc")) == {(f"leaf-{k}", "root") for k in "abc"}
    assert edges(islands.tree(fanout=2).expand("abcde")) == {
        ("branch-a+b", "root"),
        ("branch-c+d+e", "root"),
        ("branch-d+e", "branch-c+d+e"),
        ("leaf-c", "branch-c+d+e"),
        *((f"leaf-{k}", "branch-a+b") for k in "ab"),
        *((f"leaf-{k}", "branch-d+e") for k in "de"),
    }


def test_several_roots_and_both_directions():
    tree = islands.tree(roots=2, fanout=2, direction="both", interval=2)
    result = local(islands.benchmark("dtlz2", objectives=4), tree, evaluations=8000)
    delivered = {(r["source"], r["target"]) for r in result.summary["routes"] if r["delivered"]}
    assert {
        ("root-0", "root-1"),
        ("root-1", "branch-f1+f2"),
        ("branch-f3+f4", "leaf-f4"),
    } <= delivered
    assert delivered == {(target, source) for source, target in delivered}


def test_shares_divide_the_budget_and_each_route_has_its_own_interval():
    small = islands.NSGA2(population=10)
    topology = Topology(
        [Island("a", small, share=3), Island("b", small, share=1), Island("c", small, share=1)],
        [Route("a", "b", interval=3, migrants=1), Route("a", "c", interval=20, migrants=4)],
    )
    summary = local(problem_b(), topology, evaluations=1000).summary
    assert [island["evaluations"] for island in summary["islands"].values()] == [600, 200, 200]
    assert [route["sent"] for route in summary["routes"]] == [60 // 3, 60 // 20 * 4]


def test_a_leaf_that_finishes_before_its_interval_still_sends_its_best():
    result = local(problem_b(), islands.tree(interval=1000), evaluations=2000)
    assert [route["delivered"] for route in result.summary["routes"]] == [2, 2]


def test_a_full_mailbox_drops_its_oldest_message_and_counts_it():
    router = Router(["a", "b"], [("a", "b")], None, CODEC)
    sent = [
        Message("compete", {"genes": np.full((2, 1), n)}).encode(CODEC) for n in np.arange(18.0)
    ]
    router.post("a", [Post("b", 2, message) for message in sent])
    assert router.collect("b") == sent[-MAILBOX_SIZE:]
    assert router.collect("b") == []
    assert router.counts() == [
        {"source": "a", "target": "b", "sent": 36, "delivered": 32, "dropped": 4}
    ]


def test_migrants_that_compete_are_pooled_unless_other_mail_is_among_them():
    one, two = (Message("compete", {"genes": np.full((n, 1), float(n))}) for n in (1, 2))
    (both,) = pooled([one, two])
    assert both.action == "compete"
    assert both.designs["genes"].tolist() == [[1], [2], [2]]
    mixed = pooled([one, two._replace(action="worst"), two])
    assert [each.action for each in mixed] == ["compete", "worst", "compete"]


def designs(*values):
    column = np.array(values, float)[:, None]
    return Population.of(column.repeat(2, 1), column.repeat(2, 1), problem_b().schema)


def ga_holding(*values):
    search = islands.GA(population=len(values)).new_search(Task(problem_b().schema, (0,)))
    search.tell(designs(*values), np.random.default_rng(0))
    return search


def test_who_leaves():
    search, rng = ga_holding(4, 1, 3, 2), np.random.default_rng(0)

    def leavers(policy):
        posts = [emigrants(search, Route("a", "b", select=policy), rng) for _ in range(20)]
        return {v for post in posts for v in decode(post.message).designs["genes"][:, 0]}

    assert leavers("best") == {1, 2}
    assert leavers("random") == {1, 2, 3, 4}


def test_who_is_replaced():
    def outcomes(policy):
        found = set()
        for seed in range(20):
            search = ga_holding(1, 2, 3)
            settle(search, Message(policy, designs(9)._asdict()), np.random.default_rng(seed))
            found.add(tuple(search.population.genes[:, 0]))
        return found

    assert outcomes("compete") == {(1, 2, 3)}
    assert outcomes("worst") == {(1, 2, 9)}
    assert outcomes("random") == {(1, 2, 9), (1, 3, 9), (2, 3, 9)}


@pytest.mark.parametrize("policy", ["worst", "random"])
def test_a_migrant_that_is_there_already_replaces_nobody(policy):
    search = ga_holding(1, 2, 3)
    for seed in range(20):
        settle(search, Message(policy, designs(1)._asdict()), np.random.default_rng(seed))
    assert search.population.genes[:, 0].tolist() == [1, 2, 3]


def report(router, name, *values):
    router.post(name, [Post(None, 0, Message("report", designs(*values)._asdict()).encode(CODEC))])


def received(router, name):
    messages = map(decode, router.collect(name))
    return [(m.designs["genes"][:, 0].tolist(), m.span) for m in messages if m.action != "compete"]


def test_the_barrier_waits_for_every_working_island_and_deals_runs_of_neighbours():
    router = Router("abc", [], Division(1, True), CODEC)
    report(router, "a", 5, 1, 4)
    report(router, "b", 2, 3)
    assert received(router, "a") == []
    router.retire("c")
    assert received(router, "a") == [([1, 2, 3], None)]
    assert received(router, "b") == [([4, 5], None)]


def test_without_a_barrier_strays_go_to_the_owner_of_their_range():
    router = Router("abc", [], Division(1, False), CODEC)
    report(router, "a", 1, 2, 5)
    report(router, "b", 3, 4, 6)
    assert ([3], (0, -np.inf, 4)) in received(router, "a")


@pytest.mark.parametrize("synchronous", [False, True])
def test_divided_islands_end_on_their_own_stretch_of_the_front(synchronous):
    algorithm = islands.NSGA2(population=20)
    topology = islands.divided_range(3, algorithm, interval=1, synchronous=synchronous)
    result = local(problem_b(vectorized=True), topology, generations=60)
    middles = sorted(np.median(each.objectives[:, 0]) for each in result.populations.values())
    assert np.diff(middles).min() > 0.15
