"""From the gradients of a design's outputs to those of its objectives and constraints."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from problems.arrays import Flags, Floats, Ints
from problems.language.conditions import Condition
from problems.reading.jacobians import Gradients
from problems.schema import Schema
from problems.space.layout import Space
from problems.space.variables import Real
from problems.structure import Raw

STEP, ROOM = 1e-7, 1e-5  # of a range: for the slopes of formulas, and around an equality
MOST_VARIABLES = 2000


class Slopes(NamedTuple):
    """A design's minimised objectives, and then each part of its constraints.

    A constraint over several cases or elements has a part for each, since their worst has kinks.
    `jacobian` has a column for each of the space's `continuous` genes.
    """

    values: Floats
    jacobian: Floats


def real_genes(space: Space) -> Ints:
    """Those for which the user's jacobian has a column."""
    return np.flatnonzero([isinstance(each, Real) for _, each in space.columns()])


def are_logarithms(space: Space) -> Flags:
    """For each continuous gene, whether its variable has a log scale."""
    return np.array([vars(space.columns()[at][1])["log"] for at in space.continuous], bool)


def slopes_of(
    schema: Schema, genes: Floats, outputs: Floats, raw: Raw | None, given: dict[str, Gradients]
) -> Slopes | None:
    """Of one design, from what was `given` by case. None if a gradient is missing or not finite."""
    space, structure = schema.space, schema.structure
    free, reals = space.continuous, real_genes(space)
    labels = raw.labels if raw else [*schema.objectives, *schema.constraints]
    missing = np.full(len(reals), np.nan)
    rows = [[given.get(case, {}).get(each, missing) for each in labels] for case in schema.cases]
    table = np.array(rows)[:, :, reals.searchsorted(free)] * np.exp(
        genes[free] * are_logarithms(space)
    )
    if space.conditions:
        table[:, :, space.conditions.off(genes[None])[0, free]] = 0
    if structure is None or raw is None:
        signs = np.append(schema.signs, np.ones(len(schema.constraints)))
        found = Slopes(signs * outputs[: len(labels)], signs[:, None] * table[0])
    else:
        table[~structure.needs(labels)] = 0
        if not np.isfinite(table).all():
            return None
        moved, steps = _each_moved(space, genes)
        values = np.concatenate([raw.values, raw.values + np.moveaxis(table * steps, 2, 0)])
        parts = structure.parts(moved, Raw(values, labels))
        found = Slopes(parts[0], ((parts[1:] - parts[0]) / steps[:, None]).T.copy())
    return found if np.isfinite(found.values).all() and np.isfinite(found.jacobian).all() else None


def rule_slopes(space: Space, rules: Sequence[Condition], genes: Floats) -> tuple[Slopes, int]:
    """Of a design that meets them; and how many of the last rows are the sides of equalities."""
    moved, steps = _each_moved(space, genes)
    parts, are_equal = (np.hstack(e) for e in zip(*(e.parts(moved) for e in rules), strict=True))
    with np.errstate(invalid="ignore"):
        jacobian = np.nan_to_num((parts[1:] - parts[0]) / steps[:, None], posinf=0, neginf=0).T
    room = ROOM * np.linalg.norm(jacobian * steps / STEP, axis=1)
    values = np.where(are_equal, -room, np.clip(np.nan_to_num(parts[0]), -1e100, 0))
    rows = np.append(np.argsort(are_equal, kind="stable"), equal := np.flatnonzero(are_equal))
    signs = np.where(np.arange(len(rows)) < len(values), 1, -1)
    return Slopes(values[rows], signs[:, None] * jacobian[rows]), 2 * len(equal)


def _each_moved(space: Space, genes: Floats) -> tuple[Floats, Floats]:
    """The design, and then a copy with a tiny step in each continuous gene; and those steps."""
    free = space.continuous
    steps = STEP * (space.high - space.low)[free]
    steps *= np.where(genes[free] > (space.low + space.high)[free] / 2, -1, 1)
    moved = np.tile(genes, (len(free) + 1, 1))
    moved[np.arange(len(free)) + 1, free] += steps
    return moved, steps


def mismatches(before: Slopes, after: Slopes, step: Floats) -> Floats:
    """For each row, how far a small step's change lies from the gradients', over what is allowed.

    Above 1 the gradient is wrong. It allows for a kink between the designs, and for last digits.
    """
    change, ends = after.values - before.values, [e.jacobian @ step for e in (before, after)]
    expected = (ends[0] + ends[1]) / 2
    usual = 0.5 * np.linalg.norm(before.jacobian * step, axis=1)
    allowed = 0.2 * np.max([np.abs(change), np.abs(expected), usual], axis=0)
    allowed += np.abs(ends[1] - ends[0]) + 1e-5 * np.abs(before.values)
    return np.asarray(np.abs(change - expected) / (allowed + 1e-300))
