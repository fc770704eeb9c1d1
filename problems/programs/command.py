"""An outside program as a problem's function."""

import contextlib
import hashlib
import json
import logging
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, get_args

import numpy as np

from problems.failure import DETAIL_LIMIT, Failed, tidy
from problems.fingerprint import COMMAND
from problems.programs import folders, processes
from problems.programs.inputs import read_inputs, write_file
from problems.programs.placeholders import (
    BRACES,
    Markers,
    Values,
    placeholder_values,
    words,
)
from problems.programs.streams import Capture, follow
from problems.reading.decoding import TAIL_BYTES, Log, log_of, plain_lines, read_log
from problems.reading.expected import Expected
from problems.reading.found import Found
from problems.reading.patterns import Pattern
from problems.reading.printed import read_printed
from problems.schema import Schema
from problems.space.layout import Space
from problems.space.precision import Precision
from problems.space.variables import storable
from problems.text import look_up

PathLike = str | os.PathLike[str]
STREAM = "-"
SHELL_WORDS = {"&&", "||", "|", ";", ">", ">>", "<", "2>", "2>&1", "&"}
KEPT_STREAM_BYTES = folders.MAX_FOLDER_BYTES // 4
log = logging.getLogger("islands")


@dataclass
class Attempt:
    """One run of the program. It has `outputs` or has `failed`."""

    arguments: list[str] = field(default_factory=list)
    written: dict[str, str] = field(default_factory=dict)  # the filled templates, and `input`
    outputs: dict[str, Found] = field(default_factory=dict)  # by label
    failed: Failed | None = None
    results: Log | None = None  # the text that the outputs were looked for in
    folder: folders.Folder | None = None


class Command:
    """Runs a program, without a shell, in a fresh folder for each attempt.

    Args:
        arguments: The program and its arguments. Here and in the templates, `{name}`,
            `{name[0]}` and `{name:10.4f}` become a variable's value.
        files: Files and folders that are read now, and laid in each folder under their own names.
        templates: Files like those, with their placeholders filled in.
        input: A file to write the values to as JSON; "-" is standard input.
        output: The file to read the results from; "-" is standard output.
        markers: What opens and closes a placeholder, where braces clash with a file's own.
        read: A regular expression for an output, with one group around its number.
        keep: Whose folders are brought into the run folder: "front", "failed", "all" or "none".
            "front" also keeps those of the first five failed evaluations.
    """

    def __init__(
        self,
        arguments: Sequence[PathLike],
        *,
        files: Sequence[PathLike] = (),
        templates: Sequence[PathLike] = (),
        input: str | None = None,
        output: str = STREAM,
        markers: tuple[str, str] = BRACES,
        read: Mapping[str, str | re.Pattern[str]] | None = None,
        keep: folders.Keep | None = None,
    ) -> None:
        self._arguments = _texts("arguments", arguments)
        if not self._arguments:
            raise ValueError("a command needs at least the program's name")
        self._inputs = read_inputs(_texts("files", files), _texts("templates", templates))
        self._input = None if input is None else _inside("input", input)
        self._output = _inside("output", output)
        if self._output in self._inputs:
            raise ValueError(f"output {output!r} is also an input, so it could be read unchanged")
        self._markers = Markers(markers)
        if not isinstance(read, Mapping | None):
            raise ValueError(f"read must be a dict of patterns by output, not {read!r}")
        self._patterns = {name: Pattern(name, source) for name, source in (read or {}).items()}
        self.keep = look_up(keep or "front", get_args(folders.Keep), "value of keep")
        program = self._arguments[0]
        if program in self._inputs:
            self._arguments[0] = f"./{os.path.normpath(program)}"
        elif os.sep in program and not Path(program).is_absolute():
            raise ValueError(
                f"the program {program!r} runs in a fresh folder: list it under files, "
                "or give its full path"
            )

    def __repr__(self) -> str:
        return f"Command({self._arguments})"

    def check_against(self, schema: Schema) -> None:
        outputs = schema.structure.outputs if schema.structure else schema.outputs
        cases = list(schema.structure.cases.values()) if schema.structure else [{}]
        for name in self._patterns.keys() - outputs:
            raise ValueError(f"read has a pattern for {name!r}; the outputs are {outputs}")
        space = schema.space
        for word in sorted(SHELL_WORDS.intersection(self._arguments))[:1]:
            raise ValueError(
                f"the command runs without a shell, so {self._arguments[0]} would get {word!r} as "
                'an argument; write ["sh", "-c", "the whole line"]'
            )
        corners = zip(space.designs(space.corners()), (cases[0], cases[-1]), strict=True)
        ends = [placeholder_values(_plain(design | case)) for design, case in corners]
        used = set().union(*(self._check_text(*each, ends) for each in self._texts().items()))
        used |= {name.rpartition("[")[0] for name in used}
        for name in [*space.variables, *cases[0]] if self._input is None else ():
            if name not in used:
                kind = "variable" if name in space.variables else "case value"
                raise ValueError(
                    f"{kind} {name!r} never reaches the program: put "
                    f"{self._markers.around(name)} in an argument or a template, or give "
                    "input='design.json'"
                )

    def precision(self, space: Space) -> Precision | None:
        """None if the program gets every digit of every variable."""
        if self._input is not None:
            return None
        values = placeholder_values(_plain(next(space.designs(space.middle()))))
        places = {label: [place] for place, (label, _) in enumerate(space.columns())}
        places |= {name: [*range(span.start, span.stop)] for name, span in space.spans.items()}
        formats: dict[int, set[str]] = {}
        for text in self._texts().values():
            for _, placeholder in self._markers.find(text, values):
                for place in places.get(placeholder.name, ()):
                    formats.setdefault(place, set()).add(placeholder.rounding)
        rounded = {
            place: sorted(each)
            for place, each in formats.items()
            if "" not in each and space.ordered[place] and not space.columns()[place][1].has_labels
        }
        return Precision(space, rounded) if rounded else None

    def digests(self) -> dict[str, str]:
        """By file, so that a later run can tell what has been edited."""
        patterns = {name: pattern.source for name, pattern in self._patterns.items()}
        words = [self._arguments, self._input, self._output, self._markers.pair, patterns]
        files = self._inputs.files | self._inputs.templates
        contents = {name: file.content for name, file in files.items()}
        contents[COMMAND] = json.dumps(words, sort_keys=True).encode()
        return {tidy(name): hashlib.sha256(each).hexdigest() for name, each in contents.items()}

    def matches(self, name: str, results: Log) -> list[tuple[int, str]]:
        """The lines that an output's pattern matches, with their numbers."""
        return self._patterns[name].matches(results.text) if name in self._patterns else []

    def missing_program(self) -> str | None:
        """The program's name, if this machine lacks it."""
        program = self._arguments[0]
        known = program.startswith("./") or self._markers.pair[0] in program
        return None if known or shutil.which(program) else program

    def template(self, name: str) -> str | None:
        file = self._inputs.templates.get(name)
        return None if file is None else _text(file.content)

    def attempt(
        self,
        design: Mapping[str, Any],
        expected: Expected,
        timeout: float | None,
        keep: folders.Keep = "none",
        env: Mapping[str, str] | None = None,
    ) -> Attempt:
        attempt, stderr = Attempt(), Capture(KEPT_STREAM_BYTES)
        stdout = Capture(TAIL_BYTES if self._output == STREAM else KEPT_STREAM_BYTES)
        with processes.scratch_folder() as folder, tempfile.TemporaryFile() as stdin:
            try:
                self._lay_out(attempt, _plain(design), folder, stdin)
                _execute(
                    attempt.arguments, timeout, stdout, stderr, cwd=folder, stdin=stdin, env=env
                )
                attempt.results = self._results(attempt, folder, stdout)
                attempt.outputs = read_printed(attempt.results, expected, self._patterns)
            except Failed as failed:
                said = _last_words(stderr) or _last_words(stdout)
                message = f"{self._arguments[0]} {failed.failure.message}"
                attempt.failed = Failed(failed.failure.reason, message, said)
            finite = all(np.isfinite(found.value) for found in attempt.outputs.values())
            if keep in ("all", "front") or (keep == "failed" and (attempt.failed or not finite)):
                for name, stream in (("stdout", stdout), ("stderr", stderr)):
                    with contextlib.suppress(OSError):  # the program may have removed its folder
                        tail = stream.tail(KEPT_STREAM_BYTES)
                        (folder / f"islands-{name}.txt").write_bytes(tail)
                attempt.folder = folders.collect(folder)
        return attempt

    def _texts(self) -> dict[str, str]:
        """All that has placeholders, by its place."""
        texts = {f"the argument {each!r}": each for each in self._arguments}
        return texts | {name: _text(file.content) for name, file in self._inputs.templates.items()}

    def _check_text(self, place: str, text: str, ends: Sequence[Values]) -> set[str]:
        """The names that the text uses. Its formats are tried on each variable's bounds."""
        found = list(dict.fromkeys(each for _, each in self._markers.find(text, ends[0])))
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
        for miss in self._markers.near_misses(text, ends[0]):
            raise ValueError(
                f"{place}: {miss} cannot be filled in; formats are Python's, like 10.4f"
            )
        formulas = list(self._markers.formulas(text, ends[0]))
        for formula in (formula for formula, formatted in formulas if formatted):
            raise ValueError(
                f"{place}: {formula} cannot be filled in, since a placeholder holds only a "
                "variable's name and a format; do the arithmetic in the solver's own language"
            )
        for formula, _ in formulas[:1]:
            log.warning(f"In {place}, {formula} is left as it is: a placeholder is no formula.")
        return {each.name for each in found}

    def _lay_out(
        self, attempt: Attempt, design: dict[str, Any], folder: Path, stdin: IO[bytes]
    ) -> None:
        values, place = placeholder_values(design), "the arguments"
        for name in self._inputs.folders:
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name, file in self._inputs.files.items():
            write_file(folder / name, *file)
        try:
            for argument in self._arguments:
                attempt.arguments += self._markers.expand(argument, values)
            for place, file in self._inputs.templates.items():
                attempt.written[place] = text = self._markers.fill(_text(file.content), values)
                write_file(folder / place, text.encode("utf-8", "surrogateescape"), file.mode)
        except (ValueError, OverflowError) as error:
            raise Failed("error", f"was not started: in {place}, {error}") from None
        if self._input is not None:
            attempt.written[self._input] = text = json.dumps(design)
            if self._input == STREAM:
                stdin.write(text.encode())
                stdin.seek(0)
            else:
                write_file(folder / self._input, text.encode())

    def _results(self, attempt: Attempt, folder: Path, stdout: Capture) -> Log:
        if self._output == STREAM:
            return log_of(stdout.tail(), stdout.is_cut)
        try:
            with (folder / self._output).open("rb") as file:
                results = read_log(file)
        except OSError:
            results = None
        if results is None or results.text == attempt.written.get(self._output):
            raise Failed("output", f"did not write {self._output}")
        return results


def _execute(
    arguments: list[str], timeout: float | None, stdout: Capture, stderr: Capture, **options: Any
) -> None:
    try:
        child = processes.start(
            arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options
        )
    except OSError as error:
        raise Failed("error", f"could not be started: {error.strerror}") from None
    assert child.stdout is not None
    assert child.stderr is not None
    with child.stdout, child.stderr:
        try:
            if not follow(child, {child.stdout: stdout, child.stderr: stderr}, timeout):
                raise Failed("timeout", f"was ended after {timeout:g} s")
        finally:
            processes.end(child)
    if child.returncode:
        reason = "exit" if child.returncode > 0 else "crash"
        raise Failed(reason, processes.describe_exit(child.returncode))


def _texts(what: str, items: Sequence[PathLike]) -> list[str]:
    if not isinstance(items, list | tuple) or not all(
        isinstance(item, str | os.PathLike) for item in items
    ):
        raise ValueError(f"a command's {what} must be a list of strings, not {items!r}")
    return [os.fspath(item) for item in items]


def _inside(what: str, name: str) -> str:
    if (
        not isinstance(name, str)
        or not name
        or Path(name).is_absolute()
        or ".." in Path(name).parts
    ):
        raise ValueError(f"{what} must name a file inside the attempt's folder, not {name!r}")
    return name


def _text(content: bytes) -> str:
    """A template as text. Bytes of any code page pass through; a byte-order mark does not."""
    if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return content.decode("utf-16")
    return content.decode("utf-8-sig", "surrogateescape")


def _plain(design: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: storable(value.tolist() if isinstance(value, np.ndarray) else value)
        for name, value in design.items()
    }


def _last_words(stream: Capture) -> str:
    return plain_lines(stream.tail(4 * DETAIL_LIMIT))
