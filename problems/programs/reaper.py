"""A tiny process that ends its parent's child programs if the parent dies, even by SIGKILL.

It reads "+GROUP" and "-GROUP" lines, and ">PATH" and "<PATH" in hexadecimal for their folders.
The pipe closes when the parent is gone.
"""

import contextlib
import os
import shutil
import signal
import sys
from pathlib import Path


def main() -> None:
    if os.fork():  # Ray kills the direct children of a worker that ends, so this must not be one
        return
    groups: set[int] = set()
    folders: set[bytes] = set()
    for line in sys.stdin:
        if line[0] in "+-":
            (groups.add if line[0] == "+" else groups.discard)(int(line[1:]))
        else:
            (folders.add if line[0] == ">" else folders.discard)(bytes.fromhex(line[1:]))
    for group in groups:
        strays = descendants(group)
        with contextlib.suppress(OSError):
            os.killpg(group, signal.SIGKILL)
        for stray in strays:
            with contextlib.suppress(OSError):
                os.kill(stray, signal.SIGKILL)
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)


def descendants(pid: int) -> list[int]:
    """Those that have left the group too, where the system lists them. psutil costs 10 MB."""
    found = []
    with contextlib.suppress(OSError):
        for listing in Path(f"/proc/{pid}/task").glob("*/children"):
            for child in map(int, listing.read_text().split()):
                found += [child, *descendants(child)]
    return found


if __name__ == "__main__":
    main()
