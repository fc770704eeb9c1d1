"""A run folder, held by one driver at a time."""

import contextlib
import errno
import fcntl
import os
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from islands.core.errors import RunError
from islands.core.notices import log
from islands.run.plan import Plan
from islands.run.result import Result
from islands.run.state import Entry, RunState
from islands.storage import checkpoint, contents, journal

OUTPUTS = ("front.csv", "least_violating.csv", "summary.json", "metrics.prom", "report.html")
RUN_FILES = (checkpoint.CURRENT, checkpoint.PREVIOUS, journal.NAME, *OUTPUTS)


class Stored(NamedTuple):
    state: RunState
    journal_length: int
    current_is_sound: bool


def holds_run(path: Path) -> bool:
    return any((path / name).exists() for name in RUN_FILES)


def read_plan(path: Path) -> Plan:
    return contents.plan_from(checkpoint.read(path, announce=False)[0]["plan"])


def read_run(path: Path) -> Stored:
    """The checkpoint, with the journal replayed on top of it."""
    data, current_is_sound = checkpoint.read(path)
    state = contents.state_from(data["state"], contents.plan_from(data["plan"]))
    file, length = path / journal.NAME, data["journal_length"]
    if length > (file.stat().st_size if file.exists() else 0):
        log.warning(f"{file} has lost entries that the checkpoint counts. The front is whole.")
        length = max((frame.end for frame in journal.read(file)), default=0)
    for frame in journal.read(file, length):
        state.record(frame.entry)
        length = frame.end
    return Stored(state, length, current_is_sound)


def load_result(path: Path) -> Result:
    return Result(read_run(path).state, partial(journal.evaluated, path.absolute()))


class RunFolder:
    """Locked from construction until `close`. The system frees the lock if the driver dies."""

    def __init__(self, path: Path, wait: float = 0) -> None:
        """Waits up to `wait` seconds for another process to let go of it."""
        self.path, self.history = path, partial(journal.evaluated, path)
        self.broken = False  # a write has failed, so nothing more is written
        self._journal: journal.Journal | None = None
        self._journal_length, self._current_is_sound = 0, True
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(path / "lock", os.O_CREAT | os.O_RDWR, 0o644)
        except OSError as error:
            raise ValueError(f"cannot write the run folder {path}: {error.strerror}") from None
        deadline = time.monotonic() + wait
        while not self._take_lock():
            if time.monotonic() >= deadline:
                os.close(self._lock)
                raise ValueError(f"another run is writing to {path}")
            time.sleep(0.02)

    def _take_lock(self) -> bool:
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EWOULDBLOCK, errno.EACCES):
                return False
            log.warning(
                f"{self.path} cannot be locked ({error.strerror}); start no second run in it."
            )
        return True

    def read(self) -> RunState:
        state, self._journal_length, self._current_is_sound = read_run(self.path)
        return state

    def append(self, entry: Entry) -> None:
        with self.writing():
            if self._journal is None:
                self._journal = journal.Journal(self.path / journal.NAME, self._journal_length)
            self._journal.append(entry)
            self._journal_length = self._journal.length

    def sync(self) -> None:
        if self._journal is not None:
            with self.writing():
                self._journal.sync()

    def save(self, state: RunState) -> None:
        self.sync()
        data = {
            "plan": contents.plan_data(state.plan),
            "state": contents.state_data(state),
            "journal_length": self._journal_length,
        }
        with self.writing():
            checkpoint.write(self.path, data, self._current_is_sound)
        self._current_is_sound = True

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.broken = True
            full = error.errno in (errno.ENOSPC, errno.EDQUOT)
            cause = f"the disk is full ({error.strerror})" if full else error.strerror
            raise RunError(
                f"cannot write to {self.path}: {cause}. The folder keeps its last good state; "
                "resume the run once there is room"
            ) from None

    def discard(self) -> None:
        """Remove a run that never began, so that the folder can be used again."""
        for name in RUN_FILES:
            (self.path / name).unlink(missing_ok=True)

    def close(self) -> None:
        if self._journal is not None:
            self._journal.close()
        os.close(self._lock)
