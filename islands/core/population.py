"""Designs as parallel arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from problems.schema import Schema


class Population(NamedTuple):
    """Row i of each array is design i. Objectives are all minimised.

    Every value is finite, except that an infeasible design may have NaN for some outputs.
    All but the genes come from `Scoring`. The arrays are never changed.
    """

    genes: Floats
    objectives: Floats
    constraints: Floats
    violation: Floats
    extras: Floats

    @property
    def size(self) -> int:
        return len(self.violation)

    @classmethod
    def empty(cls, schema: Schema) -> "Population":
        return cls.of(np.empty((0, schema.space.width)), np.empty((0, len(schema.outputs))), schema)

    @classmethod
    def of(cls, genes: Floats, outputs: Floats, schema: Schema) -> "Population":
        return cls(genes, *schema.scoring.score(outputs))

    def outputs(self, schema: Schema) -> Floats:
        """Raw, in the user's signs."""
        return schema.scoring.raw(self.objectives, self.constraints, self.extras)

    @classmethod
    def join(cls, parts: Sequence["Population"]) -> "Population":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Ints) -> "Population":
        genes, objectives, constraints, violation, extras = self
        return Population(
            genes.take(rows, 0),
            objectives.take(rows, 0),
            constraints.take(rows, 0),
            violation.take(rows),
            extras.take(rows, 0),
        )

    def with_room_for(self, count: int) -> "Population":
        """Arrays as wide as these, still to be filled."""
        return Population(*(np.empty((count, *column.shape[1:])) for column in self))

    def between(self, start: int, stop: int) -> "Population":
        return Population(*(column[start:stop] for column in self))


def without_nan(objectives: Floats) -> Floats:
    """An objective that an infeasible design lacks counts as the worst that the others have."""
    missing = np.isnan(objectives)
    if not np.count_nonzero(missing):
        return objectives
    return np.where(missing, np.nan_to_num(np.fmax.reduce(objectives, axis=0)), objectives)


def magnitudes(values: Floats) -> Floats:
    """What to divide each column by, so that its squares stay within a float. Mostly that is 1.

    Only a column that is huge or tiny throughout is scaled, so a penalty cannot crush the rest.
    """
    sizes = np.abs(values)
    sized = (sizes > 0) & (sizes < np.inf)
    least, most = sizes.min(0, initial=np.inf, where=sized), sizes.max(0, initial=0, where=sized)
    extreme = (most > 0) & ((least > 1e30) | (most < 1e-30))
    return np.where(extreme, np.maximum(np.where(least > 1, least, most), 1e-300), 1.0)
