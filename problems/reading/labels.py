"""Matching the labels that came with some values to our outputs' names."""

import functools
import re

from problems.reading.units import is_known_unit
from problems.text import loose

_WITH_UNIT = re.compile(r"(.*?)(?: ?\(([^()]{1,40})\)| \[([^][]{1,40})\])", re.S)


def split_unit(label: str) -> tuple[str, str]:
    """As in "mass (kg)". A remark such as "(initial)" stays part of the name."""
    found = _WITH_UNIT.fullmatch(label.strip())
    unit = found and (found[2] or found[3]).strip()
    return (found[1], unit) if found and unit and is_known_unit(unit) else (label, "")


@functools.lru_cache(maxsize=256)  # a function returns the same labels at every call
def label_places(labels: tuple[object, ...], names: tuple[str, ...]) -> dict[str, int]:
    """Where the names stand: as they are spelt, or else in another letter case or with a unit."""
    exact, alike, wanted = dict[str, list[int]](), dict[str, list[int]](), {*names}
    for place, label in enumerate(labels):
        if isinstance(label, str) and label in wanted:
            exact.setdefault(label, []).append(place)
        elif isinstance(label, str):
            for spelling in {loose(label), loose(split_unit(label)[0])}:
                alike.setdefault(spelling, []).append(place)
    places: dict[str, int] = {}
    for name in names:
        if len(found := exact.get(name) or alike.get(loose(name), [])) > 1:
            raise ValueError(f"{len(found)} columns named {name!r}; keep one")
        places |= {name: found[0]} if found else {}
    if len({*places.values()}) < len(places):
        raise ValueError(f"one column for two of {list(places)!r:.200}; mind their letter case")
    return places
