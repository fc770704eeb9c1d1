"""What each actor reserves, whether the cluster has it, and which node it should go to."""

import functools
import math
import os
import time
from collections import Counter
from collections.abc import Mapping
from typing import Any

import ray
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from islands.core.notices import log
from islands.plan.plan import Plan
from islands.plan.settings import Workers
from islands.runtime.on_ray import internals
from topology.graph import Island

Demand = dict[str, float]
JOB_NODES_SECONDS = 120.0
NODE_PATIENCE_SECONDS, HEAD_ANSWER_SECONDS = 10, 30
HEAD = "node:__internal_head__"  # the resource that Ray gives its head


def island_demand(island: Island) -> Demand:
    return _nonzero({"CPU": island.cpus, **(island.resources or {})})


def worker_demand(group: Workers, default_cpus: float) -> Demand:
    usual = default_cpus if group.count else 1
    cpus = usual if group.cpus is None else group.cpus
    return _nonzero({"CPU": cpus, "GPU": group.gpus, **(group.resources or {})})


def reserved_cpus(plan: Plan) -> float:
    """The CPUs that islands and workers ask for by number."""
    groups = plan.settings.workers or []
    workers = sum(worker_demand(group, 0).get("CPU", 0) * (group.count or 1) for group in groups)
    return workers + sum(island.cpus for island in plan.topology.islands)


def default_worker_cpus(plan: Plan) -> float:
    """One CPU, or the largest of 1/2, 1/4, ... that lets every counted worker start."""
    groups = [group for group in plan.settings.workers or [] if group.cpus is None and group.count]
    if any(group.resources or group.gpus for group in groups):
        # They are tied to some nodes, which the cluster's total says nothing about.
        groups_cpus = min(_cpus_near(worker_demand(group, 0)) for group in groups)
    else:
        groups_cpus = _cpus_near({})
    if may_grow():
        return 1.0
    free, count = groups_cpus - reserved_cpus(plan), sum(group.count or 0 for group in groups)
    if free >= count or not count:
        return 1.0
    share = 2.0 ** math.floor(math.log2(free / count)) if free > 0 else 0.0
    return share if share >= 1 / 16 else 0.0  # Ray counts in ten-thousandths


def capacity(demand: Demand) -> float:
    """How many such actors the live nodes could hold, if they held nothing else."""
    return sum(_room(node, demand) for node in _nodes().values())


def share_of_a_node(demand: Demand, count: int) -> int:
    """How many of `count` such workers one node should hold."""
    nodes = [node for node in _nodes().values() if _room(node, demand) and node.get("CPU")]
    if not demand:
        return math.ceil(count / max(1, len(nodes)))
    rooms = [_room(node, demand) for node in _nodes().values()]
    return max(1, int(min(max(rooms), math.ceil(count * max(rooms) / max(1, sum(rooms))))))


def await_nodes() -> None:
    """For those of a batch job. Workers that are placed before a node joins never move to it."""
    expected = os.environ.get("ISLANDS_NODES", "")
    deadline = time.monotonic() + JOB_NODES_SECONDS
    while expected.isdecimal() and (found := sum(n["Alive"] for n in ray.nodes())) < int(expected):
        if time.monotonic() >= deadline:
            log.warning(
                f"Only {found} of the job's {expected} nodes have joined in "
                f"{JOB_NODES_SECONDS:g} s. The run starts without the others."
            )
            return
        time.sleep(0.25)


def describe_cluster() -> str:
    nodes = [node for node in ray.nodes() if node["Alive"]]
    cpus = sum(node["Resources"].get("CPU", 0) for node in nodes)
    return f"at {ray.get_runtime_context().gcs_address} (nodes: {len(nodes):,}, CPUs: {cpus:,g})"


def may_grow() -> bool:
    """Whether nodes are likely to come: there is an autoscaler, or no node has a CPU yet."""
    nodes = [node for node in ray.nodes() if node["Alive"]]
    if not any(node["Resources"].get("CPU") for node in nodes):
        return True
    labelled = any(node.get("Labels", {}).get("ray.io/node-group") for node in nodes)
    head = next((node["NodeID"] for node in nodes if HEAD in node["Resources"]), None)
    return labelled and (head is None or _has_autoscaler(head))


@functools.cache
def _has_autoscaler(head: str) -> bool:
    """KubeRay labels the nodes of a fixed cluster too. In doubt, it is better to wait."""
    task: Any = ray.remote(internals.has_idle_monitor)
    place = NodeAffinitySchedulingStrategy(head, soft=False)
    try:
        answer = task.options(num_cpus=0, scheduling_strategy=place).remote()
        return not ray.get(answer, timeout=HEAD_ANSWER_SECONDS)
    except ray.exceptions.RayError:
        return True


def require(demands: Mapping[str, Demand], patient: bool) -> None:
    """Refuse a demand that no node can meet. Nodes of a cluster get a moment to join."""
    deadline = time.monotonic() + (NODE_PATIENCE_SECONDS if patient else 0)
    if patient and may_grow():
        return
    while unmet := [who for who, demand in demands.items() if not capacity(demand)]:
        if time.monotonic() >= deadline:
            raise ValueError(f"no node has room: {shortfall(unmet[0], demands[unmet[0]])}")
        time.sleep(0.25)


def shortfall(who: str, demand: Demand) -> str:
    kinds = Counter(_words(resources) for resources in _nodes().values())
    nodes = "; ".join(f"{count} with {words}" for words, count in kinds.items())
    return f"{who} asks for {_words(demand)}, and the nodes are: {nodes}"


def options(
    demand: Demand, load: Counter[str], avoid: str | None, beside_driver: bool
) -> dict[str, Any]:
    """Ray's options for one actor. `load` counts the actors sent to each node so far.

    Ray spreads actors that reserve CPUs by itself, and would pile up the others.
    """
    others = {name: amount for name, amount in demand.items() if name not in ("CPU", "GPU")}
    chosen = {
        "num_cpus": demand.get("CPU", 0),
        "num_gpus": demand.get("GPU", 0),
        "resources": others,
    }
    fitting = {node: has for node, has in _nodes().items() if _room(has, demand)}
    if demand or not fitting:
        return chosen | {"scheduling_strategy": "SPREAD"}
    fitting = {node: has for node, has in fitting.items() if has.get("CPU")} or fitting
    node = min(fitting, key=lambda n: (n == avoid, (load[n] + 1) / fitting[n].get("CPU", 1e-6)))
    node = ray.get_runtime_context().get_node_id() if beside_driver else node
    load[node] += 1
    return chosen | {"scheduling_strategy": NodeAffinitySchedulingStrategy(node, soft=True)}


def is_spared(node: str) -> bool:
    """Whether it has no CPUs while others have, as a head that is to be kept free of work."""
    cpus = {each: has.get("CPU", 0) for each, has in _nodes().items()}
    return not cpus.get(node, 1) and any(cpus.values())


def _nodes() -> dict[str, Demand]:
    return {node["NodeID"]: node["Resources"] for node in ray.nodes() if node["Alive"]}


def _cpus_near(demand: Demand) -> float:
    return sum(node.get("CPU", 0) for node in _nodes().values() if _room(node, demand))


def _room(node: Demand, demand: Demand) -> float:
    counts = (math.floor(node.get(name, 0) / amount + 1e-9) for name, amount in demand.items())
    return min(counts, default=math.inf)


def _nonzero(demand: Demand) -> Demand:
    return {name: amount for name, amount in demand.items() if amount}


def _words(resources: Demand) -> str:
    shown = [
        f"{amount:g} {name}"
        for name, amount in sorted(resources.items())
        if name != "object_store_memory" and name != "memory" and not name.startswith("node:")
    ]
    return ", ".join(shown) or "nothing"
