"""A run folder, held by one driver at a time."""

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path

from islands.core.codec import pack
from islands.core.errors import RunError
from islands.engine.state import RunState
from islands.storage import attempts, checkpoint, contents, journal
from islands.storage.locking import FolderLock
from islands.storage.reading import StoredTable, read_run
from islands.trials.entries import Entry, Event, Statement

OUTPUTS = ("front.csv", "least_violating.csv", "summary.json", "metrics.prom", "report.html")
RECORD = (checkpoint.CURRENT, checkpoint.PREVIOUS, journal.NAME)


def holds_run(path: Path) -> bool:
    """An empty journal is what a full disk leaves of a run that never began."""
    return any((path / name).exists() and (path / name).stat().st_size for name in RECORD)


def check_is_free(path: Path) -> None:
    """For a new run, which will write all of these."""
    if holds_run(path):
        raise ValueError(f"{path} already holds a run; resume it, or choose another folder")
    taken = [name for name in OUTPUTS if (path / name).exists()]
    taken += [each.relative_to(path).as_posix() for each in path.glob(f"{attempts.NAME}/[0-9]*")]
    if taken:
        raise ValueError(
            f"{path} has a {taken[0]} already, which a run would replace; move that, or choose "
            "another folder"
        )


def statement_of(state: RunState) -> Statement:
    return Statement(state.plan, state.evaluations, state.left_out, unlisted=state.unlisted)


class RunFolder:
    """Locked from construction until `close`."""

    def __init__(self, path: Path, wait: float = 0) -> None:
        """Waits up to `wait` seconds for another process to let go of it."""
        self.path, self.table = path, StoredTable(path)
        self.broken = False  # a write has failed, so nothing more is written
        self._journal: journal.Journal | None = None
        self.checkpoint_is_behind, self._current_is_sound = False, True
        self._stated: bytes | None = None  # the plan as the journal has it
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._lock = FolderLock(path, wait)
        except OSError as error:
            raise ValueError(f"cannot write the run folder {path}: {error.strerror}") from None

    @classmethod
    def to_look_at(cls, path: Path) -> "RunFolder":
        """It takes no lock, so it can only be read."""
        folder = cls.__new__(cls)
        folder.path, folder.table = path, StoredTable(path)
        return folder

    def read(self) -> RunState:
        stored = read_run(self.path)
        self.table, self._current_is_sound = stored.table, stored.current_is_sound
        self.checkpoint_is_behind = stored.checkpoint_is_behind
        self._stated = pack(contents.plan_data(stored.state.plan)) if stored.is_stated else None
        return stored.state

    def append(self, *events: Event) -> None:
        with self.writing():
            self._open_journal().append(*events)
        self.table.length, self.checkpoint_is_behind = self._open_journal().length, True

    def restate(self, state: RunState, *entries: Entry, always: bool = False) -> None:
        """Commit the entries, after the plan if that has changed."""
        if always or pack(contents.plan_data(state.plan)) != self._stated:
            self.commit([statement_of(state), *entries])
        elif entries:
            self.commit(list(entries))

    def commit(self, events: list[Event]) -> None:
        """They are on disk afterwards, or else there is an error and no trace of them."""
        length = self.table.length
        if self.table.known:  # they follow the statement that lays them out
            events = [events[0], Entry("", self.table.known, kind="known"), *events[1:]]
        try:
            self.append(*events)
            self.sync()
        except BaseException:
            self.table.length = length
            with contextlib.suppress(OSError):
                if self._lock.is_held():
                    self._open_journal().cut(length)
            raise
        self.table.known = None
        for statement in [each for each in events if isinstance(each, Statement)][-1:]:
            self._stated = pack(contents.plan_data(statement.plan))

    def _open_journal(self) -> journal.Journal:
        if self._journal is None:
            self._journal = journal.Journal(self.path / journal.NAME, self.table.length)
        return self._journal

    def sync(self) -> None:
        if self._journal is not None:
            with self.writing():
                self._journal.sync()

    def save(self, state: RunState) -> None:
        self.restate(state)
        self.sync()
        data = {
            "plan": contents.plan_data(state.plan),
            "state": contents.state_data(state),
            "journal_length": self.table.length,
            "is_stated": True,
            "is_judged": True,
        }
        with self.writing():
            checkpoint.write(self.path, data, self._current_is_sound)
        self._current_is_sound, self.checkpoint_is_behind = True, False

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        if not self._lock.is_held():
            self.broken = True
            raise RunError(
                f"another process has taken {self.path} over, or has removed its lock, so this one "
                "stops and writes nothing more"
            )
        try:
            yield
        except OSError as error:
            self.broken = True
            full = error.errno in (errno.ENOSPC, errno.EDQUOT)
            cause = f"the disk is full ({error.strerror})" if full else error.strerror
            raise RunError(
                f"cannot write to {self.path}: {cause}. The folder keeps its last good state; "
                "go on once there is room"
            ) from None

    def discard(self) -> None:
        """Remove a run that never began, so that the folder can be used again."""
        for name in (*RECORD, *OUTPUTS):
            (self.path / name).unlink(missing_ok=True)

    def close(self) -> None:
        if self._journal is not None:
            self._journal.close()
        self._lock.release()
