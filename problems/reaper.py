"""A tiny process that ends its parent's child programs if the parent dies, even by SIGKILL.

It reads "+GROUP" and "-GROUP" lines. The pipe closes when the parent is gone.
"""

import contextlib
import os
import signal
import sys


def main() -> None:
    groups: set[int] = set()
    for line in sys.stdin:
        (groups.add if line[0] == "+" else groups.discard)(int(line[1:]))
    for group in groups:
        with contextlib.suppress(OSError):
            os.killpg(group, signal.SIGKILL)


if __name__ == "__main__":
    main()
