"""The plan that a stored run has once its problem or its islands have changed."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from islands.plan import defaults, topologies
from islands.plan.definition import Definition, same
from islands.plan.plan import Plan
from islands.plan.settings import Settings
from problems.arrays import Floats
from problems.schema import Schema
from problems.space.rules import Rules
from problems.structure import plain_value
from problems.text import look_up
from topology.graph import Topology


def differences(before: Plan, after: Plan) -> list[str]:
    """In words."""
    was, now = (
        plan.schema.describe() | {"topology": topologies.describe(plan.topology)}
        for plan in (before, after)
    )
    found = list(_differences(was, now, ""))
    for name, value in after.assumed.items():
        if name not in before.assumed or not same(before.assumed[name], value):
            verb = "was" if name in after.schema.arguments else "stays"
            found.append(
                f"{name} {verb} {value!r:.200}{' in the earlier trials' * (verb == 'was')}"
            )
    return found


def _differences(was: Any, now: Any, path: str) -> Iterator[str]:
    if isinstance(was, dict) and isinstance(now, dict):
        for key in {**was, **now}:
            yield from _differences(was.get(key), now.get(key), f"{path}.{key}")
        if was.keys() == now.keys() and list(was) != list(now):
            yield f"{path[1:]} stand in another order"
    elif was is None or now is None:
        if was is not now:
            added = f"{path[1:]} is new: {now!r:.200}"
            yield added if was is None else f"{path[1:]} is dropped"
    elif was != now and repr(was) != repr(now):
        yield f"{path[1:]} was {was!r:.200}, and is now {now!r:.200}"


def changed_arguments(stored: Plan, schema: Schema) -> set[str]:
    """Those for which `assume` can have a value."""
    return {*stored.assumed, *({*stored.schema.arguments} ^ {*schema.arguments})}


def assumed_after(stored: Plan, schema: Schema, assume: Mapping[str, Any] | None) -> dict[str, Any]:
    """An argument that comes back, or goes again, needs no new word."""
    if not isinstance(assume, Mapping | None):
        raise ValueError(f"assume must be a dict of values by variable, not {assume!r:.100}")
    old, assumed = stored.schema, dict(stored.assumed)
    _check_shapes(old, schema)
    names = changed_arguments(stored, schema)
    for name, value in (assume or {}).items():
        if name not in names:
            near = look_up(name, names, "name in assume, which is for added or dropped variables:")
            raise ValueError(f"unknown name {name!r} in assume; did you mean {near!r}?")
        value = _checked(name, value, schema if name in schema.arguments else old)
        if name in schema.arguments and name in assumed and not same(value, assumed[name]):
            raise ValueError(
                f"assume has {value!r} for {name!r}, and the run already takes it to have been "
                f"{assumed[name]!r} in the trials that lack it"
            )
        assumed[name] = value
    for name in sorted(names - assumed.keys()):
        what = "it had in the earlier trials" if name in schema.arguments else "it keeps"
        raise ValueError(
            f"{name!r} is {'new' if name in schema.arguments else 'dropped'}, so give the value "
            f"that {what}, as in assume={{{name!r}: ...}} or --assume {name}=..."
        )
    return assumed


def _checked(name: str, value: Any, schema: Schema) -> Any:
    """As a folder stores it."""
    if name not in schema.space.variables:
        return plain_value(value)
    try:
        genes = np.array([schema.space.encode(name, value)])
    except ValueError as error:
        raise ValueError(f"assume: {error}") from None
    variable = schema.space.variables[name]
    if variable.has_labels:
        options = [variable.describe()["options"][int(each)] for each in genes[0]]
        return options if variable.size else options[0]
    return plain_value(variable.decode(genes if variable.size else genes[:, 0])[0])


def _check_shapes(old: Schema, new: Schema) -> None:
    for name in sorted({*old.arguments} & {*new.arguments}):
        was, now = (each.space.variables.get(name) for each in (old, new))
        if (was is None) != (now is None):
            raise ValueError(
                f"{name!r} changes between a variable and a value of the cases; give it a new name"
            )
        if was is not None and now is not None and was.size != now.size:
            raise ValueError(
                f"the size of {name!r} was {was.size}, and is now {now.size}; earlier trials have "
                "no value for that, so give the new elements a variable of their own"
            )


def settings_after(stored: Plan, schema: Schema, settings: Settings) -> Settings:
    """A stored goal or reference point goes with the objective that it was for."""
    old, new = stored.schema.objectives, schema.objectives
    if settings.goals and settings.goals == stored.settings.goals:
        goals = {n: each for n, each in settings.goals.items() if old.get(n) == new.get(n)}
        settings = replace(settings, goals=goals or None)
    return settings if [*old.items()] == [*new.items()] else replace(settings, reference=None)


def topology_after(stored: Plan, schema: Schema, settings: Settings) -> Topology:
    """An island that had all the objectives has all of today's."""
    if list(stored.schema.objectives) == list(schema.objectives):
        return stored.topology
    if defaults.is_default(stored):
        return topologies.resolve(defaults.default_search(schema, settings)[0], schema)
    every = list(stored.schema.objectives)
    islands = [
        replace(each, objectives=None) if each.objectives == every else each
        for each in stored.topology.islands
    ]
    topology = Topology(islands, stored.topology.routes)
    topology.division = stored.topology.division
    try:
        return topologies.resolve(topology, schema)
    except ValueError as error:
        raise ValueError(f"{error}. Give the topology again, for today's objectives") from None


def definitions(before: Plan, after: Plan) -> tuple[Definition, Definition]:
    old, new = Definition(before.schema), Definition(after.schema)
    for each in (before.assumed, after.assumed):
        old.assume(each)
    new.assume(after.assumed)
    return old, new


def start_after(before: Plan, after: Plan, front: Floats, rules: Rules | None) -> Floats:
    """The start points that still fit; and the `front`, if a finer level has left it behind."""
    old, new = definitions(before, after)
    start, fits = old.genes_in(new, before.start)
    best, still = old.genes_in(new, front)
    best = best[still & after.schema.is_coarse(best)]
    best[:, -1:] = 0
    # Ends and middle first, in case the budget does not reach all.
    shares = np.arange(len(best)) / max(1, len(best) - 1)
    order = np.argsort([_halvings(each, len(best)) for each in shares], kind="stable")
    start = np.vstack([start[fits], best[order]])
    start = start if rules is None else start[rules.first_broken(start) < 0]
    return start[: max(after.settings.evaluations or len(start), int(fits.sum()))]


def _halvings(share: float, count: int) -> int:
    """How often a line must be halved before a mark comes nearest to this one of `count` points."""
    return next(n for n in range(64) if abs(share * 2**n - round(share * 2**n)) <= 2**n / count / 2)
