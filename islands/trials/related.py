"""What the search takes from results that are not of today's problem."""

import numpy as np

from islands.core.dominance import non_dominated
from islands.core.identity import distinct_rows
from islands.core.similar import Similar
from islands.operators.ranking.pareto import scaled
from islands.trials.designs import DesignTable
from problems.arrays import Flags, Floats, Ints
from problems.space.rules import Rules

FEWEST, MOST = 4, 300  # a model of them costs the cube of their number


def similar_results(table: DesignTable) -> Similar | None:
    """The best of them, and the others evenly. Of two results of a design, the later counts."""
    is_other, space = table.first.is_of_another_model, table.schema.space
    beyond = np.abs(table.genes - np.clip(table.genes, space.low, space.high))
    is_far = ~(beyond <= space.high - space.low).all(axis=1)  # as when a variable is pinned
    if not (is_other.any() or is_far.any()):
        return None
    usable = ~table.fits & ~table.has_failed & ~np.isnan(table.shown).all(axis=1)
    usable &= ~table.schema.is_coarse(np.nan_to_num(table.genes))
    front = _front(table, usable)[: MOST // 2]
    others = np.setdiff1d(np.flatnonzero(usable), front)
    rows = np.union1d(front, others[:: 1 + len(others) // (MOST + 1 - len(front))])[::-1]
    if len(rows) < FEWEST:
        return None
    wide, genes = table.first.take(rows).as_made()
    distinct = distinct_rows(genes)
    distinct = distinct[~np.isnan(genes[distinct]).any(axis=1)]
    objectives, constraints, *_ = table.schema.scoring.score(table.shown[rows[distinct]])
    return Similar(
        {name: each.describe() for name, each in wide.variables.items()},
        table.first.definitions[-1].assumed,
        genes[distinct],
        np.hstack([objectives, constraints]),
    )


def front_to_try(table: DesignTable, among: Flags, rules: Rules | None) -> Floats:
    """Their front's designs that today's problem allows: the ends first, and then ever closer."""
    usable = among & table.first.is_inside & ~table.has_failed
    usable &= ~table.schema.is_coarse(np.nan_to_num(table.genes))
    if rules is not None and usable.any():
        usable[usable] = rules.first_broken(table.genes[usable]) < 0
    genes = table.genes[_front(table, usable)]
    return genes[distinct_rows(genes)]


def _front(table: DesignTable, among: Flags) -> Ints:
    """Or the least violating design, if none is feasible."""
    rows = np.flatnonzero(among & table.is_whole)
    designs = table.designs(rows)
    feasible = np.flatnonzero(designs.violation == 0)
    if not len(feasible):
        return rows[designs.violation.argsort()[:1]]
    feasible = feasible[non_dominated(designs.objectives[feasible])]
    return rows[feasible[_ends_first(scaled(designs.objectives[feasible]))]]


def _ends_first(points: Floats) -> Ints:
    """The best on each objective, and then each time the farthest from those before."""
    order = list(dict.fromkeys(points.argmin(axis=0).tolist()))
    gaps = np.full(len(points), np.inf)
    for place in range(min(len(points), MOST)):
        if place == len(order):
            order.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, ((points - points[order[place]]) ** 2).sum(axis=1))
        gaps[order[place]] = -1
    return np.append(order, np.setdiff1d(np.arange(len(points)), order))
