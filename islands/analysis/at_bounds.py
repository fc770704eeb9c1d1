"""The bounds that a front leans on, beyond which better designs may lie."""

import numpy as np

from monitoring.summary import BoundFigures
from problems.arrays import Floats
from problems.space.layout import Space
from problems.space.variables import Integer

AT_A_BOUND, NEAR = 0.3, 0.01  # this share of the front, within this share of the range
MOST_DESIGNS, MOST_LISTED, MOST_NAMED = 200, 200, 8


def at_bounds(space: Space, front: Floats) -> dict[str, BoundFigures]:
    """By the variable's column. Among few steps, each has a share of the front by chance alone."""
    genes, width = front[:: 1 + len(front) // MOST_DESIGNS], space.high - space.low
    on = ~space.conditions.off(genes) if space.conditions else np.ones(genes.shape, bool)
    near = [(np.abs(genes - end) <= NEAR * width) & on for end in (space.low, space.high)]
    shares = np.sum(near, axis=1) / np.maximum(on.sum(axis=0), 1)
    least = AT_A_BOUND + np.where(space.whole, 1 / (width + 1), 0)
    leans = space.ordered & (width > space.whole) & (shares.max(axis=0) >= least)
    found = {}
    for place in np.flatnonzero(leans)[:MOST_LISTED].tolist():
        (label, variable), upper = space.columns()[place], bool(shares[1, place] > shares[0, place])
        (value,) = variable.cells((space.high if upper else space.low)[[place]])
        # Nothing lies below no amount or a count of one, nor beyond the whole of a mixture.
        is_natural = value == 0 or (value == 1 and not upper and isinstance(variable, Integer))
        if not (is_natural or (variable.is_one_whole and value == 1)):
            found[label] = BoundFigures(
                upper=upper, value=value, share=float(shares[:, place].max())
            )
    return found


def in_words(found: dict[str, BoundFigures]) -> str:
    parts = [
        f"{label} is at its {'upper' if each['upper'] else 'lower'} bound of {each['value']} in "
        f"{each['share']:.0%} of the designs"
        for label, each in list(found.items())[:MOST_NAMED]
    ]
    more = f"; and so are {len(found) - MOST_NAMED} more" if len(found) > MOST_NAMED else ""
    return (
        f"The front leans on a bound: {'; '.join(parts)}{more}. If a bound can be widened, resume "
        "with the wider problem and allow_changes."
    )
