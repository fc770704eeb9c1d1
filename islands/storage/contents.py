"""What a checkpoint holds: a run's plan and state, key by key, in the current format."""

from dataclasses import asdict
from typing import Any

from islands.algorithms import ALGORITHMS
from islands.core.batch import Batch
from islands.operators.options import OPERATORS
from islands.run import topologies
from islands.run.island_record import IslandRecord
from islands.run.plan import Plan
from islands.run.settings import Broods, Settings, Workers
from islands.run.state import RunState
from islands.run.statistics import Statistics
from problems.schema import Schema
from topology.graph import Division, Island, Route, Topology

Data = dict[str, Any]
_NOT_INHERITED = ("address", "progress")  # a cluster's address rarely outlives the run


def plan_data(plan: Plan) -> Data:
    return {
        "problem": plan.schema.describe(),
        "topology": topologies.describe(plan.topology),
        "settings": {k: v for k, v in asdict(plan.settings).items() if k not in _NOT_INHERITED},
        "start": plan.start,
        "noisy": plan.noisy,
        "source": plan.source,
        "known": plan.known.state() if plan.known else None,
        "study": plan.study,
        "rule_texts": plan.rule_texts,
        "rule_functions": plan.rule_functions,
    }


def plan_from(data: Data) -> Plan:
    workers, schedule = data["settings"]["workers"], data["settings"]["schedule"]
    settings = data["settings"] | {
        "workers": workers and [Workers(**group) for group in workers],
        "schedule": Broods(**schedule) if isinstance(schedule, dict) else schedule,
    }
    return Plan(
        Schema.restore(data["problem"]),
        _topology_from(data["topology"]),
        Settings(**settings),
        data["start"],
        data["noisy"],
        data["source"],
        known=data["known"] and Batch.restore(data["known"]),
        study=data["study"],
        rule_texts=data["rule_texts"],
        rule_functions=data["rule_functions"],
    )


def state_data(state: RunState) -> Data:
    islands = {
        name: {
            "evaluations": island.evaluations,
            "failures": island.failures,
            "told": island.told,
            "snapshot": island.snapshot,
            "since": [batch.state() for batch in island.since],
        }
        for name, island in state.islands.items()
    }
    return {
        "status": state.status,
        "error": state.error,
        "seconds": state.seconds,
        "islands": islands,
        "quotas": state.budget.quotas,
        "archive": state.archive.state(),
        "reference": state.reference.point,
        "first_values": state.reference.first_values,
        "failures": state.failures.counts,
        "failed": list(state.failures.latest),
        "units": state.units.first,
        "workers": state.statistics.workers,
        "durations": state.statistics.durations,
        "actors": state.statistics.actors,
        "history": state.statistics.history,
        "search_seconds": state.statistics.search_seconds,
        "router": state.router,
        "trials": state.trials,
        "last_trial": state.last_trial,
    }


def state_from(data: Data, plan: Plan) -> RunState:
    state = RunState(plan)
    state.status, state.error, state.seconds = data["status"], data["error"], data["seconds"]
    for name, island in data["islands"].items():
        state.islands[name] = IslandRecord(
            island["evaluations"],
            island["failures"],
            island["told"],
            island["snapshot"],
            [Batch.restore(batch) for batch in island["since"]],
        )
        state.evaluations += island["evaluations"]
    state.budget.quotas = data["quotas"]
    state.archive.restore(data["archive"])
    state.reference.point, state.reference.first_values = data["reference"], data["first_values"]
    state.failures.counts = data["failures"]
    state.failures.latest.extend(data["failed"])
    state.units.first, state.router = data["units"], data["router"]
    state.statistics = Statistics(
        data["workers"], data["durations"], data["actors"], data["history"], data["search_seconds"]
    )
    state.trials, state.last_trial = data["trials"], data["last_trial"]
    return state


def _topology_from(data: Data) -> Topology:
    islands = [
        Island(**island | {"algorithm": _part_from(ALGORITHMS, island["algorithm"])})
        for island in data["islands"].values()
    ]
    topology = Topology(islands, [Route(**route) for route in data["routes"]])
    topology.division = data["division"] and Division(**data["division"])
    return topology


def _part_from(kinds: dict[str, Any], data: Data) -> Any:
    options = {
        name: _part_from(OPERATORS[name], value) if isinstance(value, dict) else value
        for name, value in data.items()
    }
    return kinds[options.pop("kind")](**options)
