"""How far a page's designs stray as made, and which tolerance is most to blame."""

from typing import NamedTuple

import numpy as np

from islands.analysis.report.rows import Rows
from islands.analysis.result import Result, plan_of
from islands.search.as_made import SURE, new_model
from monitoring.report import Standing
from problems.arrays import Floats, Ints

MOST_JUDGED, FITS = 3000, 4


class Spreads(NamedTuple):
    """By row of the page, with NaN for those that were not judged."""

    rises: Floats  # by objective and constraint: how much worse it can be as made
    shares: Floats  # by constraint and tolerance: its part in that
    standings: Ints  # in which the beaten designs that hold are no longer in doubt


def spreads_of(result: Result, rows: Rows) -> Spreads:
    schema, table, width = plan_of(result).schema, rows.table, len(result.schema.objectives)
    assert schema.tolerances is not None
    usable = ~(table.has_failed | table.first.is_of_another_model | np.isnan(table.genes[:, 0]))
    known = table.designs(usable & table.is_whole & ~schema.is_coarse(np.nan_to_num(table.genes)))
    genes, standings = rows.joined("genes"), rows.standings.copy()
    values = np.hstack([rows.joined("objectives") * schema.signs, rows.joined("constraints")])
    rises = np.full(values.shape, np.nan)
    shares = np.full((len(values), len(schema.constraints), len(schema.tolerances)), np.nan)
    front = np.flatnonzero(standings == Standing.FRONT)
    others = np.flatnonzero(standings == Standing.FRAGILE)[-MOST_JUDGED:]
    judged, chances = (
        np.append(front[:: 1 + len(front) // MOST_JUDGED], others),
        np.ones(len(values)),
    )
    for columns in (slice(width), slice(width, None)):
        if values[:, columns].size and len(judged):
            model = new_model(schema, plan_of(result).noisy)
            model.learn(
                known.genes, np.hstack([known.objectives, known.constraints])[:, columns], FITS
            )
            verdict = model.judge(genes[judged], values[judged, columns])
            rises[judged, columns] = verdict.worst - values[judged, columns]
            if columns.start:
                shares[judged] = verdict.rises / (verdict.rises.sum(axis=2, keepdims=True) + 1e-300)
                chances[judged] = verdict.chances.prod(axis=1)
    failed = [each.design for each in result.verifications.values() if each.share < 1]
    others = others[(chances[others] >= SURE) & ~np.isin(rows.joined("ids")[others], failed)]
    # One that no design of the front beats has been turned down by a surer judge.
    for row in others.tolist():
        if (values[front, :width] <= values[row, :width]).all(axis=1).any():
            standings[row] = Standing.BEATEN
    return Spreads(rises, shares, standings)
