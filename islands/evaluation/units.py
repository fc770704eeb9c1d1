"""Holds each output of a program to the unit that it was first printed with."""

import numpy as np

from islands.core.batch import Batch
from problems.failure import Failure


class OutputUnits:
    def __init__(self, names: list[str]) -> None:
        self._names = names
        self.first: dict[str, str] = {}

    def enforce(self, batch: Batch, names: list[str] | None = None) -> None:
        """Turn the rows that have another unit into failures. 0 is the same in any unit."""
        for row, units in batch.units.items():
            if row in batch.failures:
                continue
            for name, value, unit in zip(
                names or self._names, batch.outputs[row], units, strict=True
            ):
                if value and np.isfinite(value) and self.first.setdefault(name, unit) != unit:
                    now, before = (each or "no unit" for each in (unit, self.first[name]))
                    message = (
                        f"{name} was printed as {value:g} with {now}, and earlier with {before}; "
                        "have the program print it in one unit"
                    )
                    batch.fail(row, Failure("output", message))
                    break
