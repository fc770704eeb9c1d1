"""Outputs that may be lists, as numbers by label: "mass", or "stress[0]" and "stress[1]"."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from problems.failure import Failed
from problems.reading.decoding import Log
from problems.reading.found import Found, unreadable
from problems.reading.numbers import parse_number
from problems.reading.patterns import Pattern
from problems.reading.printed import read_printed
from problems.reading.returned import parts_by_name

MAX_NUMBERS = 100_000


def labelled(returned: Any, names: Sequence[str], vectorized: bool = False) -> dict[str, float]:
    """What a function returned. A vectorised one was given one design."""
    numbers: dict[str, float] = {}
    for name, part in zip(names, parts_by_name(returned, names, vectorized), strict=True):
        part = part[0] if vectorized and part.shape[:1] == (1,) else part
        if part.ndim > 1 or not 0 < part.size <= MAX_NUMBERS - len(numbers):
            raise Failed(
                "output",
                f"the function returned shape {part.shape} for {name}; an output is a number or a "
                f"list, and all together have at most {MAX_NUMBERS:,} numbers",
            )
        numbers |= zip(labels_of(name, part.shape), part.ravel().tolist(), strict=True)
    return numbers


def labels_of(name: str, shape: tuple[int, ...]) -> list[str]:
    return [f"{name}[{index}]" for index in range(shape[0])] if shape else [name]


def read_printed_lists(
    log: Log, names: Sequence[str], patterns: Mapping[str, Pattern]
) -> dict[str, Found]:
    """A list is one in JSON, or stands in brackets, as in `gain = [1.5, 2]`."""
    plain = [name for name in names if name not in patterns]
    lists = _in_json(log, plain) or {n: each for n in plain if (each := in_brackets(log.text, n))}
    rest = [name for name in names if name not in lists]
    singles = dict(zip(rest, read_printed(log, rest, patterns) if rest else (), strict=True))
    found: dict[str, Found] = {}
    for name in names:
        values, line = lists.get(name, ((), ""))
        labels = labels_of(name, (len(values),))
        found |= {e: Found(v, line) for e, v in zip(labels, values, strict=True)} or {
            name: singles[name]
        }
    return found


def _in_json(log: Log, names: list[str]) -> dict[str, tuple[list[float], str]]:
    text = log.text.strip()
    for part in (text, text.rpartition("\n")[2]):
        try:
            parsed = json.loads(part, parse_int=float) if part.startswith("{") else {}
        except (ValueError, RecursionError):
            continue
        if lists := {name: parsed[name] for name in names if isinstance(parsed.get(name), list)}:
            for name, values in lists.items():
                if not 0 < len(values) <= MAX_NUMBERS or {*map(type, values)} - {float, type(None)}:
                    raise unreadable(part, f"{name} is not a list of numbers")
            return {
                n: ([math.nan if e is None else e for e in each], part) for n, each in lists.items()
            }
    return {}


def in_brackets(text: str, name: str) -> tuple[list[float], str] | None:
    """Only if that is how its name last stands at the start of a line."""
    mentions = re.findall(
        rf"(?m)^[^\S\n]*+{re.escape(name)}[^\S\n]*+[=:][^\S\n]*+(\[[^\]]*+\]?)?", text
    )
    if not mentions or not mentions[-1]:
        return None
    listed, line = mentions[-1], f"{name} = {' '.join(mentions[-1].split())}"
    words = re.split(r"\s*[,;]\s*|\s+", listed[1:-1].strip())
    try:
        if not listed.endswith("]") or len(words) > MAX_NUMBERS:
            raise ValueError("the list is not closed, or is too long")
        if re.search(r"\d,\d", listed) and re.search(r"[\d.][\s;]+[-+\d]", listed):
            raise ValueError("a comma could mark decimals here")
        return np.array([*map(parse_number, words)]).tolist(), line
    except ValueError as error:
        raise unreadable(line, error) from None
