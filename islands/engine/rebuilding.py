"""A run's state from its table of trials alone."""

from dataclasses import replace
from itertools import compress

import numpy as np

from islands.core.batch import Batch
from islands.core.dominance import non_dominated
from islands.core.identity import rows_beyond
from islands.engine.cases.incomplete import IncompleteDesigns, best_first
from islands.engine.health import outages
from islands.engine.reference import FIRST_DESIGNS, MOST_FIRST_DESIGNS
from islands.engine.state import RunState
from islands.plan.budget import UNLIMITED
from islands.plan.plan import Plan
from islands.trials.builder import Wanted, table_of
from islands.trials.designs import DesignTable
from islands.trials.entries import Entry, Event, Statement
from islands.trials.live import LiveTable
from islands.trials.noise import has_noise
from islands.trials.related import front_to_try, similar_results
from islands.trials.table import State, Trials
from problems.arrays import Flags, Floats, Ints
from problems.space.rules import Rules
from problems.structure import Raw

MOST_TRAINING_ROWS = 3000
FEWEST_TRIED = 4


def rebuilt(plan: Plan, trials: Trials, before: RunState) -> RunState:
    """What the table does not hold, such as times and counts by worker, comes from `before`."""
    state = state_of(plan, trials, before.unlisted)
    state.changes, state.units.first = list(before.changes), before.units.first
    state.lost, state.last_result = before.lost, before.last_result
    state.cluster_key = before.cluster_key
    state.status, state.error, state.seconds = before.status, before.error, before.seconds
    state.statistics, state.last_trial = before.statistics, max(state.last_trial, before.last_trial)
    is_alike = repr(before.plan.schema.describe()) == repr(plan.schema.describe())
    if before.plan.names == plan.names:
        state.router["counts"] = before.router["counts"]
        for name, record in state.islands.items():
            record.leads = before.islands[name].leads
            if is_alike and before.plan.model == plan.model:
                record.scouted = before.islands[name].findings()["scouts"]
    if not is_alike:
        state.statistics = replace(before.statistics, history=[])  # it was on another scale
    return state


def state_of(plan: Plan, trials: Trials, unlisted: int = 0) -> RunState:
    """Each island has its own results to learn from when it starts."""
    is_reviewed = plan.review.are_aside(trials.genes) & ~trials.is_of_another_model
    trials = replace(trials, fits=trials.fits | is_reviewed)
    table = DesignTable(trials)
    if not plan.noisy and has_noise(table, bool(plan.study)):
        plan = replace(plan, noisy=True, repeats_differ=True)
    state = RunState(plan)
    waiting = trials.take(trials.states == State.UNDER_WAY)
    state.left_out, state.last_trial = trials.left_out, int(trials.ids.max(initial=0))
    state.under_way = dict(zip(waiting.ids.tolist(), waiting.genes, strict=True))
    state.outside = waiting.ids[~waiting.fits | (waiting.slots < 0)].tolist()
    calls = table.calls
    is_asked = table.count((calls.states == State.UNDER_WAY) & (calls.slots >= 0)) > 0
    is_open = table.fits & (table.ids > 0) & (is_asked | ~table.is_counted)
    has_ended = table.fits & ~is_open & (table.is_whole | table.has_failed)
    ruled_out = _ruled_out(plan, table, has_ended, table.fits & ~is_open & ~has_ended)
    told = has_ended | ruled_out
    _count(state, table, unlisted)
    _tell(state, table, told)
    _fill_the_front(state, table, told & ~plan.review.are_aside(table.genes))
    if plan.review:
        is_reviewed = plan.review.are_whole(table.genes) & has_ended
        state.note_reviewed(_batch(table, np.flatnonzero(is_reviewed)))
        state.islands[plan.names[0]].cut_off = missing_reviews(plan, trials).tolist()
    training_data = ~told & ~np.isnan(table.genes[:, 0]) & ~np.isnan(table.best).all(axis=1)
    training_data &= ~table.first.is_of_another_model
    state.similar = similar_results(table)
    if training_data.any():
        state.training_data = _batch(table, np.flatnonzero(training_data)[-MOST_TRAINING_ROWS:])
    is_incomplete = (
        table.fits & table.is_counted & ~told & ~is_open & ~plan.schema.is_coarse(table.genes)
    )
    state.incomplete = _incomplete(state, table, np.flatnonzero(is_incomplete))
    if state.assembly is None:
        state.again = waiting.ids[waiting.design_ids != waiting.ids].tolist()
    else:
        state.assembly.take_up(table, is_open, state.front_objectives, not plan.needs_every_case)
    state.amendments = _amendments(trials.take(trials.reasons != ""))
    state.budget.share_out()
    return state


def missing_reviews(plan: Plan, trials: Trials) -> Floats:
    """The baseline and the parts as made that have not had their turn. An outage took none."""
    wanted = np.vstack([*plan.review.baseline, plan.review.verifying(plan.schema)[1]])
    had_turn = ~trials.is_of_another_model & (trials.reasons != outages.REASON)
    return wanted[rows_beyond(wanted, trials.genes[had_turn])]


def amendments(state: RunState) -> list[Event]:
    """The checkpoint has them too, so that no damage to the journal brings a wrong result back."""
    return [Statement(state.plan, 0, state.left_out), *state.amendments] * bool(state.amendments)


def standing_trials(table: LiveTable, state: RunState, wanted: Wanted | None = None) -> Trials:
    return table.trials(state.plan.schema, amendments(state), wanted)


def _amendments(trials: Trials) -> list[Event]:
    """How each trial that was withdrawn or corrected stands now."""
    entries: list[Event] = []
    for row, trial in enumerate(trials.ids.tolist()):
        has_value, failure = ~np.isnan(trials.outputs[row]), trials.failures[row]
        outputs = trials.outputs[[row]][:, has_value]
        entries.append(
            Entry(
                "" if trial < 0 else trials.origins[row],
                Batch(trials.genes[[row]], outputs, [], {0: failure} if failure else {}),
                trials=[trial],
                kind="withdrawn" if trials.states[row] == State.WITHDRAWN else "results",
                cases=[trials.cases[row]],
                designs=[int(trials.design_ids[row])],
                names=[*compress(trials.names, has_value)],
                errors=trials.errors[row] and [trials.errors[row]],
                reason=trials.reasons[row],
                time=float(trials.times[row]),
            )
        )
    return entries


def _islands(state: RunState, table: DesignTable) -> Ints:
    """Each design's island by its place. It is -1 if it was known, or its island is gone."""
    places = state.plan.places
    return np.fromiter((places.get(each, -1) for each in table.first.origins), np.int64, len(table))


def _count(state: RunState, table: DesignTable, unlisted: int) -> None:
    islands = np.maximum(_islands(state, table), 0)
    for place, name in enumerate(state.plan.names):
        rows = np.flatnonzero(table.is_counted & (islands == place))
        state.count(name, _batch(table, rows), len(rows))
    state.islands[state.plan.names[0]].evaluations += unlisted
    state.evaluations, state.unlisted = state.evaluations + unlisted, unlisted


def _tell(state: RunState, table: DesignTable, told: Flags) -> None:
    """What has no island of its own goes to all, and so does the front if some island is new."""
    islands = _islands(state, table)
    shared = told & (islands < 0)
    for place, record in enumerate(state.islands.values()):
        if len(rows := np.flatnonzero(told & (islands == place))):
            record.since, record.told = [_batch(table, rows)], len(rows)
    if not all(each.told for each in state.islands.values()):
        shared[_front_rows(table, told)] = True
    if shared.any():
        state.known = _batch(table, np.flatnonzero(shared))


def _fill_the_front(state: RunState, table: DesignTable, told: Flags) -> None:
    islands = np.maximum(_islands(state, table), 0)
    usable = told & ~table.has_failed & ~state.plan.schema.is_coarse(table.genes)
    usable &= table.is_whole | (table.designs(np.arange(len(table))).violation > 0)
    for place in np.unique(islands[usable]).tolist():
        own = usable & (islands == place)
        state.archive.add(table.designs(own), place, table.ids[own])
    designs = table.designs(usable)
    values = designs.objectives[designs.violation == 0][: MOST_FIRST_DESIGNS + FIRST_DESIGNS]
    for first in range(0, len(values), FIRST_DESIGNS):
        if state.reference.point is None:
            state.reference.observe(values[first : first + FIRST_DESIGNS])


def _front_rows(table: DesignTable, among: Flags) -> Ints:
    coarse = table.schema.is_coarse(table.genes)
    rows = np.flatnonzero(among & table.is_whole & ~table.has_failed & ~coarse)
    rows = rows[table.designs(rows).violation == 0]
    return np.asarray(rows[non_dominated(table.designs(rows).objectives)])


def _ruled_out(plan: Plan, table: DesignTable, has_ended: Flags, lacking: Flags) -> Flags:
    """Whatever their missing values may be. With noise, a part of a result proves nothing."""
    flags = np.zeros(len(table), bool)
    lacking = lacking & ~plan.review.are_whole(table.genes)
    rows = np.flatnonzero(lacking & ~table.schema.is_coarse(table.genes))
    if plan.needs_every_case or not len(rows):
        return flags
    designs, flags[rows] = table.designs(rows), True
    left, values = rows[designs.violation == 0], designs.objectives[designs.violation == 0]
    if plan.new_archive().drops_dominated:
        among = has_ended & ~plan.review.are_aside(table.genes)
        for other in table.designs(_front_rows(table, among)).objectives:
            stays = ~((other <= values).all(axis=1) & (other < values).any(axis=1))
            left, values = left[stays], values[stays]
    flags[left] = False
    return flags


def _incomplete(state: RunState, table: DesignTable, rows: Ints) -> IncompleteDesigns:
    if not len(rows):
        return IncompleteDesigns()
    raw = Raw(table.raw.values[rows], table.raw.labels)
    rows = rows[best_first(table.schema, table.genes[rows], raw, table.best[rows])]
    names = np.array(state.plan.names, object)[np.maximum(_islands(state, table)[rows], 0)]
    arrays = {"genes": table.genes[rows], "raw": table.raw.values[rows], "best": table.best[rows]}
    lists = {"ids": table.ids[rows].tolist(), "islands": names.tolist(), "labels": table.raw.labels}
    return IncompleteDesigns(arrays | lists)


def _batch(table: DesignTable, rows: Ints) -> Batch:
    failed = np.flatnonzero(table.has_failed[rows]).tolist()
    failures = {place: table.failures[int(rows[place])] for place in failed}
    raw = Raw(table.raw.values[rows], table.raw.labels) if table.schema.structure else None
    return Batch(table.genes[rows], table.best[rows], [], failures, raw=raw)


def partial_results(trials: Trials) -> Batch | None:
    """What has been told so far of the trials under way."""
    is_partial = (trials.states == State.UNDER_WAY) & ~np.isnan(trials.outputs).all(axis=1)
    if not is_partial.any():
        return None
    own = trials.take(np.isin(trials.design_ids, trials.design_ids[is_partial]))
    table = DesignTable(own, with_parts=True)
    rows = np.flatnonzero(table.fits & ~table.has_failed)
    return replace(_batch(table, rows), outputs=table.shown[rows]) if len(rows) else None


def latest_results(trials: Trials) -> Batch | None:
    """For an island that joins a run."""
    table = DesignTable(trials)
    rows = np.flatnonzero(table.fits & (table.is_whole | table.has_failed))
    rows = np.union1d(
        rows[-MOST_TRAINING_ROWS:], _front_rows(table, table.fits)[-MOST_TRAINING_ROWS:]
    )
    return _batch(table, rows) if len(rows) else None


def with_known(plan: Plan, known: list[Entry], rules: Rules | None) -> RunState:
    """A run that has made no evaluation."""
    if not known:
        state = RunState(plan)
        state.islands[plan.names[0]].cut_off = plan.review.baseline.tolist()
        return state
    trials = table_of(known, plan.schema)
    state = state_of(with_similar_front(plan, trials, trials.is_similar, rules), trials)
    state.given = known
    return state


def with_similar_front(plan: Plan, trials: Trials, among: Flags, rules: Rules | None) -> Plan:
    """A few of their best designs become start points, and show how far they can be trusted."""
    if not among.any():
        return plan
    table, budget = DesignTable(trials.take(among)), plan.settings.evaluations or UNLIMITED
    front = front_to_try(table, np.ones(len(table), bool), rules)
    front = front[rows_beyond(front, np.vstack([plan.start, trials.genes[trials.fits]]))]
    population = sum(each.algorithm.population for each in plan.topology.islands)
    count = min(max(FEWEST_TRIED, budget // 20), population, budget - len(plan.start))
    return replace(plan, start=np.vstack([plan.start, front[:count]]))
