"""One printed number, parsed whole."""

import contextlib
import math
import re

_DECIMAL = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[edq][-+]?\d++)?")
# Fortran drops the E to make room for a third digit of the exponent.
_DROPPED_E = re.compile(r"([-+]?(?:0?\.\d++|\d\.\d{2,}+))([-+][1-3]\d\d)")
_HEXADECIMAL = re.compile(r"[-+]?0x[0-9a-f]++\.?[0-9a-f]*+p[-+]?\d{1,4}")
_NAN = re.compile(r"[-+]?(?:[qs]?nan[qs]?(?:\(\w*+\))?|1[.,]#(?:[qs]nan|ind|q|r|io)\d*+(?:e\S+)?)")
_INFINITY = re.compile(r"[-+]?(?:inf(?:inity)?|∞|1[.,]#(?:inf|j)\d*+(?:e\S+)?)")
_DECIMAL_COMMA = re.compile(r"[-+]?\d*+,\d++(?:[edq][-+]?\d++)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_VALUE_LIKE = re.compile(
    r"[-+\u2212]?(?:[.,]?\d|\*{2}|\*$|#{2}|\?|∞|\ufffd|(?:[qs]?nan[qs]?|inf(?:inity)?|n/?a"
    r"|null|none)\b|(?:true|false|yes|no)$)",
    re.I,
)
TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
COMMA_ADVICE = (
    "a decimal comma cannot be told from a separator here; run the program with LC_ALL=C, or "
    "give a pattern with read="
)


def parse_number(word: str) -> float:
    """What C, Fortran, MATLAB, Java and Windows print for one float. Else a ValueError."""
    text = word.lower().replace("\u2212", "-")
    if _DECIMAL.fullmatch(text):
        return float(text.replace("d", "e").replace("q", "e"))
    if text in TRUTH:
        return TRUTH[text]
    if parts := _DROPPED_E.fullmatch(text):
        return float(f"{parts[1]}e{parts[2]}")
    if _NAN.fullmatch(text):
        return math.nan
    if _INFINITY.fullmatch(text):
        return -math.inf if text.startswith("-") else math.inf
    if _HEXADECIMAL.fullmatch(text) and len(text) < 30:
        with contextlib.suppress(OverflowError):
            return float.fromhex(text)
    if has_decimal_comma(text):
        raise ValueError(COMMA_ADVICE)
    if text and not text.strip("*"):
        raise ValueError("stars stand for a number too wide for its field")
    raise ValueError(f"{word[:60]!r} is not a number" if word else "the value is missing")


def has_decimal_comma(word: str) -> bool:
    return bool(_DECIMAL_COMMA.fullmatch(word.lower().replace("\u2212", "-")))


def could_be_thousands(word: str) -> bool:
    """1,234 could be a thousand and more; 0,234 and 1,23 could not."""
    return bool(_GROUPED.fullmatch(word.replace("\u2212", "-")))


def is_value_like(word: str) -> bool:
    """Whether the word stands for a value, readable or not."""
    return bool(_VALUE_LIKE.match(word))
