"""A process's folder for shipped code. One that is killed leaves it for the next to remove."""

import atexit
import contextlib
import fcntl
import functools
import os
import shutil
import tempfile
from pathlib import Path

PREFIX, LOCK = "islands-code-", "in-use"


@functools.cache
def scratch_folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix=PREFIX))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with contextlib.suppress(OSError):  # where there are no locks, nothing is taken for unused
        # It stays open until the process ends, and gets its name only once it is locked.
        lock, name = tempfile.mkstemp(dir=folder)
        fcntl.flock(lock, fcntl.LOCK_EX)
        Path(name).rename(folder / LOCK)
        for other in set(folder.parent.glob(f"{PREFIX}*")) - {folder}:
            _remove_if_unused(other)
    return folder


def _remove_if_unused(folder: Path) -> None:
    with contextlib.suppress(OSError):
        if folder.lstat().st_uid == os.getuid():
            with (folder / LOCK).open("r+b") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                shutil.rmtree(folder)
