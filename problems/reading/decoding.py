"""A program's bytes as plain lines, without terminal codes."""

import os
import re
from collections.abc import Sequence
from typing import IO, NamedTuple

from problems.text import wide_encoding

TAIL_BYTES, HEAD_BYTES = 16 * 2**20, 2**16
# Tried for bytes that are not UTF-8: Windows, its console, Japanese, Chinese, Cyrillic.
_CODE_PAGES = ("cp1252", "cp850", "cp932", "gbk", "cp1251", "cp866")
# Colours, erasing, showing the cursor, titles and links: none of them moves the cursor.
_STYLE = re.compile(
    r"\x1b(?:\[[0-9;:]{0,60}[mK]|\[\?[0-9;]{0,20}[hl]|\([AB0]|\][^\a\x1b\n]{0,2000}(?:\a|\x1b\\))"
)
_NEW_LINE = re.compile(r"\x1b\[(?:[01]?G|[0-9]{0,5}[ABEFJ]|(?:[0-9]{0,5}(?:;1)?)H)|[\r\f\v\u2028]")
_OTHER_MOVE = re.compile(r"\x1b(?:\[[0-9;]{0,20}[A-Za-z]|[78])")


class Log(NamedTuple):
    """The last 16 MB of an output. If it was longer, `head` has its first lines."""

    text: str
    head: str = ""


class Ends(NamedTuple):
    """The first and the last bytes of an output, and whether anything lies before the last."""

    head: bytes
    tail: bytes
    is_cut: bool

    @staticmethod
    def start_of_tail(size: int, limit: int) -> int:
        return max(0, size - limit) // 4 * 4  # a multiple of 4 keeps UTF-16 and UTF-32 aligned

    def log(self, names: Sequence[str] = ()) -> Log:
        encoding = wide_encoding(self.head)
        text = plain_lines(_decode(self.tail, encoding, names))
        if not self.is_cut:
            return Log(text)
        # The cut leaves part of a line, and "2.5" must not be read for "12.5".
        return Log(text.partition("\n")[2], plain_lines(_decode(self.head, encoding, names)))


def read_log(file: IO[bytes], names: Sequence[str] = (), limit: int = TAIL_BYTES) -> Log:
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    head = file.read(HEAD_BYTES)
    start = file.seek(Ends.start_of_tail(size, limit))
    return Ends(head, file.read(), start > 0).log(names)


def plain_lines(text: str) -> str:
    """A line that a program writes over becomes a line of its own."""
    text = _NEW_LINE.sub("\n", _STYLE.sub("", text.replace("\r\n", "\n")))
    # After any other move, nobody knows what the screen shows. No number holds a backspace.
    return _OTHER_MOVE.sub("\b", text).replace("\ufeff", "").replace("\0", " ").rstrip("\x1a")


def _decode(content: bytes, encoding: str | None, names: Sequence[str]) -> str:
    if encoding is not None:
        return content.decode(encoding, "replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        pass
    special = [name for name in names if not name.isascii()]
    for page in ("utf-8", *_CODE_PAGES) if special else ():
        text = content.decode(page, "replace")
        if all(name in text for name in special):
            return text
    # UTF-8 where it is sound, and each stray byte as Latin-1, which has "µ" and the no-break space.
    return content.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)


_STRAY_BYTES = {0xDC00 + byte: byte if byte >= 0xA0 else 0xFFFD for byte in range(0x80, 0x100)}
