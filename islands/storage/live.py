"""What passes through the folder of a live run: commands, their answers, and its latest figures.

A command is a file, so it opens no port, and only who can write to the folder can give one.
"""

import contextlib
import json
import secrets
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from islands.core.codec import FORMAT, pack, unpack
from islands.core.errors import RunError
from islands.storage.locking import living_holder
from monitoring.summary import Brief

Command = dict[str, Any]
PREFIX, BRIEF = ".islands-steer-", ".islands-status.json"
POLL_SECONDS, LOOK_SECONDS, PATIENCE_SECONDS = 0.02, 1.0, 120.0
MOST_BYTES = 2**28


def send(folder: Path, command: Command) -> str | None:
    """The driver's answer. None if no driver holds the folder, and then nothing has been done."""
    if (holder := living_holder(folder)) is None:
        return None
    path = folder / f"{PREFIX}{time.time_ns()}-{secrets.token_hex(4)}.command"
    try:
        _write(path, pack({"format": FORMAT, "holder": holder, "command": command}))
    except OSError as error:
        raise ValueError(f"cannot steer {folder}: cannot write to it ({error.strerror})") from None
    answer, began, looked = path.with_suffix(".answer"), time.monotonic(), time.monotonic()
    try:
        while not answer.exists():
            time.sleep(POLL_SECONDS)
            if time.monotonic() < looked + LOOK_SECONDS:
                continue
            is_gone, looked = living_holder(folder) != holder, time.monotonic()
            if (is_gone or looked > began + PATIENCE_SECONDS) and _taken_back(path):
                if is_gone:
                    return None
                raise RunError(
                    f"the run has not answered in {looked - began:.0f} s; nothing changed"
                )
            if is_gone and not answer.exists():
                raise RunError("the run ended before it answered; changes.csv shows what it did")
        said = json.loads(answer.read_bytes())
    finally:
        for each in (path, answer):
            with contextlib.suppress(OSError):
                each.unlink()
    if said["is_refused"]:
        raise ValueError(said["words"])
    return str(said["words"])


class Inbox:
    """The driver's side. A command that was meant for an earlier driver is thrown away."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._holder = folder, living_holder(folder)

    def has_any(self) -> bool:
        return any(self._folder.glob(f"{PREFIX}*.command"))

    def take(self) -> Iterator[tuple[Path, Command | None]]:
        """In order. It is None if it cannot be read."""
        for path in sorted(self._folder.glob(f"{PREFIX}*.command")):
            try:
                content = path.read_bytes() if path.stat().st_size <= MOST_BYTES else b""
            except OSError:
                content = b""
            if not _taken_back(path):  # its sender has been quicker
                continue
            try:
                data = unpack(content)
                is_ours, command = data["holder"] == self._holder, dict(data["command"])
            except (ValueError, TypeError, KeyError):
                yield path, None
                continue
            if is_ours:
                yield path, command if data.get("format") == FORMAT else None

    def answer(self, path: Path, words: str, is_refused: bool = False) -> None:
        said = {"format": FORMAT, "words": words, "is_refused": is_refused}
        with contextlib.suppress(OSError):
            _write(path.with_suffix(".answer"), json.dumps(said).encode())


def write_brief(folder: Path, brief: Brief | None) -> None:
    """It is only a view, so it may fail, and need not outlast a crash."""
    with contextlib.suppress(OSError):
        if brief is None:
            (folder / BRIEF).unlink()
        else:
            _write(folder / BRIEF, json.dumps(brief, default=str).encode())


def read_brief(folder: Path) -> Brief | None:
    """If a driver is at work."""
    with contextlib.suppress(OSError, ValueError, KeyError):
        brief: Brief = json.loads((folder / BRIEF).read_bytes())
        return brief if brief["format"] == FORMAT and living_holder(folder) else None
    return None


def _write(path: Path, content: bytes) -> None:
    draft = path.with_suffix(".draft")
    draft.write_bytes(content)
    draft.replace(path)


def _taken_back(path: Path) -> bool:
    """Only one of the two sides can remove it."""
    try:
        path.unlink()
    except OSError:
        return False
    return True
