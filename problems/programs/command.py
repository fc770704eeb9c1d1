"""An outside program as a problem's function."""

import contextlib
import json
import logging
import os
import re
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, get_args

import numpy as np

from problems.failure import DETAIL_LIMIT, Failed
from problems.programs import folders, processes
from problems.programs.inputs import read_inputs, write_file
from problems.programs.placeholders import BRACES, Markers, Values, placeholder_values, words
from problems.reading.decoding import Log, read_log
from problems.reading.found import Found
from problems.reading.patterns import Pattern
from problems.reading.printed import read_printed
from problems.schema import Schema
from problems.text import look_up
from problems.variables import storable

PathLike = str | os.PathLike[str]
STREAM = "-"
log = logging.getLogger("islands")


@dataclass
class Attempt:
    """One run of the program. It has `outputs` or has `failed`."""

    arguments: list[str] = field(default_factory=list)
    written: dict[str, str] = field(default_factory=dict)  # the filled templates, and `input`
    outputs: list[Found] = field(default_factory=list)
    failed: Failed | None = None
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
        keep: Whose folders are brought into the run folder: "failed", "front", "all" or "none".
            By default, those of the first five failed evaluations.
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
        self.keep = None if keep is None else look_up(keep, get_args(folders.Keep), "value of keep")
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
        if schema.vectorized:
            raise ValueError("a Command evaluates one design at a time; leave vectorized off")
        for name in self._patterns.keys() - schema.outputs:
            raise ValueError(f"read has a pattern for {name!r}; the outputs are {schema.outputs}")
        space = schema.space
        ends = [placeholder_values(_plain(each)) for each in space.designs(space.corners())]
        texts = {f"the argument {each!r}": each for each in self._arguments}
        texts |= {name: _text(file.content) for name, file in self._inputs.templates.items()}
        used = set().union(*(self._check_text(*each, ends) for each in texts.items()))
        used |= {name.rpartition("[")[0] for name in used}
        for name in space.variables if self._input is None else ():
            if name not in used:
                raise ValueError(
                    f"variable {name!r} never reaches the program: put "
                    f"{self._markers.around(name)} in an argument or a template, or give "
                    "input='design.json'"
                )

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
        names: list[str],
        timeout: float | None,
        keep: folders.Keep = "none",
    ) -> Attempt:
        attempt = Attempt()
        with (
            processes.scratch_folder() as folder,
            tempfile.TemporaryFile() as stdin,
            tempfile.TemporaryFile() as stdout,
            tempfile.TemporaryFile() as stderr,
        ):
            try:
                self._lay_out(attempt, _plain(design), folder, stdin)
                streams = {"stdin": stdin, "stdout": stdout, "stderr": stderr}
                _execute(attempt.arguments, timeout, cwd=folder, **streams)
                results = self._results(attempt, folder, stdout, names)
                attempt.outputs = read_printed(results, names, self._patterns)
            except Failed as failed:
                said = _last_words(stderr) or _last_words(stdout)
                message = f"{self._arguments[0]} {failed.failure.message}"
                attempt.failed = Failed(failed.failure.reason, message, said)
            finite = all(np.isfinite(found.value) for found in attempt.outputs)
            if keep in ("all", "front") or (keep == "failed" and (attempt.failed or not finite)):
                for name, stream in (("stdout", stdout), ("stderr", stderr)):
                    _save_end(stream, folder / f"islands-{name}.txt")
                attempt.folder = folders.collect(folder)
        return attempt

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
        if shell := [each.text for each in found if each.after_dollar]:
            log.warning(
                f"In {place}, ${shell[0]} is filled in as a placeholder. If it is the file's own, "
                "choose other markers, such as markers=('<<', '>>')."
            )
        for miss in self._markers.near_misses(text, ends[0])[:1]:
            log.warning(f"In {place}, {miss} is left as it is: formats are Python's, like 10.4f.")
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

    def _results(self, attempt: Attempt, folder: Path, stdout: IO[bytes], names: list[str]) -> Log:
        if self._output == STREAM:
            return read_log(stdout, names)
        try:
            with (folder / self._output).open("rb") as file:
                results = read_log(file, names)
        except OSError:
            results = None
        if results is None or results.text == attempt.written.get(self._output):
            raise Failed("output", f"did not write {self._output}")
        return results


def _execute(arguments: list[str], timeout: float | None, **options: Any) -> None:
    try:
        child = processes.start(arguments, **options)
    except OSError as error:
        raise Failed("error", f"could not be started: {error.strerror}") from None
    try:
        if not processes.finishes(child, timeout):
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


def _last_words(stream: IO[bytes]) -> str:
    found = read_log(stream, limit=4 * DETAIL_LIMIT)
    return found.text or found.head


def _save_end(stream: IO[bytes], path: Path) -> None:
    stream.seek(max(0, stream.seek(0, os.SEEK_END) - folders.MAX_FOLDER_BYTES // 4))
    with contextlib.suppress(OSError):  # the program may have removed its folder
        path.write_bytes(stream.read())
