"""Brings a stored run under a changed plan."""

from dataclasses import replace
from itertools import chain

import numpy as np

from islands.core.batch import Batch
from islands.core.notices import log
from islands.run.changes import note_changes
from islands.run.entries import Entry
from islands.run.plan import Plan
from islands.run.state import RunState
from islands.run.trials import Trials
from islands.storage.folder import RunFolder
from islands.storage.known import rows_not_in
from problems.rules import Rules


def reopen(
    folder: RunFolder,
    state: RunState,
    plan: Plan,
    rules: Rules | None,
    known: Batch | None = None,
    has_all_rules: bool = True,
) -> None:
    """A change that alters the front or the search is committed at once, in one frame.

    Known designs that the run has already are passed over.
    """
    before = state.plan
    note_changes(before, plan)
    state.go_on_under(plan)
    rebuilds = before.noisy != plan.noisy
    rebuilds |= any(
        getattr(before.settings, e) != getattr(plan.settings, e) for e in ("seed", "goals")
    )
    rebuilds |= not np.array_equal(before.start, plan.start)
    # A function may have been edited under the same name.
    judges = before.rule_texts != plan.rule_texts or bool(before.functions or plan.functions)
    if not (rebuilds or judges or known):
        return
    trials = Trials.of(folder.events(), plan.schema)
    if known := known and rows_not_in(known, trials.measured().batch()):
        trials = Trials.of(chain(folder.events(), [Entry("", known, kind="known")]), plan.schema)
    fits = rules.first_broken(trials.genes) < 0 if rules else np.ones(len(trials), bool)
    if not has_all_rules:
        fits &= trials.fits
    front = state.archive.front()[0].genes
    front_fits = rules is None or trials.is_complete or (rules.first_broken(front) < 0).all()
    if rebuilds or known or (fits != trials.fits).any() or not front_fits:
        if leaving := np.count_nonzero(trials.fits & ~fits):
            log.warning(
                f"{leaving:,} earlier trials break a rule now, and stay only in the history."
            )
        state.rebuild(replace(trials, fits=fits), rules)
        folder.restate(state, known, rebuilds=True)
