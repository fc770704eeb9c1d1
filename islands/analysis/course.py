"""How a front grew, worked out from the trials so that the whole curve is on one scale."""

import numpy as np

from islands.core.dominance import non_dominated
from islands.trials.designs import DesignTable
from problems.arrays import Floats

POINTS, LATE = 24, 0.8


def fronts_over_time(table: DesignTable, also: list[int]) -> dict[int, Floats]:
    """The minimised front after some numbers of evaluations, by today's problem."""
    fidelity, rows = table.schema.fidelity, np.arange(len(table))
    levels = np.nan_to_num(table.genes[:, -1]).astype(np.int64)
    costs = np.where(table.is_counted, fidelity.shares[levels] if fidelity else 1.0, 0)
    spent = np.where(table.ids < 0, 0, np.ceil(costs.cumsum() - 1e-7))
    designs, total = table.designs(rows), int(spent.max(initial=0))
    usable = table.fits & table.is_whole & ~table.has_failed & (designs.violation == 0)
    usable &= ~table.schema.is_coarse(table.genes) & (table.is_counted | (table.ids < 0))
    marks = {*np.ceil(total * np.linspace(0, 1, POINTS + 1)[1:] ** 1.5).astype(int).tolist()}
    marks |= {int(LATE * total), *(each for each in also if each <= total)}
    fronts, front, last = {}, designs.objectives[:0], -1
    for mark in sorted(marks - {0}):
        front = np.vstack([front, designs.objectives[usable & (spent > last) & (spent <= mark)]])
        fronts[mark] = front = front[non_dominated(front)]
        last = mark
    return fronts
