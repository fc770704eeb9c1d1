"""Designs that were evaluated before this run."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from islands.core.batch import Batch
from islands.core.notices import log
from islands.evaluation.evaluator import non_finite_failures
from islands.run.result import Designs, Result, all_designs, columns_of
from islands.storage.folder import load_result
from problems.records import Gap, Record, read_records
from problems.rules import Rules
from problems.schema import Schema
from problems.variables import OutOfRange


def read_known(known: Any, schema: Schema, rules: Rules | None) -> Batch:
    """The usable rows. The others are counted in a notice, with the first of each kind."""
    records = _records(known, schema)
    genes, outputs = [], []
    left_out: dict[str, list[str]] = {
        "have gaps": [],
        "are outside today's variables": [],
        "break a rule": [],
    }
    gaps, outside, against_rules = left_out.values()
    for record in records:
        values = np.array([[record.number(name) for name in schema.outputs]])
        try:
            design = record.genes(schema.space)
        except (Gap, OutOfRange) as error:
            (gaps if isinstance(error, Gap) else outside).append(str(error))
            continue
        if failure := non_finite_failures(values, schema).get(0):
            gaps.append(f"{record.place}: {failure.message.replace('NaN', 'missing')}")
        elif rules is not None and (broken := rules.first_broken(np.array([design]))[0]) >= 0:
            against_rules.append(f"{record.place}: {rules.names[broken]}")
        else:
            genes.append(design)
            outputs.append(values[0])
    reasons = [
        f"{len(each):,} {kind} (the first: {each[0]})" for kind, each in left_out.items() if each
    ]
    if reasons:
        log.warning(
            f"Using {len(genes):,} of {len(records):,} known designs; {'; '.join(reasons)}."
        )
    else:
        log.info(f"Using {len(genes):,} known designs.")
    shape = (-1, schema.space.width), (-1, len(schema.outputs))
    return Batch(np.reshape(genes, shape[0]) * 1.0, np.reshape(outputs, shape[1]) * 1.0, [], {})


def _records(known: Any, schema: Schema) -> list[Record]:
    if isinstance(known, str | os.PathLike) and Path(known).is_dir():
        known = load_result(Path(known))
    if isinstance(known, Designs):
        parts = all_designs(known) if isinstance(known, Result) else [known]
        tables = [columns_of(part, labels=False) for part in parts]
        known = {name: [each for table in tables for each in table[name]] for name in tables[0]}
    labels = [label for label, _ in schema.space.columns()]
    required = [*labels, *schema.objectives, *schema.constraints]
    records = read_records(known, "known", schema.space, required, schema.extras)
    given = {name for record in records for name in record.values}
    given |= {
        label
        for name in given & schema.space.variables.keys()
        for label in schema.space.labels(name)
    }
    if records and (missing := [name for name in required if name not in given]):
        raise ValueError(f"known has no {missing[0]!r}; it has {sorted(map(str, given))[:20]}")
    return records
