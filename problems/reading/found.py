"""An output as it was found in a program's text."""

from typing import NamedTuple

from problems.failure import Failed

USE_READ = "say where it stands with read="


class Found(NamedTuple):
    """`line` is the text that it was read from, and `unit` what stood after it."""

    value: float
    line: str
    unit: str = ""


def quoted(line: str) -> str:
    line = line.strip()
    return repr(line if len(line) <= 200 else f"{line[:150]} ... {line[-45:]}")


def unreadable(line: str, why: object) -> Failed:
    return Failed("output", f"wrote {quoted(line)}: {why}")
