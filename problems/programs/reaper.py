"""A tiny process that ends its parent's child programs if the parent dies, even by SIGKILL.

A line's first character adds what follows to a set, or removes it: "+" and "-" for a process group,
">" and "<" for the start of a folder's path, "(" and ")" for a folder in which a program is being
started, and "*" and "/" for a single process, as its id and start time. Paths are in hexadecimal.
The pipe closes when the parent is gone.
"""

import contextlib
import os
import shutil
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path

GRACE_SECONDS = 5.0  # between SIGTERM and SIGKILL


def main() -> None:
    # Ray kills the direct children of a worker that ends, so this must not be one.
    if child := os.fork():
        print(f"{system()}/{identity(child)}", end="")
        return
    os.close(sys.stdout.fileno())
    sets: dict[str, set[str]] = {"+": set(), ">": set(), "(": set(), "*": set()}
    removals = {"-": "+", "<": ">", ")": "(", "/": "*"}
    for line in sys.stdin:
        if line[0] in sets:
            sets[line[0]].add(line[1:].strip())
        else:
            sets[removals[line[0]]].discard(line[1:].strip())
    starting = [pid for folder in sets["("] if folder for pid in leaders_in(decoded(folder))]
    groups = [*map(int, sets["+"]), *starting]
    singles = [pid for each in sets["*"] if identity(pid := int(each.split()[0])) == each]
    singles = [*filter(is_running, singles)]
    members = [pid for leader in [*groups, *singles] for pid in descendants(leader)]
    end_groups(groups, [*{*singles, *members}], is_running)
    for start in map(decoded, sets[">"]):
        for folder in start.parent.glob(f"{start.name}*"):
            shutil.rmtree(folder, ignore_errors=True)


def end_groups(groups: list[int], members: list[int], is_running: Callable[[int], bool]) -> None:
    """First with SIGTERM, on which a solver can return a licence or cancel a job."""
    _send(groups, members, signal.SIGTERM)
    deadline, left = time.monotonic() + GRACE_SECONDS, [*groups, *members]
    try:
        while (left := [*filter(is_running, left)]) and time.monotonic() < deadline:
            time.sleep(0.005)
    finally:
        _send(groups, left, signal.SIGKILL)


def _send(groups: list[int], members: list[int], number: int) -> None:
    """Once to each: some members have left their group."""
    for group in groups:
        with contextlib.suppress(OSError):
            os.killpg(group, number)
    for pid in members:
        with contextlib.suppress(OSError):
            if os.getpgid(pid) not in groups:
                os.kill(pid, number)


def is_running(pid: int) -> bool:
    return _status(pid)[:1] not in ([], [b"Z"])


def identity(pid: int) -> str:
    """An id alone may be given to another process during a long run."""
    return f"{pid} {b''.join(_status(pid)[19:20]).decode() or 'unknown'}"


def system() -> str:
    """The same for processes that see one another under the same ids. Only Linux tells."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').stat().st_ino}"
    except OSError:
        return ""


def has_finished(reaper: str) -> bool:
    """Whether the reaper that printed this name is known to be gone, and its programs with it."""
    place, _, name = reaper.partition("/")
    if not place or place != system():
        return False
    pid = int(name.split()[0])
    return identity(pid) != name or not is_running(pid)


def _status(pid: int) -> list[bytes]:
    try:
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
    except OSError:
        return []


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
