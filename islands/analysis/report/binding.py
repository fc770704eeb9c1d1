"""Which limits hold a front back, and what easing each would gain."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from islands.analysis.designs import Designs
from monitoring.findings import Binding
from problems.arrays import Flags, Floats
from problems.schema import Schema

if TYPE_CHECKING:
    from islands.models.calibrated import CalibratedModel

BINDS_WITHIN, EASED_BY = 0.02, 0.05  # of a limit's scale
FIRST_DESIGNS, MOST_EASED, MOST_DESIGNS, TRUSTED = 50, 5, 7, 0.9
REACH, STEP = 0.1, 1e-3  # of each variable's range


def scales_of(schema: Schema, excess: Floats) -> Floats:
    """The limit itself, unless the results vary by less. For a limit of 0, the usual room.

    The first results serve for that, since a search crowds the later ones against the limit.
    """
    scales = np.ones(len(schema.constraints))
    for place, (limit, values) in enumerate(zip(schema.limits, excess.T, strict=True)):
        values = values[np.abs(values) < 1e100]
        if limit.bound and len(values):
            scales[place] = min(abs(limit.bound), np.ptp(values) or np.inf)
        elif len(room := -values[values < 0]):
            early = -values[:FIRST_DESIGNS][values[:FIRST_DESIGNS] < 0]
            scales[place] = np.median(early) if len(early) >= 3 else room.max()
    return scales


def bindings(
    result: Designs,
    excess: Floats,
    scales: Floats,
    cases: Floats,
    models: "dict[int, CalibratedModel]",
) -> list[Binding]:
    """`excess` and the worst `cases` are of the front. The limit that binds most comes first."""
    schema, binds = result.schema, excess >= -BINDS_WITHIN * scales
    found: list[Binding] = []
    for place in np.argsort(-binds.sum(axis=0), kind="stable")[: binds.any(axis=0).sum()].tolist():
        rows, limit = binds[:, place], schema.limits[place]
        own = cases[rows, place].astype(int).tolist() if cases.size else []
        by = EASED_BY * float(scales[place])
        gains = (
            _gains(result, excess, binds, place, by, models) if len(found) < MOST_EASED else None
        )
        first = result.objectives[rows, 0]
        found.append(
            Binding(
                name=schema.constraints[place],
                share=float(rows.mean()),
                span=(float(first.min()), float(first.max())),
                cases=[[*schema.cases][at] for at, _ in Counter(own).most_common() if at >= 0],
                eased=limit.bound + limit.sign * by,
                gains=gains,
            )
        )
    return found


def _gains(
    result: Designs,
    excess: Floats,
    binds: Flags,
    place: int,
    by: float,
    models: "dict[int, CalibratedModel]",
) -> dict[str, float] | None:
    """For each objective, with no loss in the others: the median over some designs that it binds.

    Two linear programs on the models' slopes give it, one with the limit eased and one without.
    """
    schema, space, width = result.schema, result.schema.space, len(result.schema.objectives)
    rows = np.flatnonzero(binds[:, place])
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), MOST_DESIGNS)).astype(np.int64)]
    needed = [*range(width), *(width + np.flatnonzero(binds[rows].any(axis=0))).tolist()]
    free = space.continuous
    if not len(free) or any(e not in models or models[e].explained < TRUSTED for e in needed):
        return None
    from scipy.optimize import linprog

    places, spans, gains = sorted(models), (space.high - space.low)[free], []
    for row in rows.tolist():
        genes = np.tile(result.genes[row], (len(free) + 1, 1))
        genes[np.arange(len(free)) + 1, free] += STEP * spans
        values = np.hstack([models[each].draws(genes, np.zeros(1)) for each in places])
        slopes = (values[1:] - values[0]).T / STEP
        slopes[:width] *= schema.signs[:, None]
        sizes = np.linalg.norm(slopes, axis=1) + 1e-300
        room = np.append(np.zeros(width), -np.minimum(excess[row], 0))[places]
        ends = [(end[free] - genes[0, free]) / spans for end in (space.low, space.high)]
        bounds = np.clip(np.transpose(ends), -REACH, REACH)
        for objective in range(width):
            before, after = (
                linprog(
                    slopes[objective] / sizes[objective],
                    slopes / sizes[:, None],
                    each / sizes,
                    bounds=bounds,
                )
                for each in (room, room + by * np.equal(places, width + place))
            )
            has_both = before.fun is not None and after.fun is not None
            gain = (before.fun or 0) - (after.fun or 0) if has_both else 0
            gains.append(sizes[objective] * gain * (gain > 1e-6))
    medians = np.median(np.reshape(gains, (-1, width)), axis=0)
    return dict(zip(schema.objectives, medians.tolist(), strict=True))
