"""The arithmetic of a quasi-Newton descent with limits. Cost: O(n^3) for n variables."""

import numpy as np

from islands.operators.compiled import helper, kernel
from problems.arrays import Floats

PASSES = 10
BOUND_WEIGHT = 1e7  # against the curvature along the same variable


@kernel
def newton_step(
    hessian: Floats, slopes: Floats, excess: Floats, weights: Floats, point: Floats
) -> tuple[Floats, Floats]:
    """The step d within the unit cube that minimises d'Hd + sum(w max(0, excess + slopes d)^2).

    Also each term's multiplier, w max(0, excess + slopes d). Each pass solves the quadratic of the
    terms and bounds that the last one broke.
    """
    size, terms = len(point), len(excess)
    matrix, step = np.empty((size, size)), np.empty(size)
    multipliers, sides = np.empty(terms), np.empty(size)
    for term in range(terms):
        multipliers[term] = excess[term]
    for i in range(size):
        sides[i] = -1.0 if point[i] <= 0 else 1.0 if point[i] >= 1 else 0.0
    for _ in range(PASSES):
        for i in range(size):
            step[i] = 0.0
            for j in range(i + 1):
                matrix[i, j] = hessian[i, j]
            for term in range(terms):
                if multipliers[term] > 0:
                    pull = weights[term] * slopes[term, i]
                    step[i] -= pull * excess[term]
                    for j in range(i + 1):
                        matrix[i, j] += pull * slopes[term, j]
            if sides[i]:
                hold = BOUND_WEIGHT * matrix[i, i]
                step[i] += hold * ((sides[i] + 1) / 2 - point[i])
                matrix[i, i] += hold
        _solve(matrix, step)
        changed = False
        for term in range(terms):
            value = excess[term]
            for i in range(size):
                value += slopes[term, i] * step[i]
            changed |= (value > 0) != (multipliers[term] > 0)
            multipliers[term] = weights[term] * max(value, 0.0)
        for i in range(size):
            side = -1.0 if point[i] + step[i] <= 0 else 1.0 if point[i] + step[i] >= 1 else 0.0
            changed |= side != sides[i]
            sides[i] = side
        if not changed:
            break
    return step, multipliers


@helper
def _solve(matrix: Floats, vector: Floats) -> None:
    """In place, by Cholesky's method on the lower triangle. Rounding cannot make a pivot zero."""
    for i in range(len(vector)):
        floor = 1e-14 * matrix[i, i] + 1e-300
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = rest / matrix[j, j] if j < i else np.sqrt(max(rest, floor))
        for k in range(i):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] /= matrix[i, i]
    for i in range(len(vector) - 1, -1, -1):
        vector[i] /= matrix[i, i]
        for k in range(i):
            vector[k] -= matrix[i, k] * vector[i]


@kernel
def updated_hessian(hessian: Floats, step: Floats, change: Floats) -> Floats:
    """BFGS, after a `step` that brought a `change` of the gradient.

    Powell's damping keeps it positive definite where the function is not convex.
    """
    size = len(step)
    foreseen, seen, updated = np.zeros(size), np.empty(size), np.empty((size, size))
    expected = found = 0.0
    for i in range(size):
        for j in range(size):
            foreseen[i] += hessian[i, j] * step[j]
        expected += foreseen[i] * step[i]
        found += change[i] * step[i]
    trust = 1.0 if found >= 0.1 * expected else 0.9 * expected / (expected - found)
    found = trust * found + (1 - trust) * expected
    for i in range(size):
        seen[i] = trust * change[i] + (1 - trust) * foreseen[i]
    for i in range(size):
        for j in range(size):
            gained = seen[i] * seen[j] / found - foreseen[i] * foreseen[j] / expected
            updated[i, j] = hessian[i, j] + (gained if expected > 1e-200 else 0.0)
    return updated
