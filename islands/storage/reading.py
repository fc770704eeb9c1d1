"""Opens a stored run: its checkpoint with the journal replayed on top, or the journal alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from islands.analysis.result import Result
from islands.core.batch import Batch
from islands.core.notices import log
from islands.engine.rebuilding import rebuilt, state_of
from islands.engine.state import RunState
from islands.plan.plan import Plan
from islands.storage import checkpoint, contents, journal, live
from islands.storage.locking import living_holder
from islands.trials.entries import Entry, Event, Statement
from islands.trials.live import LiveTable
from monitoring.summary import idle

MOST_LIVE_BYTES = 2**26  # the table of a longer journal is not kept in memory


class StoredTable(LiveTable):
    """A folder's events up to a byte of its journal.

    `known` are designs that an earlier format kept in its checkpoint, until the journal has them.
    """

    def __init__(self, folder: Path, length: int = 0, known: Batch | None = None) -> None:
        super().__init__()
        self.folder, self.length, self.known = folder, length, known

    def events(self, start: int = 0) -> Iterator[Event]:
        if self.known:
            yield Entry("", self.known, kind="known")
        for frame in journal.read(self.folder / journal.NAME, start) if start < self.length else ():
            if frame.end > self.length:
                return
            yield frame.event

    @property
    def end(self) -> int:
        return self.length

    @property
    def fits_in_memory(self) -> bool:
        """The designs that are `known` have no place in the journal to go on from."""
        return self.length <= MOST_LIVE_BYTES and not self.known


@dataclass
class Stored:
    state: RunState
    table: StoredTable
    is_stated: bool  # whether the journal has the plan
    current_is_sound: bool
    checkpoint_is_behind: bool


def read_plan(path: Path) -> Plan:
    try:
        data = checkpoint.read(path, announce=False)[0]
    except checkpoint.Missing as missing:
        return _last_plan(path, missing)
    later = _statements(path, data["journal_length"])
    return later[-1].plan if later else contents.plan_from(data["plan"])


def read_run(path: Path) -> Stored:
    try:
        data, current_is_sound = checkpoint.read(path)
    except checkpoint.Missing as missing:
        return _from_the_journal_alone(path, missing)
    state = contents.state_from(data["state"], contents.plan_from(data["plan"]))
    file, is_stated, rebuilds = path / journal.NAME, data["is_stated"], not data["is_judged"]
    table = StoredTable(path.absolute(), data["journal_length"], None if is_stated else state.known)
    if table.length > (file.stat().st_size if file.exists() else 0):
        journal.announce(f"{file} has lost its last entries. The front comes from the checkpoint.")
        table.length, is_stated = (
            max((frame.end for frame in journal.read(file)), default=0),
            False,
        )
    plan = state.plan
    for event, end in journal.read(file, table.length):
        table.length, rebuilds = end, rebuilds or event.rebuilds
        state.note(event)
        if isinstance(event, Statement):
            plan, state.unlisted, is_stated, table.known = event.plan, event.unlisted, True, None
            if not rebuilds:
                state.go_on_under(plan)
                state.status = event.status or state.status
        elif not rebuilds and event.kind != "known":
            state.record(event)
    has_news = table.length > data["journal_length"]
    trials = table.trials(plan.schema) if rebuilds else None
    if trials is not None and (has_news or trials.is_complete):
        was_changed = plan is not state.plan
        state = rebuilt(plan, trials, state)
        state.status = "running" if was_changed else state.status
    return Stored(state, table, is_stated, current_is_sound, has_news)


def load_result(path: Path) -> Result:
    stored = read_run(path)
    state = stored.state
    state.finish_if_spent()
    if state.status == "running" and not state.plan.study:
        if brief := live.read_brief(path):
            state.activity = brief["activity"]
        else:
            state.activity = idle("starting" if living_holder(path) else "died")
    return Result(stored.state, stored.table)


def _from_the_journal_alone(path: Path, missing: checkpoint.Missing) -> Stored:
    plan = _last_plan(path, missing)
    table = StoredTable(
        path.absolute(), max(frame.end for frame in journal.read(path / journal.NAME))
    )
    trials = table.trials(plan.schema)
    if not trials.is_complete:
        raise ValueError(f"{missing}; and its journal does not have every evaluation")
    log.warning(
        f"{missing}. The run is built again from the {len(trials):,} trials in its journal."
    )
    state = state_of(plan, trials)
    for event in table.events():
        state.note(event)
        if isinstance(event, Entry):
            state.units.enforce(event.batch, event.names)
        state.status = getattr(event, "status", None) or "running"
    is_spent = all(state.budget.limit(name) <= each.told for name, each in state.islands.items())
    if state.status == "running" and is_spent and not (plan.study or state.unfinished_designs()):
        state.finish()
    return Stored(state, table, True, False, True)


def _statements(path: Path, offset: int) -> list[Statement]:
    events = (frame.event for frame in journal.read(path / journal.NAME, offset))
    return [event for event in events if isinstance(event, Statement)]


def _last_plan(path: Path, missing: checkpoint.Missing) -> Plan:
    if not (found := _statements(path, 0)):
        lacks_all = not any(path.glob("*.msgpack"))
        raise ValueError(f"{path} holds no run" if lacks_all else str(missing)) from None
    return found[-1].plan
