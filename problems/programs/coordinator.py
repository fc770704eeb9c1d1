"""What the calls of a run share: licence seats, and the folders of the steps that have finished."""

import contextlib
import hashlib
import secrets
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from problems.programs.processes import reaper_name
from problems.programs.reaper import has_finished

PAUSE_SECONDS, PAUSE_FOR_EACH = 0.005, 0.002  # between two tries for a seat


class Coordinator:
    """No method waits, so one process can serve a whole cluster.

    Finished steps lie under `path`, so that they outlast a kill; or else in a temporary folder.
    """

    def __init__(self, path: Path | None = None) -> None:
        self._given = path
        self._temporary: tempfile.TemporaryDirectory[str] | None = None
        self._lock = threading.Lock()
        self._seats: dict[str, dict[str, str]] = {}  # by name: each ticket's holder
        self._waiting: dict[str, set[str]] = {}
        self._ends: dict[str, float] = {}  # of the tickets whose holders have died
        self._failures: dict[str, dict[str, bytes]] = {}

    def take(self, name: str, seats: int, ticket: str, holder: str) -> float:
        """0 if the ticket has a seat now, and else the seconds after which to ask again."""
        with self._lock:
            held = self._seats.get(name, {})
            held = self._seats[name] = {t: e for t, e in held.items() if not self._has_lapsed(t)}
            waiting = self._waiting.setdefault(name, set())
            if len(held) >= seats and ticket not in held:
                waiting.add(ticket)
                return PAUSE_SECONDS + PAUSE_FOR_EACH * len(waiting)
            waiting.discard(ticket)
            held[ticket] = holder
            return 0.0

    def give_back(self, name: str, ticket: str) -> None:
        with self._lock:
            self._seats.get(name, {}).pop(ticket, None)
            self._waiting.get(name, set()).discard(ticket)
            if not (self._seats.get(name) or self._waiting.get(name)):
                self._seats.pop(name, None)
                self._waiting.pop(name, None)

    def counts(self, names: list[str]) -> list[tuple[int, int]]:
        """For each, the seats that are taken and the calls that wait for one."""
        with self._lock:
            return [(len(self._seats.get(e, ())), len(self._waiting.get(e, ()))) for e in names]

    def holder_died(self, holder: str, grace: float) -> None:
        """Its programs hold their seats until they have ended, or for `grace` if out of sight."""
        with self._lock:
            tickets = [t for held in self._seats.values() for t, e in held.items() if e == holder]
            self._ends = dict.fromkeys(tickets, time.monotonic() + grace) | self._ends

    def store(self, design: str, key: str, content: bytes, is_failure: bool) -> None:
        """A failure is not kept on disk, since its cause may be gone by a resume."""
        if is_failure:
            self._failures.setdefault(design, {})[key] = content
            return
        self._failures.get(design, {}).pop(key, None)
        path = self._home() / design / key
        unfinished = path.with_suffix(f".{secrets.token_hex(4)}")
        with contextlib.suppress(OSError):  # the step is then run again
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished.write_bytes(hashlib.sha256(content).digest() + content)
            unfinished.replace(path)

    def latest(self, design: str, keys: list[str]) -> bytes | None:
        """What is stored under the last of the keys that has anything."""
        for key in reversed(keys):
            if failure := self._failures.get(design, {}).get(key):
                return failure
            with contextlib.suppress(OSError):
                stored = (self._home() / design / key).read_bytes()
                if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                    return stored[32:]
        return None

    def forget(self, design: str, keys: list[str] | None = None) -> None:
        """Without keys, all that the design has."""
        if keys is None:
            self._failures.pop(design, None)
            shutil.rmtree(self._home() / design, ignore_errors=True)
        for key in keys or ():
            with contextlib.suppress(OSError):
                (self._home() / design / key).unlink()

    def close(self, is_over: bool) -> None:
        if self._temporary is not None:
            self._temporary.cleanup()
        elif is_over and self._given is not None:
            shutil.rmtree(self._given, ignore_errors=True)

    def _has_lapsed(self, ticket: str) -> bool:
        end = self._ends.get(ticket)
        return end is not None and (
            time.monotonic() >= end or has_finished(ticket.partition(" ")[2])
        )

    def _home(self) -> Path:
        with self._lock:
            if self._given is not None and self._given.parent.is_dir():
                return self._given
            self._temporary = self._temporary or tempfile.TemporaryDirectory(
                prefix="islands-steps-"
            )
            return Path(self._temporary.name)


@contextlib.contextmanager
def seat(
    coordinator: Coordinator, name: str, seats: int, holder: str, may_wait: Callable[[], bool]
) -> Iterator[None]:
    """It raises `KeyboardInterrupt` if the run stops while it waits."""
    ticket = f"{secrets.token_hex(8)} {reaper_name()}"
    try:
        while pause := coordinator.take(name, seats, ticket, holder):
            if not may_wait():
                raise KeyboardInterrupt
            time.sleep(pause)
        yield
    finally:
        coordinator.give_back(name, ticket)
