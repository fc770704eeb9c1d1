"""The append-only record of every evaluation, in frames that each carry a checksum."""

import mmap
import os
import struct
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from islands.core.batch import Batch
from islands.core.codec import FORMAT, pack, unpack
from islands.core.notices import log
from islands.run.state import Entry
from islands.run.statistics import WorkerNames
from islands.storage.migrations import JOURNAL_STEPS, check_format, migrate

NAME = "journal.msgpack"
_MARK = b"ISLJ"
_HEADER = struct.Struct("<4sII")  # the mark, the body's length, its CRC-32


class Frame(NamedTuple):
    entry: Entry
    time: float
    end: int  # the offset just past this frame


class Journal:
    """Unbuffered: an entry outlives this process at once, and the machine after `sync`."""

    def __init__(self, path: Path, sound_up_to: int) -> None:
        self._file = path.open("ab", buffering=0)
        self._file.truncate(sound_up_to)  # drops a torn last entry
        self.length = self._synced = sound_up_to

    def append(self, entry: Entry) -> None:
        fields = {
            "format": FORMAT,
            "island": entry.island,
            "worker": entry.workers and _stored_workers(entry.workers),
            "for_island": entry.for_island,
            "for_front": entry.for_front,
            "trials": entry.trials,
            "time": time.time(),
        }
        body = pack(fields | entry.batch.state())
        frame = memoryview(_HEADER.pack(_MARK, len(body), zlib.crc32(body)) + body)
        written = 0
        while written < len(frame):
            written += self._file.write(frame[written:])
        self.length += written

    def sync(self) -> None:
        if self._synced < self.length:
            os.fsync(self._file.fileno())
            self._synced = self.length

    def close(self) -> None:
        self._file.close()


def read(path: Path, offset: int = 0) -> Iterator[Frame]:
    """The sound entries from `offset` on. Damage before the last of them is announced."""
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
                log.warning(f"{path} is damaged from byte {expected} to {offset}; that is skipped.")
            expected = offset = offset + _HEADER.size + len(body)
            yield _frame(unpack(body), offset, path)


def evaluated(folder: Path) -> Iterator[Batch]:
    return (frame.entry.batch for frame in read(folder / NAME) if frame.entry.batch.calls)


def _stored_workers(workers: WorkerNames) -> list[Any]:
    """One name stands for all the designs."""
    names = workers.names
    return [names[0] if len(set(names)) == 1 else names, workers.group]


def _body(data: mmap.mmap, offset: int) -> bytes | None:
    start = offset + _HEADER.size
    if start > len(data):
        return None
    _, length, checksum = _HEADER.unpack(data[offset:start])
    body = data[start : start + length]
    return body if length and len(body) == length and zlib.crc32(body) == checksum else None


def _frame(fields: dict[str, Any], end: int, path: Path) -> Frame:
    fields = migrate(fields, check_format(fields["format"], path), JOURNAL_STEPS)
    batch, workers = Batch.restore(fields), None
    if fields["worker"]:
        names, group = fields["worker"]
        workers = WorkerNames([names] * len(batch) if isinstance(names, str) else names, group)
    uses = fields["for_island"], fields["for_front"], fields["trials"]
    entry = Entry(fields["island"], batch, workers, *uses)
    return Frame(entry, fields["time"], end)
