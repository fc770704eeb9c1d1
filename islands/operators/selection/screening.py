"""The arithmetic of a regression on each gene and its square, which picks among candidates."""

import numpy as np

from islands.operators.compiled import kernel
from islands.operators.ranking.gains import epsilon_gains
from problems.arrays import Floats, Ints


@kernel
def scaled_gains(points: Floats, residents: int) -> Floats:
    """In units of the front's range, unless that has shrunk to nothing beside the other values."""
    scaled = np.empty(points.shape)
    for objective in range(points.shape[1]):
        least, most, largest = np.inf, -np.inf, 0.0
        for row in range(len(points)):
            value = points[row, objective]
            largest = max(largest, abs(value))
            if row < residents:
                least, most = min(least, value), max(most, value)
        width = max(most - least, 1e-100 * largest)
        for row in range(len(points)):
            scaled[row, objective] = points[row, objective] / (width if width > 0 else 1.0)
    return epsilon_gains(scaled, residents)


@kernel
def regression_terms(
    genes: Floats, order: Ints, low: Floats, widths: Floats
) -> tuple[Floats, Floats, Floats]:
    """A model without weights, each design's genes and their squares, and its standing."""
    count, width = genes.shape
    model, terms, standing = np.zeros((4, width)), np.empty((count, 2 * width)), np.empty(count)
    for row in range(count):
        for column in range(width):
            terms[row, column] = (genes[row, column] - low[column]) / widths[column]
            model[0, column] += terms[row, column] / count
    for row in range(count):
        for column in range(width):
            terms[row, column] -= model[0, column]
            model[1, column] += terms[row, column] ** 2 / count
    for column in range(width):
        model[1, column] = 1 / (np.sqrt(model[1, column]) + 1e-12)
    total = 0.0
    for row in range(count):
        standing[order[row]] = np.log(row / count + 0.01)  # above all, learn what makes a child bad
        total += standing[order[row]]
        for column in range(width):
            terms[row, column] *= model[1, column]
            terms[row, width + column] = terms[row, column] ** 2 - 1
    for row in range(count):
        standing[row] -= total / count
    for column in range(width):
        model[0, column] = low[column] + model[0, column] * widths[column]
        model[1, column] /= widths[column]
    return model, terms, standing


@kernel
def best_by_regression(
    model: Floats, candidates: Floats, child: Ints, genes: Floats, parents: Ints
) -> Ints:
    rows, best = np.empty(child[-1] + 1, np.int64), 0.0
    for row in range(len(candidates)):
        score, differs = 0.0, False
        for column in range(candidates.shape[1]):
            z = (candidates[row, column] - model[0, column]) * model[1, column]
            score += z * (model[2, column] + z * model[3, column])
            differs |= candidates[row, column] != genes[parents[row, 0], column]
        score = score if differs else -np.inf
        if row == 0 or child[row] != child[row - 1] or score > best:
            rows[child[row]], best = row, score
    return rows
