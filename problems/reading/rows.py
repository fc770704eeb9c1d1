"""Results printed as a table under a header, or as bare numbers that are the whole text."""

import csv
import re

from problems.reading.decoding import Log
from problems.reading.expected import MAX_NUMBERS, Expected
from problems.reading.found import USE_READ, Reading, found_in, quoted, unreadable
from problems.reading.labels import label_places, split_unit
from problems.reading.numbers import COMMA_ADVICE, is_value_like

LONGEST_ROW, LAST_LINES = 200_000, 200
_RULE = re.compile(r"[-=_+|:~ \t]*+")
# A line that starts with a word, and so is no row of numbers.
_WORDY_LINE = re.compile(r"(?mi)^[^\w\n]*+(?!nan\b|inf)[^\W\d][^\n]*+")


def read_bare(log: Log, expected: Expected) -> dict[str, Reading]:
    """Beside any other text, they could as well be an error's code or a residual."""
    text, names = log.text.strip(), expected.names
    words = re.split(r"[\s,;]+", text[:LONGEST_ROW].rstrip(",;"))
    if re.fullmatch(r"[-+]?nan(\(\w*\))?", text, re.I):
        words *= len(names)
    if log.is_cut or len(text) > LONGEST_ROW or not all(map(is_value_like, words)):
        last = " / ".join(line.strip() for line in text[-LONGEST_ROW:].split("\n")[-3:])
        why = f"{list(names)} are not named, and bare numbers count only if they are the whole text"
        raise unreadable(last, f"{why}; {USE_READ}")
    if re.search(r"\d,\d", text) and (len(words) > len(names) or re.search(r"[\d.][\s;]", text)):
        raise unreadable(text, COMMA_ADVICE)
    if len(words) != len(names):
        raise unreadable(text, f"numbers for {list(names)} were expected; {USE_READ}")
    return {name: Reading([found_in(text, word)]) for name, word in zip(names, words, strict=True)}


def read_table(log: Log, expected: Expected) -> dict[str, Reading]:
    """The last row under the last header that has every name; or all rows, if a list is wanted."""
    headers = _headers(log.text, expected)
    if not headers:
        return {}
    match, titles, delimiter, places = headers[0]
    body, is_list = log.text[match.end() :], not expected.lists.isdisjoint(places)
    most = MAX_NUMBERS + LAST_LINES if is_list or expected.reduced else LAST_LINES
    lines = body.rstrip().rsplit("\n", most)
    rows = [(line, cells) for line in lines[-most:] if _is_row(cells := _cells(line, delimiter))]
    if not rows:
        return {}
    for line, cells in rows if is_list else rows[-1:]:
        if len(cells) != len(titles):
            commas = f"; {COMMA_ADVICE}" if len(cells) > len(titles) and "," in line else ""
            raise unreadable(line, f"{len(cells)} cells stand under {quoted(match[0])}{commas}")
    for between in _WORDY_LINE.finditer(body, 0, body.rfind(rows[-1][0])):
        # A line of units may follow the header, and a row may begin with a word.
        if between.start() > 1 and not _is_row(_cells(between[0], delimiter)):
            why = f"{quoted(between[0])} parts it from the header; {USE_READ}"
            raise unreadable(rows[-1][0], why)
    if is_list and (len(headers) > 1 or len(lines) > most):
        raise unreadable(match[0], "a list is read from one table, of limited length, and no more")
    found = {}
    for name, place in places.items():
        unit, last = "" if titles[place] == name else split_unit(titles[place])[1], rows[-1][1]
        others = (line for line, cells in rows if cells[place : place + 1] != [last[place]])
        earlier = next(others, headers[1][0][0] if len(headers) > 1 else None)
        values = [found_in(line, e[place], unit) for line, e in (rows if is_list else rows[-1:])]
        found[name] = Reading(values, is_list, None if is_list else earlier)
    return found


def _headers(
    text: str, expected: Expected
) -> list[tuple[re.Match[str], list[str], str | None, dict[str, int]]]:
    """The last two, last first."""
    needed = [name for name in expected.names if name not in expected.optional]
    first = "|".join(map(re.escape, needed[:1] or expected.names))
    pattern, found = rf"(?mi)^(?![^\n]*?=[ \t]*+[-+.\d])(?=[^\n]*?(?:{first}))[^\n]++", []
    for match in reversed(list(re.finditer(pattern, text))[-LAST_LINES:]):
        line = match[0][:LONGEST_ROW].strip().lstrip("#%!")
        delimiter = next((mark for mark in "\t;|," if mark in line), None)
        titles = _cells(line, delimiter) if delimiter else spaced_titles(line)
        try:
            places = label_places(tuple(titles), tuple(expected.names))
        except ValueError:
            continue
        if places and places.keys() >= {*needed} and not any(map(is_value_like, titles)):
            found.append((match, titles, delimiter, places))
        if len(found) == 2:
            break
    return found


def spaced_titles(line: str) -> list[str]:
    """Of a header that has only spaces between them. "mass [kg]" is one title."""
    return re.findall(r"[^\s(\[]\S*+(?:\s[(\[][^\s)\]]*+[)\]])?", line.replace('"', ""))


def _cells(line: str, delimiter: str | None) -> list[str]:
    line = line[:LONGEST_ROW].strip()
    if delimiter is None or delimiter not in line:
        return re.split(r"\s++|[,;]\s++" if " " in line else r"[,;\t]", line)
    try:
        cells = next(csv.reader([line.strip("|").removesuffix(delimiter)], delimiter=delimiter))
    except (csv.Error, StopIteration):
        return [line]
    return [cell.strip().strip('"') for cell in cells]


def _is_row(cells: list[str]) -> bool:
    values = sum(map(is_value_like, cells))
    return 2 * values >= len(cells) and values > 0 and not _RULE.fullmatch("".join(cells))
