"""Finds a program's results in what it printed."""

import json
import re
from typing import Any

from problems.failure import Failed

# Fortran writes its exponents with a D.
_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)"


def read_printed(text: str, names: list[str]) -> Any:
    """The outputs from JSON, from `name = value` lines, or from bare numbers, tried in that order.

    JSON and bare numbers may be the whole text or its last line.
    """
    text = text.strip()
    if not text:
        raise Failed("output", "wrote no results")
    parts = (text, text.splitlines()[-1])
    for part in parts:
        try:
            parsed = json.loads(part)
        except (ValueError, RecursionError):
            continue
        if isinstance(parsed, dict | list):
            return parsed
    named = {name: value for name in names if (value := _named(text, name)) is not None}
    if len(named) == len(names):
        return named
    if named:
        raise Failed("output", f"wrote no number for {[n for n in names if n not in named]}")
    for part in parts:
        words = re.split(r"[\s,;]+", part.strip())
        if len(words) == len(names) and all(re.fullmatch(_NUMBER, w, re.I) for w in words):
            return [_number(word) for word in words]
    raise Failed("output", f"wrote {parts[1][:200]!r}, where numbers for {names} were expected")


def _named(text: str, name: str) -> float | None:
    """The last value given for `name`. "1,5" and "1.5k" are no match, rather than a wrong one."""
    pattern = rf"^[ \t]*{re.escape(name)}[ \t]*[=:][ \t]*((?i:{_NUMBER}))(?=[,;]?(?:\s|$))"
    found = re.findall(pattern, text, re.M) or re.findall(pattern, text, re.M | re.I)
    return _number(found[-1]) if found else None


def _number(word: str) -> float:
    return float(word.lower().replace("d", "e"))
