"""What a program is given: its arguments, files and environment, with the design filled in."""

import json
import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from problems.failure import Failed
from problems.programs.inputs import Inputs, write_file
from problems.programs.placeholders import Markers, Values, placeholder_values, words
from problems.space.layout import Space
from problems.space.variables import storable

STREAM = "-"
SHELL_WORDS = {"&&", "||", "|", ";", ">", ">>", "<", "2>", "2>&1", "&"}
log = logging.getLogger("islands")


@dataclass
class Filled:
    arguments: list[str] = field(default_factory=list)
    written: dict[str, str] = field(default_factory=dict)  # the filled templates, and `input`
    env: dict[str, str] = field(default_factory=dict)


@dataclass
class Deck:
    """`input` is the file that gets the design as JSON."""

    arguments: list[str]
    inputs: Inputs
    input: str | None
    markers: Markers
    env: dict[str, str]

    def __post_init__(self) -> None:
        program = self.arguments[0]
        if program in self.inputs:
            self.arguments[0] = f"./{os.path.normpath(program)}"
        elif Path(program).name != program and not Path(program).is_absolute():
            raise ValueError(
                f"the program {program!r} runs in a fresh folder: list it under files, "
                "or give its full path"
            )

    def checked_names(self, ends: Sequence[Mapping[str, Any]]) -> set[str]:
        """The names that its placeholders use. `ends` are two designs, at opposite bounds."""
        for word in sorted(SHELL_WORDS.intersection(self.arguments))[:1]:
            raise ValueError(
                f"the command runs without a shell, so {self.arguments[0]} would get {word!r} as "
                'an argument; write ["sh", "-c", "the whole line"]'
            )
        values = [placeholder_values(plain(each)) for each in ends]
        used = set().union(*(self._check_text(*each, values) for each in self._texts().items()))
        return used | {name.rpartition("[")[0] for name in used}

    def formats(self, space: Space) -> dict[int, set[str]]:
        """By gene, the roundings with which the program gets it. "" keeps every digit."""
        if self.input is not None:
            return {place: {""} for place in range(space.width)}
        values = placeholder_values(plain(next(space.designs(space.middle()))))
        places = {label: [place] for place, (label, _) in enumerate(space.columns())}
        places |= {name: [*range(span.start, span.stop)] for name, span in space.spans.items()}
        formats: dict[int, set[str]] = {}
        for text in self._texts().values():
            for _, placeholder in self.markers.find(text, values):
                for place in places.get(placeholder.name, ()):
                    formats.setdefault(place, set()).add(placeholder.rounding)
        return formats

    def template(self, name: str) -> str | None:
        file = self.inputs.templates.get(name)
        return None if file is None else _text(file.content)

    def lay_out(self, design: Mapping[str, Any], folder: Path, filled: Filled) -> None:
        """`filled` gets what has been filled in, also if a later part fails."""
        values, place = placeholder_values(design := plain(design)), "the arguments"
        for name in self.inputs.folders:
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name, file in self.inputs.files.items():
            write_file(folder / name, *file)
        try:
            for argument in self.arguments:
                filled.arguments += self.markers.expand(argument, values)
            for place, text in self.env.items():
                filled.env[place] = self.markers.fill(text, values)
            for place, file in self.inputs.templates.items():
                filled.written[place] = text = self.markers.fill(_text(file.content), values)
                write_file(folder / place, text.encode("utf-8", "surrogateescape"), file.mode)
        except (ValueError, OverflowError) as error:
            raise Failed("error", f"was not started: in {place}, {error}") from None
        if self.input is not None:
            filled.written[self.input] = text = json.dumps(design)
            if self.input != STREAM:
                write_file(folder / self.input, text.encode())

    def _texts(self) -> dict[str, str]:
        """All that has placeholders, by its place."""
        texts = {f"the argument {each!r}": each for each in self.arguments}
        texts |= {f"the value of {name} in env": each for name, each in self.env.items()}
        return texts | {name: _text(file.content) for name, file in self.inputs.templates.items()}

    def _check_text(self, place: str, text: str, ends: Sequence[Values]) -> set[str]:
        """The names that the text uses. Its formats are tried on each variable's bounds."""
        found = list(dict.fromkeys(each for _, each in self.markers.find(text, ends[0])))
        for placeholder in found:
            try:
                low, high = (words(placeholder, values) for values in ends)
            except OverflowError:
                continue  # that fails the designs that are too wide, and no others
            except ValueError as error:
                raise ValueError(f"{place}: {error}") from None
            varies = ends[0][placeholder.name] != ends[1][placeholder.name]
            if placeholder.format and varies and low == high:
                raise ValueError(
                    f"{place}: {placeholder.text} writes {low[0].strip()} for every value; "
                    "give it more digits, or the format e"
                )
        for shell in (each.text for each in found if each.after_dollar):
            raise ValueError(
                f"{place}: ${shell} could be a placeholder or the file's own; choose other "
                "markers, such as markers=('<<', '>>')"
            )
        for miss in self.markers.near_misses(text, ends[0]):
            raise ValueError(
                f"{place}: {miss} cannot be filled in; formats are Python's, like 10.4f"
            )
        formulas = list(self.markers.formulas(text, ends[0]))
        for formula in (formula for formula, formatted in formulas if formatted):
            raise ValueError(
                f"{place}: {formula} cannot be filled in, since a placeholder holds only a "
                "variable's name and a format; do the arithmetic in the solver's own language"
            )
        for formula, _ in formulas[:1]:
            log.warning(f"In {place}, {formula} is left as it is: a placeholder is no formula.")
        return {each.name for each in found}


def _text(content: bytes) -> str:
    """A template as text. Bytes of any code page pass through; a byte-order mark does not."""
    if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return content.decode("utf-16")
    return content.decode("utf-8-sig", "surrogateescape")


def plain(design: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: storable(value.tolist() if isinstance(value, np.ndarray) else value)
        for name, value in design.items()
    }
