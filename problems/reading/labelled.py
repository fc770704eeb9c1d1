"""Results printed as `name = value`, among any other lines.

First the last place of each name is found, whatever stands there. Then all of it is parsed.
"""

import re
from collections import deque
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from problems.reading.found import USE_READ, Found, quoted, unreadable
from problems.reading.numbers import is_value_like, parse_number
from problems.reading.units import is_known_unit, unit_after

# These two bound the work on a log of any size and content.
LONGEST_LINE, LAST_MENTIONS = 4000, 1000
_SPACE = r"[^\S\n]"
# Words before a name that say when it was printed, and not what it is.
_NEUTRAL = re.compile(
    r"it|iter|iteration|step|cycle|gen|generation|epoch|pass|increment|info|debug|notice|log|rank"
    r"|root|main|t|z|am|pm|utc|output|outputs|result|results|final|last|converged|solution|done",
    re.I,
)
_NEWER = re.compile(r"\b(?:new|updated|corrected|current|latest|best|optim\w+|actual)\b", re.I)
_ANOTHER_QUANTITY = re.compile(
    r"initial|start|max|min|limit|bound|target|resid|ref|tol|delta|change|prev|old|error|rel"
    r"|baseline|input|weight|scal|norm|grad|mean|average|std",
    re.I,
)
_OTHER_PAIR = re.compile(
    r"(?<![^\s,;|])[^\s=:,;]++\s*+(?:=|:(?=\s*+[-+\u2212]?[.\d*]))\s*+(?:[^\s,;]|,(?=\d))++"
)
_WORD = re.compile(r"[^\W\d_]++")
_VALUE = re.compile(r"(?:[^\s,;]|[,;](?=[-+]?[\d.#]))*+")
_MATLAB_VALUE = re.compile(rf"\n(?:\n{_SPACE}*+|{_SPACE}++)(\S[^\n]*+)(?:\n{_SPACE}*+(\S*+))?")


class _Style(Enum):
    PLAIN = auto()  # the line starts with one of our names and "=" or ":"
    DECORATED = auto()  # surely ours too, as in "iter 3: mass = 4" or "mass (kg) .... 4"
    DOUBTFUL = auto()  # perhaps a newer value, as in "best mass = 4"
    UNKNOWN = auto()  # probably another quantity, as in "dry mass = 4"
    OTHER = auto()


class _Mention(NamedTuple):
    style: _Style
    match: re.Match[str]

    @property
    def line(self) -> str:
        return _before(self.match) + self.match[0] + _after(self.match)


class LabelledValues:
    def __init__(self, text: str, names: Sequence[str]) -> None:
        self._text, self._names = text, names
        # Longest first, so that the output "dry mass" is not taken for "mass".
        self._any_name = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        self._our_pair = re.compile(rf"\s*+(?:{self._any_name})\s*+[=:]", re.I)
        self._mentions = self._find_mentions()

    def read(self) -> dict[str, Found]:
        """The names that were found. `Failed` if the last place of one cannot be trusted."""
        chosen = {name: last for name in self._names if (last := self._choose(name))}
        found = {name: self._parse(mention) for name, mention in chosen.items()}
        if len(found) == len(self._names):
            self._refuse_rival_values(chosen, found)
            self._refuse_unfinished_iteration()
        return found

    def end(self) -> int:
        """Where the last label that is surely ours ends."""
        sure = (each for name in self._names for each in self._sure(name))
        return max((each.match.end() for each in sure), default=0)

    def _find_mentions(self) -> dict[str, list[_Mention]]:
        pattern = re.compile(
            rf"(?<![\w./])(?P<name>{self._any_name})(?P<quote>[\"']?)"
            rf"(?:{_SPACE}*+[(\[](?P<unit>[^\n)\]]{{1,20}})[)\]])?"
            rf"(?:(?P<dots>[ \t.]*+){_SPACE}*+(?P<sign>:=|=>|->|=+|:)"
            rf"|(?:\.\.|{_SPACE})[ \t.]*(?<=[ \t])(?=[-+\u2212]?(?:[.,\d*#?∞]|nan|inf)))",
            re.I,
        )
        latest: dict[str, deque[re.Match[str]]] = {}
        for match in pattern.finditer(self._text):
            latest.setdefault(match["name"], deque(maxlen=LAST_MENTIONS)).append(match)
        mentions = {}
        for name in self._names:
            others = [
                spelling
                for spelling in latest
                if spelling.lower() == name.lower() and spelling not in self._names
            ]
            # T and t are often two quantities. Mass and mass are not.
            if name in latest and len(name) <= 2:
                others = []
            matches = [match for each in (name, *others) for match in latest.get(each, ())]
            matches.sort(key=re.Match.start)
            mentions[name] = [_Mention(self._style(m), m) for m in matches[-LAST_MENTIONS:]]
        return mentions

    def _style(self, match: re.Match[str]) -> _Style:
        before, unit = _before(match), match["unit"]
        if before[-2:-1].isalnum() and before[-1] == "-":
            return _Style.OTHER
        bare = not (unit or match["quote"] or "." in (match["dots"] or ""))
        usual = bare and match["sign"] in ("=", ":")
        if usual and not before.strip():
            return _Style.PLAIN
        wordy = ".." not in match[0] and len(re.findall(r"\s[^\W\d]", _after(match))) > 1
        if not match["sign"] and (before.strip() or wordy):
            return _Style.OTHER  # a sentence
        if unit and not is_known_unit(unit.strip()):
            return _Style.DOUBTFUL if _NEUTRAL.fullmatch(unit) else _Style.OTHER
        heading = _OTHER_PAIR.sub(" 0 ", before)
        # A unit after an earlier value on this line is no part of our label.
        heading = re.sub(r"(?<= 0 )\s*+(\S++)", _without_unit, heading)
        words = _WORD.findall(heading)
        if match["quote"]:
            return _Style.OTHER if _ANOTHER_QUANTITY.search(heading) else _Style.DOUBTFUL
        if usual and self._our_pair.match(before):
            if not _WORD.search(re.split(r"[,;|]| 0 ", heading)[-1]):
                return _Style.PLAIN
        elif all(map(_NEUTRAL.fullmatch, words)):
            return _Style.DECORATED
        if _ANOTHER_QUANTITY.search(heading):
            return _Style.OTHER
        newer = _NEWER.search(heading) or (words and _NEUTRAL.fullmatch(words[-1]))
        return _Style.DOUBTFUL if newer else _Style.UNKNOWN

    def _sure(self, name: str) -> list[_Mention]:
        return [m for m in self._mentions[name] if m.style in (_Style.PLAIN, _Style.DECORATED)]

    def _choose(self, name: str) -> _Mention | None:
        sure = self._sure(name)
        exact = [m for m in sure if m.style is _Style.PLAIN and m.match["name"] == name]
        return next(reversed(exact or [m for m in sure if m.style is _Style.PLAIN] or sure), None)

    def _parse(self, mention: _Mention) -> Found:
        match, line, field = mention.match, mention.line, _after(mention.match).strip()
        if not field and match["sign"] == "=":
            start = match.end() + len(_after(match))
            below = _MATLAB_VALUE.match(self._text, start, start + LONGEST_LINE)
            if below and not is_value_like(below[2] or ""):
                field, line = below[1].strip(), f"{line} {below[1].strip()}"
                if len(field.split()) > 1:
                    raise unreadable(line, "the value is not one plain number")
        word = _VALUE.match(field)[0]  # type: ignore[index]
        rest = field[len(word) :]
        if next_pair := re.search(rf"\s(?:{self._any_name})\s*+[=:]", rest, re.I):
            rest = rest[: next_pair.start()]
        try:
            return Found(parse_number(word), line, unit_after(rest) or match["unit"] or "")
        except ValueError as error:
            raise unreadable(line, error) from None

    def _refuse_rival_values(self, chosen: dict[str, _Mention], found: dict[str, Found]) -> None:
        """A later line in another form may hold the real result."""
        later = {
            name: [m for m in self._mentions[name] if m.match.start() > last.match.start()]
            for name, last in chosen.items()
        }
        repeated = len(later) > 1 and all(
            any(m.style is _Style.UNKNOWN for m in each) for each in later.values()
        )
        harmless = (_Style.OTHER,) if repeated else (_Style.OTHER, _Style.UNKNOWN)
        lines = {each.line for each in found.values()}
        for name, mentions in later.items():
            # On a line that another output was read from, any label may be ours.
            rivals = [
                m
                for m in mentions
                if m.style not in harmless or m.line in lines - {found[name].line}
            ]
            if rivals and not _agrees(rivals[-1], found[name].value):
                raise unreadable(
                    found[name].line,
                    f"{quoted(rivals[-1].line)} follows, and either could be {name}; {USE_READ}",
                )

    def _refuse_unfinished_iteration(self) -> None:
        """In "mass, cost, mass, cost, mass", the last cost belongs to an earlier iteration."""
        sure = [(m.match.start(), name, m) for name in self._names for m in self._sure(name)]
        order = [name for _, name, _ in sorted(sure, key=lambda each: each[0])]
        width = len(self._names)
        if len(order) >= LAST_MENTIONS:  # too many to have been kept, so count them in the text
            starts = (rf"(?m)^{_SPACE}*+{re.escape(n)}{_SPACE}*+[=:]" for n in self._names)
            counts = {len(re.findall(start, self._text)) for start in starts}
            unfinished = max(counts) - min(counts) == 1
        else:
            unfinished = len(order) > 2 * width and len(order) % width > 0
        tail = order[-2 * width - 1 :]
        if unfinished and len(set(tail[:width])) == width and tail[width:] == tail[:-width]:
            before, last = self._sure(order[-1])[-2:]
            if _after(before.match) != _after(last.match):
                why = f"{order[-width]} does not follow it, as it did in the iterations before"
                raise unreadable(last.line, why)


def _without_unit(word: re.Match[str]) -> str:
    return " " if is_known_unit(word[1].rstrip(",;")) else word[0]


def _agrees(mention: _Mention, value: float) -> bool:
    word = _VALUE.match(_after(mention.match).strip())[0]  # type: ignore[index]
    if word and not is_value_like(word):
        return True  # "final mass: see below"
    try:
        return parse_number(word.rstrip("}")) == value
    except ValueError:
        return False


def _before(match: re.Match[str]) -> str:
    return match.string[max(0, match.start() - LONGEST_LINE) : match.start()].rpartition("\n")[2]


def _after(match: re.Match[str]) -> str:
    line, end, _ = match.string[match.end() : match.end() + LONGEST_LINE].partition("\n")
    # A line that is cut here must not end in something that reads as a whole number.
    return line if end or len(line) < LONGEST_LINE else f"{line}\b"
