"""Results printed as `name = value`, among any other lines.

The last place of each name counts. If a later line could also hold it, the evaluation fails.
"""

import re
from collections import deque
from collections.abc import Sequence
from functools import cached_property

from problems.reading.expected import MAX_NUMBERS
from problems.reading.found import Found, Reading, found_in, quoted, unreadable
from problems.reading.numbers import is_value_like, parse_number
from problems.reading.units import is_known_unit, unit_after

# These two bound the work on a log of any size and content.
LONGEST_LINE, LAST_MENTIONS = 4000, 1000
_SPACE = r"[^\S\n]"
# The only words before a name that say when it was printed, and not what it is.
_WHEN = re.compile(
    r"it|iter|iteration|step|cycle|epoch|info|root|t|z|am|pm|utc|results?|outputs?|final", re.I
)
_PAIR = re.compile(
    r"(?<![^\s,;|])[^\s=:,;]++\s*+(?:=|:(?=\s*+[-+\u2212]?[.\d*]))\s*+(?:[^\s,;]|,(?=\d))++(\s*+[^\s,;]*+)"
)
_VALUE = re.compile(r"(?:[^\s,;]|[,;](?=[-+]?[\d.#]))*+")
_MATLAB_VALUE = re.compile(rf"\n(?:\n{_SPACE}*+|{_SPACE}++)(\S[^\n]*+)(?:\n{_SPACE}*+(\S*+))?")


class _Mention:
    def __init__(self, match: re.Match[str]) -> None:
        self.match, self.start, text = match, match.start(), match.string
        self.before = text[max(0, self.start - LONGEST_LINE) : self.start].rpartition("\n")[2]
        after, end, _ = text[match.end() : match.end() + LONGEST_LINE].partition("\n")
        # A line that is cut here must not end in something that reads as a whole number.
        self.after = after if end or len(after) < LONGEST_LINE else f"{after}\b"
        self.line = self.before + match[0] + self.after
        self.word = _VALUE.match(self.after.strip())[0]  # type: ignore[index]

    @cached_property
    def heading(self) -> str:
        """What stands before it, less other names with their values and units."""
        return _PAIR.sub(lambda e: " " if is_known_unit(e[1].strip()) else e[1], self.before)

    @cached_property
    def is_ours(self) -> bool:
        """Else it may be another quantity, as in "dry mass = 4" or "residuals: mass = 1e-9"."""
        match, words = self.match, re.findall(r"[^\W\d_]++", self.heading)
        if match["quote"] or match["owner"] or re.search(r"\w[-_.]?$", self.before):
            return False
        if not match["sign"] and (words or len(self.after.split()) > 2):
            return False  # a sentence
        has_unit = not match["unit"] or is_known_unit(match["unit"].strip())
        return has_unit and all(map(_WHEN.fullmatch, words))

    def form(self, name: str) -> tuple[bool, bool, str]:
        """Lines of one form are iterations. The greatest form is the plainest."""
        is_plain = self.match["sign"] in ("=", ":") and not re.search(r"[^\s,;|]", self.heading)
        unit = self.match["unit"] or ""
        return is_plain and not unit, self.match["name"] == name, unit

    def differs_from(self, value: float) -> bool:
        if self.word and not is_value_like(self.word.lstrip("[")):
            return False  # "final mass: see below"
        try:
            return parse_number(self.word.rstrip("}")) != value
        except ValueError:
            return True

    def advice(self, name: str) -> str:
        label = r"\s*".join(map(re.escape, (self.before[-60:] + self.match[0]).split()))
        pattern = re.sub(r"\d+", r"\\d+", label).replace("'", ".")
        return f"if that is the one, give read={{{name!r}: r'{pattern}\\s*(\\S+)'}}"


class LabelledValues:
    """`every` has all the outputs' names, so that "dry mass" is not taken for "mass"."""

    def __init__(self, text: str, names: Sequence[str], every: Sequence[str]) -> None:
        self._text, self._names = text, names
        self._any_name = "|".join(map(re.escape, sorted(every, key=len, reverse=True)))
        pattern = re.compile(
            rf"(?:(?<![^\W_])(?<!/)|(?-i:(?<=[a-z])(?=[A-Z][a-z])))(?P<name>{self._any_name})"
            rf"(?P<owner> of [\w ]{{1,40}}?)?(?P<quote>[\"']?)"
            rf"(?:{_SPACE}*+[(\[](?P<unit>[^\n)\]]{{1,20}})[)\]])?"
            rf"(?:[ \t.]*+{_SPACE}*+(?P<sign>:=|=>|->|=+|:)"
            rf"|(?:\.\.|{_SPACE})[ \t.]*(?<=[ \t])(?=[-+\u2212]?(?:[.,\d*#?∞]|nan|inf)))",
            re.I,
        )
        latest: dict[str, deque[re.Match[str]]] = {}
        for match in pattern.finditer(text):
            latest.setdefault(match["name"], deque(maxlen=LAST_MENTIONS)).append(match)
        self._mentions, self._ours = {}, {}
        for name in names:
            # T and t are often two quantities. Mass and mass are not.
            others = [e for e in latest if e.lower() == name.lower() and e not in every]
            spellings = [name] if name in latest and len(name) <= 2 else [name, *others]
            matches = sorted((e for s in spellings for e in latest.get(s, ())), key=re.Match.start)
            self._mentions[name] = [*map(_Mention, matches[-LAST_MENTIONS:])]
            self._ours[name] = [each for each in self._mentions[name] if each.is_ours]

    def read(self, name: str, may_be_list: bool) -> Reading | None:
        """`Failed` if its last place cannot be trusted."""
        if not (ours := self._ours[name]):
            return None
        lasts = {each.form(name): each for each in ours}
        last = max(lasts.values(), key=lambda each: (each.form(name)[:2], each.start))
        is_list = may_be_list and last.after.lstrip().startswith("[")
        values = self._list(last) if is_list else [self._number(last)]
        rivals = [each for each in self._mentions[name] if each.start > last.start]
        rivals += [] if last.form(name)[0] else [e for e in lasts.values() if e is not last]
        for rival in (each for each in reversed(rivals) if each.differs_from(values[0].value)):
            why = f"{quoted(rival.line)} is there too, and either could be {name}"
            raise unreadable(values[0].line, f"{why}; {rival.advice(name)}")
        others = (e.line for e in ours if e is not last and e.differs_from(values[0].value))
        return Reading(values, is_list, None if is_list else next(others, None))

    def nearest(self, name: str) -> str | None:
        """A line that may be meant, with the pattern that would read it."""
        mentions = self._mentions[name]
        return (
            f"it wrote {quoted(mentions[-1].line)}; {mentions[-1].advice(name)}"
            if mentions
            else None
        )

    def end(self) -> int:
        """Where the last label that is surely ours begins."""
        return max((each[-1].start for each in self._ours.values() if each), default=0)

    def refuse_unfinished_iteration(self) -> None:
        """In "mass, cost, mass, cost, mass", the last cost belongs to an earlier iteration."""
        ours = {name: each for name, each in self._ours.items() if each}
        order = [name for _, name in sorted((e.start, n) for n in ours for e in ours[n])]
        width = len(ours)
        if len(order) >= LAST_MENTIONS:  # too many to have been kept, so count them in the text
            starts = (rf"(?m)^{_SPACE}*+{re.escape(n)}{_SPACE}*+[=:]" for n in ours)
            counts = {len(re.findall(start, self._text)) for start in starts}
            unfinished = max(counts) - min(counts) == 1
        else:
            unfinished = len(order) > 2 * width and len(order) % width > 0
        tail = order[-2 * width - 1 :]
        if unfinished and len(set(tail[:width])) == width and tail[width:] == tail[:-width]:
            before, last = ours[order[-1]][-2:]
            if before.after != last.after:
                why = f"{order[-width]} does not follow it, as it did in the iterations before"
                raise unreadable(last.line, why)

    def _number(self, mention: _Mention) -> Found:
        line, field = mention.line, mention.after.strip()
        if not field and mention.match["sign"] == "=":
            start = mention.match.end() + len(mention.after)
            below = _MATLAB_VALUE.match(self._text, start, start + LONGEST_LINE)
            if below and not is_value_like(below[2] or ""):
                field, line = below[1].strip(), f"{line} {below[1].strip()}"
                if len(field.split()) > 1:
                    raise unreadable(line, "the value is not one plain number")
        word = _VALUE.match(field)[0]  # type: ignore[index]
        rest = re.split(rf"(?i)\s(?:{self._any_name})\s*+[=:]", field[len(word) :], maxsplit=1)[0]
        found = found_in(line, word)
        try:
            return found._replace(unit=unit_after(rest) or mention.match["unit"] or "")
        except ValueError as error:
            raise unreadable(line, error) from None

    def _list(self, mention: _Mention) -> list[Found]:
        start = self._text.index("[", mention.match.end())
        listed, closed, _ = self._text[start + 1 :].partition("]")
        line = f"{mention.match[0]} [{' '.join(listed[:LONGEST_LINE].split())}{closed}"
        return read_list(listed + closed, line)


def read_list(text: str, line: str) -> list[Found]:
    """What follows the opening bracket of `[1.5, 2]`."""
    words = re.split(r"\s*+[,;]\s*+|\s++", text.removesuffix("]").strip(), maxsplit=MAX_NUMBERS)
    if not text.endswith("]") or len(words) > MAX_NUMBERS:
        raise unreadable(line, "the list is not closed, or is too long")
    if re.search(r"\d,\d", text) and re.search(r"[\d.][\s;]++[-+\d]", text):
        raise unreadable(line, "a comma could mark decimals here")
    return [found_in(line, word) for word in words]
