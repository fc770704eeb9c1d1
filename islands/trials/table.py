"""The table of trials. The front, the models and the searches are all views of it."""

from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from islands.plan.definition import Definition
from islands.trials.entries import SIMILAR
from problems.arrays import Flags, Floats, Ints
from problems.schema import Schema
from problems.space import conversion
from problems.space.layout import MAX_GENES, Space
from problems.space.variables import Variable

KNOWN = "known"  # the origin of a known design


class State(IntEnum):
    UNDER_WAY, DONE, FAILED, SKIPPED, WITHDRAWN = range(5)


@dataclass(frozen=True)
class Trials:
    """A row for each trial as it now stands, in the order in which their results came.

    Ids count from 1, and those of known designs from -1 downwards. `outputs` are raw, with a column
    for each of `names`, and NaN where nothing was measured.

    A trial `fits` unless it breaks one of today's rules, lies outside today's variables or is
    of another model. Its
    `genes` are NaN if those cannot even express it. `slots` has the place of its case among
    today's, or -1. `sources` says under which of the `definitions` it was made, and if it lies
    outside, `stored` has the genes that it had there.
    """

    schema: Schema
    names: list[str]
    definitions: list[Definition]
    left_out: list[int]
    is_complete: bool
    ids: Ints
    design_ids: Ints
    states: Ints
    fits: Flags
    genes: Floats
    outputs: Floats
    slots: Ints
    sources: Ints
    seconds: Floats
    times: Floats
    stored: NDArray[Any]
    cases: NDArray[Any]
    origins: NDArray[Any]
    workers: NDArray[Any]
    failures: NDArray[Any]
    reasons: NDArray[Any]
    errors: NDArray[Any]

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, rows: Ints | Flags) -> "Trials":
        return replace(self, **{name: getattr(self, name)[rows] for name in COLUMNS})

    @property
    def is_measured(self) -> Flags:
        return np.asarray((self.states == State.DONE) | (self.states == State.FAILED))

    @property
    def is_inside(self) -> Flags:
        """Within today's variables, whatever the rules say."""
        return np.fromiter((each is None for each in self.stored), bool, len(self))

    @property
    def is_similar(self) -> Flags:
        return np.asarray((self.ids < 0) & (self.origins == SIMILAR))

    @property
    def is_of_another_model(self) -> Flags:
        """Of a similar problem, or from before an edit that has superseded it."""
        models = np.array([each.model for each in self.definitions])
        return np.asarray((models[self.sources] != models[-1]) | self.is_similar)

    def evaluated(self) -> "Trials":
        """Those that this run has paid for."""
        return self.take((self.ids > 0) & self.is_measured)

    def labels(self) -> list[str]:
        """What a call returns today. An output is a list if its elements have columns."""
        structure = self.schema.structure
        return structure.labels_among(self.names) if structure else self.schema.outputs

    def columns(self, labels: list[str]) -> Floats:
        """A copy, with NaN for a label that was never measured."""
        places = {name: place for place, name in enumerate(self.names)}
        padded = np.hstack([self.outputs, np.full((len(self), 1), np.nan)])
        return padded[:, [places.get(label, -1) for label in labels]]

    def variables(self, rows: list[int]) -> list[dict[str, Any]]:
        """What each of these calls is given."""
        found, cases = [], list(self.schema.cases.values())
        for row in rows:
            stated, genes = self.definitions[self.sources[row]], self.stored[row]
            space = self.schema.space if genes is None else stated.schema.space
            design = next(space.designs((self.genes[row] if genes is None else genes)[None]))
            slot = self.slots[row]
            case = cases[slot] if slot >= 0 else stated.schema.cases[self.cases[row]]
            found.append(design | case)
        return found

    def as_made(self) -> tuple[Space, Floats]:
        """Variables that are wide enough for every trial, dropped ones too, and the genes there."""
        space, outside = self.schema.space, ~self.is_inside
        if not outside.any():
            return space, self.genes
        parts = [(self.definitions[-1], ~outside, self.genes[~outside])]
        for source in np.unique(self.sources[outside]).tolist():
            rows = outside & (self.sources == source)
            parts.append((self.definitions[source], rows, np.vstack(list(self.stored[rows]))))
        parts = [part for part in parts if len(part[2])]
        variables = dict(space.variables)
        for stated, _, _ in parts:
            variables |= {
                n: e for n, e in stated.schema.space.variables.items() if n not in variables
            }
        for name, variable in variables.items():
            held = [_held(name, variable, stated, genes) for stated, _, genes in parts]
            variables[name] = replace(conversion.widened(variable, held), when=None)  # type: ignore[type-var]
        wide = Space(variables, 2 * MAX_GENES)
        genes = np.empty((len(self), wide.width))
        for stated, rows, own in parts:
            genes[rows] = conversion.converted(own, stated.schema.space, stated.assumed, wide)
        return wide, genes


COLUMNS = [each.name for each in fields(Trials)[5:]]


def _held(name: str, like: Variable, stated: Definition, genes: Floats) -> tuple[Variable, Floats]:
    space = stated.schema.space
    if name in space.variables:
        return space.variables[name], genes[:, space.spans[name]]
    return conversion.as_variable(stated.assumed[name], like)
