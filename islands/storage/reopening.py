"""Brings a stored run under a changed plan, or corrects its record. Either is one frame."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from islands.core.batch import Batch
from islands.core.identity import distinct_rows, rows_beyond
from islands.core.notices import log
from islands.core.population import Population
from islands.engine.rebuilding import rebuilt
from islands.engine.state import RunState
from islands.exchange.known import not_yet_in
from islands.plan import changes, problem_changes
from islands.plan.plan import Plan
from islands.plan.widening import designs_beyond
from islands.storage.folder import RunFolder, statement_of
from islands.trials.builder import table_of
from islands.trials.designs import DesignTable
from islands.trials.entries import Entry, Event, Statement
from islands.trials.table import Trials
from problems.space.rules import Rules

_SEARCHED, _SETTINGS = ("seed", "goals"), ("settings", "rule_texts", "functions")


class Reopening:
    """`state` is how the run will be, and `words` say what changes. Only `commit` writes."""

    def __init__(
        self,
        folder: RunFolder,
        state: RunState,
        plan: Plan,
        rules: Rules | None,
        known: Sequence[Entry] = (),
        has_all_rules: bool = True,
    ) -> None:
        self._folder, self._events, self.state, before = folder, list[Event](), state, state.plan
        restated = problem_changes.differences(before, plan)
        self.words = [*restated, *changes.differences(before, plan)]
        changes.note_changes(before, plan)
        rebuilds = bool(restated) or before.noisy != plan.noisy
        rebuilds |= any(getattr(before.settings, e) != getattr(plan.settings, e) for e in _SEARCHED)
        rebuilds |= not np.array_equal(before.start, plan.start)
        # A function may have been edited under the same name.
        judges = before.rule_texts != plan.rule_texts or bool(before.functions or plan.functions)
        if rebuilds or judges or known:
            self._judge(plan, rules, list(known), has_all_rules, rebuilds)
        if self.state is state:
            state.go_on_under(plan)
        self.is_changed = bool(restated)
        self.has_other_settings = any(getattr(before, e) != getattr(plan, e) for e in _SETTINGS)
        total, made = plan.settings.evaluations, self.state.committed()
        if total and total < made and (total != before.settings.evaluations):
            raise ValueError(
                f"{folder.path} has already made {made:,} evaluations; "
                f"evaluations is a new total, so {total:,} is too few"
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
        if known := not_yet_in(known, trials):
            trials = table_of(
                chain(self._folder.events(), earlier, [statement], known), plan.schema
            )
        inside = np.flatnonzero(trials.is_inside)
        left_out = (
            trials.ids[inside[rules.first_broken(trials.genes[inside]) >= 0]] if rules else []
        )
        left_out = sorted({*map(int, left_out), *(() if has_all else state.left_out)})
        if not (rebuilds or known or self.words or left_out != sorted(state.left_out)):
            return
        if leaving := len({*left_out} - {*state.left_out}):
            log.warning(
                f"{leaving:,} earlier trials break a rule now, and stay only in the history."
            )
        statement = statement._replace(left_out=left_out, unlisted=state.unlisted)
        fits = trials.fits & ~np.isin(trials.ids, left_out)
        trials = replace(trials, fits=fits, left_out=left_out)
        self.state, self._events = rebuilt(plan, trials, state), [*earlier, statement, *known]
        self.state.status, self.state.error = "running", None
        self.state.note(statement)
        front, spaces = (
            self.state.archive.front()[0].genes,
            (state.plan.schema.space, plan.schema.space),
        )
        self.state.islands[plan.names[0]].cut_off = designs_beyond(*spaces, front, rules).tolist()
        self.words = [*self.words, _counts(trials, self.state, state.plan)]


def amend(folder: RunFolder, state: RunState, entries: list[Entry]) -> RunState:
    """Commit entries after which the front and the searches must be built again."""
    earlier, trials = _table_after(folder, state, entries)
    after = rebuilt(state.plan, trials, state)
    folder.commit([*earlier, statement_of(state), *entries])
    for entry in entries:
        after.note(entry)
    return after


def _table_after(
    folder: RunFolder, state: RunState, events: Sequence[Event]
) -> tuple[list[Event], Trials]:
    """And what must be entered before those events.

    Where a long run's table lacks evaluations, the best of them are entered as known designs.
    """
    schema = next((e.plan.schema for e in events if isinstance(e, Statement)), state.plan.schema)
    earlier: list[Event] = [statement_of(state)]
    trials = table_of(chain(folder.events(), earlier, events), schema)
    if trials.is_complete:
        return earlier, trials
    schema, listed = state.plan.schema, table_of(chain(folder.events(), earlier), state.plan.schema)
    state.unlisted = max(0, state.evaluations - int(DesignTable(listed).is_counted.sum()))
    populations = [each.population(schema) for each in state.islands.values()]
    best = Population.join([state.archive.front()[0], state.archive.least_violating, *populations])
    best = best.take(distinct_rows(best.genes))
    best = best.take(rows_beyond(best.genes, listed.genes))
    earlier.append(Entry("", Batch.of(best, schema, []), kind="known"))
    return earlier, table_of(chain(folder.events(), earlier, events), trials.schema)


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
