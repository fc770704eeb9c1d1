"""A tiny process that ends its parent's child programs if the parent dies, even by SIGKILL.

A line's first character adds what follows to a set, or removes it: "+" and "-" for a process group,
">" and "<" for the start of a folder's path, and "(" and ")" for a folder in which a program is
being started. Paths are in hexadecimal. The pipe closes when the parent is gone.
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
    sets: dict[str, set[str]] = {"+": set(), ">": set(), "(": set()}
    removals = {"-": "+", "<": ">", ")": "("}
    for line in sys.stdin:
        if line[0] in sets:
            sets[line[0]].add(line[1:].strip())
        else:
            sets[removals[line[0]]].discard(line[1:].strip())
    starting = [pid for folder in sets["("] if folder for pid in leaders_in(decoded(folder))]
    for group in [*map(int, sets["+"]), *starting]:
        strays = descendants(group)
        with contextlib.suppress(OSError):
            os.killpg(group, signal.SIGKILL)
        for stray in strays:
            with contextlib.suppress(OSError):
                os.kill(stray, signal.SIGKILL)
    for start in map(decoded, sets[">"]):
        for folder in start.parent.glob(f"{start.name}*"):
            shutil.rmtree(folder, ignore_errors=True)


def decoded(path: str) -> Path:
    return Path(os.fsdecode(bytes.fromhex(path)))


def leaders_in(folder: Path) -> list[int]:
    """The leaders of sessions that work in this folder, where the system lists them."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            pid, inside = int(process.name), (process / "cwd").readlink() == folder.resolve()
            found += [pid] * (inside and os.getsid(pid) == pid)
    return found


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
