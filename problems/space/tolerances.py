"""How far a part as made may lie from its design."""

import numpy as np

from problems.arrays import Flags, Floats
from problems.space.layout import Space


class Tolerances:
    """`places` are the genes that have one, and `sizes` are in the user's units.

    An offset runs from -1 to 1 for each. A part as made may lie beyond a bound, or between steps.
    """

    def __init__(self, space: Space) -> None:
        own = {
            place: (label, each)
            for place, (label, each) in enumerate(space.columns())
            if getattr(each, "tolerance", None)
        }
        self._space = space
        self.places = np.array([*own], np.int64)
        self.labels = [label for label, _ in own.values()]
        variables = [vars(each) for _, each in own.values()]
        self.sizes = np.array([each["tolerance"] for each in variables], float)
        self._in_genes = self.sizes / [each["step"] or 1 for each in variables]
        self._is_log = np.array([each["log"] for each in variables], bool)

    def __len__(self) -> int:
        return len(self.places)

    def moved(self, genes: Floats, offsets: Floats) -> Floats:
        """Row for row. A variable that is off stays as it is."""
        steps = np.broadcast_to(offsets * self._in_genes, (len(genes), len(self))).copy()
        if self._space.conditions:
            steps[self._space.conditions.off(genes)[:, self.places]] = 0
        own, log = genes[:, self.places], self._is_log
        steps[:, log] = np.log1p(steps[:, log] / np.exp(own[:, log]))
        found = genes.copy()
        found[:, self.places] = own + steps
        return found

    def cover(self, genes: Floats, parts: Floats) -> Flags:
        """Row for row, whether the part could be that design as made."""
        low, high = (self.moved(genes, np.array(way * (1 + 1e-9))) for way in (-1, 1))
        return np.asarray(((parts >= low) & (parts <= high)).all(axis=1))


def tolerances_of(space: Space) -> Tolerances | None:
    has_any = any(np.any(getattr(e, "tolerance", None)) for e in space.variables.values())
    return Tolerances(space) if has_any else None
