"""What a process uses, its child programs included."""

import contextlib
import functools
import os
import socket
from time import monotonic, process_time
from typing import NamedTuple

import psutil

# The upper ends of the evaluation-time histogram, in seconds.
DURATION_BUCKETS = (
    1e-5,
    1e-4,
    1e-3,
    0.01,
    0.03,
    0.1,
    0.3,
    1,
    3,
    10,
    30,
    100,
    300,
    1e3,
    3600,
    14400,
)


class Usage(NamedTuple):
    cpu_seconds: float  # since the reading before
    memory_bytes: int
    node: str


@functools.cache
def host_name() -> str:
    return socket.gethostname()


@functools.cache
def _process(number: int) -> psutil.Process:
    return psutil.Process(number)


class Meter:
    def __init__(self, children: bool = True, node: str | None = None) -> None:
        self._children, self._node = children, node or host_name()
        self._process = _process(os.getpid())
        self._counted, self._memory, self._next_look = 0.0, 0, 0.0
        self.read()  # what came before is not the run's
        self._next_look = 0.0

    def read(self) -> Usage:
        total, now = self._own_cpu(), monotonic()
        if now >= self._next_look:
            self._memory = self._process.memory_info().rss
            for child in self._running_children():
                with contextlib.suppress(psutil.Error):
                    total += sum(child.cpu_times()[:4])
                    self._memory += child.memory_info().rss
            # Listing processes is slow on a busy node, so it gets a 500th of the time.
            self._next_look = now + min(500 * (monotonic() - now), 30)
        spent, self._counted = max(total - self._counted, 0), max(total, self._counted)
        return Usage(spent, self._memory, self._node)

    def _own_cpu(self) -> float:
        """With that of the children that have ended."""
        times = os.times()
        return process_time() + (times.children_user + times.children_system) * self._children

    def _running_children(self) -> list[psutil.Process]:
        if not self._children:
            return []
        if hasattr(os, "waitid"):
            try:
                os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
            except ChildProcessError:
                return []
        return self._process.children(recursive=True)
