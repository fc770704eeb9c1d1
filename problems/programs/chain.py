"""One call of a chain of steps: their attempts, their seats, and what need not be run again."""

import contextlib
import hashlib
import io
import math
import shutil
import tarfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

import msgpack

from problems.failure import Failed
from problems.programs import folders, processes
from problems.programs.command import KEPT_STREAM_BYTES, Attempt, Command
from problems.programs.coordinator import Coordinator, seat
from problems.programs.deck import plain
from problems.programs.step_outputs import Outputs, called, read_step
from problems.programs.steps import Steps
from problems.reading.expected import Expected
from problems.reading.found import Found
from problems.reading.jacobians import Gradients, take_printed

FORMAT = 4  # of a finished step, as it is stored
MOST_STORED_BYTES = 2**30


@dataclass
class Setting:
    """What all the calls of one worker share. `keys` tell one version of the steps from another."""

    coordinator: Coordinator = field(default_factory=Coordinator)
    keys: list[str] | None = None  # without, nothing that has finished is stored or used
    whole: frozenset[str] | None = frozenset()  # designs that never end early; None for all
    holder: str = ""
    timeout: float | None = None
    keep: str = "none"
    env: Mapping[str, str] | None = None
    may_wait: Callable[[], bool] = lambda: True
    may_go_on: Callable[[], bool] = lambda: True


class Call(NamedTuple):
    """`design` is a name for its variables. With `is_retry`, a step that has failed runs again."""

    variables: Mapping[str, Any]
    case: Mapping[str, Any]
    expected: Expected
    design: str = ""
    is_retry: bool = False
    breaks_a_constraint: Callable[[dict[str, float]], bool] = lambda _: False
    reals: int = 0  # variables, if it prints gradients


class Chain:
    """After `run`, it has `outputs` or has `failed`."""

    def __init__(self, steps: Steps, call: Call, setting: Setting) -> None:
        self._steps, self._call, self._setting = steps, call, setting
        self.attempts: list[Attempt] = []
        self.outputs: Outputs = {}
        self.gradients: Gradients = {}
        self.failed: Failed | None = None
        self.folder: folders.Folder | None = None
        self._done = 0  # steps
        self._archive = b""  # the folder as those left it; empty if that is not known
        case = repr(plain(call.case))
        self._keys = [
            key[:32]
            if at < steps.shared
            else hashlib.sha256((key + case).encode()).hexdigest()[:32]
            for at, key in enumerate(setting.keys or ())
        ]

    @property
    def own_keys(self) -> list[str]:
        """Under which it has stored what no other case can use."""
        return self._keys[self._steps.shared :]

    def run(self) -> "Chain":
        steps, setting = self._steps, self._setting
        with processes.scratch_folder() as folder:
            try:
                # The design's other cases wait here, and then find its steps finished.
                with self._seat(self._call.design, int(bool(steps.shared and self._keys))):
                    self._recall(folder)
                    self._run_up_to(steps.shared, folder)
                self._run_up_to(len(steps.steps), folder)
            except Failed as failed:
                self.failed = failed
            is_good = not self.failed and all(math.isfinite(e.value) for e in self.outputs.values())
            if setting.keep in ("all", "front") or (setting.keep == "failed" and not is_good):
                self.folder = folders.collect(folder)
        return self

    def _run_up_to(self, end: int, folder: Path) -> None:
        while self._done < end and not self._may_end_early():
            place = self._done
            try:
                self.outputs |= self._run_step(place, folder)
            except Failed as failed:
                if place < self._steps.shared:
                    self._store(place, list(failed.failure))
                raise
            self._done += 1
            if self._done < len(self._steps.steps) or place < self._steps.shared:
                self._archive = self._packed(place, folder)
                self._store(place, None)

    def _may_end_early(self) -> bool:
        if (whole := self._setting.whole) is None or self._call.design in whole:
            return False
        values = {label: found.value for label, found in self.outputs.items()}
        return bool(values) and self._call.breaks_a_constraint(values)

    def _run_step(self, place: int, folder: Path) -> Outputs:
        step = self._steps.steps[place]
        tries = len(step.attempts) if isinstance(step, Command) else 1
        for number in range(tries):
            if self.attempts and not self._setting.may_go_on():
                raise KeyboardInterrupt
            if number:  # a solver would append to what its last try left, or ask about it
                self._restore(folder)
            self.attempts.append(attempt := Attempt(place, number))
            self._attempt(attempt, folder)
            is_finite = all(math.isfinite(each.value) for each in attempt.outputs.values())
            if attempt.failed is None and (is_finite or number == tries - 1):
                return attempt.outputs
            if self._seconds_left() == 0:
                break
        reason, message, detail = (attempt.failed or Failed("non_finite", "wrote NaN")).failure
        where = [self._steps.label(place)] * (len(self._steps.steps) > 1)
        where += [f"attempt {number + 1} of {tries}"] * (tries > 1)
        raise Failed(reason, f"in {', '.join(where)}: {message}" if where else message, detail)

    def _attempt(self, attempt: Attempt, folder: Path) -> None:
        steps, call, place = self._steps, self._call, attempt.step
        step, began = steps.steps[place], monotonic()
        values = {**call.variables, **(call.case if place >= steps.shared else {})}
        try:
            if isinstance(step, Command):
                with self._seat(f"step {place}", step.at_once or 0):
                    began, left = monotonic(), self._seconds_left()
                    attempt.results = step.run(attempt, values, folder, left, self._setting.env)
                printed: Gradients = {}
                if call.reals:
                    attempt.results, printed = take_printed(attempt.results, call.reals)
                attempt.outputs = read_step(
                    steps, place, attempt.results, call.expected, self.outputs
                )
                self.gradients |= printed
            else:
                attempt.outputs = called(steps, place, folder, values, call.expected, self.outputs)
        except Failed as failed:
            reason, message, detail = failed.failure
            name = step.program if isinstance(step, Command) else steps.names[place]
            attempt.failed = Failed(reason, f"{name} {message}", detail or attempt.last_words())
        attempt.seconds = monotonic() - began
        prefix = "islands-" + f"step-{place + 1}-" * (len(steps.steps) > 1)
        for name, stream in attempt.streams.items() if self._setting.keep != "none" else ():
            with contextlib.suppress(OSError):  # the program may have removed its folder
                (folder / f"{prefix}{name}.txt").write_bytes(stream.tail(KEPT_STREAM_BYTES))
        attempt.streams = {}

    def _seconds_left(self) -> float | None:
        """The wait for a seat does not count."""
        if (timeout := self._setting.timeout) is None:
            return None
        return max(0.0, timeout - sum(each.seconds for each in self.attempts))

    def _seat(self, name: str, seats: int) -> contextlib.AbstractContextManager[None]:
        if not seats:
            return contextlib.nullcontext()
        setting = self._setting
        return seat(setting.coordinator, name, seats, setting.holder, setting.may_wait)

    def _recall(self, folder: Path) -> None:
        keys = self._keys
        while keys and (stored := self._setting.coordinator.latest(self._call.design, keys)):
            version, place, outputs, failure, archive = msgpack.unpackb(stored)
            if version != FORMAT:
                return
            if failure is None:
                self.outputs = {label: Found(*each) for label, each in outputs.items()}
                self._done, self._archive = place + 1, archive
                self._restore(folder)
                return
            if not self._call.is_retry:
                raise Failed(*failure)
            keys = keys[:place]

    def _store(self, place: int, failure: list[str] | None) -> None:
        if self._keys and (failure or self._archive):
            outputs = {label: list(each) for label, each in self.outputs.items()}
            content = [FORMAT, place, outputs, failure, b"" if failure else self._archive]
            self._setting.coordinator.store(
                self._call.design, self._keys[place], msgpack.packb(content), bool(failure)
            )

    def _packed(self, place: int, folder: Path) -> bytes:
        if sum(each.lstat().st_size for each in folder.rglob("*")) > MOST_STORED_BYTES:
            if place + 1 == self._steps.shared:
                raise Failed(
                    "error",
                    f"{self._steps.label(place)} left over {MOST_STORED_BYTES >> 20:,} MB, which "
                    "is too much to copy for each case",
                )
            return b""
        with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
            archive.add(folder, ".")
        return packed.getvalue()

    def _restore(self, folder: Path) -> None:
        if self._done and not self._archive:
            return
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(0o700, exist_ok=True)
        if self._archive:
            with tarfile.open(fileobj=io.BytesIO(self._archive)) as archive:
                archive.extractall(folder, filter="tar")
