"""What a program prints, taken from its pipes as it comes. Only the end is kept."""

import contextlib
import os
import selectors
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Mapping
from time import monotonic
from typing import IO

from problems.programs import processes
from problems.programs.reaper import GRACE_SECONDS

CHUNK_BYTES = 2**16
POLL_SECONDS = 0.25  # a child of the program may hold a pipe open after the program has ended


class Capture:
    def __init__(self, tail_bytes: int) -> None:
        self._limit = tail_bytes
        self._chunks: deque[bytearray] = deque([bytearray()])
        self._held = self._size = 0

    def add(self, chunk: bytes) -> None:
        if len(self._chunks[-1]) >= CHUNK_BYTES:
            self._chunks.append(bytearray())
        self._chunks[-1] += chunk
        self._held, self._size = self._held + len(chunk), self._size + len(chunk)
        while self._held - len(self._chunks[0]) >= self._limit:
            self._held -= len(self._chunks.popleft())

    @property
    def is_cut(self) -> bool:
        return self._size > self._limit

    def tail(self, limit: int | None = None) -> bytes:
        return b"".join(self._chunks)[-min(limit or self._limit, self._limit) :]


def follow(
    child: "subprocess.Popen[bytes]", captures: Mapping[IO[bytes], Capture], timeout: float | None
) -> bool:
    """Read the child's pipes until it ends. Whether that was in time."""
    if sys.platform == "win32":
        return _follow_in_threads(child, captures, timeout)
    deadline = monotonic() + (timeout or float("inf"))
    with selectors.PollSelector() as selector:
        for pipe, capture in captures.items():
            selector.register(pipe, selectors.EVENT_READ, capture)
        while selector.get_map() and child.poll() is None:
            if (left := deadline - monotonic()) <= 0:
                return False
            _read(selector, min(left, POLL_SECONDS))
        # A pipe holds a megabyte at most. More would come from a child that is still printing.
        for _ in range(2**20 // CHUNK_BYTES + 1):
            if not _read(selector, 0):
                break
    return processes.finishes(child, timeout and max(deadline - monotonic(), 0.01))


def _follow_in_threads(
    child: "subprocess.Popen[bytes]", captures: Mapping[IO[bytes], Capture], timeout: float | None
) -> bool:
    """Windows cannot poll a pipe. Each closes once the child's whole tree has been ended."""

    def read(pipe: IO[bytes], capture: Capture) -> None:
        with contextlib.suppress(OSError, ValueError):
            while chunk := os.read(pipe.fileno(), CHUNK_BYTES):
                capture.add(chunk)

    readers = [threading.Thread(target=read, args=each, daemon=True) for each in captures.items()]
    for each in readers:
        each.start()
    deadline = monotonic() + (timeout or float("inf"))
    try:
        # In short waits, since a long one would not hear Ctrl-C.
        while child.poll() is None and (left := deadline - monotonic()) > 0:
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.wait(min(left, POLL_SECONDS))
        return child.poll() is not None
    finally:
        processes.end(child)
        for each in readers:
            each.join(GRACE_SECONDS)


def _read(selector: selectors.BaseSelector, seconds: float) -> bool:
    ready = selector.select(seconds)
    for key, _ in ready:
        if chunk := os.read(key.fd, CHUNK_BYTES):
            key.data.add(chunk)
        else:
            selector.unregister(key.fileobj)
    return bool(ready)
