"""Brings a stored run under a changed plan, or corrects its record. Either is one frame."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from islands.core.identity import rows_beyond
from islands.core.notices import log
from islands.engine.rebuilding import amendments, rebuilt, with_similar_front
from islands.engine.state import RunState
from islands.exchange.renewal import mended, not_yet_in
from islands.plan import changes, problem_changes
from islands.plan.budget import UNLIMITED
from islands.plan.plan import Plan
from islands.plan.review import Review
from islands.plan.samples import with_listed_designs
from islands.plan.topologies import describe
from islands.plan.widening import designs_beyond
from islands.storage.folder import RunFolder, statement_of
from islands.storage.given import Given, with_more
from islands.storage.salvage import salvaged
from islands.trials.designs import DesignTable
from islands.trials.entries import Entry, Event, Statement
from islands.trials.ids import lost_ids
from islands.trials.related import front_to_try
from islands.trials.table import Trials
from problems.problem import Problem
from problems.schema import Schema
from problems.space.rules import Rules

_SEARCHED, _SETTINGS = ("seed", "goals"), ("settings", "rule_texts", "functions")


class Reopening:
    """`state` is how the run will be, and `words` say what changes. Only `commit` writes."""

    def __init__(
        self,
        folder: RunFolder,
        state: RunState,
        plan: Plan,
        problem: Problem,
        given: Given,
        allow_changes: bool,
        has_all_rules: bool = True,
    ) -> None:
        self._folder = folder
        self._events: list[Event] = []
        self._allows_changes = allow_changes
        self.is_changed = False
        self.state, before, rules = state, state.plan, problem.checked_rules
        given = given if given.has_results else given._replace(assume=None)
        self.status_before = state.status
        start, known = given.read(problem, plan.fingerprint)
        review = plan.review.judged(plan.schema, rules) if has_all_rules else plan.review
        plan = replace(plan, review=given.review(problem, review))
        start = start[~plan.review.are_baseline(start)]
        is_new_sample = plan.is_sample and describe(plan.topology) != describe(before.topology)
        if len(start := start[rows_beyond(start, plan.start)]) or is_new_sample:
            trials = _table_after(folder, state, [statement_of(state)._replace(plan=plan)])[1]
            done = trials.genes[trials.fits & (trials.ids == trials.design_ids)]
            plan = replace(plan, start=np.vstack([plan.start, start[rows_beyond(start, done)]]))
            plan = with_listed_designs(plan, rules, done, state.spent) if is_new_sample else plan
        plan.check()
        restated = problem_changes.differences(before, plan)
        self.words = [*restated, *changes.differences(before, plan)]
        changes.note_changes(before, plan)
        rebuilds = bool(restated) or before.noisy != plan.noisy or before.model != plan.model
        rebuilds |= any(getattr(before.settings, e) != getattr(plan.settings, e) for e in _SEARCHED)
        rebuilds |= not np.array_equal(before.start, plan.start)
        has_other_baseline = not np.array_equal(before.review.baseline, plan.review.baseline)
        rebuilds |= has_other_baseline or before.review.misfit != plan.review.misfit
        # A function may have been edited under the same name.
        judges = before.rule_texts != plan.rule_texts or bool(before.functions or plan.functions)
        if rebuilds or judges or known:
            self._judge(plan, rules, known, has_all_rules, rebuilds)
        if self.state is state and self.words:  # the searches go on as they are
            self._events = [statement_of(state)._replace(plan=plan, notes=self.words)]
            state.note(self._events[0])
        if self.state is state:
            state.go_on_under(plan)
        self.is_changed |= bool(restated) or before.model != plan.model
        self.has_other_settings = any(getattr(before, e) != getattr(plan, e) for e in _SETTINGS)
        total, made = plan.settings.evaluations, self.state.committed()
        if total and total < made and (total != before.settings.evaluations):
            raise ValueError(
                f"{folder.path} has already made {made:,} evaluations; "
                f"evaluations is a new total, so {total:,} is too few"
            )
        is_missing = given.baseline is not None and self.state.baseline is None
        if has_other_baseline and is_missing and total and total <= made:
            raise ValueError(
                f"{folder.path} has made its {made:,} evaluations. To evaluate the baseline, give "
                "evaluations a larger total"
            )

    def commit(self) -> RunState:
        if self._events:
            self._folder.commit(self._events)
        return self.state

    def _judge(
        self, plan: Plan, rules: Rules | None, known: list[Entry], has_all: bool, rebuilds: bool
    ) -> None:
        state = self.state
        statement = Statement(plan, state.evaluations, [], True, notes=self.words or None)
        earlier, trials = _table_after(self._folder, state, [statement])
        last_known = trials.ids.min(initial=0)
        if known := self._news_in(known, trials, plan):
            further = [*amendments(state), *earlier, statement, *known]
            trials = self._folder.table.trials(plan.schema, further)
        is_new = trials.is_similar & (trials.ids < last_known)
        plan = with_similar_front(plan, trials, is_new, rules)
        if plan.model != state.plan.model:
            plan = self._with_old_front(plan, trials, rules)
        inside = np.flatnonzero(trials.is_inside)
        left_out = (
            trials.ids[inside[rules.first_broken(trials.genes[inside]) >= 0]] if rules else []
        )
        left_out = sorted({*map(int, left_out), *(() if has_all else state.left_out)})
        has_other_rules = state.plan.rule_texts != plan.rule_texts
        if not (rebuilds or known or has_other_rules or left_out != sorted(state.left_out)):
            return
        if leaving := len({*left_out} - {*state.left_out}):
            log.warning(
                f"{leaving:,} earlier trials break a rule now, and stay only in the history."
            )
        statement = statement._replace(plan=plan, left_out=left_out, unlisted=state.unlisted)
        fits = trials.fits & ~np.isin(trials.ids, left_out)
        trials = replace(trials, fits=fits, left_out=left_out)
        self.state, self._events = rebuilt(plan, trials, state), [*earlier, statement, *known]
        self._events += on_noise(state, self.state)
        self.state.status, self.state.error = "running", None
        for event in self._events:
            self.state.note(event)
        front, spaces = (
            self.state.archive.front()[0].genes,
            (state.plan.schema.space, plan.schema.space),
        )
        self.state.islands[plan.names[0]].cut_off += designs_beyond(*spaces, front, rules).tolist()
        notes = [note for each in known for note in each.notes or ()]
        self.words = [*self.words, *notes, _counts(trials, self.state, state.plan)]

    def _news_in(self, known: list[Entry], trials: Trials, plan: Plan) -> list[Entry]:
        new = not_yet_in(known, trials)
        if not new or (withdrawal := mended(known, new, trials, plan.noisy)) is None:
            return new
        notes = withdrawal.notes or []
        if not self._allows_changes:
            more = f"; and {len(notes) - 3:,} more rows" if len(notes) > 3 else ""
            raise ValueError(
                f"known differs from what {self._folder.path} holds: {'; '.join(notes[:3])}{more}. "
                "To take the new values, give allow_changes=True, or --allow-changes"
            )
        self.is_changed = True
        return [withdrawal, *new]

    def _with_old_front(self, plan: Plan, trials: Trials, rules: Rules | None) -> Plan:
        """It is evaluated again first, as far as the budget goes."""
        made = self.state.spent
        if (room := (plan.settings.evaluations or UNLIMITED) - made) <= 0:
            raise ValueError(
                f"{self._folder.path} has made {made:,} evaluations, and they still count. To "
                "evaluate its front again, give evaluations a larger total"
            )
        table = DesignTable(trials)
        models = np.array([each.model for each in trials.definitions])[table.first.sources]
        was_current = (models == self.state.plan.model) & ~table.first.is_similar
        front = front_to_try(table, was_current, rules)
        start, review = with_more(front, plan.start), plan.review
        start = start[~review.are_whole(start)][: room - len(review.baseline)]
        return replace(plan, start=start, review=Review(review.baseline, review.misfit))


def amend(
    folder: RunFolder,
    state: RunState,
    entries: list[Entry],
    plan: Plan | None = None,
    notes: list[str] | None = None,
) -> RunState:
    """Commit entries, or a `plan` for the same problem, and build the front and searches again."""
    earlier, trials = _table_after(folder, state, entries)
    after = rebuilt(plan or state.plan, trials, state)
    statement = statement_of(state)
    if plan is not None:
        statement = statement._replace(plan=plan, rebuilds=True, notes=notes)
    events = [*earlier, statement, *entries, *on_noise(state, after)]
    folder.commit(events)
    for event in events:
        after.note(event)
    return after


def on_noise(before: RunState, after: RunState) -> list[Event]:
    """The statement that the run is noisy from here on, if that has just been found."""
    if before.plan.repeats_differ or not after.plan.repeats_differ:
        return []
    note = (
        "The results have noise: repeats of a design differ, or one has an error. So repeats are "
        "averaged, and the run is treated as noisy from now on."
    )
    log.warning(note)
    return [statement_of(after)._replace(rebuilds=True, notes=[note])]


def _table_after(
    folder: RunFolder, state: RunState, events: Sequence[Event]
) -> tuple[list[Event], Trials]:
    """And what must be entered before those events, where the journal lacks results."""
    schema = next((e.plan.schema for e in events if isinstance(e, Statement)), state.plan.schema)
    earlier: list[Event] = [statement_of(state)]

    def table(seen_from: Schema, *further: Event) -> Trials:
        return folder.table.trials(seen_from, [*amendments(state), *earlier, *further])

    trials = table(schema, *events)
    lost = lost_ids(trials, state.last_trial, state.under_way)
    if trials.is_complete and not len(np.setdiff1d(lost, state.lost)):
        return earlier, trials
    entries = salvaged(state, table(state.plan.schema))
    for note in entries[-1].notes or ():
        log.warning(note)
    earlier += entries
    return earlier, table(schema, *events)


def _counts(trials: Trials, state: RunState, before: Plan) -> str:
    table = DesignTable(trials)
    count, outside = int(table.is_counted.sum()), int((table.is_counted & ~table.fits).sum())
    staying = count - outside - len(state.incomplete)
    was, now = (
        [each.schema.describe().get(key) for key in ("objectives", "constraints", "derived")]
        for each in (before, state.plan)
    )
    text = (
        f"Of {count:,} earlier designs, {staying:,} stay, of which "
        f"{staying if repr(was) != repr(now) else 0:,} are scored again; "
        f"{len(state.incomplete):,} need more calls; and {outside:,} no longer fit, "
        "and stay only in the history."
    )
    if state.unlisted:
        text += f" Of {state.unlisted:,} more, the run has stored only the best."
    return text
