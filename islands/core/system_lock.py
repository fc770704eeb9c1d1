"""The system's lock on an open file, which is freed when the file is closed or its holder dies.

filelock would set the file's mode, and in some versions remove it. A folder that a group shares
needs the file to stay as it was made.
"""

import sys


def try_to_lock(descriptor: int) -> None:
    """Raises BlockingIOError or PermissionError if it is held, and else OSError without locks."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
