"""How a front grew, worked out from the trials so that the whole curve is on one scale."""

import numpy as np

from islands.analysis.result import Result, designs_made, plan_of, table_in
from islands.analysis.summary import volume
from islands.core.dominance import non_dominated
from islands.trials.designs import DesignTable
from monitoring.findings import Progress
from problems.arrays import Flags, Floats, Ints

POINTS, LATE, MARGIN = 24, 0.8, 0.1


def progress_of(
    result: Result,
    point: Floats | None,
    marks: list[int],
    table: DesignTable | None,
    sound: Ints | None,
) -> Progress | None:
    """With tolerances, only the `sound` designs count. They are given by id."""
    if point is None or not len(result):
        return None
    plan, signs, made = plan_of(result), result.schema.signs, designs_made(result)
    table = table or (table_in(result) if made <= plan.most_held else None)
    shown = (point * signs).tolist()
    if table is None or table.is_counted.sum() < made:
        # Only the run's own notes are left, and of those only the ones on this scale.
        own = [each for each in result.summary["history"] if each.get("reference") == shown]
        curve = [(each["evaluations"], each["hypervolume"]) for each in own]
        if len(point) == 1:
            curve = [(count, float(signs[0] * (point[0] - each))) for count, each in curve if each]
        return Progress(point=shown, curve=curve, late_gain=None)
    usable = ~plan.review.are_aside(table.genes)
    usable &= True if sound is None else np.isin(table.ids, sound)
    fronts, late = fronts_over_time(table, usable, ~plan.review.are_parts(table.genes), marks)
    if not fronts or not len(last := fronts[max(fronts)]):
        return None
    before = fronts.get(late, last[:0])
    if len(point) == 1:
        curve = [(mark, float(signs[0] * each.min())) for mark, each in fronts.items() if len(each)]
        gain = float(before.min() - last.min()) if len(before) else None
        return Progress(point=shown, curve=curve, late_gain=gain)
    # From a far point nearly all the volume is there at once, so the verdict uses a near one.
    near = beyond(np.vstack([last, last if len(last) > 1 else before]))
    whole = volume(last, near)
    gain = max(0.0, 1 - volume(before, near) / whole) if whole and late else None
    return Progress(
        point=shown, curve=[(n, volume(e, point)) for n, e in fronts.items()], late_gain=gain
    )


def beyond(front: Floats) -> Floats:
    spans, worst = np.ptp(front, axis=0), front.max(axis=0)
    return np.asarray(worst + MARGIN * np.where(spans > 0, spans, np.maximum(np.abs(worst), 1e-9)))


def fronts_over_time(
    table: DesignTable, usable: Flags, is_searched: Flags, also: list[int]
) -> tuple[dict[int, Floats], int]:
    """The minimised front after some numbers of evaluations; and where the last fifth began."""
    fidelity, rows = table.schema.fidelity, np.arange(len(table))
    levels = np.nan_to_num(table.genes[:, -1]).astype(np.int64)
    costs = np.where(table.is_counted, fidelity.shares[levels] if fidelity else 1.0, 0)
    spent = np.where(table.ids < 0, 0, np.ceil(costs.cumsum() - 1e-7))
    designs, total = table.designs(rows), int(spent.max(initial=0))
    searched = (costs * is_searched).cumsum()
    late = int(spent[searched <= LATE * searched.max(initial=0)].max(initial=0))
    usable = usable & table.fits & table.is_whole & ~table.has_failed & (designs.violation == 0)
    usable &= ~table.schema.is_coarse(table.genes) & (table.is_counted | (table.ids < 0))
    marks = {*np.ceil(total * np.linspace(0, 1, POINTS + 1)[1:] ** 1.5).astype(int).tolist()}
    marks |= {late, *(each for each in also if each <= total)}
    fronts, front, last = {}, designs.objectives[:0], -1
    for mark in sorted(marks - {0}):
        front = np.vstack([front, designs.objectives[usable & (spent > last) & (spent <= mark)]])
        fronts[mark] = front = front[non_dominated(front)]
        last = mark
    return fronts, late
