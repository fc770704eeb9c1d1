"""Results that the user locates with a regular expression: `Command(read=)`."""

import re
from collections import deque
from collections.abc import Mapping

from problems.failure import Failed
from problems.reading.found import Found, unreadable
from problems.reading.numbers import (
    could_be_thousands,
    has_decimal_comma,
    is_value_like,
    parse_number,
)
from problems.reading.units import is_known_unit

_TOKEN = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\(\?P<\w+>|\(\?|.", re.S)
_NUMBER_GOES_ON = re.compile(r"\d|\.[\d#]|[eEdD][-+]?\d")
_NUMBER_BEGAN = re.compile(r"(?:\d|\d\.|(?<![\w.])\.|\d[eEdD][-+]?|(?<![-+\u2212])[-\u2212])$")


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
        self.source = text
        self._name, self._loose = name, _loosened(self._strict)

    def matches(self, text: str) -> list[tuple[int, str]]:
        """The number and the text of each line on which it matches."""
        found, number, counted = [], 1, 0
        for match in self._strict.finditer(text):
            place = max(match.end(1) - 1, match.start())
            number, counted = number + text.count("\n", counted, place), place
            found.append((number, _line(match)))
        return found

    def find(self, text: str) -> Found | tuple[str, str]:
        """The value; or the word and its line, if the word has a decimal comma."""
        match = _last(self._strict, text)
        # "mass = ([\d.]+)" passes over "mass = ****", and would find an earlier iteration.
        for later in self._loose.finditer(text, match.end() if match else 0) if self._loose else ():
            if is_value_like(later[1]):
                why = f"the pattern for {self._name} does not match this later value"
                raise unreadable(_line(later), why)
        if match is None or match[1] is None:
            pattern = self._strict.pattern
            raise Failed("output", f"wrote nothing that matches {pattern!r}, for {self._name}")
        line, word = _line(match), match[1].strip().rstrip(",;")
        start = match.start(1) + match[1].find(word)
        before, after = text[max(0, start - 4) : start], text[start + len(word) :][:40]
        if _is_part_of_a_number(match, word, before, after):
            raise unreadable(line, f"the pattern for {self._name} takes only {word!r} of the value")
        if has_decimal_comma(word):
            return word, line
        unit = "".join(after.partition("\n")[0].split()[:1]).rstrip(",;")
        labels_next = re.match(r"\s*\S+?\s*[=:]", after.partition("\n")[0])
        try:
            return Found(parse_number(word), line, unit * (is_known_unit(unit) and not labels_next))
        except ValueError as error:
            raise unreadable(line, error) from None


def read_patterns(text: str, patterns: Mapping[str, Pattern]) -> dict[str, Found]:
    """A group holds one number, so a comma in it marks decimals unless it could mark thousands."""
    results = {name: pattern.find(text) for name, pattern in patterns.items()}
    commas = [each[0] for each in results.values() if not isinstance(each, Found)]
    found = {}
    for name, result in results.items():
        if not isinstance(result, Found):
            word, line = result
            if all(map(could_be_thousands, commas)):
                raise unreadable(line, f"{word!r} could have a decimal comma or mark thousands")
            result = Found(parse_number(word.replace(",", ".")), line)
        found[name] = result
    return found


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


def _last(pattern: re.Pattern[str], text: str) -> re.Match[str] | None:
    return next(iter(deque(pattern.finditer(text), maxlen=1)), None)


def _line(match: re.Match[str]) -> str:
    text, place = match.string, max(match.end(1) - 1, 0)
    return text[text.rfind("\n", 0, place) + 1 : place + 2000].partition("\n")[0]
