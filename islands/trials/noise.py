"""What repeated results say of the noise, and of each design's mean."""

import numpy as np

from islands.core.identity import first_rows, keys
from islands.trials.designs import DesignTable
from problems.arrays import Floats, Ints
from problems.structure import Raw

ROUNDING = 1e-9  # two sums of the same numbers can differ by so much
OWN_SPREAD_FROM = 4  # results; fewer say less of a design's noise than all designs together do


def differ(one: Floats, other: Floats) -> bool:
    return bool((np.abs(one - other) > ROUNDING * np.maximum(np.abs(one), np.abs(other))).any())


def has_noise(table: DesignTable, is_study: bool) -> bool:
    """Whether two results of one design differ, or one was told with an error.

    A function's result is not set against a known one, which may have been rounded.
    """
    rows, judged = _usable(table), len(table.schema.objectives) + len(table.schema.constraints)
    values, is_apart = table.shown[rows, :judged], (table.ids[rows] < 0) & (not is_study)
    firsts = first_rows(np.column_stack([table.genes[rows], is_apart]))
    has_error = any(any(each.values()) for each in table.calls.errors if each)
    return has_error or differ(values, values[firsts])


def repeats_and_errors(table: DesignTable, genes: Floats) -> tuple[Ints, Floats]:
    """For each design, its number of results, and the standard errors of its objectives' means.

    An error comes from those that were told; else from the design's own spread; else from the
    spread within all repeated designs. It is NaN if nothing has been repeated.
    """
    rows, width = _usable(table), len(table.schema.objectives)
    owners, values = first_rows(table.genes[rows]), table.shown[rows, :width]
    counts = np.bincount(owners, minlength=len(rows) + 1)

    def summed(each: Floats) -> Floats:
        return np.column_stack([np.bincount(owners, e, len(counts)) for e in each.T])

    with np.errstate(invalid="ignore", divide="ignore"):
        squares = summed((values - (summed(values) / counts[:, None])[owners]) ** 2)
        pooled = np.nansum(squares, axis=0) / np.maximum(counts - 1, 0).sum()
        own = squares / (counts - 1)[:, None]
        variances = np.where(counts[:, None] >= OWN_SPREAD_FROM, own, pooled)[owners]
        told = _told_errors(table)[rows]
        errors = np.sqrt(summed(np.where(np.isnan(told), variances, told**2))) / counts[:, None]
    places = dict(zip(keys(table.genes[rows]), owners.tolist(), strict=True))
    at = np.array([places.get(key, -1) for key in keys(genes)], np.int64)
    return np.maximum(counts[at], 1), errors[at]


def _usable(table: DesignTable) -> Ints:
    return np.flatnonzero(table.fits & table.is_whole & ~table.has_failed)


def _told_errors(table: DesignTable) -> Floats:
    """Of the objectives. Through formulas and cases, they add up as independent errors do."""
    schema, calls, width = table.schema, table.calls, len(table.schema.objectives)
    squares = np.full((len(table), width), np.nan)
    for call in np.flatnonzero(calls.is_measured & (calls.slots >= 0)).tolist():
        row = table.owners[call]
        for label, error in (calls.errors[call] or {}).items():
            if label not in table.raw.labels or not table.fits[row]:
                continue
            step = np.zeros(table.raw.values.shape[1:])
            step[calls.slots[call], table.raw.labels.index(label)] = 1
            if schema.structure is None:
                change = np.where(step[0, :width], error, np.nan)
            else:
                raw = Raw(table.raw.values[row] + [error * step, -error * step], table.raw.labels)
                above, below = schema.structure.assess(table.genes[[row, row]], raw).outputs
                change = np.where(above != below, (above - below) / 2, np.nan)[:width]
            squares[row] = np.where(
                np.isnan(change), squares[row], np.nan_to_num(squares[row]) + change**2
            )
    return np.asarray(np.sqrt(squares))
