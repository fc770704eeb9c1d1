"""A user's function, with what it takes and what it returns."""

import inspect
import logging
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from problems.cases import Cases
from problems.fidelity import Fidelity
from problems.programs.command import Command
from problems.rules import Repair, Rule, Rules
from problems.schema import Schema
from problems.variables import Variable

log = logging.getLogger("islands")
_COMPARISON = re.compile(r"[<>≤≥]|==")


class Problem:
    """What to optimise.

    `function` takes the variables by name. It returns the objectives and then the constraints,
    or a dict of them by name. A constraint is met when it is at most 0. With `vectorized`, the
    arguments gain a leading axis and the function returns an (n, outputs) array, a tuple of
    columns or a dict. With `noisy`, a design may be evaluated more than once.

    `extras` are further outputs, after the constraints, that are kept but not optimised. A design
    that breaks one of the `rules` is never evaluated: each is text such as "inner < outer", or a
    function of the variables that it names. `repair` takes one design as a dict, before the rules
    do, and returns the one to evaluate and store.

    With `outputs`, the function returns those, and each is a number or a list. `derived` has
    formulas over them. An objective is then the name of an output, a formula or a variable, and a
    constraint is a name or a comparison. With `cases`, the function is called for each, with that
    case's values as further arguments, and an objective or a constraint counts at its worst.
    With `fidelity`, it also takes a level, and the search tries designs at the cheaper ones first.
    """

    def __init__(
        self,
        function: Callable[..., Any] | Command,
        variables: Mapping[str, Variable],
        objectives: Mapping[str, str],
        constraints: Sequence[str] = (),
        vectorized: bool = False,
        noisy: bool = False,
        *,
        extras: Sequence[str] = (),
        rules: Sequence[Rule] = (),
        repair: Repair | None = None,
        outputs: Sequence[str] | None = None,
        derived: Mapping[str, str] | None = None,
        cases: Cases | None = None,
        fidelity: Fidelity | None = None,
    ) -> None:
        self.schema = Schema(
            variables,
            objectives,
            constraints,
            vectorized,
            extras,
            outputs,
            derived,
            cases,
            fidelity,
        )
        structure = self.schema.structure
        if not isinstance(noisy, bool):
            raise ValueError(f"noisy must be True or False, not {noisy!r}")
        precision = None
        if isinstance(function, Command):
            if vectorized:
                raise ValueError("a Command evaluates one design at a time; leave vectorized off")
            function.check_against(self.schema)
            precision = function.precision(self.schema.space)
        else:
            _check_signature(function, self.schema.arguments)
        self.function = function
        self.inputs = function.digests() if isinstance(function, Command) else {}
        self.variables, self.fidelity = self.schema.variables, fidelity
        self.objectives = self.schema.objectives
        self.constraints = self.schema.constraints
        self.vectorized = vectorized
        self.noisy = noisy
        self.extras, self.rules, self.repair = list(extras), rules, repair
        self.outputs, self.derived, self.cases = outputs, derived, cases
        implied = structure.rules if structure else []
        has_rules = repair is not None or not isinstance(rules, list | tuple) or len(rules) > 0
        self.checked_rules = (
            Rules(self.schema.space, rules, repair, precision, implied)
            if has_rules or precision or implied or self.schema.space.conditions
            else None
        )
        compared = [each for each in self.constraints if _COMPARISON.search(each)]
        for name in compared[:1] if outputs is None else ():
            log.warning(
                f"The constraint {name!r} is only a name here: the function must return a number "
                "under that name, which is met when it is at most 0. To have it "
                "computed, list what the function returns in outputs."
            )

    def __repr__(self) -> str:
        return (
            f"Problem(variables={list(self.variables)}, objectives={self.objectives}, "
            f"constraints={self.constraints})"
        )


def _check_signature(function: Any, names: list[str]) -> None:
    if not callable(function):
        raise ValueError(f"a problem needs a function or a Command, not {function!r}")
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):
        return  # compiled functions may not say what they take
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise ValueError(
            f"the function takes {signature}, so it cannot be called with the variables "
            f"{names} by name: {error}"
        ) from None
