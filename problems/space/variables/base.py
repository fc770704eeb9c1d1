"""What every kind of variable offers. Its genes are always float64.

A variable does not know its name, so `Space` calls `check` and puts the name on the error.
"""

import itertools
import math
from collections.abc import Callable
from numbers import Integral
from numbers import Real as Number
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from problems.arrays import Floats


class OutOfRange(ValueError):
    """A value of the right type that the variable cannot take."""


def is_finite(value: Any) -> bool:
    return isinstance(value, float | Number) and math.isfinite(value)  # float is the quick test


class Variable:
    kind: ClassVar[str]  # its name in run files and run folders
    has_labels: ClassVar[bool] = False  # its cells in a table are text
    permuted_genes: ClassVar[bool] = False  # its genes can only change places
    is_one_whole: ClassVar[bool] = False  # its elements can only change together
    size: int | None
    when: str | None  # a condition on other variables, without which this one is off

    # What the search needs to know of its genes.

    @property
    def bounds(self) -> tuple[Any, Any]:
        """The least and the greatest gene: numbers, or one for each element."""
        raise NotImplementedError

    @property
    def whole_genes(self) -> bool:
        return True

    @property
    def ordered_genes(self) -> bool:
        """Whether a gene between two others stands for a value between theirs."""
        return False

    @property
    def genes_are_values(self) -> bool:
        return False

    @property
    def is_numeric(self) -> bool:
        return True

    @property
    def is_continuous(self) -> bool:
        return not self.whole_genes

    @property
    def needs_snapping(self) -> bool:
        """Whether some genes within the bounds stand for no value."""
        return False

    def snap(self, genes: Floats) -> Floats:
        """The nearest genes that do. Those that are right already stay as they are, to the bit."""
        return genes

    def sample(self, uniform: Floats) -> Floats:
        """Evenly spread genes from uniform draws, for a variable that needs snapping."""
        low, high = self.bounds
        return self.snap(low + uniform * (high - low))

    def middle(self) -> Floats:
        low, high = self.bounds
        middle: Floats = np.full((1, self.size or 1), low + (high - low) / 2)
        if self.whole_genes:
            middle = np.floor(middle) * self.ordered_genes + 0.0
        return self.snap(middle).ravel()

    def levels(self, most: int) -> Floats | None:
        """The genes that one element can take; None if they are more than `most`."""
        low, high = self.bounds
        countable = low == high or (self.whole_genes and high - low < most)
        return low + np.arange(high - low + 1) if countable else None

    def every_value(self, most: int) -> Floats | None:
        """A row of genes for each value of the whole variable; None if over `most`."""
        each_level, count = [], 1
        for index in range(self.size or 1):
            levels = self.element(index).levels(most)
            if levels is None or (count := count * len(levels)) > most:
                return None
            each_level.append(levels)
        return np.array(list(itertools.product(*each_level)))

    # Between genes and the user's values.

    def element(self, index: int) -> "Variable":
        """The variable that encodes, parses and shows one element."""
        return self

    def unrounded_genes(self, values: Floats) -> Floats:
        """The inverse of `decode` for numbers, also between the values that it can take."""
        return values

    def check(self) -> None:
        size: Any = self.size
        if size is not None and (not isinstance(size, Integral) or int(size) < 1):
            raise ValueError(f"size must be a whole number of at least 1, not {size!r}")

    def decode(self, genes: Floats) -> NDArray[Any]:
        """A new array of the user's values."""
        raise NotImplementedError

    def encode(self, value: Any) -> float:
        """The gene for one element."""
        raise NotImplementedError

    def combine(self, genes: list[float]) -> list[float]:
        """The elements' genes, once they are checked as a whole."""
        return genes

    def parse(self, text: str, read_number: Callable[[str], float]) -> float:
        """The gene for a table's cell."""
        return self.encode(read_number(text))

    def words(self) -> list[str]:
        """The text that a table's cell may hold in place of a number."""
        return []

    def cells(self, genes: Floats) -> list[Any]:
        """One column of genes as the numbers or text that stand in a table."""
        return list(self.decode(genes).tolist())

    def describe(self) -> dict[str, Any]:
        """The kind and the constructor's arguments, as plain data."""
        described = {"kind": self.kind, "size": None if self.size is None else int(self.size)}
        return described if self.when is None else described | {"when": self.when}

    @staticmethod
    def _within(value: Any, low: float, high: float, whole: bool = False) -> float:
        if isinstance(value, np.bool_):
            value = bool(value)
        if not is_finite(value):
            raise ValueError(f"{value!r} is not a finite number")
        if not low <= value <= high:
            raise OutOfRange(f"{value} is outside the bounds [{low:g}, {high:g}]")
        if whole and value != int(value):
            raise OutOfRange(f"{value} is not a whole number")
        return float(value) + 0.0
