"""Which of a chain's outputs a step gives. No two steps may give different values for one."""

import contextlib
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from problems.failure import Failed
from problems.programs.steps import Steps, arguments_of
from problems.reading.decoding import Log
from problems.reading.expected import Expected
from problems.reading.found import Found, quoted
from problems.reading.printed import read_printed
from problems.reading.returned import labelled

Outputs = dict[str, Found]  # by label


def read_step(steps: Steps, place: int, log: Log, expected: Expected, before: Outputs) -> Outputs:
    """It must give what it has a pattern for, and the last step all that is still missing."""
    patterns = steps.commands[place].patterns
    if len(steps.steps) == 1:
        return read_printed(log, expected, patterns)
    free = [name for name in expected.names if name not in steps.readers]
    due = _due(steps, place, expected, before)
    due = [name for name in expected.names if name in patterns or name in due]
    found: Outputs = {}
    if due:
        with contextlib.suppress(*[Failed] * ({*due} <= expected.optional)):
            found = read_printed(log, expected._replace(names=due), patterns)
    # A list of numbers does not say what it holds.
    if (others := [e for e in free if e not in due]) and not log.text.lstrip().startswith("["):
        with contextlib.suppress(Failed):
            wanted = expected._replace(names=others, optional=frozenset(others))
            found |= read_printed(log, wanted, {})
    return _without_a_clash(found, before)


def called(
    steps: Steps,
    place: int,
    folder: Path,
    values: Mapping[str, Any],
    expected: Expected,
    before: Outputs,
) -> Outputs:
    function = steps.steps[place]
    assert callable(function)
    try:
        returned = function(folder, **{n: values[n] for n in arguments_of(function, values)})
    except (Exception, SystemExit) as error:
        trace = "".join(traceback.format_exception(error))
        raise Failed("error", f"raised {type(error).__name__}: {error}", trace) from None
    if not isinstance(returned, Mapping | None):
        raise Failed("output", f"returned {returned!r:.100}, and not None or a dict of outputs")
    returned = returned or {}
    for name in returned.keys() - expected.names:
        raise Failed("output", f"returned {name!r}; the outputs are {[*expected.names]}")
    for name in {*_due(steps, place, expected, before)} - returned.keys() - expected.optional:
        raise Failed("output", f"returned no {name}, and no earlier step gave it")
    names = [name for name in expected.names if name in returned]
    numbers = labelled(returned, expected._replace(names=names)) if names else {}
    if not expected.may_be_lists and (lists := numbers.keys() - names):
        raise Failed("output", f"returned a list for {min(lists).rpartition('[')[0]}")
    line = f"{steps.names[place]}()"
    return _without_a_clash({n: Found(each, line) for n, each in numbers.items()}, before)


def _due(steps: Steps, place: int, expected: Expected, before: Outputs) -> list[str]:
    if place < len(steps.steps) - 1:
        return []
    given = {*before, *(label.rpartition("[")[0] for label in before)}
    return [name for name in expected.names if name not in given and name not in steps.readers]


def _without_a_clash(found: Outputs, before: Outputs) -> Outputs:
    for label in found.keys() & before.keys():
        if repr(found[label].value) != repr(before[label].value):
            raise Failed(
                "output",
                f"gives {label} in {quoted(found[label].line)}, and an earlier step gave it in "
                f"{quoted(before[label].line)}. Give the right step a pattern for it, with read=",
            )
    return found
