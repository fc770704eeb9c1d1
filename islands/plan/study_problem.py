"""A study's problem, from the arguments that were given and the statement that is stored."""

from collections.abc import Sequence
from typing import Any

from islands.plan.plan import Plan
from problems.problem import Problem, stored_problem
from problems.schema import Schema
from problems.space.rules import Repair, Rule

_ROLES = ("objectives", "constraints", "extras")


def restated(
    plan: Plan,
    stated: dict[str, Any],
    rules: Sequence[Rule],
    repair: Repair | None,
    noisy: bool | None,
    allow_changes: bool,
) -> Problem:
    """With both variables and objectives, the problem is stated whole. Else the rest is as stored.

    An empty list drops what was stored only if changes are allowed.
    """
    has_texts = any(isinstance(each, str) for each in rules)
    texts = [] if has_texts or (allow_changes and rules != ()) else plan.rule_texts
    noisy = plan.noisy if noisy is None else noisy
    if all(each is None for each in stated.values()):
        return stored_problem(_elsewhere, plan.schema, noisy, [*texts, *rules], repair)
    if stated["variables"] is None or stated["objectives"] is None:
        stored = _statement(plan.schema)
        stated = {
            key: stored.get(key) if each is None or not (each or allow_changes) else each
            for key, each in stated.items()
        }
        if allow_changes:  # an output that has been given a new role leaves its old one
            kept = [key for key in _ROLES[1:] if stated[key] is stored.get(key)]
            moved = {e for key in _ROLES if key not in kept for e in stated[key] or ()}
            moved |= set(stored["extras"] if stated["outputs"] else ())
            stated |= {key: [e for e in stated[key] if e not in moved] for key in kept}
    return problem_of(stated, [*texts, *rules], repair, noisy)


def _statement(schema: Schema) -> dict[str, Any]:
    return schema.describe() | {"variables": schema.variables, "fidelity": schema.fidelity}


def problem_of(
    stated: dict[str, Any], rules: Sequence[Rule], repair: Repair | None, noisy: bool
) -> Problem:
    given = {key: each for key, each in stated.items() if each is not None}
    given = {"variables": {}, "objectives": {}} | given
    return Problem(_elsewhere, **given, rules=rules, repair=repair, noisy=noisy)


def _elsewhere(**variables: Any) -> None:
    raise NotImplementedError("a study's designs are evaluated elsewhere")
