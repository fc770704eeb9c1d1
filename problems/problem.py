"""A user's function, with what it takes and what it returns."""

import inspect
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from problems.cases import Cases, read_cases
from problems.fidelity import Fidelity
from problems.fingerprint import Fingerprint, fingerprint
from problems.language.parser import CONSTANTS, errors_at, names_in, syntax_tree
from problems.programs.command import Command
from problems.programs.steps import Steps, as_steps
from problems.schema import Schema
from problems.slopes import MOST_VARIABLES
from problems.space.rules import Repair, Rule, Rules
from problems.space.variables import Variable

_COMPARISON = re.compile(r"[<>≤≥=]|\bin\s*\[")


class Problem:
    """What to optimise.

    `function` takes the variables by name. It returns the objectives and then the constraints,
    or a dict of them by name. A constraint is a name, whose value must be at most 0, or a
    comparison such as "margin >= 0", for which the function returns `margin`. With `vectorized`,
    the arguments gain a leading axis and the function returns an (n, outputs) array, a tuple of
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

    With `gradients`, it returns `(outputs, jacobian)`. The jacobian has a row for each output and
    a column for each real variable, or is a dict of rows by output, or is None for this call. A
    `Command` prints a line such as `d(mass) = 1.5 0.2` for each output.
    """

    gradients = False

    def __init__(
        self,
        function: Callable[..., Any] | Command | Steps,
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
        gradients: bool = False,
    ) -> None:
        self.outputs = outputs
        self.derived = derived
        self.cases = cases = None if cases is None else read_cases(cases)
        self.extras = extras
        if outputs is None and not derived and _has_comparison(objectives, constraints, extras):
            given = [*variables, *next(iter((cases or {"": {}}).values()))]
            given += [fidelity.name] if isinstance(fidelity, Fidelity) else []
            outputs, extras = _returned(objectives, constraints, extras, given), ()
        schema = Schema(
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
        if schema.structure:
            schema.structure.check_meaning()
        self.extras = list(self.extras)
        self._take_up(function, schema, vectorized, noisy, rules, repair)
        if not isinstance(gradients, bool):
            raise ValueError(f"gradients must be True or False, not {gradients!r:.100}")
        if gradients and not 0 < (count := len(schema.space.continuous)) <= MOST_VARIABLES:
            raise ValueError(
                f"gradients need 1 to {MOST_VARIABLES:,} real variables without a step, and there "
                f"are {count:,}"
            )
        self.gradients = gradients

    def _take_up(
        self,
        function: Callable[..., Any] | Command | Steps,
        schema: Schema,
        vectorized: bool,
        noisy: bool,
        rules: Sequence[Rule],
        repair: Repair | None,
    ) -> None:
        if not isinstance(noisy, bool):
            raise ValueError(f"noisy must be True or False, not {noisy!r}")
        precision = None
        self.steps = as_steps(function)
        if self.steps is not None:
            if vectorized:
                raise ValueError("a Command evaluates one design at a time; leave vectorized off")
            self.steps.check_against(schema)
            precision = self.steps.precision(schema.space)
        else:
            _check_signature(function, schema.arguments)
        self.schema = schema
        self.function = function
        self.variables = schema.variables
        self.fidelity = schema.fidelity
        self.objectives = schema.objectives
        self.constraints = schema.constraints
        self.vectorized = vectorized
        self.noisy = noisy
        self.rules = rules
        self.repair = repair
        implied = schema.structure.rules if schema.structure else []
        has_rules = repair is not None or not isinstance(rules, list | tuple) or len(rules) > 0
        self.checked_rules = (
            Rules(schema.space, rules, repair, precision, implied)
            if has_rules or precision or implied or schema.space.conditions
            else None
        )

    def fingerprint(self) -> Fingerprint:
        """As things stand now: a function's constants may have been set since it was given."""
        return self.steps.digests() if self.steps else fingerprint(self.function)

    def __repr__(self) -> str:
        return (
            f"Problem(variables={list(self.variables)}, objectives={self.objectives}, "
            f"constraints={self.constraints})"
        )


def stored_problem(
    function: Callable[..., Any],
    schema: Schema,
    noisy: bool,
    rules: Sequence[Rule],
    repair: Repair | None,
) -> Problem:
    """What a folder has stored keeps the meaning that it had."""
    problem = Problem.__new__(Problem)
    problem._take_up(function, schema, False, noisy, rules, repair)  # noqa: SLF001
    return problem


def _has_comparison(objectives: Any, constraints: Any, extras: Any) -> bool:
    """Arguments of a wrong kind are left for the schema to refuse."""
    lists = isinstance(constraints, list | tuple) and isinstance(extras, list | tuple)
    if not (lists and isinstance(objectives, Mapping)):
        return False
    return any(isinstance(each, str) and _COMPARISON.search(each) for each in constraints)


def _returned(
    objectives: Mapping[str, str],
    constraints: Sequence[str],
    extras: Sequence[str],
    given: list[str],
) -> list[str]:
    """The objectives, then each new name that the constraints speak of, and then the extras."""
    names = list(objectives)
    for text in constraints:
        if not isinstance(text, str) or not _COMPARISON.search(text):
            names.append(text)
            continue
        with errors_at(f"constraint {text!r:.200} looks like a comparison"):
            spoken = dict.fromkeys(names_in(syntax_tree(text)))
        taken = {
            unicodedata.normalize("NFKC", str(e)) for e in (*names, *constraints, *extras, *given)
        }
        taken |= {*CONSTANTS, *(each.partition("[")[0] for each in taken)}
        names += [each for each in spoken if each.isidentifier() and each not in taken]
    return [*names, *extras]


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
