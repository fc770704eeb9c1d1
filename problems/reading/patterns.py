"""Results that the user locates with a regular expression: `Command(read=)`."""

import contextlib
import re
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from problems.failure import Failed
from problems.reading.decoding import Log
from problems.reading.expected import MAX_NUMBERS, Expected
from problems.reading.found import Found, Reading, found_in, unreadable
from problems.reading.numbers import could_be_thousands, has_decimal_comma, is_value_like
from problems.reading.units import is_known_unit

_TOKEN = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<\w+>|\(\?|.", re.S)
_NUMBER_GOES_ON = re.compile(r"\d|\.[\d#]|[eEdD][-+]?\d")
_NUMBER_BEGAN = re.compile(r"(?:\d|\d\.|(?<![\w.])\.|\d[eEdD][-+]?|(?<![-+\u2212])[-\u2212])$")


class _Word(NamedTuple):
    line: str
    text: str
    unit: str


class Pattern:
    """Its one group holds the number, and its last match counts."""

    def __init__(self, name: str, source: object) -> None:
        if isinstance(source, re.Pattern) and isinstance(source.pattern, str):
            text, flags = source.pattern, source.flags
        elif isinstance(source, str):
            text, flags = source, 0
        else:
            raise ValueError(f"read: the pattern for {name!r} must be text, not {source!r}")
        try:
            self._strict = re.compile(text, flags | re.M)
        except re.error as error:
            raise ValueError(f"read: the pattern for {name!r} is not valid: {error}") from None
        if self._strict.groups != 1:
            raise ValueError(
                f"read: the pattern for {name!r} needs exactly one group, around the number, and "
                f"has {self._strict.groups}; write other groups as (?:...)"
            )
        self.source, self.flags = text, self._strict.flags
        self._name, self._loose = name, _loosened(self._strict)

    def matches(self, text: str) -> list[tuple[int, str]]:
        """The number and the text of each line on which it matches."""
        found, number, counted = [], 1, 0
        for match in self._strict.finditer(text):
            place = max(match.end(1) - 1, match.start())
            number, counted = number + text.count("\n", counted, place), place
            found.append((number, _line(match)))
        return found

    def find(self, text: str, is_list: bool) -> tuple[list[_Word], str | None]:
        """Its last match, or all of them; and the line of an earlier one that differs."""
        matches = deque(self._strict.finditer(text), MAX_NUMBERS + 1)
        # "mass = ([\d.]+)" passes over "mass = ****", and would find an earlier iteration.
        start, ends = (
            0 if is_list or not matches else matches[-1].end(),
            {e.end(1) for e in matches},
        )
        for later in self._loose.finditer(text, start) if self._loose else ():
            is_new = ends.isdisjoint(range(later.start(1), later.end(1) + 1))
            if is_new and is_value_like(later[1] or ""):
                why = f"the pattern for {self._name} does not match this later value"
                raise unreadable(_line(later), why)
        if not matches or any(e[1] is None for e in (matches if is_list else [matches[-1]])):
            pattern = self._strict.pattern
            raise Failed("output", f"wrote nothing that matches {pattern!r}, for {self._name}")
        if is_list:
            return [*map(self._word, matches)], None
        others = (_line(each) for each in matches if each[1] != matches[-1][1])
        return [self._word(matches[-1])], next(others, None)

    def _word(self, match: re.Match[str]) -> _Word:
        line, word, text = _line(match), match[1].strip().rstrip(",;"), match.string
        start = match.start(1) + match[1].find(word)
        before, after = (
            text[max(0, start - 4) : start],
            text[start + len(word) : start + len(word) + 40],
        )
        if _is_part_of_a_number(match, word, before, after):
            raise unreadable(line, f"the pattern for {self._name} takes only {word!r} of the value")
        unit = "".join(after.partition("\n")[0].split()[:1]).rstrip(",;")
        labels_next = re.match(r"\s*\S+?\s*[=:]", after.partition("\n")[0])
        return _Word(line, word, unit * (is_known_unit(unit) and not labels_next))


def read_patterns(
    log: Log, expected: Expected, patterns: Mapping[str, Pattern]
) -> dict[str, Reading]:
    """A group holds one number, so a comma in it marks decimals unless it could mark thousands."""
    results = {}
    for name, pattern in patterns.items():
        if name in expected.lists and log.is_cut:
            raise Failed("output", f"wrote too much to read all the values of {name}")
        with contextlib.suppress(*[Failed] * (name in expected.optional)):
            results[name] = pattern.find(log.text, name in expected.lists)
    commas = [e.text for words, _ in results.values() for e in words if has_decimal_comma(e.text)]
    is_open = all(map(could_be_thousands, commas))

    def number(word: _Word) -> Found:
        if not has_decimal_comma(word.text):
            return found_in(*word)
        if is_open:
            why = f"{word.text!r} could have a decimal comma or mark thousands"
            raise unreadable(word.line, why)
        return found_in(word.line, word.text.replace(",", "."), word.unit)

    return {
        name: Reading([*map(number, words)], name in expected.lists, earlier)
        for name, (words, earlier) in results.items()
    }


def _is_part_of_a_number(match: re.Match[str], word: str, before: str, after: str) -> bool:
    """A group of fixed width may touch its neighbours, as the fields of a Fortran format do."""
    if re.search(r"\([^()]*\{\d+\}\)", match.re.pattern):
        return False
    # Commas and spaces also separate the cells of a row, but after a label there is no row.
    alone = match.end() == match.end(1) and re.search(r"[=:]\s*[-+]?$", before) and "." not in word
    grouped = alone and re.match(r"[,'\u2019\u00a0\u202f]\d| \d{3}\b", after)
    dropped_e = "." in word and re.match(r"[-+]\d{3}(?![\d.])", after)
    began = word[:1] not in "+-" and _NUMBER_BEGAN.search(before)
    return bool(_NUMBER_GOES_ON.match(after) or grouped or dropped_e or began)


def _loosened(pattern: re.Pattern[str]) -> re.Pattern[str] | None:
    """The pattern with any word in place of its group, if it has a label to be found by."""
    tokens, depth, start = _TOKEN.findall(pattern.pattern), 0, None
    for place, token in enumerate(tokens):
        if start is None and (token == "(" or token.startswith("(?P<")):
            start, depth = place, 0
        depth += token.startswith("(") - (token == ")")
        if start is not None and not depth:
            outside = tokens[:start] + tokens[place + 1 :]
            if not any(each.isalpha() for each in outside):
                return None
            loose = [*tokens[:start], r"(?<![^\s=:,;|(\[])(\S{1,400})", *tokens[place + 1 :]]
            try:
                return re.compile("".join(loose), pattern.flags)
            except re.error:
                return None
    return None


def _line(match: re.Match[str]) -> str:
    text, place = match.string, max(match.end(1) - 1, 0)
    before = text[max(0, place - 2000) : place].rpartition("\n")[2]
    return before + text[place : place + 2000].partition("\n")[0]
