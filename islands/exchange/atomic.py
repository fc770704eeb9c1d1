"""Files that are either whole or not there."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

PATIENCE_SECONDS = 2.0


class InUse(PermissionError):
    """On Windows, a file that another program has open cannot be replaced."""


@contextlib.contextmanager
def replacing(path: Path, keep_as: Path | None = None) -> Iterator[IO[bytes]]:
    """Write beside `path`, and take its place once all is on disk. The old file can be kept."""
    draft = path.with_name(f".{path.name}.islands-draft")
    try:
        with draft.open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if keep_as is not None and path.exists():
            _move(path, keep_as)
        _move(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    # Not every file system can sync a folder.
    with contextlib.suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _move(source: Path, target: Path) -> None:
    """Windows refuses while a reader, or a virus scanner, has either file open."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            source.replace(target)
            return
        except PermissionError as error:
            if sys.platform != "win32":
                raise
            if time.monotonic() > deadline:
                raise InUse(error.errno, f"{target.name} is open in another program") from None
            time.sleep(0.02)


def write(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode())
