"""A program's bytes as plain lines, without terminal codes."""

import os
import re
from typing import IO, NamedTuple

from problems.text import decoded

TAIL_BYTES = 16 * 2**20
# Colours, erasing, showing the cursor, titles and links: none of them moves the cursor.
_STYLE = re.compile(
    r"\x1b(?:\[[0-9;:]{0,60}[mK]|\[\?[0-9;]{0,20}[hl]|\([AB0]|\][^\a\x1b\n]{0,2000}(?:\a|\x1b\\))"
)
_NEW_LINE = re.compile(r"\x1b\[(?:[01]?G|[0-9]{0,5}[ABEFJ]|(?:[0-9]{0,5}(?:;1)?)H)|[\r\f\v\u2028]")
_OTHER_MOVE = re.compile(r"\x1b(?:\[[0-9;]{0,20}[A-Za-z]|[78])")


class Log(NamedTuple):
    """An output, or its last lines if it `is_cut`."""

    text: str
    is_cut: bool = False


def read_log(file: IO[bytes], limit: int = TAIL_BYTES) -> Log:
    start = file.seek(max(0, file.seek(0, os.SEEK_END) - limit))
    return log_of(file.read(), start > 0)


def log_of(content: bytes, is_cut: bool) -> Log:
    """A cut leaves part of a line, and "2.5" must not be read for "12.5"."""
    return Log(plain_lines(re.sub(rb"\A[^\r\n]*+", b"", content) if is_cut else content), is_cut)


def plain_lines(content: bytes) -> str:
    """A line that a program writes over becomes a line of its own."""
    text = _NEW_LINE.sub("\n", _STYLE.sub("", decoded(content).replace("\r\n", "\n")))
    # After any other move, nobody knows what the screen shows. No number holds a backspace.
    return _OTHER_MOVE.sub("\b", text).replace("\ufeff", "").replace("\0", " ").rstrip("\x1a")
