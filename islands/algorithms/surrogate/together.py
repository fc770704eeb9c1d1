"""Moves of many variables at once. Among hundreds, single steps cancel or are rounded away."""

import numpy as np

from islands.algorithms.proposer import Rng
from islands.operators.layout import Layout
from problems.arrays import Floats, Ints


def kinds_of(layout: Layout) -> Ints:
    """Variables with the same bounds are taken to be of one kind, such as thicknesses."""
    return np.unique(np.column_stack([layout.low, layout.high]), axis=0, return_inverse=True)[
        1
    ].ravel()


def level(layout: Layout, middle: Floats, share: float) -> Floats:
    """Every number at that share of its range: a part that is thick or thin throughout."""
    genes = middle.copy()
    genes[:, layout.numeric] = (layout.low + share * (layout.high - layout.low))[layout.numeric]
    layout.round(genes)
    return genes


def moved_together(
    layout: Layout, parents: Floats, mates: Floats, sizes: Floats, rng: Rng
) -> Floats:
    """All variables, or those of one kind: alike, in a wave, or in one stretch of their order."""
    count, free = (
        len(sizes),
        layout.numeric[layout.high[layout.numeric] > layout.low[layout.numeric]],
    )
    own, kinds = parents[rng.integers(len(parents), size=count)], kinds_of(layout)[free]
    places = np.zeros(len(free))
    for kind in np.unique(kinds):
        places[kinds == kind] = np.linspace(0, 1, np.count_nonzero(kinds == kind))
    way, centre, other = rng.random((3, count, 1))
    wave = np.cos(np.pi * (4 * other**2 * places + 2 * centre))
    stretch = 2.0 * (np.abs(places - centre) < 0.03 + 0.3 * other**2)
    shape = np.where(way < 0.2, 1.0, np.where(way < 0.6, wave, stretch))
    is_moved = (kinds == rng.choice(kinds, (count, 1))) | (rng.random((count, 1)) < 0.4)
    steps = shape * is_moved * (sizes * rng.standard_normal(count))[:, None]
    low, width = layout.low[free], (layout.high - layout.low)[free]
    scales = np.where(rng.random((count, 1)) < 0.5, width, 2 * (own[:, free] - low) + 0.05 * width)
    own[:, free] = np.clip(own[:, free] + steps * scales, low, low + width)
    own = np.clip(own, layout.low, layout.high) + 0.0
    layout.round(own)
    return np.asarray(own)
