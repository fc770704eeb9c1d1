"""An outside program, as a problem's function or as one of its steps."""

import contextlib
import hashlib
import json
import math
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import IO, Any, Literal, get_args

from problems.failure import DETAIL_LIMIT, Failed, tidy
from problems.fingerprint import COMMAND
from problems.programs import folders, processes
from problems.programs.deck import STREAM, Deck, Filled, plain
from problems.programs.inputs import read_inputs
from problems.programs.placeholders import BRACES, Markers
from problems.programs.streams import Capture, follow
from problems.reading.decoding import TAIL_BYTES, Log, log_of, plain_lines, read_log
from problems.reading.found import Found, quoted
from problems.reading.patterns import Pattern
from problems.text import look_up

PathLike = str | os.PathLike[str]
Per = Literal["case", "design"]
KEPT_STREAM_BYTES = folders.MAX_FOLDER_BYTES // 4
MOST_ATTEMPTS = 100


@dataclass
class Attempt:
    """One run of a step. It has `outputs` or has `failed`."""

    step: int = 0  # its place in the chain
    number: int = 0  # its place among the step's attempts
    filled: Filled = field(default_factory=Filled)
    seconds: float = 0.0
    outputs: dict[str, Found] = field(default_factory=dict)  # by label
    failed: Failed | None = None
    results: Log | None = None  # the text that the outputs were looked for in
    streams: dict[str, Capture] = field(default_factory=dict)

    def last_words(self) -> str:
        streams = (self.streams.get(name) for name in ("stderr", "stdout"))
        said = (plain_lines(each.tail(4 * DETAIL_LIMIT)) for each in streams if each)
        return next(filter(None, said), "")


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
        fail_if: A regular expression, or several. The attempt fails if the program prints one, or
            writes it to `output`.
        attempts: Further placeholders, in a dict for each try. The next is tried after a failure.
        stdin: A file in the folder, such as a template, that the program gets on standard input.
        env: Added to the program's environment. Its values may have placeholders.
        timeout: Seconds after which one attempt is ended.
        at_once: The most attempts of this command at one time in the whole run.
        per: In `Steps`, "design" runs it once for all of a design's cases.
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
        fail_if: str | re.Pattern[str] | Sequence[str | re.Pattern[str]] = (),
        attempts: Sequence[Mapping[str, Any]] | None = None,
        stdin: str | None = None,
        env: Mapping[str, Any] | None = None,
        timeout: float | None = None,
        at_once: int | None = None,
        per: Per = "case",
    ) -> None:
        if not (words := _texts("arguments", arguments)):
            raise ValueError("a command needs at least the program's name")
        inputs = read_inputs(_texts("files", files), _texts("templates", templates))
        self.output = _inside("output", output)
        if self.output in inputs:
            raise ValueError(f"output {output!r} is also an input, so it could be read unchanged")
        if not isinstance(read, Mapping | None):
            raise ValueError(f"read must be a dict of patterns by output, not {read!r}")
        self.patterns = {name: Pattern(name, source) for name, source in (read or {}).items()}
        self.keep = keep and look_up(keep, get_args(folders.Keep), "value of keep")
        json_file = None if input is None else _inside("input", input)
        self.deck = Deck(words, inputs, json_file, Markers(markers), _environment(env))
        self.stdin = None if stdin is None else _inside("stdin", stdin)
        if stdin is not None and input == STREAM:
            raise ValueError("stdin and input='-' would both be standard input; give one")
        self.fail_if = _compiled(fail_if)
        self.attempts = _attempts(attempts)
        self.timeout = _positive("timeout", timeout, Real)
        self.at_once = _positive("at_once", at_once, Integral)
        self.is_per_design = look_up(per, get_args(Per), "value of per") == "design"

    def __repr__(self) -> str:
        return f"Command({self.deck.arguments})"

    @property
    def program(self) -> str:
        return self.deck.arguments[0]

    def digests(self) -> dict[str, str]:
        """By file, so that a later run can tell what has been edited."""
        deck, patterns = self.deck, {name: each.source for name, each in self.patterns.items()}
        words: list[object] = [deck.arguments, deck.input, self.output, deck.markers.pair, patterns]
        further: list[object] = [
            [e.pattern for e in self.fail_if],
            any(self.attempts) and self.attempts,
        ]
        further += [self.stdin, deck.env, self.is_per_design]
        words += further * any(further)
        files = deck.inputs.files | deck.inputs.templates
        contents = {name: file.content for name, file in files.items()}
        contents[COMMAND] = json.dumps(words, sort_keys=True).encode()
        return {tidy(name): hashlib.sha256(each).hexdigest() for name, each in contents.items()}

    def is_missing(self) -> bool:
        """Whether this machine lacks the program."""
        is_ours = self.program.startswith("./") or self.deck.markers.pair[0] in self.program
        return not (is_ours or shutil.which(self.program, path=self.deck.env.get("PATH")))

    def run(
        self,
        attempt: Attempt,
        design: Mapping[str, Any],
        folder: Path,
        timeout: float | None,
        env: Mapping[str, str] | None,
    ) -> Log:
        """The text that has its results. `timeout` is what the evaluation has left."""
        is_read = self.output == STREAM or self.fail_if
        stdout = Capture(TAIL_BYTES if is_read else KEPT_STREAM_BYTES)
        attempt.streams = {"stdout": stdout, "stderr": Capture(KEPT_STREAM_BYTES)}
        filled = attempt.filled
        self.deck.lay_out({**design, **self.attempts[attempt.number]}, folder, filled)
        before = _stamp(folder / self.output)
        if filled.env:
            env = {**(os.environ if env is None else env), **filled.env}
        limit = min((each for each in (timeout, self.timeout) if each is not None), default=None)
        with self._standard_input(filled, folder) as stdin:
            stderr = attempt.streams["stderr"]
            _execute(filled.arguments, limit, stdout, stderr, cwd=folder, stdin=stdin, env=env)
        for each in attempt.streams.values() if self.fail_if else ():
            self._refuse_if_said(log_of(each.tail(), each.is_cut))
        if self.output == STREAM:
            return log_of(stdout.tail(), stdout.is_cut)
        if _stamp(folder / self.output) in (None, before):  # an earlier step may have left one
            raise Failed("output", f"did not write {self.output}")
        try:
            with (folder / self.output).open("rb") as file:
                results = read_log(file)
        except OSError:
            raise Failed("output", f"did not write {self.output}") from None
        self._refuse_if_said(results)
        return results

    @contextlib.contextmanager
    def _standard_input(self, filled: Filled, folder: Path) -> Iterator[IO[bytes]]:
        with tempfile.TemporaryFile() as file:
            try:
                file.write((folder / self.stdin).read_bytes() if self.stdin else b"")
            except OSError:
                raise Failed("error", f"was not started: there is no {self.stdin}") from None
            file.write(filled.written.get(STREAM, "").encode())
            file.seek(0)
            yield file

    def _refuse_if_said(self, said: Log) -> None:
        for match in filter(None, (each.search(said.text) for each in self.fail_if)):
            start = said.text.rfind("\n", 0, match.start()) + 1
            line = said.text[start : start + 1000].partition("\n")[0]
            raise Failed("output", f"wrote {quoted(line.strip())}, which matches fail_if")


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
    if not isinstance(name, str) or not name or Path(name).anchor or ".." in Path(name).parts:
        raise ValueError(f"{what} must name a file inside the attempt's folder, not {name!r}")
    return name


def _stamp(path: Path) -> tuple[int, int, int] | None:
    """A file's time may be coarse, so its contents count too."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        found = os.fstat(file.fileno())
        return found.st_mtime_ns, found.st_size, hash(file.read(2**20))
    return None


def _compiled(given: Any) -> list[re.Pattern[str]]:
    found: list[re.Pattern[str]] = []
    for each in given if isinstance(given, list | tuple) else [given]:
        if not isinstance(getattr(each, "pattern", each), str):
            raise ValueError(f"fail_if must be a pattern or a list of them, not {each!r:.100}")
        try:
            found.append(re.compile(each, re.M) if isinstance(each, str) else each)
        except re.error as error:
            raise ValueError(f"fail_if: the pattern {each!r} is not valid: {error}") from None
        if found[-1].search(""):
            raise ValueError(f"fail_if: the pattern {each!r} matches any text")
    return found


def _attempts(given: object) -> list[dict[str, Any]]:
    if given is None:
        return [{}]
    if not isinstance(given, list | tuple) or not all(isinstance(e, Mapping) for e in given):
        raise ValueError(f"attempts must be a list with a dict for each try, not {given!r:.100}")
    if not 1 <= len(given) <= MOST_ATTEMPTS:
        raise ValueError(f"attempts must have 1 to {MOST_ATTEMPTS} tries, not {len(given):,}")
    for number, each in enumerate(given, 1):
        if each.keys() != given[0].keys():
            raise ValueError(f"attempts: try {number} has {[*each]}, and the first {[*given[0]]}")
    return [plain(each) for each in given]


def _environment(given: object) -> dict[str, str]:
    """Its values may be secrets, so no message shows them."""
    if not isinstance(given, Mapping | None):
        raise ValueError("env must be a dict of values by name")
    for name, value in (given or {}).items():
        is_plain = isinstance(value, str | Real | os.PathLike) and "\0" not in str(value)
        if not (isinstance(name, str) and re.fullmatch(r"[^=\0]+", name) and is_plain):
            raise ValueError(f"env: {name!r} needs a plain name, and text or a number as its value")
    return {name: str(value) for name, value in (given or {}).items()}


def _positive(name: str, value: Any, kind: type) -> Any:
    is_number = isinstance(value, kind) and not isinstance(value, bool)
    if value is not None and not (is_number and 0 < value < math.inf):
        what = "a whole number" if kind is Integral else "a number of seconds"
        raise ValueError(f"{name} must be {what} above 0, not {value!r:.100}")
    return value
