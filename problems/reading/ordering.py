"""Matching the labels that came with some values to our outputs' names."""

import functools
import re
from collections.abc import Sequence

from problems.text import loose

_UNIT = re.compile(r" ?[(\[][^)\]]{0,40}+[)\]]$")


def label_places(labels: Sequence[object], names: Sequence[str]) -> list[int] | None:
    """Where each name stands among the labels, or None if the values keep their order.

    A ValueError if only some labels match, or only in part, and those stand in another order.
    """
    return _label_places(tuple(each if isinstance(each, str) else "" for each in labels), (*names,))


@functools.lru_cache(maxsize=256)  # a function returns the same labels at every call
def _label_places(texts: tuple[str, ...], names: tuple[str, ...]) -> list[int] | None:
    places = [_places(name, texts, names) for name in names]
    for name, found in zip(names, places, strict=True):
        if len(found) > 1:
            raise ValueError(f"{len(found)} values are labelled {name!r}")
    if all(places):
        return [found[0] for found in places]
    for place, text in enumerate(texts):
        mentioned = [index for index, name in enumerate(names) if mentions(text, name)]
        if mentioned and place not in mentioned:
            raise ValueError(
                f"the labels {list(texts)!r:.200} resemble the outputs {list(names)} in another "
                "order; give each value its output's exact name"
            )
    return None


def mentions(text: str, name: str) -> bool:
    """Whether the name is a word of the text, as in "mass_kg" or "totalMass"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    word = re.compile(rf"(?<![^\W_]){re.escape(loose(name))}(?![^\W_])")
    return bool(word.search(loose(text)) or word.search(loose(spaced)))


def _places(name: str, texts: Sequence[str], names: Sequence[str]) -> list[int]:
    exact = [place for place, text in enumerate(texts) if text == name]
    return exact or [
        place
        for place, text in enumerate(texts)
        if text not in names and loose(name) in (loose(text), loose(_UNIT.sub("", text)))
    ]
