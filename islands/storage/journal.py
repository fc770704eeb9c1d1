"""The append-only record of all that happens in a run, in frames that each carry a checksum."""

import functools
import mmap
import os
import struct
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from islands.core.codec import FORMAT, pack, unpack
from islands.core.notices import log
from islands.storage import contents
from islands.storage.migrations import JOURNAL_STEPS, check_format, migrate
from islands.trials.entries import Event

NAME = "journal.msgpack"
_MARK = b"ISLJ"
_HEADER = struct.Struct("<4sII")  # the mark, the body's length, its CRC-32


class Frame(NamedTuple):
    event: Event
    end: int  # the offset just past this frame


class Journal:
    """Unbuffered: an event outlives this process at once, and the machine after `sync`."""

    def __init__(self, path: Path, sound_up_to: int) -> None:
        self._file = path.open("ab", buffering=0)
        self.length = self._synced = 0
        self.cut(sound_up_to)  # drops a torn last frame

    def append(self, *events: Event) -> None:
        """In one frame, so that a crash leaves all of them or none."""
        parts = [*map(contents.event_data, events)]
        data = parts[0] if len(parts) == 1 else {"kind": "group", "events": parts}
        body = pack({"format": FORMAT, "time": time.time()} | data)
        frame = memoryview(_HEADER.pack(_MARK, len(body), zlib.crc32(body)) + body)
        written = 0
        while written < len(frame):
            written += self._file.write(frame[written:])
        self.length += written

    def sync(self) -> None:
        if self._synced < self.length:
            os.fsync(self._file.fileno())
            self._synced = self.length

    def cut(self, length: int) -> None:
        if os.fstat(self._file.fileno()).st_size != length:  # Windows refuses while it is read
            self._file.truncate(length)
        self.length = self._synced = length

    def close(self) -> None:
        self._file.close()


def read(path: Path, offset: int = 0) -> Iterator[Frame]:
    """The sound frames from `offset` on. Damage before the last of them is announced."""
    if not path.exists() or path.stat().st_size <= offset:
        return
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        expected = offset
        while (offset := data.find(_MARK, offset)) >= 0:
            body = _body(data, offset)
            if body is None:
                offset += 1
                continue
            if offset > expected:
                announce(f"{path} is damaged from byte {expected} to {offset}; that is skipped.")
            expected = offset = offset + _HEADER.size + len(body)
            for event in _events(unpack(body), path):
                yield Frame(event, offset)


@functools.cache
def announce(damage: str) -> None:
    """Once, though the journal is read many times."""
    log.warning(damage)


def _body(data: mmap.mmap, offset: int) -> bytes | None:
    start = offset + _HEADER.size
    if start > len(data):
        return None
    _, length, checksum = _HEADER.unpack(data[offset:start])
    body = data[start : start + length]
    return body if length and len(body) == length and zlib.crc32(body) == checksum else None


def _events(fields: dict[str, Any], path: Path) -> list[Event]:
    data = migrate(fields, check_format(fields["format"], path), JOURNAL_STEPS)
    if data["kind"] != "group":
        return [contents.event_from(data)]
    return [contents.event_from({"time": data["time"]} | each) for each in data["events"]]
