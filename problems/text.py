"""Reads text files as people save them, and matches names as people type them."""

import contextlib
import difflib
import os
import unicodedata
from collections.abc import Iterable
from pathlib import Path

# Unicode, and the code pages of Windows for Europe, Japan and China.
_ENCODINGS = "utf_8 utf_16 utf_16_le utf_16_be utf_32 cp1250 cp1251 cp1252 cp932 gb18030"


def decoded(content: bytes) -> str:
    """Empty if it is no text.

    Sound UTF-8 needs no detection, which takes some short texts, such as "café", for Japanese.
    """
    with contextlib.suppress(UnicodeDecodeError):
        if b"\0" not in content:
            return content.decode()
    from charset_normalizer import from_bytes

    return str(from_bytes(content, cp_isolation=_ENCODINGS.split()).best() or "")


def read_text(path: str | os.PathLike[str], megabytes: int, keep_line_ends: bool = False) -> str:
    """The file's text, with "\\n" line ends."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(megabytes * 2**20 + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > megabytes * 2**20:
        raise ValueError(f"{path} is over the limit of {megabytes} MB")
    text = decoded(content)
    if "\0" in text or (content and not text):
        raise ValueError(f"{path} is not text in a known encoding; save it as UTF-8")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text if keep_line_ends else _unix_lines(text)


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
