"""A process's folder for shipped code. One that is killed leaves it for the next to remove."""

import atexit
import contextlib
import functools
import shutil
import tempfile
from pathlib import Path

from islands.core.system_lock import try_to_lock

PREFIX, LOCK = "islands-code-", "in-use"


@functools.cache
def scratch_folder() -> Path:
    folder = Path(tempfile.mkdtemp(prefix=PREFIX))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    # Where there are no locks, or an open file cannot be renamed, nothing is taken for unused.
    with contextlib.suppress(OSError):
        # It stays open until the process ends, and gets its name only once it is locked.
        lock, name = tempfile.mkstemp(dir=folder)
        try_to_lock(lock)
        Path(name).rename(folder / LOCK)
        for other in set(folder.parent.glob(f"{PREFIX}*")) - {folder}:
            _remove_if_unused(other, folder)
    return folder


def _remove_if_unused(folder: Path, own: Path) -> None:
    with contextlib.suppress(OSError):
        if folder.lstat().st_uid == own.lstat().st_uid:
            with (folder / LOCK).open("r+b") as lock:
                try_to_lock(lock.fileno())
                shutil.rmtree(folder)
