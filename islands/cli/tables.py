"""Reading a run file's tables: keys as people type them, and errors that name their place."""

import contextlib
import difflib
import inspect
import tomllib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from problems.text import look_up


class Misplaced(ValueError):
    """An error that already says where it is."""


@contextlib.contextmanager
def at(place: str) -> Iterator[None]:
    try:
        yield
    except Misplaced as error:
        raise Misplaced(f"{place}.{error}") from None
    except ValueError as error:
        raise Misplaced(f"{place}: {error}") from None


def assignments(texts: list[str] | None) -> dict[str, Any]:
    """NAME=VALUE from the command line. A value is read as in a run file, or else is text."""
    found = {}
    for text in texts or ():
        name, equals, value = (each.strip() for each in text.partition("="))
        if not equals or name in found:
            raise ValueError(f"give each name once, as NAME=VALUE, and not {text!r}")
        try:
            (found[name],) = tomllib.loads(f"value = {value}").values()
        except (tomllib.TOMLDecodeError, ValueError):
            found[name] = {"True": True, "False": False}.get(value, value)
    return found


def as_table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"expected a table, not {value!r:.60}")
    return value


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def as_text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"expected text in quotes, not {value!r:.60}")
    return value


def keyed(table: Any, known: Iterable[str]) -> dict[str, Any]:
    """The table with each key in our spelling. A misspelt one is refused with the nearest."""
    names, spelt = list(known), {}
    for key, value in as_table(table).items():
        name = look_up(key, names, "key")
        if name in spelt:
            raise ValueError(f"{name} is given twice")
        spelt[name] = value
    return spelt


def split_kind(value: Any, key: str, kinds: Iterable[str], what: str) -> tuple[str, dict[str, Any]]:
    """Which of `kinds` a table is, and its other keys. A bare name stands for a table too."""
    table = {key: value} if isinstance(value, str) else dict(as_table(value))
    given = next((each for each in table if each.strip().casefold() == key), None)
    if given is None:
        for near in difflib.get_close_matches(key, table, n=1, cutoff=0.7):
            raise ValueError(f"unknown key {near!r}; did you mean {key!r}?")
        raise ValueError(f"{key} is missing; it is one of {', '.join(kinds)}")
    return look_up(table.pop(given), kinds, what), table


def build(maker: Callable[..., Any], table: Any, **readers: Callable[[Any], Any]) -> Any:
    """Call `maker` with the table's keys. `readers` turn the values that are tables themselves."""
    parameters = inspect.signature(maker).parameters
    options = read_values(keyed(table, parameters), readers)
    for name, parameter in parameters.items():
        if name not in options and parameter.default is parameter.empty:
            raise ValueError(f"{name} is missing")
    return maker(**options)


def read_values(
    options: dict[str, Any], readers: dict[str, Callable[[Any], Any]]
) -> dict[str, Any]:
    for name, value in options.items():
        with at(name):
            if name in readers:
                options[name] = readers[name](value)
            elif name in _WORDS and isinstance(value, str):
                options[name] = value.strip().lower()
    return options


# The options whose values are words of ours, in whatever case they are typed.
_WORDS = {
    *("runtime", "mating", "order", "selection", "scalarisation", "select", "replace", "direction"),
    "method",
}
