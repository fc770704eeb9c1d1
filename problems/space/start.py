"""Start points: the user's designs, checked and turned into genes."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.fidelity import Level
from problems.space.layout import Space
from problems.space.rules import Rules
from problems.tables.records import Records

Start = str | os.PathLike[str] | Sequence[Mapping[str, Any]] | Mapping[str, Any]


def start_genes(start: Start | None, space: Space, rules: Rules | None = None) -> Floats:
    return read_designs([] if start is None else start, "start", space, rules)


def read_designs(
    given: Start, what: str, space: Space, rules: Rules | None = None, is_lenient: bool = False
) -> Floats:
    """Of a file, a list of dicts or a table of columns. By default their level is the finest."""
    finest = {n: each.options[0] for n, each in space.variables.items() if isinstance(each, Level)}
    labels = [label for label, _ in space.columns() if label not in finest]
    records = Records(given, what, space, labels, list(finest))
    block = records.block.with_constants(
        {n: e for n, e in finest.items() if n not in records.names}
    )
    genes = block.plain_genes(space)
    for name in records.others if isinstance(given, list | tuple | Mapping) else ():
        for record in (each for each in records if name in each.values):
            raise ValueError(f"{record.place} has {name!r}, which is no variable")
    for row in np.flatnonzero(np.isnan(genes).any(axis=1)).tolist():
        genes[row] = block.record(row).genes(space, is_lenient)
    if rules is not None and len(genes):
        genes = rules.repaired(genes, are_typed=True)
        for row, broken in enumerate(rules.first_broken(genes).tolist()):
            if broken >= 0:
                raise ValueError(
                    f"{block.record(row).place} breaks the rule {rules.names[broken]!r}"
                )
    records.announce()
    return space.conditions.settled(genes) if space.conditions and len(genes) else genes


def holds_columns(values: Mapping[str, Any], space: Space) -> bool:
    """Whether a dict is a table of columns, and not one design."""
    for name, value in values.items():
        variable = space.variables.get(name)
        if variable is not None and variable.has_labels:
            with contextlib.suppress(ValueError):  # an option may itself be a list
                space.encode(name, value)
                return False
        depth = 1 if variable is not None and variable.size else 0
        return np.ndim(np.array(value, object)) > depth
    return False
