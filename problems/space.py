"""A problem's variables laid out as the columns of one gene matrix."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from problems.arrays import Floats
from problems.variables import Variable

MAX_GENES = 100_000


class Space:
    """Converts between genes, an (n, width) float64 matrix, and the user's named values."""

    def __init__(self, variables: Mapping[str, Variable]) -> None:
        if not isinstance(variables, Mapping) or not variables:
            raise ValueError("variables must be a dict of one or more, like {'x': Real(0, 1)}")
        self.variables = dict(variables)
        self.places: dict[str, int | slice] = {}
        self.width = 0
        for name, variable in self.variables.items():
            _check(name, variable)
            start, size = self.width, variable.size
            self.places[name] = start if size is None else slice(start, start + size)
            self.width += int(size or 1)
        if self.width > MAX_GENES:
            raise ValueError(f"{self.width:,} variables are over the limit of {MAX_GENES:,}")
        sizes = [variable.size or 1 for variable in self.variables.values()]
        self.low = np.repeat([each.bounds[0] for each in self.variables.values()], sizes)
        self.high = np.repeat([each.bounds[1] for each in self.variables.values()], sizes)
        self.whole = np.repeat([each.whole_genes for each in self.variables.values()], sizes)
        self.ordered = np.repeat([each.ordered_genes for each in self.variables.values()], sizes)

    def columns(self) -> list[tuple[str, Variable]]:
        """Each gene's label (`x`, or `x[0]` in an array) and its variable."""
        return [
            (name if variable.size is None else f"{name}[{index}]", variable)
            for name, variable in self.variables.items()
            for index in range(variable.size or 1)
        ]

    def decode(self, genes: Floats) -> dict[str, NDArray[Any]]:
        """An array per variable, with a leading axis. They are copies, free to be changed."""
        return {
            name: variable.decode(genes[:, self.places[name]])
            for name, variable in self.variables.items()
        }

    def designs(self, genes: Floats) -> Iterator[dict[str, Any]]:
        """The keyword arguments of a plain function, row by row."""
        decoded = self.decode(genes).values()
        columns = [values.tolist() if values.ndim == 1 else values for values in decoded]
        for row in zip(*columns, strict=True):
            yield dict(zip(self.variables, row, strict=True))

    def corners(self) -> Floats:
        """The design with every variable at its least, and the one with each at its greatest."""
        return np.array([self.low, self.high])

    def middle(self) -> Floats:
        """The design in the middle of every range, with the first of each choice."""
        middle = self.low + (self.high - self.low) / 2
        return np.array([np.where(self.whole, np.floor(middle) * self.ordered + 0.0, middle)])

    def cells(self, genes: Floats) -> list[list[Any]]:
        """Like `values`, but a choice that is no number is given by its label."""
        return [each.cells(genes[:, place]) for place, (_, each) in enumerate(self.columns())]

    def plain(self, genes: Floats) -> list[dict[str, Any]]:
        """Each design as plain data, for messages and JSON."""
        rows = [list(row) for row in zip(*self.cells(genes), strict=True)]
        return [{name: row[place] for name, place in self.places.items()} for row in rows]

    def values(self, genes: Floats) -> list[list[Any]]:
        """A list of the user's values per gene, in the order of `columns`."""
        return [
            column
            for values in self.decode(genes).values()
            for column in (values[None] if values.ndim == 1 else values.T).tolist()
        ]


def _check(name: str, variable: Variable) -> None:
    if not isinstance(name, str) or not name:
        raise ValueError(f"a variable's name must be text, not {name!r}")
    if not isinstance(variable, Variable):
        raise ValueError(
            f"variable {name!r} must be a Real, Integer, Binary or Choice, not {variable!r}"
        )
    try:
        variable.check()
    except ValueError as error:
        raise ValueError(f"variable {name!r}: {error}") from None
