"""Results printed as bare numbers, or as the last row under a header."""

import csv
import re
from collections.abc import Sequence

from problems.reading.decoding import Log
from problems.reading.found import USE_READ, Found, unreadable
from problems.reading.numbers import COMMA_ADVICE, has_decimal_comma, is_value_like, parse_number
from problems.reading.ordering import label_places, mentions

LONGEST_ROW, LAST_LINES = 200_000, 200
_RULE = re.compile(r"[-=_+|:~ \t]*+")
# A line that starts with a word, and so is no row of numbers.
_WORDY_LINE = re.compile(r"(?mi)^[^\w\n]*+(?!nan\b|inf)[^\W\d][^\n]*+")
_SCALE_FACTOR = re.compile(r"\s*1\.0e[-+]\d+\s*\*\s*")
_TITLE_UNIT = re.compile(r"[(\[]([^)\]]{0,40}+)[)\]]$")


def read_row(log: Log, names: Sequence[str]) -> list[Found]:
    text = log.text.rstrip()
    lines = [line for line in text.rsplit("\n", LAST_LINES + len(names)) if line.strip()]
    if by_header := read_table(log, names):
        return by_header
    if any(map(_SCALE_FACTOR.fullmatch, lines[-6:-1])):
        raise unreadable(lines[-1], "MATLAB has put a scale factor above it; print with fprintf")
    _refuse_decimal_commas(lines, len(names))
    whole = not log.head and len(text) <= LONGEST_ROW
    for part in [text] * whole + [lines[-1]]:
        words = re.split(r"[\s,;]+", part.strip()[:LONGEST_ROW])
        if len(words) == len(names) and all(map(is_value_like, words)):
            _refuse_other_order(log, len(words), names)
            return [_found(word, part) for word in words]
    if len(words) == 1 and re.fullmatch(r"[-+]?nan(\(\w*\))?", words[0], re.I):
        return [_found(words[0], lines[-1])] * len(names)
    raise unreadable(lines[-1], f"numbers for {list(names)} were expected; {USE_READ}")


def read_table(log: Log, names: Sequence[str]) -> list[Found] | None:
    """The last row under the last header that has every name."""
    header = _last_header(log.text, names) or _last_header(log.head, names)
    if header is None:
        return None
    match, titles, delimiter, places = header
    body = log.text[match.end() :] if match.string is log.text else log.text
    tail = body.rstrip().rsplit("\n", LAST_LINES)
    row = next((line for line in reversed(tail) if _is_row(_cells(line, delimiter))), None)
    if row is None:
        return None
    cells = _cells(row, delimiter)
    if len(cells) != len(titles):
        if places == sorted(places) and len(titles) > len(cells) == len(names):
            return None  # a sentence that names the outputs in their order
        commas = f"; {COMMA_ADVICE}" if len(cells) > len(titles) and "," in row else ""
        raise unreadable(row, f"{len(cells)} cells stand under {match[0].strip()[:200]!r}{commas}")
    for between in _WORDY_LINE.finditer(body, 0, body.rfind(row)):
        # A line of units may follow the header, and a row may begin with a word.
        if between.start() > 1 and not _is_row(_cells(between[0], delimiter)):
            why = f"{between[0][:80]!r} parts it from the header; {USE_READ}"
            raise unreadable(row, why)
    units = [_TITLE_UNIT.search(titles[place]) for place in places]
    return [
        _found(cells[place], row, unit[1] if unit and titles[place] not in names else "")
        for place, unit in zip(places, units, strict=True)
    ]


def _last_header(
    text: str, names: Sequence[str]
) -> tuple[re.Match[str], list[str], str | None, list[int]] | None:
    pattern = rf"(?mi)^(?![^\n]*?=[ \t]*+[-+.\d])(?=[^\n]*?{re.escape(names[0])})[^\n]++"
    for match in reversed(list(re.finditer(pattern, text))[-LAST_LINES:]):
        line = match[0][:LONGEST_ROW].strip().lstrip("#%!")
        delimiter = next((mark for mark in "\t;|," if mark in line), None)
        titles = _cells(line, delimiter)
        if delimiter is None:  # "mass [kg]" is one title
            titles = re.findall(r"[^\s(\[]\S*+(?:\s[(\[][^\s)\]]*+[)\]])?", line.replace('"', ""))
        try:
            places = label_places(titles, names)
        except ValueError:
            continue
        if places is not None and not any(map(is_value_like, titles)):
            return match, titles, delimiter, places
    return None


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


def _refuse_decimal_commas(lines: list[str], count: int) -> None:
    """Fail if the last lines could also be `count` numbers with decimal commas."""
    last = re.split(r"[\s;]+", lines[-1][:LONGEST_ROW].strip())
    words: list[str] = []
    for line in reversed(lines[-count:]):
        words += re.split(r"[\s;]+", line[:LONGEST_ROW].strip())
        if len(words) >= count:
            break
    commas = [word for word in words if has_decimal_comma(word)]
    numbers = all(word in commas or re.fullmatch(r"[-+]?\d+", word) for word in words)
    mixed = len(last) > 1 and any(re.search(r"\d,\d", word) for word in last)
    if mixed or (commas and numbers and len(words) == count):
        raise unreadable(lines[-1], COMMA_ADVICE)


def _refuse_other_order(log: Log, count: int, names: Sequence[str]) -> None:
    """The line of words above the numbers may be a header that only resembles our names."""
    above = [*_WORDY_LINE.findall(log.head)[-1:], *_WORDY_LINE.findall(log.text)[-2:]]
    for line in above[-2:]:
        titles = [title for title in re.split(r"[\s,;|#]+", line[:LONGEST_ROW]) if title]
        named = [title for title in titles if any(mentions(title, name) for name in names)]
        try:
            for labels in (titles, named):
                in_order = [None, list(range(count))]
                if len(labels) == count and label_places(labels, names) not in in_order:
                    raise ValueError(f"it names {list(names)} in another order; {USE_READ}")
        except ValueError as error:
            raise unreadable(line, error) from None


def _found(word: str, line: str, unit: str = "") -> Found:
    try:
        return Found(parse_number(word), line, unit)
    except ValueError as error:
        raise unreadable(line, error) from None
