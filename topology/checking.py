"""Frozen dataclasses whose fields are checked, with errors in plain words."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, TypeVar, dataclass_transform

import pydantic

T = TypeVar("T")
_CONFIG = pydantic.ConfigDict(extra="forbid", allow_inf_nan=False)


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field, pydantic.Field))
def checked(*, kw_only: bool = False) -> Callable[[type[T]], type[T]]:
    def decorate(cls: Any) -> Any:
        cls = pydantic.dataclasses.dataclass(cls, frozen=True, kw_only=kw_only, config=_CONFIG)
        validate = cls.__init__

        @functools.wraps(validate)
        def plainly(self: Any, /, *arguments: Any, **keywords: Any) -> None:
            try:
                validate(self, *arguments, **keywords)
            except pydantic.ValidationError as error:
                raise ValueError(_in_words(error, cls)) from None

        cls.__init__ = plainly
        return cls

    return decorate


def _in_words(error: pydantic.ValidationError, cls: Any) -> str:
    """Without pydantic's links and type codes, and without a value that may be a secret."""
    names, lines = [each.name for each in dataclasses.fields(cls) if not each.kw_only], []
    for each in error.errors():
        first, *rest = each["loc"] or [""]
        first = names[first] if isinstance(first, int) and first < len(names) else first
        place, words = ".".join(map(str, [first, *rest])), each["msg"].removeprefix("Value error, ")
        is_shown = each["type"] != "missing" and first not in ("env", "pushgateway")
        given = f" (got {each['input']!r:.60})" * is_shown
        lines.append(f"{place}: {words[0].lower()}{words[1:]}{given}" if place else words)
    return "; ".join(lines)
