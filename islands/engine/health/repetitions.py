"""Notices that a function which was not called noisy has given a design two different results."""

import numpy as np

from islands.core.archive import Archive
from islands.core.batch import Batch
from islands.core.identity import keys
from islands.trials.noise import differ
from problems.arrays import Floats
from problems.schema import Schema

MOST_CELLS = 1_000_000
MOST_IF_VECTORIZED = 500  # designs, since looking one up costs as much as evaluating it


class Repetitions:
    def __init__(self, schema: Schema, archive: Archive) -> None:
        self._schema = schema
        self._judged = len(schema.objectives) + len(schema.constraints)
        self._left = MOST_IF_VECTORIZED if schema.vectorized else MOST_CELLS // schema.space.width
        front = archive.front()[0]
        outputs = front.outputs(schema)[:, : self._judged]
        self._first: dict[bytes, Floats] = dict(zip(keys(front.genes), outputs, strict=True))
        genes, ids = archive.ids()
        for key in keys(genes[ids < 0]):
            self._first.pop(key, None)

    def differ_in(self, batch: Batch) -> bool:
        if self._left <= 0:
            return False
        genes, self._left = batch.genes[: self._left], self._left - len(batch)
        usable = ~self._schema.is_coarse(batch.genes) if self._schema.fidelity else None
        for row, key in enumerate(keys(genes)):
            if row not in batch.failures and (usable is None or usable[row]):
                values = batch.outputs[row, : self._judged]
                first = self._first.setdefault(key, values)
                if first is not values and differ(first, np.asarray(values)):
                    return True
        return False
