"""The plan with which a stored run goes on, or the refusal of a change that is not allowed."""

import os
from collections.abc import Mapping
from dataclasses import replace

from islands.algorithms import Algorithm, Auto
from islands.engine.state import RunState
from islands.plan import problem_changes, teams, topologies
from islands.plan.plan import Plan
from islands.plan.settings import Settings
from islands.storage.given import Given
from islands.storage.migrations import as_first_described
from problems.problem import Problem
from problems.schema import Schema
from topology.builders import Tree
from topology.graph import Topology


def changed_plan(
    folder: str | os.PathLike[str],
    state: RunState,
    problem: Problem,
    topology: Topology | Tree | Algorithm | None,
    settings: Settings,
    allow_changes: bool,
    given: Given,
) -> Plan:
    stored, schema = state.plan, problem.schema
    if not isinstance(allow_changes, bool):
        raise ValueError(f"allow_changes must be True or False, not {allow_changes!r}")
    if (changed := problem_difference(stored.schema, schema)) is None:
        stored = state.plan = replace(stored, schema=schema)
    elif not allow_changes:
        raise _refusal(folder, changed)
    settings = problem_changes.settings_after(stored, schema, settings)
    if topology is None:
        resolved = problem_changes.topology_after(stored, schema, settings)
    else:
        resolved = topologies.resolve(topology, schema)
        if stored.has_team and teams.is_team(stored) and topology == Auto():
            resolved = teams.team_of(len(stored.names), schema)  # it has grown from that
    assume = given.assume
    if given.has_results and isinstance(assume, Mapping):  # it may be for either
        names = problem_changes.changed_arguments(stored, schema)
        assume = {name: each for name, each in assume.items() if name in names}
    assumed = problem_changes.assumed_after(stored, schema, assume)
    plan = replace(stored, schema=schema, topology=resolved, settings=settings, assumed=assumed)
    was, now = map(topologies.describe, (stored.topology, resolved))
    others = problem_changes.differences(stored, plan)
    if others and not allow_changes and not stored.is_sample:  # a sample may go on as a search
        raise _refusal(folder, topologies.difference(was, now, "topology") or others[0])
    if not others:
        return plan
    front = state.archive.front()[0]
    best = front.genes[front.objectives[:, 0].argsort(kind="stable")]
    start = problem_changes.start_after(stored, plan, best, problem.checked_rules)
    review = stored.review.converted(*problem_changes.definitions(stored, plan))
    return replace(plan, start=start, review=review)


def problem_difference(stored: Schema, given: Schema) -> str | None:
    changed = topologies.difference(stored.describe(), given.describe(), "problem")
    return (
        changed
        and topologies.difference(stored.describe(), as_first_described(given), "")
        and changed
    )


def _refusal(folder: str | os.PathLike[str], changed: str) -> ValueError:
    return ValueError(
        f"cannot resume {folder}: {changed}. To go on with the change and keep the earlier "
        "results, give allow_changes=True, or --allow-changes"
    )
