"""An outside program as a problem's function."""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from problems import processes
from problems.failure import DETAIL_LIMIT, Failed
from problems.printed import read_printed
from problems.schema import Schema
from problems.variables import storable

PathLike = str | os.PathLike[str]
MAX_INPUT_BYTES = 256 * 2**20
OUTPUT_TAIL_BYTES = 16 * 2**20
STREAM = "-"
_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


class Command:
    """Runs a program, without a shell, in a fresh folder for each attempt.

    `{name}` or `{name[0]}` in `arguments` and in the `templates` becomes that variable's value.
    `files` (files or folders) and `templates` are read now and laid in each folder under their
    own names. `input` names a JSON file to write the values to, and `output` the file to read
    the results from; "-" means standard input and standard output.
    """

    def __init__(
        self,
        arguments: Sequence[PathLike],
        *,
        files: Sequence[PathLike] = (),
        templates: Sequence[PathLike] = (),
        input: str | None = None,
        output: str = STREAM,
    ) -> None:
        self._arguments = _texts("arguments", arguments)
        if not self._arguments:
            raise ValueError("a command needs at least the program's name")
        self._files = _read_inputs(_texts("files", files))
        self._templates = _read_inputs(_texts("templates", templates))
        for name in self._files.keys() & self._templates.keys():
            raise ValueError(f"{name!r} is among both the command's files and its templates")
        self._input = None if input is None else _inside("input", input)
        self._output = _inside("output", output)
        if self._output in self._files or self._output in self._templates:
            raise ValueError(f"output {output!r} is also an input, so it could be read unchanged")
        program = self._arguments[0]
        shipped = os.path.normpath(program) in self._files | self._templates
        if shipped:
            self._arguments[0] = f"./{os.path.normpath(program)}"
        elif os.sep in program and not Path(program).is_absolute():
            raise ValueError(
                f"the program {program!r} runs in a fresh folder: list it under files, "
                "or give its full path"
            )

    def __repr__(self) -> str:
        return f"Command({self._arguments})"

    def _check_against(self, schema: Schema) -> None:
        if schema.vectorized:
            raise ValueError("a Command evaluates one design at a time; leave vectorized off")
        if self._input is not None:
            return
        texts = self._arguments + [_text(content) for content, _ in self._templates.values()]
        used = {name for text in texts for name in _PLACEHOLDER.findall(text)}
        used |= {name.rpartition("[")[0] for name in used}
        for name in schema.space.variables:
            if name not in used:
                raise ValueError(
                    f"variable {name!r} never reaches the program: put {{{name}}} in an "
                    "argument or a template, or give input='design.json'"
                )

    def _missing_program(self) -> str | None:
        """The program's name, if this machine lacks it."""
        program = self._arguments[0]
        known = program.startswith("./") or "{" in program or shutil.which(program)
        return None if known else program

    def _run(self, design: Mapping[str, Any], names: list[str], timeout: float | None) -> Any:
        """One attempt: the outputs, or `Failed`."""
        values = {name: _plain(value) for name, value in design.items()}
        with (
            tempfile.TemporaryDirectory(prefix="islands-", ignore_cleanup_errors=True) as place,
            tempfile.TemporaryFile() as stdin,
            tempfile.TemporaryFile() as stdout,
            tempfile.TemporaryFile() as stderr,
        ):
            folder, words = Path(place), _words(values)
            self._lay_out(folder, words)
            if self._input == STREAM:
                stdin.write(json.dumps(values).encode())
                stdin.seek(0)
            elif self._input is not None:
                _write(folder / self._input, json.dumps(values).encode(), 0o644)
            arguments = [word for each in self._arguments for word in _expand(each, words)]
            try:
                _execute(arguments, timeout, cwd=folder, stdin=stdin, stdout=stdout, stderr=stderr)
                return read_printed(self._results(folder, stdout), names)
            except Failed as failed:
                said = _tail(stderr, DETAIL_LIMIT) or _tail(stdout, DETAIL_LIMIT)
                message = f"{self._arguments[0]} {failed.failure.message}"
                raise Failed(failed.failure.reason, message, said) from None

    def _lay_out(self, folder: Path, words: Mapping[str, list[str]]) -> None:
        for name, (content, mode) in self._files.items():
            _write(folder / name, content, mode)
        for name, (content, mode) in self._templates.items():
            filled = _fill(_text(content), words)
            _write(folder / name, filled.encode("utf-8", "surrogateescape"), mode)

    def _results(self, folder: Path, stdout: IO[bytes]) -> str:
        if self._output == STREAM:
            return _tail(stdout, OUTPUT_TAIL_BYTES)
        try:
            with (folder / self._output).open("rb") as file:
                return _tail(file, OUTPUT_TAIL_BYTES)
        except OSError:
            raise Failed("output", f"did not write {self._output}") from None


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


def _read_inputs(paths: list[str]) -> dict[str, tuple[bytes, int]]:
    """Contents and modes by name, so that they travel with the problem to any node."""
    found: dict[str, Path] = {}
    for path in (Path(os.path.normpath(Path(each).absolute())) for each in paths):
        if not path.exists():
            raise ValueError(f"the command's input {path} does not exist")
        for file in filter(Path.is_file, sorted(path.rglob("*")) if path.is_dir() else [path]):
            name = file.relative_to(path.parent).as_posix()
            if found.setdefault(name, file) != file:
                raise ValueError(f"{found[name]} and {file} would both be laid out as {name}")
    if sum(file.stat().st_size for file in found.values()) > MAX_INPUT_BYTES:
        raise ValueError(
            f"the command's inputs are over the limit of {MAX_INPUT_BYTES >> 20} MB; "
            "keep large data on each node and pass its full path"
        )
    return {name: (file.read_bytes(), file.stat().st_mode & 0o777) for name, file in found.items()}


def _write(path: Path, content: bytes, mode: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    path.chmod(mode | 0o600)


def _text(content: bytes) -> str:
    """A template as text. Bytes of any code page pass through; a byte-order mark does not."""
    if content[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return content.decode("utf-16")
    return content.decode("utf-8-sig", "surrogateescape")


def _plain(value: Any) -> Any:
    return storable(value.tolist() if isinstance(value, np.ndarray) else value)


def _words(values: Mapping[str, Any]) -> dict[str, list[str]]:
    """What each placeholder stands for."""
    words: dict[str, list[str]] = {}
    for name, value in values.items():
        items = value if isinstance(value, list) else [value]
        words[name] = [str(int(item) if isinstance(item, bool) else item) for item in items]
        if isinstance(value, list):
            words |= {f"{name}[{index}]": [word] for index, word in enumerate(words[name])}
    return words


def _fill(text: str, words: Mapping[str, list[str]]) -> str:
    return _PLACEHOLDER.sub(lambda found: " ".join(words.get(found[1], [found[0]])), text)


def _expand(argument: str, words: Mapping[str, list[str]]) -> list[str]:
    """An array that is a whole argument becomes one argument per element."""
    whole = _PLACEHOLDER.fullmatch(argument)
    return words[whole[1]] if whole and whole[1] in words else [_fill(argument, words)]


def _tail(file: IO[bytes], limit: int) -> str:
    file.seek(max(0, file.seek(0, os.SEEK_END) - limit))
    return file.read().decode("utf-8-sig", "replace")
