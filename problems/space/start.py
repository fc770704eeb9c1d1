"""Start points: the user's designs, checked and turned into genes."""

import contextlib
import logging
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
MOST_NAMED = 20
log = logging.getLogger("islands")


def start_genes(start: Start | None, space: Space, rules: Rules | None = None) -> Floats:
    return read_designs([] if start is None else start, "start", space, rules)


def baseline_genes(baseline: Start, space: Space, rules: Rules | None) -> Floats:
    """It is the design in use, so no repair changes it and no rule bars it."""
    is_one = isinstance(baseline, Mapping) and not holds_columns(baseline, space)
    genes = read_designs([baseline] if is_one else baseline, "baseline", space)  # type: ignore[list-item]
    if len(genes) != 1:
        raise ValueError(f"baseline must be one design, as a dict by variable, not {len(genes):,}")
    return genes if rules is None else rules.rounded(rules.matched(genes))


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
        broken = rules.first_broken(genes)
        rows = np.flatnonzero(broken >= 0).tolist()
        for row in rows[:MOST_NAMED]:
            place, rule = block.record(row).place, rules.names[broken[row]]
            log.warning(f"{place} breaks the rule {rule!r}, and is passed over.")
        if len(rows) > MOST_NAMED:
            log.warning(f"So are {len(rows) - MOST_NAMED:,} more rows that break a rule.")
        genes = genes[broken < 0]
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
