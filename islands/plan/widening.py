"""The first designs after a bound has been widened, which lie in the new part of the range.

A search keeps near the front that it knows, and could take long to look there by itself.
"""

import numpy as np

from islands.core.identity import keys
from problems.arrays import Floats
from problems.space.layout import Space
from problems.space.rules import Rules
from problems.space.variables import Integer, Real

MOST_DESIGNS, MOST_FOR_A_BOUND = 8, 4


def designs_beyond(before: Space, space: Space, front: Floats, rules: Rules | None) -> Floats:
    """For each such bound, the front's nearest design is moved there in even steps."""
    widened, found = _widened(before, space)[:MOST_DESIGNS] if len(front) else [], []
    for place, bound in widened:
        count = min(MOST_FOR_A_BOUND, MOST_DESIGNS // len(widened))
        genes = front[[np.abs(front[:, place] - bound).argmin()]].repeat(count, axis=0)
        genes[:, place] = np.linspace(bound, genes[0, place], count, endpoint=False)
        found.append(np.where(space.whole, np.rint(genes), genes))
    if not found:
        return front[:0]
    genes = np.vstack(found)
    space.snap(genes)
    if rules is not None:
        genes, passed = rules.apply(genes)
        genes = genes[passed]
    rows = dict(zip(keys(genes), range(len(genes)), strict=True))
    return genes[sorted(rows[key] for key in rows.keys() - set(keys(front)))]


def _widened(before: Space, space: Space) -> list[tuple[int, float]]:
    """Each as its gene's place, and that gene at the new bound."""
    old, new = _ends(before), _ends(space)
    return [
        (place, float((space.low, space.high)[end][place]))
        for label, (place, values) in new.items()
        for end, sign in enumerate((-1, 1))
        if label in old and sign * (values[end] - old[label][1][end]) > 0
    ]


def _ends(space: Space) -> dict[str, tuple[int, list[float]]]:
    """By column: its place, and its bounds as values."""
    return {
        label: (place, variable.cells(np.array([space.low[place], space.high[place]])))
        for place, (label, variable) in enumerate(space.columns())
        if isinstance(variable, Real | Integer)
    }
