"""Finds a program's results in what it printed."""

import contextlib
import json
import math
from collections.abc import Mapping

from problems.failure import Failed
from problems.reading.decoding import Log
from problems.reading.expected import MAX_NUMBERS, Expected, labels_of
from problems.reading.found import USE_READ, Found, Reading, quoted, unreadable
from problems.reading.labelled import LabelledValues
from problems.reading.patterns import Pattern, read_patterns
from problems.reading.returned import labelled, read_outputs
from problems.reading.rows import read_bare, read_table


def read_printed(log: Log, expected: Expected, patterns: Mapping[str, Pattern]) -> dict[str, Found]:
    """By label. Each output is read by its pattern if it has one, and else from a usual form."""
    if not log.text.strip():
        raise Failed("output", "wrote no results")
    readings = read_patterns(log, expected, patterns)
    if rest := [name for name in expected.names if name not in patterns]:
        with contextlib.suppress(*[Failed] * (bool(readings) and {*rest} <= expected.optional)):
            readings |= _usual_forms(log, expected._replace(names=rest), expected)
    found: dict[str, Found] = {}
    for name in filter(readings.__contains__, expected.names):
        values, is_list, earlier = readings[name]
        if earlier is not None and name in expected.lists | expected.reduced:
            raise unreadable(
                values[-1].line,
                f"{quoted(earlier)} is there too, and a formula could mean the last {name} or all "
                f"of them. Write {name}[-1] for the last; for all, write {name}[:], and print a "
                "table or give a pattern with read=",
            )
        if any(each.is_flag for each in values):
            expected.refuse_flag(name)
        if name not in expected.optional or not all(math.isnan(each.value) for each in values):
            found |= zip(labels_of(name, (len(values),) * is_list), values, strict=True)
    if len(found) > MAX_NUMBERS:
        raise Failed("output", f"wrote over {MAX_NUMBERS:,} numbers for its outputs")
    return found


def _usual_forms(log: Log, expected: Expected, every: Expected) -> dict[str, Reading]:
    """JSON, `name = value` lines, a table or bare numbers."""
    text, names = log.text.strip(), expected.names
    if not log.is_cut and (parsed := _json(text)) is not None:
        return _from_json(parsed, text, expected)
    last = text.rpartition("\n")[2]
    if isinstance(parsed := _json(last), dict) and parsed.keys() & names:
        return _from_json(parsed, last, expected)
    lines, found = LabelledValues(log.text, names, every.names), dict[str, Reading]()
    for name in names:
        with contextlib.suppress(*[Failed] * (name in expected.optional)):
            found |= {name: read} if (read := lines.read(name, expected.may_be_lists)) else {}
    later = log.text[lines.end() :].partition("\n")[2] if found else log.text
    table = read_table(Log(later, log.is_cut), expected)
    if found and isinstance(parsed, list) and len(parsed) == len(names):
        table = _from_json(parsed, last, expected)  # it does not count, and must not disagree
    if missing := [name for name in names if name not in found and name not in expected.optional]:
        if table and not found:
            return table
        if not (near := lines.nearest(missing[0])) and not found:
            return read_bare(log, expected)
        raise Failed("output", f"wrote no number for {missing}; {near or USE_READ}")
    lines.refuse_unfinished_iteration()
    for name in found.keys() & table.keys():
        own, rival = found[name].values[-1], table[name].values[-1]
        if own.value != rival.value or table[name].is_list:
            why = f"{quoted(rival.line)} follows, and either could hold {name}; {USE_READ}"
            raise unreadable(own.line, why)
    return found or table


def _json(text: str) -> object:
    with contextlib.suppress(ValueError, RecursionError):
        if text.lstrip().startswith(("{", "[")):
            return json.loads(text, parse_int=float)
    return None


def _from_json(parsed: object, text: str, expected: Expected) -> dict[str, Reading]:
    try:
        if expected.may_be_lists:
            numbers = labelled(parsed, expected)
        else:
            row = read_outputs(parsed, expected)[0].tolist()
            numbers = dict(zip(expected.names, row, strict=True))
    except Failed as failed:
        raise unreadable(text, failed.failure.message.replace("returned", "it holds", 1)) from None
    found, names = dict[str, Reading](), {*expected.names}
    for label, value in numbers.items():
        name = label if label in names else label.rpartition("[")[0]
        found.setdefault(name, Reading([], name != label)).values.append(Found(value, text))
    return found
