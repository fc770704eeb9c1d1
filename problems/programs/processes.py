"""Child programs that can be ended together with everything they started."""

import contextlib
import os
import secrets
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import psutil

from problems.programs.reaper import end_groups, identity

if sys.platform == "win32":
    from problems.programs import windows

_lock, _ending_lock = threading.Lock(), threading.Lock()
_running: "dict[subprocess.Popen[bytes], int]" = {}  # each with the thread that started it
_ending: "weakref.WeakSet[subprocess.Popen[bytes]]" = weakref.WeakSet()
_reaper: IO[bytes] | None = None  # the pipe to it
_reaper_name = ""


def start(arguments: Sequence[str], **options: Any) -> "subprocess.Popen[bytes]":
    """Start a program in a process group of its own. Always follow it with `end`."""
    if sys.platform == "win32":
        child = windows.start(arguments, **options)
        _running[child] = threading.get_ident()
        return child
    # Until the child has an id, the reaper knows it by its folder.
    folder = os.fsencode(options["cwd"]).hex() if "cwd" in options else ""
    _tell_reaper(f"({folder}\n")
    try:
        child = subprocess.Popen(arguments, start_new_session=True, **options)
        _tell_reaper(f"+{child.pid}\n")
        _running[child] = threading.get_ident()
    finally:
        _tell_reaper(f"){folder}\n")
    return child


def end(child: "subprocess.Popen[bytes]") -> None:
    """End what is left of the child's group, and the descendants that have left the group."""
    _end([child])
    child.wait()
    _running.pop(child, None)
    _tell_reaper(f"-{child.pid}\n")


def end_all(threads: Collection[object] | None = None, others: Collection[object] = ()) -> None:
    """Those that other threads are waiting for; or just those of these `threads`, and `others`."""
    running = list(_running.items())
    _end([e for e, owner in running if threads is None or owner in threads or e in others])


def _end(children: "list[subprocess.Popen[bytes]]") -> None:
    if sys.platform == "win32":
        for child in children:
            windows.end(child)
        return
    members: list[int] = []
    for child in children:
        with contextlib.suppress(psutil.Error):
            if child.poll() is None:
                members += [e.pid for e in psutil.Process(child.pid).children(recursive=True)]
    with _ending_lock:  # a shell that ends first must not cut short its solver's grace
        groups = [child.pid for child in children if child not in _ending]
        _ending.update(children)
    if groups:
        end_groups(groups, members, _is_running)


def _is_running(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


@contextlib.contextmanager
def ended_if_we_die(pids: Sequence[int]) -> Iterator[None]:
    """For processes that a library has started, and ends only in an orderly exit."""
    names = [identity(pid) for pid in pids]
    _tell_reaper("".join(f"*{name}\n" for name in names))
    try:
        yield
    finally:
        _tell_reaper("".join(f"/{name}\n" for name in names))


@contextlib.contextmanager
def scratch_folder() -> Iterator[Path]:
    """A fresh folder that is removed afterwards, even if this process is killed."""
    prefix = f"islands-{secrets.token_hex(6)}-"
    # The reaper hears first, so that there is no moment at which a folder would be left.
    announced = os.fsencode(Path(tempfile.gettempdir(), prefix)).hex()
    _tell_reaper(f">{announced}\n")
    try:
        with tempfile.TemporaryDirectory(prefix=prefix, ignore_cleanup_errors=True) as folder:
            yield Path(folder)
    finally:
        _tell_reaper(f"<{announced}\n")


def finishes(child: "subprocess.Popen[bytes]", timeout: float | None) -> bool:
    """Whether the child ends in time. `Popen.wait(timeout)` polls, and can be 50 ms late."""
    if timeout is None:
        child.wait()
        return True
    waiter = threading.Thread(target=child.wait, daemon=True)
    waiter.start()
    waiter.join(timeout)
    return not waiter.is_alive()


def describe_exit(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"


def reaper_name() -> str:
    """Of the reaper that this process has started, or else empty."""
    return _reaper_name


def _tell_reaper(line: str) -> None:
    global _reaper, _reaper_name
    if sys.platform == "win32":
        return
    with _lock:
        if _reaper is not None:
            try:
                _reaper.write(line.encode())
                return
            except OSError:  # somebody has killed it
                _reaper.close()
        reading, writing = os.pipe()
        script = str(Path(__file__).with_name("reaper.py"))
        _reaper_name = subprocess.run(
            [sys.executable, "-I", "-S", script],
            stdin=reading,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            check=False,
        ).stdout.decode()
        os.close(reading)
        _reaper = os.fdopen(writing, "wb", buffering=0)
        _reaper.write(line.encode())
