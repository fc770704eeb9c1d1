"""Which attempts' folders are kept, and a folder as data that can travel between nodes."""

import os
from pathlib import Path
from typing import Literal, NamedTuple

Keep = Literal["failed", "front", "all", "none"]
FIRST_FAILURES = 5  # kept beside the front
MAX_FOLDER_BYTES, MAX_FOLDER_FILES = 20 * 2**20, 1000


class Folder(NamedTuple):
    """Contents and modes by relative path, and the paths that were over the limit."""

    files: dict[str, tuple[bytes, int]]
    left_out: list[str]


def collect(folder: Path) -> Folder:
    """The smallest files first, so that one large result file costs none of the logs."""
    sizes = {}
    for parent, _, names in os.walk(folder):
        for path in (Path(parent, name) for name in names):
            if path.is_file() and not path.is_symlink():
                sizes[path] = path.stat().st_size
    kept, room = Folder({}, []), MAX_FOLDER_BYTES
    for path in sorted(sizes, key=sizes.__getitem__):
        name = os.fsencode(path.relative_to(folder).as_posix()).decode("utf-8", "backslashreplace")
        fits = sizes[path] <= room and len(kept.files) < MAX_FOLDER_FILES
        if fits and os.access(path, os.R_OK):
            kept.files[name] = path.read_bytes(), path.stat().st_mode & 0o777
            room -= sizes[path]
        elif len(kept.left_out) < MAX_FOLDER_FILES:
            kept.left_out.append(name)
    return kept
