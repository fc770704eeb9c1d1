"""Estimates for the cases that a design has skipped. Only a model ever sees them."""

import numpy as np

from islands.models.features import Features
from islands.models.gaussian_process import Data, Posterior, Prior
from problems.arrays import Flags, Floats

NOISE = 1e-4  # of the differences, as a share of their variance
ROUNDS = 40


def with_skipped_cases(genes: Floats, raw: Floats, features: Features) -> Floats:
    """`raw` is by design, case and label.

    How the cases differ from each other changes smoothly, and is learnt from the designs that have
    them all. The cases that a design does have then fix its level.
    """
    known = np.isfinite(raw)
    is_used = known.any(axis=(0, 1))
    whole = known[:, :, is_used].all(axis=(1, 2))
    rows = np.flatnonzero(~whole & known.any(axis=(1, 2)))
    if not len(rows):
        return raw
    if not whole.any():
        return _by_constant_differences(raw, known)
    # Cases that scale an output, as loads do, differ by a constant in its logarithm.
    scales = is_used & (np.where(known, raw, 1).min(axis=(0, 1)) > 0)
    logarithms = np.log(np.where(scales & known, raw, 1.0))
    scales &= _roughness(logarithms[whole]) < _roughness(np.nan_to_num(raw[whole]))
    values = np.where(scales, logarithms, np.where(known, raw, 0.0))
    differences = values[whole] - values[whole].mean(axis=1, keepdims=True)
    count, parameters = len(differences), Prior(features.lengths, False).centre()
    parameters[-1] = np.log(NOISE)
    data = Data(
        features.of(genes[whole]), differences.reshape(count, -1), np.ones(count), features.owners
    )
    expected = Posterior(parameters, data, data.points[:0]).predict(features.of(genes[rows]))[0]
    expected, given = expected.reshape(len(rows), *raw.shape[1:]), known[rows]
    counts = given.sum(axis=1, keepdims=True)
    levels = ((values[rows] - expected) * given).sum(axis=1, keepdims=True) / np.where(
        counts, counts, np.nan
    )
    guesses, filled = levels + expected, raw.copy()
    filled[rows] = np.where(
        given, raw[rows], np.where(scales, np.exp(np.minimum(guesses, 230)), guesses)
    )
    return filled


def _by_constant_differences(raw: Floats, known: Flags) -> Floats:
    """Until a design has all cases. Those that never ran beside another stay unknown."""
    paired = known & (known.sum(axis=1, keepdims=True) > 1)
    is_linked = paired.any(axis=0)
    values, offsets = np.where(known, raw, 0.0), np.zeros(raw.shape[1:])
    used = known & is_linked
    for _ in range(ROUNDS):
        levels = ((values - offsets) * used).sum(axis=1) / np.maximum(used.sum(axis=1), 1)
        offsets = ((values - levels[:, None]) * paired).sum(axis=0)
        offsets /= np.maximum(paired.sum(axis=0), 1)
    can_fill = ~known & is_linked & used.any(axis=1, keepdims=True)
    return np.where(can_fill, levels[:, None] + offsets, raw)


def _roughness(values: Floats) -> Floats:
    """By label: how much the differences between cases vary, beside how much the designs do."""
    levels = values.mean(axis=1, keepdims=True)
    return np.asarray(
        (values - levels).std(axis=0).mean(axis=0) / (levels.std(axis=(0, 1)) + 1e-300)
    )
