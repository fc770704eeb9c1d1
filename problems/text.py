"""Reads text files as people save them, and matches names as people type them."""

import codecs
import difflib
import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def read_text(path: str | os.PathLike[str], megabytes: int, keep_line_ends: bool = False) -> str:
    """The file's text with "\\n" line ends, from UTF-8, UTF-16, UTF-32 or a Windows code page."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(megabytes * 2**20 + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > megabytes * 2**20:
        raise ValueError(f"{path} is over the limit of {megabytes} MB")
    wide = wide_encoding(content)
    for encoding in [wide] if wide else ["utf-8", *_code_pages(content)]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            del content
            text = text.lstrip("\ufeff").rstrip("\x1a")
            return text if keep_line_ends else _unix_lines(text)
    raise ValueError(
        f"{path} is not text in UTF-8, UTF-16 or code page 1252 or 932; save it as UTF-8"
    )


def wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32 with its byte order, if the content starts like one."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in every other byte.
    start = content[:400]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(start) // 8):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_pages(content: bytes) -> list[str]:
    """Most Shift JIS is valid Windows-1252 too, and then holds stray backslashes."""
    text = content[:100_000].decode("cp932", "replace").rstrip("\ufffd")
    runs = re.findall(r"([A-Za-z]?)([^\0-\x7f]+)([A-Za-z]?)", text)
    letters = "".join(run for _, run, _ in runs)
    japanese = re.fullmatch(r"[\u0391-\u03c9\u2010-\u9fff\uff01-\uff5e\xb0\xb1\xd7]+", letters)
    # An accented letter or a curly quote swallows the letter after it, and gives one lone kanji.
    lone = all(
        len(run) == 1 and (before or after or run.encode("cp932", "replace")[0] > 0x9F)
        for before, run, after in runs
    )
    return ["cp932", "cp1252"] if japanese and not lone else ["cp1252", "cp932"]


def loose(text: str) -> str:
    """A user's name or option, without its letter case and the space around it."""
    return _unix_lines(unicodedata.normalize("NFKC", text)).strip().casefold()


def _unix_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def fold(word: str) -> str:
    """A word of ours without its case, spaces, hyphens and underscores."""
    return "".join(letter for letter in word.casefold() if letter not in " -_\u00a0")


def look_up(word: object, known: Iterable[str], what: str) -> str:
    """The known word that `word` spells. Otherwise an error that offers the nearest."""
    folded = {fold(each): each for each in known}
    if isinstance(word, str) and fold(word) in folded:
        return folded[fold(word)]
    nearest = difflib.get_close_matches(fold(str(word)), folded, n=1)
    if nearest:
        raise ValueError(f"unknown {what} {word!r}; did you mean {folded[nearest[0]]!r}?")
    raise ValueError(f"unknown {what} {word!r}; choose from {', '.join(folded.values()) or 'none'}")
