"""Start points: the user's designs, checked and turned into genes."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.space import Space
from problems.tables import Numbers, read_table

Start = str | os.PathLike[str] | Sequence[Mapping[str, Any]] | Mapping[str, Any]


def start_genes(start: Start | None, space: Space) -> Floats:
    """The distinct designs of a CSV file, a list of dicts, or a dict of columns, in order."""
    if start is None:
        rows = []
    elif isinstance(start, str | os.PathLike):
        rows = _from_file(start, space)
    else:
        rows = [_from_dict(design, row, space) for row, design in enumerate(_designs(start), 1)]
    distinct = list(dict.fromkeys(map(tuple, rows)))
    return np.array(distinct, dtype=np.float64).reshape(-1, space.width)


def _designs(start: Any) -> Sequence[Any]:
    if isinstance(start, list | tuple):
        return start
    if isinstance(start, Mapping):
        try:
            return [dict(zip(start, row, strict=True)) for row in zip(*start.values(), strict=True)]
        except (TypeError, ValueError):
            pass
    raise ValueError(
        "start must be a CSV file's path, a list of dicts by variable, or a dict of equally "
        f"long columns, not {start!r:.100}"
    )


def _from_dict(design: Any, row: int, space: Space) -> list[float]:
    if not isinstance(design, Mapping):
        raise ValueError(f"start row {row} must be a dict by variable, not {design!r:.100}")
    for name in design.keys() - space.variables.keys():
        raise ValueError(f"start row {row} has {name!r}, which is no variable")
    genes: list[float] = []
    for name, variable in space.variables.items():
        try:
            if name not in design:
                raise ValueError("no value is given")
            values = [design[name]] if variable.size is None else design[name]
            if variable.size is not None and np.shape(values)[:1] != (variable.size,):
                raise ValueError(f"{variable.size} values are needed")
            genes += map(variable.encode, values)
        except ValueError as error:
            raise ValueError(f"start row {row}, variable {name!r}: {error}") from None
    return genes


def _from_file(path: str | os.PathLike[str], space: Space) -> list[list[float]]:
    columns = space.columns()
    table = read_table(path, [label for label, _ in columns])
    numeric = [place for place, (_, each) in enumerate(columns) if each.ordered_genes]
    cells = [row[place] for row in table.rows.values() for place in numeric]
    numbers = Numbers(cells, table.delimiter)
    rows = []
    for row, (line, texts) in enumerate(table.rows.items(), 1):
        genes = []
        for (label, variable), text in zip(columns, texts, strict=True):
            try:
                genes.append(variable.parse(text, numbers.read))
            except ValueError as error:
                place = f"{path}, line {line} (row {row}), variable {label!r}"
                raise ValueError(f"{place}: {error}") from None
        rows.append(genes)
    return rows
