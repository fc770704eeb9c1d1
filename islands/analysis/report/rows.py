"""The designs that a page holds, with each one's standing."""

from typing import NamedTuple

import numpy as np

from islands.analysis.designs import Designs, designs_in, knee_row, shown_outputs, take
from islands.analysis.result import Result, designs_made, plan_of, table_in
from islands.core.identity import rows_beyond
from islands.trials.designs import DesignTable
from monitoring.report import Column, Standing, Table
from problems.arrays import Floats, Ints
from problems.space.variables import Choice
from problems.structure import Raw

# A page holds every result if they fit in so many cells, and else only a small sample.
FRONT_CELLS, ALL_CELLS, SAMPLE_CELLS, MOST_SAMPLED = 300_000, 900_000, 70_000, 3000
MOST_ELEMENTS, MOST_CASES_COMPARED = 40, 50  # of one list; and cases


class Rows(NamedTuple):
    """Those of the front come first. `kept` are the places of the page's columns among all."""

    parts: list[Designs]
    front: Ints  # those of the result
    standings: Ints
    kept: Ints
    knee: int | None
    baseline: int | None
    sampled: int  # of the evaluations
    has_all: bool
    table: DesignTable

    def joined(self, of: str) -> Floats:
        return np.concatenate([getattr(each, of) for each in self.parts])

    def values(self) -> Table:
        return np.vstack([_values(each)[:, self.kept] for each in self.parts])

    def worst_cases(self) -> Table:
        return np.vstack([*map(_worst_cases, self.parts)])


def rows_of(result: Result, share: float) -> Rows:
    """`share` is the run's part of the page."""
    kept, made = _kept_columns(result), designs_made(result)
    width = len(kept) + 2 + len(result.schema.constraints) * bool(result.schema.structure)
    count = min(len(result), max(2, int(share * FRONT_CELLS) // width))
    has_room = share == 1 and made <= min(ALL_CELLS // width, plan_of(result).most_held)
    count = len(result) if has_room and len(result) * width <= ALL_CELLS else count
    rows, knee = np.linspace(0, len(result) - 1, count).round().astype(np.int64), knee_row(result)
    rows = rows if knee is None else np.union1d(rows, [knee])
    front = take(result, rows.tolist())
    most = min(MOST_SAMPLED, SAMPLE_CELLS // width) * (share == 1)
    table = table_in(result, None if has_room else most)
    known, own = (np.flatnonzero(table.fits & e) for e in (table.ids < 0, table.is_counted))
    has_all = has_room and table.is_counted.sum() >= made and count == len(result)
    if not (has_all := bool(has_all and (len(known) + made) * width <= ALL_CELLS)):
        known, own = _evenly(known, most // 4), _evenly(own, most)
    others = np.concatenate([known, own])
    others = others[rows_beyond(table.genes[others], front.genes)]
    parts, standings = [front, designs_in(table, others)], _standings(result, table, others)
    if parts[1].schema.labels() != front.schema.labels():  # no result has shown its lists yet
        parts, standings, own = [front], standings[:0], own[:0]
    standings = np.append(np.full(len(front), Standing.FRONT), standings)
    baseline = None
    if (one := result.baseline) and len(one) and one.schema.labels() == front.schema.labels():
        genes = np.vstack([each.genes for each in parts])
        baseline = int(np.append(plan_of(result).review.are_baseline(genes), True).argmax())
        if baseline == len(genes):
            has_failed = np.isnan(one.objectives).all()
            breaks = (result.summary["baseline"] or {"breaks": []})["breaks"]
            usual = Standing.INFEASIBLE if breaks else Standing.BEATEN
            parts, standings = (
                [*parts, one],
                np.append(standings, Standing.FAILED if has_failed else usual),
            )
    knee = None if knee is None else int(rows.searchsorted(knee))
    return Rows(
        parts, rows, standings, kept, knee, baseline, made if has_all else len(own), has_all, table
    )


def columns_in(result: Result, kept: Ints, scales: Floats) -> list[Column]:
    schema, space, columns = result.schema, result.schema.space, []
    for place, (label, variable) in enumerate(space.columns()):
        column = _column(label, "variable")
        if not plan_of(result).is_sample:
            column["bound"] = result.summary["at_bounds"].get(label)
        if isinstance(variable, Choice):
            column["options"] = variable.cells(np.arange(len(variable.options), dtype=float))
        elif not variable.ordered_genes and not variable.permuted_genes:
            column["options"] = variable.cells(np.arange(space.high[place] + 1))
        else:
            column["log"] = bool(getattr(variable, "log", False))
        columns.append(column)
    columns += [_column(name, "objective") for name in schema.objectives]
    for name, limit, scale in zip(schema.constraints, schema.limits, scales.tolist(), strict=True):
        columns.append(_column(name, "constraint"))
        columns[-1]["limit"] = {"value": limit.bound, "sign": limit.sign, "scale": scale}
    columns += [_column(name, "extra") for name in schema.extras]
    return [columns[place] for place in kept]


def _column(name: str, role: str) -> Column:
    return Column(name=name, role=role, options=None, log=False, bound=None, limit=None)


def _evenly(rows: Ints, most: int) -> Ints:
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(np.int64)]


def _kept_columns(result: Result) -> Ints:
    """A long list is thinned, so that no design has to be."""
    schema, dropped = result.schema, set[str]()
    for labels in (each.ravel() for each in schema.layout.values()):
        dropped |= {*np.delete(labels, _evenly(np.arange(len(labels)), MOST_ELEMENTS))}
    dropped &= {*schema.extras}
    return np.array([at for at, each in enumerate(schema.labels()) if each not in dropped])


def _standings(result: Result, table: DesignTable, rows: Ints) -> Ints:
    review, genes, designs = plan_of(result).review, table.genes[rows], table.designs(rows)
    is_doubtful = np.full(len(rows), table.schema.tolerances is not None)
    return np.select(
        [
            table.has_failed[rows],
            table.schema.is_coarse(genes),
            review.are_parts(genes),
            (designs.violation > 0) | review.are_aside(genes),
            ~table.is_whole[rows],
            is_doubtful,
        ],
        [
            *(Standing.FAILED, Standing.COARSE, Standing.PART),
            *(Standing.INFEASIBLE, Standing.INCOMPLETE, Standing.FRAGILE),
        ],
        Standing.BEATEN,
    )


def _values(designs: Designs) -> Table:
    """A choice is given by the number of its option."""
    space, genes = designs.schema.space, designs.genes
    numbers = (
        genes[:, span] if variable.has_labels else variable.decode(genes[:, span])
        for variable, span in zip(space.variables.values(), space.spans.values(), strict=True)
    )
    table = np.column_stack([*numbers, shown_outputs(designs)]).astype(np.float64)
    if space.conditions:
        table[:, : space.width][space.conditions.off(genes)] = np.nan
    return table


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
