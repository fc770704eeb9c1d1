"""Keeps a second process out of a run folder, on this host or another.

The system's lock is freed when its holder dies, but some network disks honour it on one host only.
So the holder also makes a file, which only one can do, and touches it for as long as it lives.
"""

import contextlib
import errno
import json
import os
import socket
import threading
import time
from pathlib import Path

import psutil

from islands.core.codec import FORMAT
from islands.core.system_lock import try_to_lock

LOCK, HOLDER = "lock", "lock.holder"
TOUCH_SECONDS, SILENT_SECONDS, POLL_SECONDS = 2.0, 20.0, 0.02
LONG_AGO_SECONDS = 3600.0  # more than two hosts' clocks differ by


class FolderLock:
    def __init__(self, folder: Path, wait: float) -> None:
        """Waits up to `wait` seconds, and longer only to learn whether another host's is dead."""
        self._path, self._released = folder / HOLDER, threading.Event()
        self._file = os.open(folder / LOCK, os.O_CREAT | os.O_RDWR, 0o666)
        # A copy of the folder has another inode, so the holder of the original means nothing there.
        place = {"host": socket.gethostname(), "inode": os.fstat(self._file).st_ino}
        self._own = {"format": FORMAT, **place, "process": _identity(os.getpid())}
        self._seen: tuple[bytes, int] | None = None
        self._seen_at, self._is_in_doubt = 0.0, False
        deadline = time.monotonic() + wait
        try:
            while not (self._take_system_lock() and self._become_holder()):
                if time.monotonic() >= deadline and not self._is_in_doubt:
                    raise ValueError(f"another run is writing to {folder}")
                time.sleep(POLL_SECONDS)
        except BaseException:
            os.close(self._file)
            raise
        self._is_held, self._confirmed = True, time.time()
        threading.Thread(target=self._keep_touching, daemon=True).start()

    def is_held(self) -> bool:
        """Another host takes it over if this process has been paused for long."""
        if self._is_held and not 0 <= time.time() - self._confirmed < TOUCH_SECONDS / 2:
            with contextlib.suppress(OSError):  # a disk that is away says nothing
                self._is_held = (_look(self._path) or (b"",))[0] == json.dumps(self._own).encode()
                self._confirmed = time.time()
        return self._is_held

    def release(self) -> None:
        self._released.set()
        with contextlib.suppress(OSError):
            if self._is_held and self._path.read_bytes() in (b"", json.dumps(self._own).encode()):
                self._path.unlink()
        os.close(self._file)

    def _take_system_lock(self) -> bool:
        """On a disk without locks, the holder's file has to do."""
        self._is_in_doubt = False
        try:
            try_to_lock(self._file)
        except OSError as error:
            return error.errno not in (errno.EWOULDBLOCK, errno.EACCES)
        return True

    def _become_holder(self) -> bool:
        while True:
            try:
                with self._path.open("xb") as file:
                    file.write(json.dumps(self._own).encode())
                return True
            except FileExistsError:
                if not self._remove_if_dead():
                    return False
            except OSError:
                self._path.unlink(missing_ok=True)
                raise

    def _remove_if_dead(self) -> bool:
        """One at a time, or a second remover could take away the file of the first."""
        if (found := _look(self._path)) is None:
            return True
        if not self._is_dead(found):
            return False
        turn = self._path.with_suffix(".removing")
        try:
            turn.touch(exist_ok=False)
        except FileExistsError:
            self._is_in_doubt = True
            if time.monotonic() > self._seen_at + 2 * SILENT_SECONDS:
                turn.unlink(missing_ok=True)
            return False
        try:
            if _look(self._path) == found:
                self._path.unlink()
        finally:
            turn.unlink(missing_ok=True)
        return True

    def _is_dead(self, found: tuple[bytes, int]) -> bool:
        has_stirred = self._seen is not None and found[0] == self._seen[0] and found != self._seen
        if found != self._seen:
            self._seen, self._seen_at = found, time.monotonic()
        with contextlib.suppress(ValueError, KeyError, TypeError):  # it may be half written
            holder = json.loads(found[0])
            if holder["host"] == self._own["host"]:
                is_alive = _identity(holder["process"][0]) == holder["process"]
                return not is_alive or holder["inode"] != self._own["inode"]
        is_silent = time.monotonic() > self._seen_at + SILENT_SECONDS
        self._is_in_doubt = not has_stirred
        return is_silent or time.time() > found[1] / 1e9 + LONG_AGO_SECONDS

    def _keep_touching(self) -> None:
        while not self._released.wait(TOUCH_SECONDS) and self.is_held():
            with contextlib.suppress(OSError):
                os.utime(self._path)


def living_holder(folder: Path) -> bytes | None:
    """What tells the process that holds the folder from any other. It needs no right to write."""
    path = folder / HOLDER
    try:
        seen, inode = _look(path), (folder / LOCK).stat().st_ino
        holder = json.loads(seen[0]) if seen else None
        if seen is None or holder is None:
            return None
        if holder["host"] == socket.gethostname():
            is_alive = _identity(holder["process"][0]) == holder["process"]
            return seen[0] if is_alive and holder["inode"] == inode else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
    age = time.time() - seen[1] / 1e9
    if 0 <= age < 2 * TOUCH_SECONDS or age > LONG_AGO_SECONDS:
        return seen[0] if age < LONG_AGO_SECONDS else None
    # The two hosts' clocks may differ, so only a touch proves that it lives.
    deadline = time.monotonic() + 2 * TOUCH_SECONDS
    while (now := _look(path)) == seen and time.monotonic() < deadline:
        time.sleep(POLL_SECONDS)
    return now[0] if now is not None and now != seen else None


def _look(path: Path) -> tuple[bytes, int] | None:
    try:
        with path.open("rb") as file:  # opening makes a network disk read the time anew
            return file.read(), os.fstat(file.fileno()).st_mtime_ns
    except FileNotFoundError:
        return None


def _identity(pid: int) -> list[float] | None:
    """With its start, since ids are used again."""
    with contextlib.suppress(psutil.Error):
        if (process := psutil.Process(pid)).status() != psutil.STATUS_ZOMBIE:
            # Linux counts it from the boot, whose time moves when the clock is set.
            return [pid, round(process.create_time() - psutil.LINUX * psutil.boot_time(), 1)]
    return None
