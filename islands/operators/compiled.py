"""Numba kernels that cost nothing until they are called.

Importing this module does not import numba. A kernel is compiled at its first call, under a lock,
so that of the processes on a node one compiles it and the others load it from numba's cache.
A short run would wait longer for that than it searches, so it runs the light kernels as Python.
"""

import contextlib
import functools
import logging
import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar, cast

import numpy as np

log = logging.getLogger("islands")
Function = TypeVar("Function", bound=Callable[..., Any])

# Every kernel in use, by name. Each should see one signature; a test holds them to that.
dispatchers: dict[str, Any] = {}
_unregistered: list[Callable[..., Any]] = []
_callable_by_kernels: list[tuple[Callable[..., Any], Callable[..., Any]]] = []
_OPTIONS = {"error_model": "numpy"}
# A light kernel is compiled for a larger array, or once it has taken as long as compiling does.
MOST_PLAIN_CELLS, MOST_PLAIN_SECONDS = 3000, 0.5
light_kernels: dict[str, Callable[..., Any]] = {}


@dataclass
class _Process:
    is_short_run: bool = False
    compiling_seconds: float = 0.0


process = _Process()

# An index that cannot be negative needs no test for counting from the end, which is a third of the
# work in some loops. Add only another of its kind to it: with a signed number, numba gives a float.
unsigned: Any = np.uint64


def helper(function: Function) -> Function:
    """Marks a function that kernels call."""
    _unregistered.append(function)
    return function


def kernel(function: Function, plain_seconds: float = 0.0) -> Function:
    """Marks a function that Python calls, with positional arguments of always the same types.

    Other kernels may call it too.
    """
    dispatcher = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal dispatcher, plain_seconds
        if dispatcher is None:
            began, cells = perf_counter(), max(map(np.size, arguments))
            if process.is_short_run and plain_seconds > 0 and cells <= MOST_PLAIN_CELLS:
                with np.errstate(all="ignore"):
                    answer = function(*arguments)
                plain_seconds -= perf_counter() - began
                return answer
            dispatcher = dispatchers[function.__name__] = _compile(function, arguments)
            process.compiling_seconds += perf_counter() - began
        return dispatcher(*arguments)

    _callable_by_kernels.append((call, function))
    return cast(Function, call)


def light_kernel(function: Function) -> Function:
    """A kernel that is quick as Python on small arrays, and gives the very same bits there."""
    light_kernels[function.__name__] = marked = kernel(function, MOST_PLAIN_SECONDS)
    return marked


def _compile(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    import numba
    from numba.extending import overload, register_jitable

    _announce_compilation()
    while _unregistered:
        register_jitable(forceinline=True, **_OPTIONS)(_unregistered.pop())
    while _callable_by_kernels:
        call, body = _callable_by_kernels.pop()
        overload(call, jit_options=_OPTIONS, strict=False)(lambda *_, body=body: body)
    try:
        dispatcher = numba.njit(function, cache=True, nogil=True, **_OPTIONS)
    except RuntimeError:  # no cache folder can be written
        dispatcher = numba.njit(function, nogil=True, **_OPTIONS)
    if numba.config.DISABLE_JIT:
        return dispatcher
    dispatcher.targetctx.refresh()  # numba's own start-up, kept outside the lock
    signature = tuple(map(numba.typeof, arguments))
    with _node_lock(function.__name__):
        try:
            dispatcher.compile(signature)
        except Exception:  # the cache may be damaged or full; any other cause comes again
            with contextlib.suppress(Exception):
                dispatcher.recompile()  # this empties its index, so that the next process mends it
            dispatcher = numba.njit(function, nogil=True, **_OPTIONS)
            dispatcher.compile(signature)
    return dispatcher


def _node_lock(name: str) -> contextlib.AbstractContextManager[Any]:
    from filelock import FileLock

    stack = contextlib.ExitStack()
    with contextlib.suppress(OSError):  # without the lock, work is repeated but still right
        folder = Path(tempfile.gettempdir(), f"islands-kernels-{getattr(os, 'getuid', str)()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        stack.enter_context(FileLock(folder / name))
    return stack


@functools.cache
def _announce_compilation() -> None:
    """Say, once in a process, when a kernel is really compiled rather than loaded."""
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, started: Any) -> None:
            module = started.data["dispatcher"].py_func.__module__ or ""
            if not self.said and module.startswith("islands."):
                self.said = True
                log.info("Compiling the kernels this run needs; that happens once per machine.")

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
