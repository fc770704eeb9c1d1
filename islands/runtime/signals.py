"""Ctrl-C, SIGTERM and SIGHUP ask a run to stop.

The first Ctrl-C lets the evaluations under way finish. Any other signal interrupts start-up or
the user's function, and elsewhere sets a flag.
"""

import signal
import sys
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any

from islands.evaluation.evaluator import Evaluator

_STOPS = [e for e in signal.Signals if e.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]
# On Windows, no other wakes a call that sleeps.
_CUT_OFF = signal.SIGINT if sys.platform == "win32" else signal.SIGTERM


class Signals:
    def __init__(self) -> None:
        self.received: int | None = None
        self.drains = False  # whether the evaluations under way may finish
        self.on_drain: Callable[[], None] = lambda: None
        self.starting = False  # while a run starts, it has no state to damage
        self._cuts_off = False
        self._before: dict[signal.Signals, Any] = {}

    def __enter__(self) -> "Signals":
        if threading.current_thread() is threading.main_thread():
            handlers = {number: signal.getsignal(number) for number in _STOPS}
            self._before = {number: old for number, old in handlers.items() if old is not None}
            for number, old in list(self._before.items()):
                if number.name == "SIGHUP" and old == signal.SIG_IGN:  # under nohup
                    del self._before[number]
        self.install()
        return self

    def install(self) -> None:
        """Called again after `ray.init`, which takes SIGTERM for itself."""
        for number in self._before:
            signal.signal(number, self._handle)

    def __exit__(self, *_: object) -> None:
        self.on_drain = lambda: None  # or a cycle would keep the finished run in memory
        for number, handler in self._before.items():
            signal.signal(number, handler)

    def cut_off(self) -> None:
        """From another thread: interrupt the evaluation under way, as a signal would."""
        if _CUT_OFF in self._before:
            self._cuts_off = True
            if sys.platform == "win32":
                signal.raise_signal(_CUT_OFF)
            else:
                signal.pthread_kill(threading.main_thread().ident or 0, _CUT_OFF)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        is_own, self._cuts_off = self._cuts_off and number == _CUT_OFF, False
        if not is_own:
            self.drains = number == signal.SIGINT and self.received is None and not self.starting
            self.received = self.received or number
        if self.drains and not is_own:
            self.on_drain()
            return
        while frame is not None and frame.f_code is not Evaluator.attempt.__code__:
            frame = frame.f_back
        if self.starting or frame is not None:
            self.starting = False
            raise KeyboardInterrupt
