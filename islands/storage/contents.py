"""What a run folder holds: its plan, state and events, key by key, in the current format."""

from dataclasses import asdict
from typing import Any

from islands.core.batch import Batch
from islands.core.similar import Similar
from islands.engine.cases.incomplete import IncompleteDesigns
from islands.engine.island_record import IslandRecord
from islands.engine.state import RunState
from islands.engine.statistics import Statistics
from islands.plan import topologies
from islands.plan.credentials import without_secrets
from islands.plan.plan import Plan, StoredFunction
from islands.plan.review import Review
from islands.plan.settings import Broods, Settings, Workers
from islands.storage import algorithms
from islands.trials.entries import Entry, Event, Statement, WorkerNames
from problems.schema import Schema
from topology.graph import Division, Island, Route, Topology

Data = dict[str, Any]
_NOT_INHERITED = ("address", "progress")  # a cluster's address rarely outlives the run
_PLAIN = (
    "left_out",
    "under_way",
    "outside",
    "again",
    "last_trial",
    "unlisted",
    "levels",
    "changes",
    "lost",
    "baseline",
    "last_result",
)


def plan_data(plan: Plan) -> Data:
    settings = asdict(without_secrets(plan.settings))
    return {
        "problem": plan.schema.describe(),
        "topology": topologies.describe(plan.topology),
        "settings": {key: each for key, each in settings.items() if key not in _NOT_INHERITED},
        "start": plan.start,
        "noisy": plan.noisy,
        "source": plan.source,
        "classes": algorithms.own_classes(plan.topology),
        "study": plan.study,
        "rule_texts": plan.rule_texts,
        "functions": [list(each) for each in plan.functions],
        "fingerprint": plan.fingerprint,
        "model": plan.model,
        "repeats_differ": plan.repeats_differ,
        "assumed": plan.assumed,
        "review": plan.review.data(),
    }


def plan_from(data: Data) -> Plan:
    workers, schedule = data["settings"]["workers"], data["settings"]["schedule"]
    settings = data["settings"] | {
        "workers": workers and [Workers(**group) for group in workers],
        "schedule": Broods(**schedule) if isinstance(schedule, dict) else schedule,
    }
    return Plan(
        Schema.restore(data["problem"]),
        _topology_from(data["topology"], data["classes"]),
        Settings(**settings),
        data["start"],
        data["noisy"],
        data["source"],
        study=data["study"],
        rule_texts=data["rule_texts"],
        functions=[StoredFunction(*each) for each in data["functions"]],
        fingerprint=data["fingerprint"],
        model=data["model"],
        repeats_differ=data["repeats_differ"],
        assumed=data["assumed"],
        review=Review(**data["review"]),
    )


def state_data(state: RunState) -> Data:
    islands = {
        name: {
            "evaluations": island.evaluations,
            "failures": island.failures,
            "told": island.told,
            "snapshot": island.snapshot,
            "since": [batch.state() for batch in island.since],
            "saved": island.saved,
            "leads": island.leads,
            "scouted": island.scouted,
            "cut_off": island.cut_off + [e for e in island.under_way if e not in island.cut_off],
        }
        for name, island in state.islands.items()
    }
    all_have_begun = all(island.snapshot for island in state.islands.values())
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
        "steps": state.statistics.steps,
        "router": state.router,
        "known": state.known.state() if state.known and not all_have_begun else None,
        "training_data": state.training_data.state()
        if state.training_data and not all_have_begun
        else None,
        "amendments": [*map(event_data, state.amendments)],
        "similar": state.similar and state.similar.state(),
        "assembly": state.assembly and state.assembly.state(),
        "incomplete": state.incomplete.state(),
        "cluster_key": state.cluster_key,
    } | {name: getattr(state, name) for name in _PLAIN}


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
            island["saved"],
            island.get("cut_off", []),
            leads=island.get("leads", {}),
            scouted=island.get("scouted", []),
        )
        state.evaluations += island["evaluations"]
    state.budget.quotas = data["quotas"]
    state.archive.restore(data["archive"])
    state.reference.point, state.reference.first_values = data["reference"], data["first_values"]
    state.failures.counts = data["failures"]
    state.failures.latest.extend(data["failed"])
    state.units.first, state.router = data["units"], data["router"]
    state.statistics = Statistics(
        *(data[e] for e in ("workers", "durations", "actors", "history", "search_seconds", "steps"))
    )
    state.known, state.training_data = (
        data[e] and Batch.restore(data[e]) for e in ("known", "training_data")
    )
    state.incomplete, state.cluster_key = (
        IncompleteDesigns(data["incomplete"]),
        data.get("cluster_key", ""),
    )
    state.amendments = [*map(event_from, data["amendments"])]
    state.similar = data["similar"] and Similar.restore(data["similar"])
    vars(state).update({name: data[name] for name in _PLAIN})
    if state.assembly is not None:
        state.assembly.restore(data["assembly"])
    return state


def event_data(event: Event) -> Data:
    if isinstance(event, Statement):
        fields = {key: each for key, each in event._asdict().items() if key != "time"}
        return fields | {"kind": "statement", "plan": plan_data(event.plan)}
    # An entry is written for each slow evaluation, so it leaves out what is as usual.
    usual = Entry._field_defaults | {"kind": None, "island": None}
    fields = {key: getattr(event, key) for key in usual if getattr(event, key) != usual[key]}
    if event.workers:
        names, group = event.workers
        fields["workers"] = [names[0] if len(set(names)) == 1 else names, group]
    return fields | event.batch.state()


def event_from(data: Data) -> Event:
    if data["kind"] == "statement":
        return Statement(plan_from(data["plan"]), *(data[key] for key in Statement._fields[1:]))
    batch = Batch.restore(data)
    fields = {key: data[key] for key in Entry._fields if key in data}
    if data.get("workers"):
        names, group = data["workers"]
        fields["workers"] = WorkerNames(
            [names] * len(batch) if isinstance(names, str) else names, group
        )
    return Entry(batch=batch, **fields)


def _topology_from(data: Data, classes: dict[str, str]) -> Topology:
    islands = [
        Island(**island | {"algorithm": algorithms.restore(island["algorithm"], classes.get(name))})
        for name, island in data["islands"].items()
    ]
    topology = Topology(islands, [Route(**route) for route in data["routes"]])
    topology.division = data["division"] and Division(**data["division"])
    return topology
