"""What a problem brings to a stored run that the run did not have, or no longer brings."""

from functools import partial
from typing import Any

import numpy as np

from islands.core.notices import log
from islands.evaluation.as_made import worst_constraints
from islands.plan.plan import Plan, StoredFunction
from problems.fingerprint import edited
from problems.problem import Problem
from problems.space.rules import Rules

RULE, REPAIR, EITHER = "rule", "repair", "rule or repair"
KEPT = "are kept"


def facts_of(problem: Problem) -> dict[str, Any]:
    """The fields of a plan that come from the problem."""
    steps = problem.steps
    return rule_facts(problem.checked_rules) | {
        "noisy": problem.noisy,
        "gradients": problem.gradients,
        "is_program": steps is not None,
        "is_coordinated": bool(steps and steps.is_coordinated),
        "has_shared_steps": bool(steps and steps.shared),
        "keep": steps and steps.keep,
        "sampler": partial(worst_constraints, problem) if problem.schema.tolerances else None,
    }


def rule_facts(rules: Rules | None) -> dict[str, Any]:
    functions = [StoredFunction(RULE, name) for name in (rules.function_names if rules else ())]
    if rules and rules.repair_name:
        functions.append(StoredFunction(REPAIR, rules.repair_name))
    return {"rule_texts": rules.texts if rules else [], "functions": functions}


def missing_functions(stored: list[StoredFunction], rules: Rules | None) -> list[StoredFunction]:
    """Those for which nothing has been given again. A function may stand in for one of its role."""
    given, unmatched, missing = list(rule_facts(rules)["functions"]), [], []
    for each in stored:
        same = [e for e in given if e.name == each.name and each.role in (e.role, EITHER)]
        if same:
            given.remove(same[0])
        else:
            unmatched.append(each)
    for each in unmatched:
        if others := [e for e in given if e.role == (RULE if each.role == EITHER else each.role)]:
            given.remove(others[0])
        else:
            missing.append(each)
    return missing


def differences(before: Plan, after: Plan) -> list[str]:
    """In words: what a run may change without leave."""
    found = [f"the rule {e!r} is dropped" for e in before.rule_texts if e not in after.rule_texts]
    found += [f"the rule {e!r} is new" for e in after.rule_texts if e not in before.rule_texts]
    if parts := edited(before.fingerprint, after.fingerprint):
        fate = KEPT if before.model == after.model else "now only teach the search"
        found.append(f"edited: {', '.join(parts):.1000}; the results from before {fate}")
    if (was := before.settings.goals) != (now := after.settings.goals):
        found.append(f"goals were {was or 'none'}, and are now {now or 'none'}")
    if not np.array_equal(before.review.baseline, after.review.baseline):
        designs = (
            after.schema.space.plain(after.review.baseline) if len(after.review.baseline) else []
        )
        if before.schema is after.schema or not len(before.review.baseline) or not designs:
            found.append(f"the baseline is {designs[0] if designs else 'dropped'}"[:1000])
    return found


def note_changes(before: Plan, after: Plan) -> None:
    was, now = (
        [*(f"the rule {text!r}" for text in plan.rule_texts), *map(str, plan.functions)]
        for plan in (before, after)
    )
    names = {each.name for each in after.functions}
    same = {str(each) for each in before.functions if each.role == EITHER and each.name in names}
    if dropped := [each for each in was if each not in now and each not in same]:
        log.warning(f"From now on, the run goes without {' and '.join(dropped)}.")
    if before.noisy != after.noisy:
        log.warning(f"The run had noisy={before.noisy}, and goes on with noisy={after.noisy}.")
