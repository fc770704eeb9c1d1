"""What real calls within a design's tolerances have shown."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from islands.core.identity import among, distinct_rows, keys
from islands.plan.review import Review
from islands.trials.designs import DesignTable
from problems.arrays import Floats, Ints

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Verification:
    """Of so many `samples` of a design as made, `held` met every constraint, and `failed` gave no
    result. `share` is the part that held, and `interval` has its 95% confidence limits.

    `worst` has each output's worst value. For one that is neither an objective nor held to a
    limit, that is the value farthest from the design's own.
    """

    design: int
    samples: int
    held: int
    failed: int
    share: float
    interval: tuple[float, float]
    worst: dict[str, float]


def design_row(table: DesignTable, design: object) -> int:
    if not isinstance(design, Integral) or isinstance(design, bool):
        raise ValueError(f"design must be an id, such as one of result.ids, not {design!r:.100}")
    if not len(rows := np.flatnonzero(table.ids == design)):
        raise ValueError(f"the run has no design {design}; front.csv has the ids, under run.id")
    row = int(rows[0])
    if np.isnan(table.genes[row, 0]) or table.first.is_of_another_model[row]:
        raise ValueError(f"design {design} is of an earlier model or problem")
    if table.schema.is_coarse(table.genes[[row]])[0]:
        raise ValueError(f"design {design} was evaluated only at a coarse level")
    return row


def verifications(table: DesignTable, review: Review) -> dict[int, Verification]:
    """By design id. A design that was evaluated more than once has it under each of its ids."""
    (designs, parts), found = review.verifying(table.schema), {}
    has_ended = (table.is_whole | table.has_failed) & ~table.first.is_of_another_model
    for genes in designs[distinct_rows(designs)]:
        own = frozenset(keys(parts[(designs == genes).all(axis=1)]))
        if len(rows := np.flatnonzero(among(table.genes, own) & has_ended)):
            for row in np.flatnonzero((table.genes == genes).all(axis=1)).tolist():
                found[int(table.ids[row])] = _verification(table, row, rows)
    return found


def _verification(table: DesignTable, row: int, rows: Ints) -> Verification:
    from scipy.stats import beta

    failed = table.has_failed[rows]
    count, held = len(rows), int(np.count_nonzero(~failed & (table.designs(rows).violation == 0)))
    tail = (1 - CONFIDENCE) / 2  # Clopper and Pearson's
    low = float(beta.ppf(tail, held, count - held + 1)) if held else 0.0
    high = float(beta.ppf(1 - tail, held + 1, count - held)) if held < count else 1.0
    worst = _worst(table, row, rows[~failed])
    figures = count, held, int(failed.sum()), held / count
    return Verification(int(table.ids[row]), *figures, (low, high), worst)


def _worst(table: DesignTable, row: int, rows: Ints) -> dict[str, float]:
    schema, outputs = table.view()
    ways: dict[str | None, set[int]] = {}
    for limit in schema.limits:
        ways.setdefault(limit.name, set()).add(limit.sign)
    ways |= {name: {1} for name in schema.constraints}
    ways |= {name: {int(sign)} for name, sign in zip(schema.objectives, schema.signs, strict=True)}
    found = {}
    groups = {name: [name] for name in schema.outputs if name not in schema.extras}
    groups = {n: [*e.flat] for n, e in schema.layout.items()} | groups
    for name, labels in (groups | {e: [e] for e in schema.extras if not schema.layout}).items():
        columns = [schema.outputs.index(each) for each in labels]
        values: Floats = outputs[rows][:, columns]
        way = ways.get(name, set())
        badness = values * min(way) if len(way) == 1 else np.abs(values - outputs[row, columns])
        if (known := np.isfinite(badness)).any():
            found[name] = float(values[known][badness[known].argmax()])
    return found
