"""Finished evaluations, failures too."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any

import numpy as np

from islands.core.codec import pack, unpack
from islands.core.population import Population
from problems.arrays import Floats
from problems.failure import Failure
from problems.programs.folders import Folder
from problems.reading.jacobians import Gradients
from problems.schema import Schema
from problems.slopes import Slopes, slopes_of
from problems.structure import Raw


@dataclass(slots=True)
class Batch:
    """Designs with their outputs in the user's signs, and the rows that failed.

    `calls` has the number of designs and the seconds of each call behind the batch. They can
    stand for more evaluations than there are rows, once dominated rows have been left out.
    """

    genes: Floats
    outputs: Floats
    calls: list[tuple[int, float]]
    failures: dict[int, Failure]
    # Of a program, by row: the unit printed after each output, and the folders to keep.
    units: dict[int, list[str]] = field(default_factory=dict)
    folders: dict[int, Folder] = field(default_factory=dict)
    # Of a problem with a structure, whose rows here are single calls: the raw outputs by label.
    measured: dict[int, dict[str, float]] = field(default_factory=dict)
    raw: Raw | None = None  # of whole designs of such a problem, for the model
    steps: list[tuple[str, float, bool]] = field(default_factory=list)  # name, seconds, failed
    # By row and case. They go to the island and are not stored, since they are so many numbers.
    gradients: dict[int, dict[str, Gradients]] = field(default_factory=dict)
    _designs: Population | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.genes)

    @property
    def evaluations(self) -> int:
        return sum(map(itemgetter(0), self.calls))

    def fail(self, row: int, failure: Failure) -> None:
        self.failures[row], self.outputs[row], self._designs = failure, np.nan, None

    def designs(self, schema: Schema) -> Population:
        """The rows that did not fail."""
        if self._designs is None:
            genes, outputs = self.genes, self.outputs
            if self.failures:
                genes, outputs = (np.delete(each, [*self.failures], 0) for each in (genes, outputs))
            self._designs = Population(genes, *schema.scoring.score(outputs))
        return self._designs

    @classmethod
    def of(cls, designs: Population, schema: Schema, calls: list[tuple[int, float]]) -> "Batch":
        return cls(designs.genes, designs.outputs(schema), calls, {})

    def select(self, rows: Sequence[int]) -> "Batch":
        """Some rows, which stand for no calls."""
        failures = {new: self.failures[old] for new, old in enumerate(rows) if old in self.failures}
        chosen = np.array(rows, np.int64)
        units = {new: self.units[old] for new, old in enumerate(rows) if old in self.units}
        raw = self.raw and Raw(self.raw.values[chosen], self.raw.labels)
        return Batch(self.genes[chosen], self.outputs[chosen], [], failures, units, raw=raw)

    @classmethod
    def join(cls, parts: Sequence["Batch"]) -> "Batch":
        if len(parts) == 1:
            return parts[0]
        genes, outputs = [part.genes for part in parts], [part.outputs for part in parts]
        joined, offset = cls(np.concatenate(genes), np.concatenate(outputs), [], {}), 0
        for part in parts:
            joined.calls += part.calls
            joined.steps += part.steps
            if part.failures or part.units or part.folders or part.measured or part.gradients:
                joined.gradients |= {offset + row: each for row, each in part.gradients.items()}
                joined.measured |= {offset + row: each for row, each in part.measured.items()}
                joined.failures |= {offset + row: each for row, each in part.failures.items()}
                joined.units |= {offset + row: each for row, each in part.units.items()}
                joined.folders |= {offset + row: each for row, each in part.folders.items()}
            offset += len(part.genes)
        if last := next((part.raw for part in reversed(parts) if part.raw), None):
            joined.raw = Raw(np.concatenate([part.raw_like(last) for part in parts]), last.labels)
        return joined

    def slopes(self, schema: Schema) -> Iterator[tuple[Floats, Slopes | None]]:
        """With its genes, for each design that has just been evaluated. None if it lacks some."""
        for row in sorted(self.gradients.keys() - self.failures.keys()):
            raw, genes = self.raw and Raw(self.raw.values[[row]], self.raw.labels), self.genes[row]
            yield genes, slopes_of(schema, genes, self.outputs[row], raw, self.gradients[row])

    def without_gradients(self) -> "Batch":
        return replace(self, gradients={}) if self.gradients else self

    def raw_like(self, other: Raw) -> Floats:
        """NaN if it has none with those labels."""
        if self.raw and self.raw.labels == other.labels:
            return self.raw.values
        return np.full((len(self), *other.values.shape[1:]), np.nan)

    def state(self) -> dict[str, Any]:
        usual = {
            "genes": self.genes,
            "outputs": self.outputs,
            "calls": [list(call) for call in self.calls],
            "failures": {row: list(failure) for row, failure in self.failures.items()},
            "units": self.units,
        }
        further = {"raw": self.raw and list(self.raw), "steps": [*map(list, self.steps)]}
        return usual | {key: each for key, each in further.items() if each}

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "Batch":
        calls = [(size, seconds) for size, seconds in state["calls"]]
        failures = {row: Failure(*failure) for row, failure in state["failures"].items()}
        raw = Raw(*state["raw"]) if "raw" in state else None
        batch = cls(state["genes"], state["outputs"], calls, failures, state["units"], raw=raw)
        batch.steps = [(name, seconds, failed) for name, seconds, failed in state.get("steps", ())]
        return batch

    def encode(self) -> bytes:
        """For another process, with the folders, which no checkpoint or journal holds."""
        folders = {row: list(each) for row, each in self.folders.items()}
        return pack([self.state(), folders, self.measured, self.gradients])

    @classmethod
    def decode(cls, packed: bytes) -> "Batch":
        state, folders, measured, gradients = unpack(packed)
        batch = cls.restore(state)
        batch.measured = measured
        batch.gradients = gradients
        batch.folders = {row: Folder(*each) for row, each in folders.items()}
        return batch
