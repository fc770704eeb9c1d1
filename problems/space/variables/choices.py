"""Variables that take one of a few options, and how options are labelled and stored."""

import itertools
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real as Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from problems.arrays import Floats
from problems.space.variables.base import OutOfRange, Variable
from problems.text import loose

MAX_OPTIONS = 1_000_000
_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


@dataclass(frozen=True)
class Binary(Variable):
    """A bool. `size` makes it an array."""

    kind = "binary"
    size: int | None = None
    when: str | None = field(default=None, kw_only=True)

    @property
    def bounds(self) -> tuple[float, float]:
        return 0.0, 1.0

    def decode(self, genes: Floats) -> NDArray[Any]:
        return genes.astype(bool)

    def encode(self, value: Any) -> float:
        return self._within(value, 0, 1, whole=True)

    def parse(self, text: str, read_number: Callable[[str], float]) -> float:
        return _TRUTH[loose(text)] if loose(text) in _TRUTH else super().parse(text, read_number)

    def words(self) -> list[str]:
        return list(_TRUTH)


@dataclass(frozen=True)
class Choice(Variable):
    """One of `options`. `size` makes it an array.

    With `ordered`, neighbours in the list are taken to be alike.
    """

    kind = "choice"
    has_labels = True
    options: Sequence[Any]
    size: int | None = None
    ordered: bool = field(default=False, kw_only=True)
    when: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        options: Any = self.options
        # Times would turn into plain integers.
        if isinstance(options, np.ndarray) and options.dtype.kind not in "mM" and options.ndim:
            object.__setattr__(self, "options", options[: MAX_OPTIONS + 1].tolist())
        elif not isinstance(options, str | bytes | set | Mapping) and hasattr(options, "__iter__"):
            object.__setattr__(self, "options", list(itertools.islice(options, MAX_OPTIONS + 1)))

    @property
    def bounds(self) -> tuple[float, float]:
        return 0.0, len(self.options) - 1.0

    @property
    def ordered_genes(self) -> bool:
        return self.ordered

    @cached_property
    def is_numeric(self) -> bool:
        return all(isinstance(option, Number) for option in self.options)

    def check(self) -> None:
        super().check()
        if not isinstance(self.ordered, bool):
            raise ValueError(f"ordered must be True or False, not {self.ordered!r}")
        if not isinstance(self.options, list) or not self.options:
            raise ValueError(f"options must be a list of one or more, not {self.options!r}")
        if len(self.options) > MAX_OPTIONS:
            raise ValueError(f"it has over {MAX_OPTIONS:,} options; for a range, use Integer")

    def places_of(self, other: "Choice") -> Floats:
        """Where each of the other's options first stands in this list; -1 if it is not there."""
        places: dict[Any, int] = {}
        for place, option in enumerate(self._stored):
            places.setdefault(_hashable(option), place)
        options = other.describe()["options"]
        return np.array([places.get(_hashable(option), -1) for option in options], float)

    def decode(self, genes: Floats) -> NDArray[Any]:
        chosen: NDArray[Any] = self._table[genes.astype(np.int64)]
        return chosen

    def encode(self, value: Any) -> float:
        for index, option in enumerate(self.options):
            if option is value:
                return float(index)
        wanted, stored = storable(value), self._stored
        matches = [index for index, option in enumerate(stored) if option == wanted]
        # An option that has been through another process is a copy of the one here.
        matches = matches or [i for i, option in enumerate(self.options) if _equal(option, value)]
        if not matches and isinstance(value, str) and value in self.labels:
            matches = [self.labels.index(value)]
        if not matches:
            raise OutOfRange(f"{value!r} is not one of {stored}")
        # True == 1 == 1.0, so an option of the same type goes first.
        return float(min(matches, key=lambda index: type(stored[index]) is not type(wanted)))

    def parse(self, text: str, read_number: Callable[[str], float]) -> float:
        if text in self.labels:
            return self.labels.index(text)
        alike = [index for index, label in enumerate(self.labels) if loose(label) == loose(text)]
        if len(alike) == 1:
            return alike[0]
        try:
            return self.encode(read_number(text))
        except ValueError:
            raise OutOfRange(f"{text!r} is not one of {self.labels}") from None

    def words(self) -> list[str]:
        return self.labels

    def cells(self, genes: Floats) -> list[Any]:
        chosen = ((self._stored[i], self.labels[i]) for i in genes.astype(np.int64).tolist())
        return [
            option if isinstance(option, int | float) and str(option) == label else label
            for option, label in chosen
        ]

    def describe(self) -> dict[str, Any]:
        return (
            super().describe()
            | {"options": self._stored}
            | ({"ordered": True} if self.ordered else {})
        )

    @cached_property
    def labels(self) -> list[str]:
        """Each option as text. Options that would read the same are numbered."""
        texts = [str(option) for option in self._stored]
        return _numbered(texts, [repr(option) for option in self._stored])

    @cached_property
    def _stored(self) -> list[Any]:
        """Each option as plain data. Objects that would get the same label are numbered."""
        stored = [storable(option) for option in self.options]
        texts = [repr(each) for each in stored]
        identities = [
            text if _is_plain(option) else id(option)
            for text, option in zip(texts, self.options, strict=True)
        ]
        return [
            each if label == text else f"{each}{label.removeprefix(text)}"
            for each, text, label in zip(stored, texts, _numbered(texts, identities), strict=True)
        ]

    @cached_property
    def _table(self) -> NDArray[Any]:
        types = {type(option) for option in self.options}
        fits = types != {int} or all(-(2**63) <= option < 2**63 for option in self.options)
        if fits and types in ({int}, {float}, {bool}):
            return np.array(self.options)
        return np.fromiter(self.options, dtype=object)


def _numbered(texts: list[str], identities: Sequence[Hashable]) -> list[str]:
    """A text that stands for several different things gets " #1", " #2", ... after it."""
    sharing: dict[str, dict[Hashable, int]] = {}
    for text, identity in zip(texts, identities, strict=True):
        numbers = sharing.setdefault(text.strip(), {})
        numbers.setdefault(identity, len(numbers) + 1)
    return [
        f"{text} #{numbers[identity]}" if len(numbers := sharing[text.strip()]) > 1 else text
        for text, identity in zip(texts, identities, strict=True)
    ]


def _hashable(stored: Any) -> Any:
    return repr(stored) if isinstance(stored, tuple | list) else stored


def _is_plain(option: Any) -> bool:
    if isinstance(option, tuple | list):
        return all(map(_is_plain, option))
    return option is None or isinstance(option, str | int | float | np.generic)


def _equal(option: Any, value: Any) -> bool:
    try:
        return type(option) is type(value) and bool(np.all(option == value))
    except (TypeError, ValueError):
        return False


def storable(option: Any) -> Any:
    """An option as a run folder holds it: plain values as they are, objects by a stable label."""
    if isinstance(option, np.datetime64 | np.timedelta64 | np.longdouble):
        return str(option)
    if isinstance(option, np.generic):
        return storable(option.item())
    if option is None or type(option) in (str, int, float, bool):
        return option
    if isinstance(option, tuple):
        return tuple(storable(item) for item in option)
    if isinstance(option, list):
        return [storable(item) for item in option]
    return getattr(option, "__name__", None) or re.sub(r" at 0x[0-9a-f]+", "", repr(option))
