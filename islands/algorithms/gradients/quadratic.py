"""The quadratic programme behind one step, by Mehrotra's interior-point method."""

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from problems.arrays import Floats

MOST_ROUNDS, GAP = 40, 1e-9


def solve(
    hessian: Floats,
    gradient: Floats,
    rows: Floats,
    excess: Floats,
    low: Floats,
    high: Floats,
    penalty: float,
) -> tuple[Floats, Floats]:
    """The step from `low` to `high`, and the multipliers of `excess + rows @ step <= 0`.

    A row may be broken at the `penalty` for each unit, so there is always an answer. A round costs
    the cube of the number of variables.
    """
    count, width = rows.shape
    step = (low + high) / 2
    reached = excess + rows @ step
    # In turn: the room at each row, what it is broken by, and the room at the two bounds.
    cuts = np.cumsum([count, count, width])
    slacks = np.concatenate(
        [np.maximum(-reached, 0) + 1, np.maximum(reached, 0) + 1, step - low, high - step]
    )
    first = min(1.0, penalty / 2)
    duals = np.concatenate(
        [np.full(count, first), np.full(count, penalty - first), np.ones(2 * width)]
    )
    for _ in range(MOST_ROUNDS):
        gap = slacks @ duals / len(slacks)
        multipliers, _, below, above = np.split(duals, cuts)
        residual = hessian @ step + gradient + multipliers @ rows - below + above
        if gap < GAP and np.abs(residual).max() < 1e3 * GAP:
            break
        ratios = np.split(slacks / duals, cuts)
        weights = 1 / (ratios[0] + ratios[1])
        scaled = rows * np.sqrt(weights)[:, None]
        matrix = hessian + scaled.T @ scaled
        matrix[np.diag_indices(width)] += 1 / ratios[2] + 1 / ratios[3]
        try:
            factor = cho_factor(matrix, overwrite_a=True, check_finite=False)
        except LinAlgError:  # it is as near as floats allow
            break
        wanted = -slacks * duals
        for is_final in (False, True):
            room, broken, *_ = np.split(wanted / duals, cuts)
            _, _, lower, upper = np.split(wanted / slacks, cuts)
            right = lower - upper - residual - (weights * (room - broken)) @ rows
            move = cho_solve(factor, right, check_finite=False)
            change = weights * (rows @ move + room - broken)
            dual_move = np.concatenate(
                [change, -change, lower - move / ratios[2], upper + move / ratios[3]]
            )
            slack_move = (wanted - slacks * dual_move) / duals
            share = 1 / max(1.0, -(slack_move / slacks).min(), -(dual_move / duals).min())
            if not is_final:
                hoped = (slacks + share * slack_move) @ (duals + share * dual_move) / len(slacks)
                wanted = wanted + gap * (hoped / gap) ** 3 - slack_move * dual_move
        share *= 0.995
        step, slacks, duals = (
            step + share * move,
            slacks + share * slack_move,
            duals + share * dual_move,
        )
    return np.clip(step, low, high), duals[:count]
