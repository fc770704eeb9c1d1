"""Start points: the user's designs, checked and turned into genes."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from problems.arrays import Floats
from problems.records import read_records
from problems.rules import Rules
from problems.space import Space

Start = str | os.PathLike[str] | Sequence[Mapping[str, Any]] | Mapping[str, Any]


def start_genes(start: Start | None, space: Space, rules: Rules | None = None) -> Floats:
    """The distinct designs of a CSV file, a list of dicts or a table of columns, in order."""
    labels = [label for label, _ in space.columns()]
    records = [] if start is None else read_records(start, "start", space, labels)
    for record in records if isinstance(start, list | tuple | Mapping) else ():
        for name in record.values.keys() - space.variables.keys() - set(labels):
            raise ValueError(f"{record.place} has {name!r}, which is no variable")
    genes = np.array([record.genes(space) for record in records]).reshape(-1, space.width)
    if rules is not None:
        genes = rules.repaired(genes)
        for record, broken in zip(records, rules.first_broken(genes), strict=True):
            if broken >= 0:
                raise ValueError(f"{record.place} breaks the rule {rules.names[broken]!r}")
    distinct = list(dict.fromkeys(map(tuple, genes.tolist())))
    return np.array(distinct, dtype=np.float64).reshape(-1, space.width)
