"""Finds a program's results in what it printed."""

import json
from collections.abc import Mapping, Sequence

from problems.failure import Failed
from problems.reading.decoding import Log
from problems.reading.found import USE_READ, Found, quoted, unreadable
from problems.reading.labelled import LabelledValues
from problems.reading.patterns import Pattern, read_patterns
from problems.reading.returned import read_outputs
from problems.reading.rows import read_row, read_table


def read_printed(log: Log, names: Sequence[str], patterns: Mapping[str, Pattern]) -> list[Found]:
    """Each output, by its pattern if it has one, and else from one of the usual forms."""
    if not log.text.strip():
        raise Failed("output", "wrote no results")
    found = read_patterns(log.text, patterns)
    if rest := [name for name in names if name not in found]:
        found |= zip(rest, _usual_forms(log, rest), strict=True)
    return [found[name] for name in names]


def _usual_forms(log: Log, names: list[str]) -> list[Found]:
    """JSON, `name = value` lines, a table or bare numbers."""
    text = log.text.strip()
    last_line = text.rpartition("\n")[2]
    whole = None if log.head else _json(text)
    parsed = _json(last_line) if whole is None else whole
    if whole is not None or (isinstance(parsed, dict) and parsed.keys() & names):
        return _from_json(parsed, last_line if whole is None else text, names)
    labelled = LabelledValues(log.text, names)
    found = labelled.read()
    if isinstance(parsed, list):
        listed = _from_json(parsed, last_line, names)
        _refuse_disagreement(found, listed, names)
        return listed
    if not found:
        return read_row(log, names)
    if missing := [name for name in names if name not in found]:
        raise Failed("output", f"wrote no number for {missing}; {USE_READ}")
    if table := read_table(Log(log.text[labelled.end() :].partition("\n")[2]), names):
        _refuse_disagreement(found, table, names)
    return [found[name] for name in names]


def _json(text: str) -> dict[str, object] | list[object] | None:
    if not text.lstrip().startswith(("{", "[")):
        return None
    try:
        parsed: dict[str, object] | list[object] = json.loads(text, parse_int=float)
    except (ValueError, RecursionError):
        return None
    return parsed


def _from_json(parsed: object, text: str, names: list[str]) -> list[Found]:
    try:
        return [Found(value, text) for value in read_outputs(parsed, names)[0].tolist()]
    except Failed as failed:
        why = failed.failure.message.replace("the function returned", "it holds")
        raise unreadable(text, why) from None


def _refuse_disagreement(labelled: dict[str, Found], later: list[Found], names: list[str]) -> None:
    for name, rival in zip(names, later, strict=True):
        if len(labelled) == len(names) and labelled[name].value != rival.value:
            why = f"{quoted(rival.line)} follows, and either could hold {name}; {USE_READ}"
            raise unreadable(labelled[name].line, why)
