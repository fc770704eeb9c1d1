"""Designs as parallel arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints
from problems.schema import Schema


class Population(NamedTuple):
    """Row i of each array is design i. Objectives are all minimised.

    Every value is finite, except that an infeasible design may have NaN for some outputs.
    `constraints` has the extras too, after them, so that they go wherever a design goes.
    `violation` is the sum of the constraints' excess over 0. The arrays are never changed.
    """

    genes: Floats
    objectives: Floats
    constraints: Floats
    violation: Floats

    @property
    def size(self) -> int:
        return len(self.violation)

    @classmethod
    def empty(cls, schema: Schema) -> "Population":
        widths = (
            schema.space.width,
            len(schema.objectives),
            len(schema.constraints) + len(schema.extras),
        )
        genes, objectives, constraints = (np.empty((0, width)) for width in widths)
        return cls(genes, objectives, constraints, np.empty(0))

    @classmethod
    def join(cls, parts: Sequence["Population"]) -> "Population":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Ints) -> "Population":
        genes, objectives, constraints, violation = self
        return Population(
            genes.take(rows, 0),
            objectives.take(rows, 0),
            constraints.take(rows, 0),
            violation.take(rows),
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
