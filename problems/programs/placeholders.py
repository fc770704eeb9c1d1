"""`{name}`, `{name[0]}` and `{name:10.4f}` in a command's arguments and templates."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

BRACES = ("{", "}")
# Python's format specification, without the grouping that no solver reads.
_FORMAT = re.compile(r"(?:.?[<>^=])?[-+ ]?z?#?0?(?P<width>\d{0,4})(?:\.\d{1,3})?[bdoxXeEfFgGs]?")
Values = Mapping[str, list[Any]]


class Placeholder(NamedTuple):
    text: str
    name: str
    format: str
    after_dollar: bool

    @property
    def rounding(self) -> str:
        """The part of the format that drops digits of a number; "" if it keeps them all."""
        found = re.search(r"\.\d+[eEfFgG]?$|[eEfFgG]$", self.format)
        return found[0] if found else ""


class Markers:
    """Text between the markers that names no variable stays as it is."""

    def __init__(self, markers: object) -> None:
        if (
            not isinstance(markers, tuple | list)
            or len(markers) != 2
            or not all(isinstance(each, str) and each.strip() for each in markers)
        ):
            raise ValueError(f"markers must be two pieces of text, like ('<<', '>>'): {markers!r}")
        self.pair: tuple[str, str] = (markers[0], markers[1])
        opening, closing = map(re.escape, markers)
        # A look-ahead, so that "a@b.c @x@" finds x although both markers are the same.
        inner = rf"((?:(?!{opening}|{closing})[^\n]){{1,200}})"
        self._pattern = re.compile(rf"(?=({opening}{inner}{closing}))")

    def around(self, name: str) -> str:
        return name.join(self.pair)

    def find(self, text: str, values: Values) -> Iterator[tuple[int, Placeholder]]:
        end = 0
        for match in self._pattern.finditer(text):
            inner = match[2] if self.pair == BRACES else match[2].strip()
            name, _, given = (inner, "", "") if inner in values else inner.rpartition(":")
            dollar = self.pair == BRACES and text[match.start() - 1 : match.start()] == "$"
            # "${x:-1}" is the shell's, and "{x: 1}" is a mapping in YAML or JavaScript.
            ours = not given or (_FORMAT.fullmatch(given) and not dollar)
            ours = ours and not re.fullmatch(r"[-+ ][\d.]+|0", given)
            if name in values and (inner in values or given) and ours and match.start() >= end:
                end = match.end(1)
                yield match.start(), Placeholder(match[1], name, given, dollar)

    def near_misses(self, text: str, values: Values) -> list[str]:
        """Such as "{x:F10.4}", which names a variable and has a format that we do not know."""
        return [
            match[1]
            for match in self._pattern.finditer(text)
            if (parts := match[2].rpartition(":"))[0] in values
            and re.fullmatch(r"%?[A-Za-z]{0,2}[-+,\d]*\.?\d+[A-Za-z%]{0,2}", parts[2])
            and not _FORMAT.fullmatch(parts[2])
        ]

    def formulas(self, text: str, values: Values) -> Iterator[tuple[str, bool]]:
        """Such as "{x + 0.1:.4f}", which nothing fills; each with whether it has a format."""
        for match in self._pattern.finditer(text):
            body, colon, given = match[2].rpartition(":")
            formatted = bool(
                colon and re.search(r"\d[deEfFgG]$", given) and _FORMAT.fullmatch(given)
            )
            body = (body if formatted else match[2]).strip()
            words = set(re.findall(r"(?<![\w.])[^\W\d]\w*", body))
            is_arithmetic = re.fullmatch(r"[-+*/%()\[\]\w\s.,]+", body)
            is_more_than_a_name = formatted or re.search(r"[-+*/(]", body)
            named = words & values.keys() and (body not in values or match[2][0].isspace())
            if (
                named
                and is_arithmetic
                and is_more_than_a_name
                and not self._fills(match[1], values)
            ):
                yield match[1], formatted

    def _fills(self, text: str, values: Values) -> bool:
        return next(self.find(text, values), None) is not None

    def fill(self, text: str, values: Values) -> str:
        parts, end = [], 0
        for start, placeholder in self.find(text, values):
            parts += [text[end:start], " ".join(words(placeholder, values))]
            end = start + len(placeholder.text)
        return "".join(parts) + text[end:]

    def expand(self, argument: str, values: Values) -> list[str]:
        """An array that is a whole argument becomes one argument per element."""
        first = next(self.find(argument, values), None)
        if first and first[1].text == argument:
            return words(first[1], values)
        return [self.fill(argument, values)]


def placeholder_values(design: Mapping[str, Any]) -> dict[str, list[Any]]:
    """What each name stands for. `design` holds plain data."""
    values: dict[str, list[Any]] = {}
    for name, value in design.items():
        items = value if isinstance(value, list) else [value]
        values[name] = [int(item) if isinstance(item, bool) else item for item in items]
        if isinstance(value, list):
            values |= {f"{name}[{index}]": [item] for index, item in enumerate(values[name])}
    return values


def words(placeholder: Placeholder, values: Values) -> list[str]:
    """A ValueError if the format does not suit a value, or an OverflowError if it is too narrow."""
    if not placeholder.format:
        return [str(item) for item in values[placeholder.name]]
    specification = _FORMAT.fullmatch(placeholder.format)
    assert specification is not None
    texts = []
    for item in values[placeholder.name]:
        try:
            texts.append(format(item, placeholder.format))
        except (ValueError, TypeError):
            raise ValueError(f"{placeholder.text} cannot format the value {item!r}") from None
        if len(texts[-1]) > int(specification["width"] or len(texts[-1])):
            raise OverflowError(
                f"{texts[-1]} is wider than the {specification['width']} characters of "
                f"{placeholder.text}"
            )
    return texts
