"""An output as it was found in a program's text."""

from typing import NamedTuple

from problems.failure import Failed
from problems.reading.numbers import TRUTH, parse_number

USE_READ = "say where it stands with read="


class Found(NamedTuple):
    """`line` is the text that it was read from, and `unit` what stood after it."""

    value: float
    line: str
    unit: str = ""
    is_flag: bool = False


class Reading(NamedTuple):
    """The last of an output's values, or all of them if it `is_list`.

    `earlier` is a line with another value, which the last one was picked over.
    """

    values: list[Found]
    is_list: bool = False
    earlier: str | None = None


def found_in(line: str, word: str, unit: str = "") -> Found:
    try:
        return Found(parse_number(word), line, unit, word.lower() in TRUTH)
    except ValueError as error:
        raise unreadable(line, error) from None


def quoted(line: str) -> str:
    line = line.strip()
    return repr(line if len(line) <= 200 else f"{line[:150]} ... {line[-45:]}")


def unreadable(line: str, why: object) -> Failed:
    return Failed("output", f"wrote {quoted(line)}: {why}")
