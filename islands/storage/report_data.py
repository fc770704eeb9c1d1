"""A result as the columns and findings that its report shows."""

import contextlib
from typing import Any

import numpy as np

from islands.run.result import (
    Designs,
    Result,
    importances,
    knee_row,
    outputs_of,
    sampled,
    take,
)
from monitoring.report import Column, RunView, Table
from problems.variables import Choice

# With the plotting library, these keep a page under 10 MB.
FRONT_CELLS, HISTORY_CELLS, MOST_HISTORY = 340_000, 70_000, 3000


def view(result: Result, share: float = 1.0, importance: bool = False) -> RunView:
    """`share` is the run's part of the page."""
    width = len(result.schema.labels())
    count = min(len(result), max(2, int(share * FRONT_CELLS) // width))
    rows, knee = np.linspace(0, len(result) - 1, count).round().astype(np.int64), knee_row(result)
    rows = rows if knee is None else np.union1d(rows, [knee])
    history = sampled(result, min(MOST_HISTORY, HISTORY_CELLS // width) if share == 1 else 0)
    found: dict[str, Any] = {}
    with contextlib.suppress(ValueError):  # too few designs, or too many variables
        found = (
            {name: each._asdict() for name, each in importances(result).items()}
            if importance
            else {}
        )
    return RunView(
        summary=result.summary,
        objectives=result.objectives,
        columns=_columns(result),
        front=_table(take(result, rows.tolist())),
        knee=None if knee is None else int(rows.searchsorted(knee)),
        history=_table(history),
        importance=found,
    )


def _table(designs: Designs) -> Table:
    """A choice is given by the number of its option."""
    space, genes = designs.schema.space, designs.genes
    numbers = (
        genes[:, span] if variable.has_labels else variable.decode(genes[:, span])
        for variable, span in zip(space.variables.values(), space.spans.values(), strict=True)
    )
    outputs = [outputs_of(designs)]
    table = np.column_stack([*numbers, *outputs]).astype(np.float64)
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
