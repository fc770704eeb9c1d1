"""Lets the user's function use `multiprocessing`, wherever it runs."""

import functools
import os
import signal
import threading
from collections.abc import Callable
from multiprocessing.reduction import ForkingPickler
from typing import Any

_SIGNALS = [each for each in signal.Signals if each.name in ("SIGTERM", "SIGHUP")]
_thread = threading.local()
# Functions and classes that arrived by value, by id. No module here has them under their names.
_references: dict[int, tuple[Callable[..., Any], tuple[Any, ...]]] = {}


@functools.cache
def reset_signals_in_forks() -> None:
    """A pool ends its processes with SIGTERM, and waits for ever if they inherit a handler."""
    if not hasattr(os, "fork"):
        return
    # Held back during the fork, since a quick pool sends it before the child has got this far.
    os.register_at_fork(before=_block, after_in_parent=_unblock, after_in_child=_reset_signals)


def send_by_reference(item: object, finder: Callable[..., Any], *arguments: Any) -> None:
    """Have `multiprocessing` send `finder(*arguments)` in place of `item`, which must live on."""
    _references[id(item)] = finder, arguments
    ForkingPickler.reducer_override = _reduce  # type: ignore[method-assign,assignment]


def _reduce(pickler: ForkingPickler, item: object) -> Any:
    return _references.get(id(item), NotImplemented)


def _block() -> None:
    _thread.mask = signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)


def _unblock() -> None:
    signal.pthread_sigmask(signal.SIG_SETMASK, _thread.mask)


def _reset_signals() -> None:
    for number in _SIGNALS:
        handler = signal.getsignal(number)
        if getattr(handler, "__module__", "").partition(".")[0] in ("islands", "ray"):
            signal.signal(number, signal.SIG_DFL)
    _unblock()
