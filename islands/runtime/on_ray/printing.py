"""What actors print. Ray forwards it a while later, and drops what is left when the driver goes."""

import concurrent.futures
import contextlib
import os
import sys
import threading
from collections.abc import Sequence
from typing import Any

END = "(Islands has ended this actor's output.)"
# An actor may be stuck in the function, and a cluster may forward nothing at all.
ANSWER_SECONDS, FORWARDING_SECONDS = 2.0, 5.0
# Ray takes many actors on few cores for a mistake, and here that is how it is meant.
_ROUTINE_WARNING = "worker processes have been started"


def mark_end() -> int:
    """In an actor. Returns how many streams now end with the mark."""
    marks = 0
    for descriptor, stream in ((1, sys.stdout), (2, sys.stderr)):
        with contextlib.suppress(Exception):  # the function may have closed or replaced it
            stream.flush()
        with contextlib.suppress(OSError):
            os.write(descriptor, f"{END}\n".encode())
            marks += 1
    return marks


class Forwarded:
    """The driver's side."""

    def __init__(self) -> None:
        self._marks, self._arrival = 0, threading.Condition()

    def to_show(self, lines: Sequence[str]) -> list[str]:
        """Ray's thread calls it, and prints these before Ray shuts down."""
        with self._arrival:
            self._marks += sum(line.endswith(END) for line in lines)
            self._arrival.notify_all()
        # A last line without a line end runs on into the mark.
        return [e.removesuffix(END) for e in lines if e != END and _ROUTINE_WARNING not in e]

    def wait_for(self, actors: Sequence[Any]) -> None:
        """Until all that they have printed so far has come."""
        calls = [actor.mark_end.remote().future() for actor in actors]
        answered, _ = concurrent.futures.wait(calls, ANSWER_SECONDS)
        due = sum(call.result() for call in answered if not call.exception())
        with self._arrival:
            self._arrival.wait_for(lambda: self._marks >= due, FORWARDING_SECONDS)
