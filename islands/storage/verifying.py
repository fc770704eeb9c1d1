"""Enters a verification in a stored run: the parts as made that it is to evaluate next."""

from dataclasses import replace
from numbers import Integral

import numpy as np

from islands.analysis.verification import design_row
from islands.engine.rebuilding import missing_reviews, standing_trials
from islands.engine.state import RunState
from islands.storage.folder import RunFolder
from islands.storage.reopening import amend
from islands.trials.designs import DesignTable

MOST_SAMPLES = 10_000


def with_verification(
    folder: RunFolder, state: RunState, design: int, samples: int
) -> tuple[RunState, int]:
    """And how many designs now wait. The budget grows by the parts, so the search loses none."""
    plan, tolerances = state.plan, state.plan.schema.tolerances
    is_whole = isinstance(samples, Integral) and not isinstance(samples, bool)
    if not is_whole or not 1 <= samples <= MOST_SAMPLES:
        raise ValueError(
            f"samples must be a whole number from 1 to {MOST_SAMPLES:,}, not {samples!r}"
        )
    if tolerances is None:
        raise ValueError(
            "no variable has a tolerance, so there is nothing to verify. Give some a tolerance, "
            "and resume with allow_changes first"
        )
    trials = standing_trials(folder.table, state)
    table = DesignTable(trials)
    genes = table.genes[design_row(table, design)]
    if plan.review.are_parts(genes[None])[0]:
        raise ValueError(f"design {design} is itself a part as made, from an earlier verification")
    # Those that an interrupted verification of this design has left count towards this one.
    waiting = missing_reviews(plan, trials)
    left = int(np.count_nonzero(tolerances.cover(np.tile(genes, (len(waiting), 1)), waiting)))
    count = max(0, int(samples) - left)
    # A Latin hypercube: each tolerance's range is covered evenly, and each part is still random.
    rng = np.random.default_rng([plan.settings.seed or 0, len(plan.review.parts)])
    places = np.array([rng.permutation(count) for _ in range(len(tolerances))]).T
    offsets = 2 * (places + rng.random(places.shape)) / max(count, 1) - 1
    parts = tolerances.moved(np.tile(genes, (count, 1)), offsets)
    if (parts == genes).all(axis=1).any():
        raise ValueError(f"in design {design}, every variable with a tolerance is off")
    total = plan.settings.evaluations
    settings = replace(plan.settings, evaluations=total and total + count)
    plan = replace(plan, review=plan.review.with_parts(genes, parts), settings=settings)
    note = f"Design {design} is verified with {samples:,} parts as made."
    return amend(folder, state, [], plan, [note]), len(waiting) + count
