"""A result as the designs and findings that its report shows."""

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from islands.analysis.course import LATE, fronts_over_time
from islands.analysis.result import (
    Designs,
    Result,
    designs_in,
    designs_made,
    importances,
    knee_row,
    outputs_of,
    plan_of,
    table_in,
    take,
)
from islands.analysis.summary import volume
from islands.core.identity import rows_beyond
from monitoring.report import Column, Progress, RunView, Standing, Table
from problems.arrays import Floats, Ints
from problems.space.variables import Choice
from problems.structure import Raw

# With the plotting library, these keep a page under 10 MB.
FRONT_CELLS, HISTORY_CELLS, MOST_HISTORY = 300_000, 70_000, 3000
MOST_CASES_COMPARED, MARGIN = 50, 0.1


def views(results: Sequence[Result], with_models: bool) -> list[RunView]:
    """Fitting models takes about a second."""
    signs = results[0].schema.signs
    if len(results) == 1:
        own = results[0].summary["reference"]
        return [_view(results[0], 1.0, with_models, own and signs * own, [])]
    alike = all(each.schema.objectives == results[0].schema.objectives for each in results)
    pool = np.vstack([each.objectives * signs for each in results]) if alike else np.empty((0, 0))
    least = [min(each.evaluations for each in results)]
    point = _beyond(pool) if len(pool) else None
    return [_view(each, 1 / len(results), False, point, least) for each in results]


def _view(result: Result, share: float, with_models: bool, point: Any, marks: list[int]) -> RunView:
    """`share` is the run's part of the page."""
    width = len(result.schema.labels()) + 2
    count = min(len(result), max(2, int(share * FRONT_CELLS) // width))
    rows, knee = np.linspace(0, len(result) - 1, count).round().astype(np.int64), knee_row(result)
    rows = rows if knee is None else np.union1d(rows, [knee])
    front = take(result, rows.tolist())
    most = min(MOST_HISTORY, HISTORY_CELLS // width) if share == 1 else 0
    others, standings, sampled = _others(result, front, most)
    importance, models = dict[str, Any](), None
    if with_models:
        from islands.analysis.report_models import models_for_the_page  # loads scipy

        with contextlib.suppress(ValueError):  # too few designs, or too many variables
            importance = {name: each._asdict() for name, each in importances(result).items()}
        with contextlib.suppress(ValueError):
            models = models_for_the_page(result)
    return RunView(
        summary=result.summary,
        objectives=result.objectives,
        columns=_columns(result),
        designs=np.vstack([_table(front), _table(others)]),
        ids=np.append(front.ids, others.ids),
        standings=np.append(np.full(len(front), Standing.FRONT), standings),
        worst_cases=np.vstack([_worst_cases(front), _worst_cases(others)]),
        sampled=sampled,
        knee=None if knee is None else int(rows.searchsorted(knee)),
        progress=_progress(result, point, marks),
        importance=importance,
        models=models,
    )


def _others(result: Result, front: Designs, most: int) -> tuple[Designs, Ints, int]:
    """A sample of the known and evaluated designs, less those of the front; and of how many."""
    table = table_in(result, most)
    groups = (np.flatnonzero(table.fits & each) for each in (table.ids < 0, table.is_counted))
    known, own = (e[np.linspace(0, len(e) - 1, min(most, len(e))).astype(np.int64)] for e in groups)
    rows = np.concatenate([known[:: 1 + 4 * len(known) // max(most, 1)], own])
    rows = rows[rows_beyond(table.genes[rows], front.genes)]
    standings = np.select(
        [
            table.has_failed[rows],
            table.schema.is_coarse(table.genes[rows]),
            table.designs(rows).violation > 0,
            ~table.is_whole[rows],
        ],
        [Standing.FAILED, Standing.COARSE, Standing.INFEASIBLE, Standing.INCOMPLETE],
        Standing.BEATEN,
    )
    others = designs_in(table, rows)
    if others.schema.labels() != front.schema.labels():  # no result has shown its lists yet
        return take(front, []), standings[:0], 0
    return others, standings, len(own)


def _worst_cases(designs: Designs) -> Table:
    """For each constraint, the case that alone gives its value; or -1."""
    schema, structure = designs.schema, designs.schema.structure
    found = np.full((len(designs), len(schema.constraints) if structure else 0), -1.0)
    if (
        not (structure and structure.has_cases and found.size)
        or len(schema.cases) > MOST_CASES_COMPARED
    ):
        return found
    parts = [designs.extras[name] for name in structure.outputs]
    parts = [each.reshape(len(designs), len(schema.cases), -1) for each in parts]
    labels = [
        f"{name}[{index}]" if designs.extras[name].ndim > 2 else name
        for name, part in zip(structure.outputs, parts, strict=True)
        for index in range(part.shape[2])
    ]
    raw = np.concatenate(parts, axis=2)
    for case in reversed(range(len(schema.cases))):
        alone = np.where(np.arange(len(schema.cases))[:, None] == case, raw, np.nan)
        values = structure.assess(designs.genes, Raw(alone, labels)).outputs
        found[values[:, len(schema.objectives) :] == designs.constraints] = case
    # A limit that every case gives alike, as one on variables does, belongs to none.
    nothing = structure.assess(designs.genes, Raw(raw * np.nan, labels)).outputs
    return np.where(nothing[:, len(schema.objectives) :] == designs.constraints, -1, found)


def _progress(result: Result, point: Floats | None, marks: list[int]) -> Progress | None:
    if point is None or not len(result):
        return None
    signs, summary = result.schema.signs, result.summary
    table = table_in(result) if designs_made(result) <= plan_of(result).most_held else None
    if table is None or table.is_counted.sum() < designs_made(result):
        # Only the run's own notes are left, and of those only the ones on this scale.
        own = [
            each for each in summary["history"] if each.get("reference") == (point * signs).tolist()
        ]
        return Progress(
            (point * signs).tolist(), [(e["evaluations"], e["hypervolume"]) for e in own], None
        )
    fronts = fronts_over_time(table, marks)
    if not fronts:
        return None
    curve = [(mark, volume(front, point)) for mark, front in fronts.items()]
    # From a far point nearly all the volume is there at once, so the verdict uses a near one.
    last, late = fronts[max(fronts)], fronts.get(int(LATE * max(fronts)))
    near = _beyond(np.vstack([last, last if late is None or len(last) > 1 else late]))
    whole = volume(last, near)
    gain = None if late is None or not whole else max(0.0, 1 - volume(late, near) / whole)
    return Progress((point * signs).tolist(), curve, gain)


def _beyond(front: Floats) -> Floats:
    spans, worst = np.ptp(front, axis=0), front.max(axis=0)
    return np.asarray(worst + MARGIN * np.where(spans > 0, spans, np.maximum(np.abs(worst), 1e-9)))


def _table(designs: Designs) -> Table:
    """A choice is given by the number of its option."""
    space, genes = designs.schema.space, designs.genes
    numbers = (
        genes[:, span] if variable.has_labels else variable.decode(genes[:, span])
        for variable, span in zip(space.variables.values(), space.spans.values(), strict=True)
    )
    table = np.column_stack([*numbers, outputs_of(designs)]).astype(np.float64)
    if space.conditions:
        table[:, : space.width][space.conditions.off(genes)] = np.nan
    return table


def _columns(result: Result) -> list[Column]:
    schema, space, columns = result.schema, result.schema.space, []
    for place, (label, variable) in enumerate(space.columns()):
        bound = result.summary["at_bounds"].get(label)
        column = Column(name=label, role="variable", options=None, log=False, bound=bound)
        if isinstance(variable, Choice):
            column["options"] = variable.cells(np.arange(len(variable.options), dtype=float))
        elif not variable.ordered_genes and not variable.permuted_genes:
            column["options"] = variable.cells(np.arange(space.high[place] + 1))
        else:
            column["log"] = bool(getattr(variable, "log", False))
        columns.append(column)
    roles = {
        "objective": schema.objectives,
        "constraint": schema.constraints,
        "extra": schema.extras,
    }
    return columns + [
        Column(name=name, role=role, options=None, log=False, bound=None)
        for role, names in roles.items()
        for name in names
    ]
