"""A problem's variables laid out as the columns of one gene matrix."""

from collections.abc import Iterator, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from problems.arrays import Flags, Floats
from problems.space.variables import Variable

MAX_GENES = 100_000


class Switches(Protocol):
    """Which variables are off. The language says that, and needs a space to be made."""

    lowest: Floats
    trees: dict[str, Any]

    def off(self, genes: Floats) -> Flags: ...

    def settled(self, genes: Floats) -> Floats: ...


class Space:
    """Converts between genes, an (n, width) float64 matrix, and the user's named values."""

    def __init__(self, variables: Mapping[str, Variable], most_genes: int = MAX_GENES) -> None:
        if not isinstance(variables, Mapping) or not variables:
            raise ValueError("variables must be a dict of one or more, like {'x': Real(0, 1)}")
        self.variables = dict(variables)
        self.spans: dict[str, slice] = {}
        self.width = 0
        for name, variable in self.variables.items():
            _check(name, variable, most_genes - self.width, most_genes)
            self.spans[name] = slice(self.width, self.width + int(variable.size or 1))
            self.width = self.spans[name].stop
        spans = list(zip(self.variables.values(), self.spans.values(), strict=True))
        self.places: dict[str, int | slice] = {
            name: span if self.variables[name].size else span.start
            for name, span in self.spans.items()
        }
        self.low, self.high = np.empty(self.width), np.empty(self.width)
        self.whole, self.ordered = np.empty(self.width, bool), np.empty(self.width, bool)
        for variable, span in spans:
            self.low[span], self.high[span] = variable.bounds
            self.whole[span], self.ordered[span] = variable.whole_genes, variable.ordered_genes
        self.permutations = [span for variable, span in spans if variable.permuted_genes]
        free = np.concatenate(
            [[e.is_continuous and not e.needs_snapping] * (e.size or 1) for e, _ in spans]
        )
        self.continuous = np.flatnonzero(free & (self.high > self.low))  # genes that vary freely
        self.conditions: Switches | None = None
        self._columns: list[tuple[str, Variable]] = []
        self._snapped = [(variable, span) for variable, span in spans if variable.needs_snapping]

    def describe(self) -> dict[str, Any]:
        return {name: each.describe() for name, each in self.variables.items()}

    def labels(self, name: str) -> list[str]:
        """A variable's columns in a table: `x`, or `x[0]`, `x[1]`, ... for an array."""
        size = self.variables[name].size
        return [name] if size is None else [f"{name}[{index}]" for index in range(size)]

    def columns(self) -> list[tuple[str, Variable]]:
        """Each gene's label and its variable."""
        if not self._columns:
            self._columns = [
                (label, variable.element(index))
                for name, variable in self.variables.items()
                for index, label in enumerate(self.labels(name))
            ]
        return self._columns

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Uniformly random designs."""
        return self.from_draws(rng.random((count, self.width)))

    def sample_at_bounds(self, count: int, rng: np.random.Generator) -> Floats:
        """Random designs with any share of their genes at the least value, or at the greatest."""
        draws, shares = rng.random((count, self.width)), rng.random((count, 1)) ** 0.5
        ends = np.where(rng.random((count, 1)) < 0.75, 0.0, 1 - 2**-53)
        return self.from_draws(np.where(rng.random(draws.shape) < shares, ends, draws))

    def from_draws(self, draws: Floats) -> Floats:
        """Designs from numbers between 0 and 1."""
        # Half a step beyond each end gives the end values as much room as the others have.
        low, high = self.low - self.whole / 2, self.high + self.whole / 2
        genes = low + draws * (high - low)
        genes = np.clip(np.where(self.whole, np.rint(genes), genes), self.low, self.high) + 0.0
        for variable, span in self._snapped:
            genes[:, span] = variable.sample(draws[:, span])
        return np.asarray(genes)

    def snap(self, genes: Floats) -> None:
        """Make valid designs of genes that are already within bounds, and whole where needed."""
        for variable, span in self._snapped:
            genes[:, span] = variable.snap(genes[:, span])

    def towards(self, genes: Floats, targets: Floats, rng: np.random.Generator) -> Floats:
        """Each design moved a random part of the way to its target, and mostly a small part."""
        shares = 10 ** rng.uniform(-4, 0, (len(genes), 1))
        between = genes + shares * (targets - genes)
        swapped = np.where(rng.random(genes.shape) < np.sqrt(shares), targets, genes)
        moved = np.where(self.ordered, np.where(self.whole, np.rint(between), between), swapped)
        moved = np.clip(moved, self.low, self.high) + 0.0
        self.snap(moved)
        return np.asarray(moved)

    def every_design(self, most: int) -> Floats:
        """All the designs of a finite space; none if it has more than `most`."""
        designs = np.empty((1, 0))
        for variable in self.variables.values():
            values = variable.every_value(most // len(designs) + 1)
            if values is None:
                return np.empty((0, self.width))
            designs = np.hstack(
                [designs.repeat(len(values), 0), np.tile(values, (len(designs), 1))]
            )
        return designs

    def encode(self, name: str, value: Any) -> list[float]:
        """The genes for one variable's value."""
        variable = self.variables[name]
        try:
            if variable.size is not None and np.shape(value)[:1] != (variable.size,):
                raise ValueError(f"{variable.size} values are needed")
            values = enumerate([value] if variable.size is None else value)
            return variable.combine([variable.element(i).encode(each) for i, each in values])
        except ValueError as error:
            raise ValueError(f"variable {name!r}: {error}") from None

    def decode(self, genes: Floats) -> dict[str, NDArray[Any]]:
        """An array per variable, with a leading axis. They are copies, free to be changed."""
        values = {}
        for name, variable in self.variables.items():  # a comprehension costs a call in Python 3.11
            values[name] = variable.decode(genes[:, self.places[name]])
        return values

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
        return np.concatenate([each.middle() for each in self.variables.values()])[None]

    def cells(self, genes: Floats) -> list[list[Any]]:
        """Like `values`, but a choice that is no number is given by its label."""
        columns = [each.cells(genes[:, place]) for place, (_, each) in enumerate(self.columns())]
        return self._without_off(columns, genes)

    def plain(self, genes: Floats) -> list[dict[str, Any]]:
        """Each design as plain data, for messages and JSON."""
        rows = [list(row) for row in zip(*self.cells(genes), strict=True)]
        return [{name: row[place] for name, place in self.places.items()} for row in rows]

    def values(self, genes: Floats) -> list[list[Any]]:
        """The user's values for each gene, in the order of `columns`. One that is off is None."""
        columns = [
            column
            for values in self.decode(genes).values()
            for column in (values[None] if values.ndim == 1 else values.T).tolist()
        ]
        return self._without_off(columns, genes)

    def _without_off(self, columns: list[list[Any]], genes: Floats) -> list[list[Any]]:
        for row, place in (
            np.argwhere(self.conditions.off(genes)).tolist() if self.conditions else ()
        ):
            columns[place][row] = None
        return columns


def _check(name: str, variable: Variable, room: int, limit: int) -> None:
    if not isinstance(name, str) or not name:
        raise ValueError(f"a variable's name must be text, not {name!r}")
    if not isinstance(variable, Variable):
        raise ValueError(
            f"variable {name!r} must be a Real, Integer, Binary, Choice, Fractions or "
            f"Permutation, not {variable!r}"
        )
    try:
        Variable.check(variable)  # its size, before anything of that size is made
        if (size := int(variable.size or 1)) > room:
            raise ValueError(f"{limit - room + size:,} variables are over the limit of {limit:,}")
        variable.check()
    except ValueError as error:
        raise ValueError(f"variable {name!r}: {error}") from None
