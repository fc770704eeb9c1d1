"""A cheap vectorised function needs no model: it is called at the corners of the tolerances."""

import itertools
from typing import Any

import numpy as np

from islands.evaluation.calling import arguments, call
from problems.arrays import Floats
from problems.failure import Failed
from problems.problem import Problem
from problems.structure import Raw

ALL_CORNERS_UP_TO, RANDOM_CORNERS = 5, 8  # tolerances; and corners, beyond that
MOST_CELLS = 2_000_000


def worst_constraints(problem: Problem, genes: Floats) -> Floats:
    """By design and constraint. It is NaN where the function fails for some part as made."""
    schema = problem.schema
    assert schema.tolerances is not None
    count, limits = len(schema.tolerances), len(schema.constraints)
    size = max(1, MOST_CELLS // ((2 * count + limits + 32) * (schema.space.width + limits)))
    parts = [_worst(problem, genes[at : at + size]) for at in range(0, len(genes), size)]
    return np.vstack([np.empty((0, limits)), *parts])


def _worst(problem: Problem, genes: Floats) -> Floats:
    """Each tolerance alone shows which way each constraint rises, and so its worst corner."""
    tolerances = problem.schema.tolerances
    assert tolerances is not None
    count = len(tolerances)

    def at(offsets: Floats) -> Floats:
        each = np.broadcast_to(offsets, (len(genes), *offsets.shape[-2:]))
        parts = tolerances.moved(genes.repeat(each.shape[1], axis=0), each.reshape(-1, count))
        return _constraints(problem, parts).reshape(*each.shape[:2], -1)

    corners = np.random.default_rng(0).choice([-1.0, 1.0], (RANDOM_CORNERS, count))
    if count <= ALL_CORNERS_UP_TO:
        corners = np.array([*itertools.product([-1.0, 1.0], repeat=count)])
    first = at(np.vstack([np.zeros(count), np.eye(count), -np.eye(count), corners]))
    middle, up, down = first[:, :1], first[:, 1 : 1 + count], first[:, 1 + count : 1 + 2 * count]
    own = np.where(up >= down, 1.0, -1.0) * (np.maximum(up, down) > middle)
    return np.asarray(np.maximum(first.max(axis=1), at(own.transpose(0, 2, 1)).max(axis=1)))


def _constraints(problem: Problem, genes: Floats) -> Floats:
    schema, structure = problem.schema, problem.schema.structure
    if 1 < len(genes) <= len(schema.returned):  # a square answer could be read either way
        return _constraints(problem, np.tile(genes, (len(schema.returned), 1)))[: len(genes)]
    try:
        if structure is None:
            return schema.scoring.score(_outputs(problem, genes)).constraints
        by_case = [_outputs(problem, genes, case) for case in schema.cases]
    except Failed:
        if len(genes) == 1:
            return np.full((1, len(schema.constraints)), np.nan)
        return np.vstack([_constraints(problem, row[None]) for row in genes])
    labels = structure.labels_among(dict.fromkeys(e for rows in by_case for e in rows[0]))
    values = np.array([[[row.get(e, np.nan) for e in labels] for row in rows] for rows in by_case])
    outputs = structure.judged(genes, Raw(values.transpose(1, 0, 2), labels))
    return schema.scoring.score(outputs).constraints


def _outputs(problem: Problem, genes: Floats, case: str = "") -> Any:
    returned = call(problem, arguments(problem, genes, case), len(genes), case)
    return returned.outputs if problem.gradients else returned
