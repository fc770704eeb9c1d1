"""A chain of programs and functions that make one evaluation."""

import hashlib
import inspect
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, get_args

from problems.fingerprint import COMMAND, STATE, Fingerprint, fingerprint
from problems.programs import folders
from problems.programs.command import Command
from problems.schema import Schema
from problems.space.layout import Space
from problems.space.precision import Precision
from problems.text import look_up

Step = Command | Callable[..., Any]
MOST_STEPS = 100


class Steps:
    """Runs its steps in order, in one folder. Outputs may come from any of them.

    A step is a `Command`, or a function. That is given the folder, and then any variables and case
    values that it names; it returns None, or a dict of outputs. The steps up to the last one with
    `per="design"` run once for a design, and each case starts from a copy of their folder.
    `keep` is as for a `Command`.
    """

    def __init__(self, *steps: Step, keep: folders.Keep | None = None) -> None:
        if not 1 <= len(steps) <= MOST_STEPS:
            raise ValueError(f"Steps needs 1 to {MOST_STEPS} steps, not {len(steps):,}")
        for number, step in enumerate(steps, 1):
            if not (isinstance(step, Command) or callable(step)):
                raise ValueError(
                    f"step {number} must be a Command or a function, not {step!r:.100}"
                )
        self.steps = list(steps)
        self.commands = {at: e for at, e in enumerate(steps) if isinstance(e, Command)}
        self.shared = max((at + 1 for at, e in self.commands.items() if e.is_per_design), default=0)
        self.names = _names(self.steps)
        for place, command in self.commands.items():
            if place < self.shared and not command.is_per_design:
                raise ValueError(
                    f"{self.label(place)} runs for each case, so it cannot come before "
                    f"{self.label(self.shared - 1)}, which runs once for a design"
                )
        kept = {keep, *(each.keep for each in self.commands.values())} - {None}
        if len(kept) > 1:
            raise ValueError("the steps share one folder, so give them one value of keep")
        self.keep = look_up(
            kept.pop() if kept else "front", get_args(folders.Keep), "value of keep"
        )
        # Each output that has a pattern, with the step that it is read from.
        self.readers: dict[str, int] = {}
        for place, command in self.commands.items():
            for name in command.patterns:
                if self.readers.setdefault(name, place) != place:
                    raise ValueError(f"two steps have a pattern for {name!r}; leave one out")

    def __repr__(self) -> str:
        return f"Steps({', '.join(map(repr, self.steps))})"

    def label(self, place: int) -> str:
        return f"step {place + 1} ({self.names[place]})"

    @property
    def is_coordinated(self) -> bool:
        """Whether its calls must know of one another."""
        return len(self.steps) > 1 or any(each.at_once for each in self.commands.values())

    def check_against(self, schema: Schema) -> None:
        for name in self.readers.keys() - schema.returned:
            raise ValueError(f"read has a pattern for {name!r}; the outputs are {schema.returned}")
        space, cases = schema.space, list(schema.cases.values())
        corners = zip(space.designs(space.corners()), (cases[0], cases[-1]), strict=True)
        ends, reached = [design | case for design, case in corners], set[str]()
        for place in range(len(self.steps)):
            try:
                used = self._checked_names(place, ends, schema)
            except ValueError as error:
                where = f"{self.label(place)}: " * (len(self.steps) > 1)
                raise ValueError(f"{where}{error}") from None
            reached |= used
        for name in (each for each in schema.arguments if each not in reached):
            kind = "variable" if name in space.variables else "case value"
            around = next((e.deck.markers.around(name) for e in self.commands.values()), name)
            raise ValueError(
                f"{kind} {name!r} never reaches the program: put {around} in an argument or a "
                "template, or give input='design.json'"
            )

    def precision(self, space: Space) -> Precision | None:
        """None if some step gets every digit of each variable."""
        formats: dict[int, set[str]] = {}
        for step in self.steps:
            if isinstance(step, Command):
                own = step.deck.formats(space)
            else:
                spans = [space.spans[name] for name in arguments_of(step, space.variables)]
                own = {place: {""} for span in spans for place in range(span.start, span.stop)}
            for place, each in own.items():
                formats.setdefault(place, set()).update(each)
        rounded = {
            place: sorted(each)
            for place, each in formats.items()
            if "" not in each and space.ordered[place] and not space.columns()[place][1].has_labels
        }
        return Precision(space, rounded) if rounded else None

    def digests(self) -> Fingerprint:
        parts = [e.digests() if isinstance(e, Command) else fingerprint(e) for e in self.steps]
        if len(self.steps) == len(self.commands) == 1:
            return parts[0]
        found = {
            f"{name} in step {place + 1}": digest
            for place, own in enumerate(parts)
            for name, digest in own.items()
        }
        return found | {COMMAND: hashlib.sha256(str(len(parts)).encode()).hexdigest()}

    def keys(self, stable: Mapping[str, str], problem: str) -> list[str]:
        """For each step, a digest of it and of those before it, from the run's fingerprint."""
        digest, found = hashlib.sha256(problem.encode(errors="replace")), []
        for place in range(len(self.steps)):
            own = (e for e in sorted(stable.items()) if e[0].endswith(f" in step {place + 1}"))
            digest.update(repr([place] + [each for each in own if each[1] != STATE]).encode())
            found.append(digest.hexdigest())
        return found

    def missing_program(self) -> str | None:
        """The name of one that this machine lacks."""
        return next((each.program for each in self.commands.values() if each.is_missing()), None)

    def _checked_names(self, place: int, ends: list[dict[str, Any]], schema: Schema) -> set[str]:
        step, of_cases = self.steps[place], {*schema.arguments} - {*schema.space.variables}
        if not isinstance(step, Command):
            used = {*arguments_of(step, schema.arguments)}
            _check_signature(step, used)
        else:
            for name in step.attempts[0].keys() & schema.arguments:
                raise ValueError(f"attempts has {name!r}, which is a variable or a case's value")
            tries = step.attempts[0], step.attempts[-1]
            used = step.deck.checked_names([a | b for a, b in zip(ends, tries, strict=True)])
            for name in step.attempts[0].keys() - used if step.deck.input is None else ():
                raise ValueError(f"attempts has {name!r}, which no placeholder uses")
            if step.stdin and not place and step.stdin not in (step.deck.input, *_files(step)):
                raise ValueError(f"stdin {step.stdin!r} is none of its files or templates")
        for name in sorted(used & of_cases) if place < self.shared else ():
            raise ValueError(f"it runs once for a design, so it cannot use the case value {name!r}")
        if isinstance(step, Command) and step.deck.input is not None:
            used |= {*schema.arguments} - (of_cases if place < self.shared else set())
        return used


def as_steps(function: object) -> Steps | None:
    """A command alone is a chain of one step. None for a function."""
    if isinstance(function, Command):
        return Steps(function)
    return function if isinstance(function, Steps) else None


def arguments_of(function: Callable[..., Any], names: Any) -> list[str]:
    """Those of the names that it takes after the folder."""
    taken = list(inspect.signature(function).parameters.values())[1:]
    takes_all = any(each.kind is each.VAR_KEYWORD for each in taken)
    return [name for name in names if takes_all or name in [each.name for each in taken]]


def _check_signature(function: Callable[..., Any], names: set[str]) -> None:
    try:
        inspect.signature(function).bind(Path(), **dict.fromkeys(names))
    except TypeError as error:
        raise ValueError(
            f"a function is given the folder, and then variables and case values by name: {error}"
        ) from None


def _files(command: Command) -> list[str]:
    return [*command.deck.inputs.files, *command.deck.inputs.templates]


def _names(steps: list[Step]) -> list[str]:
    """Those of the programs and the functions, numbered where they repeat."""
    names = [
        Path(e.program).name if isinstance(e, Command) else getattr(e, "__name__", type(e).__name__)
        for e in steps
    ]
    counts = Counter(names)
    return [f"{name} #{at}" if counts[name] > 1 else name for at, name in enumerate(names, 1)]
