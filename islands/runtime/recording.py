"""Where a driver keeps a run's events, and the folders of its programs."""

from pathlib import Path

from islands.engine.state import RunState
from islands.storage import rescue
from islands.storage.attempts import AttemptStore, CallName
from islands.storage.folder import RunFolder, statement_of
from islands.trials.entries import Entry, Event, Statement
from islands.trials.live import HeldTable, LiveTable


class Recording:
    """Without a folder it holds the events in memory, and gets one once they are worth keeping."""

    def __init__(self, state: RunState, folder: RunFolder | None) -> None:
        self.folder = folder
        self._holds_events = folder is None
        self._held = HeldTable(state.given)
        self._is_listing = self._is_holding = True
        self._rescue_home = rescue.rescue_home() if folder is None else None
        self._attempts: AttemptStore | None = None

    @property
    def writable(self) -> RunFolder | None:
        return None if self.folder is None or self.folder.broken else self.folder

    @property
    def table(self) -> LiveTable:
        return self._held if self._holds_events or not self.folder else self.folder.table

    def add(self, entry: Entry, first: int, state: RunState) -> dict[int, Path]:
        """The state has it already, and gave it ids from `first`. Returns the folders, by row."""
        if self._holds_events:
            self._hold(entry, state)
        if (folder := self.writable) is None:
            return {}
        self._journal(folder, entry, first, state)
        has_folders = entry.batch.folders or self._attempts
        return self._keep_folders(folder, entry, first, state) if has_folders else {}

    def amend(self, state: RunState, events: list[Event]) -> None:
        """`state` is from before them."""
        if folder := self.writable:
            folder.commit([statement_of(state), *events])
        self._held.held += events * self._holds_events

    def note_status(self, state: RunState) -> None:
        if folder := self.writable:
            folder.commit([statement_of(state)._replace(status=state.status)])

    def rescue(self, state: RunState) -> bool:
        """Whether the run has just been given a folder."""
        home = self._rescue_home
        if home is None or state.statistics.total_seconds() < rescue.WORTH_KEEPING_SECONDS:
            return False
        self._rescue_home, self.folder = None, rescue.open_rescue_folder(home)
        if self.folder is None:
            return False
        self.folder.commit([Statement(state.plan, 0, [])])
        for event in self._held.events():
            self.folder.append(event)
        self.folder.restate(state, always=not self._is_holding)
        return True

    def close(self, state: RunState) -> None:
        if self._holds_events and self.folder is not None:
            has_ended = state.status not in ("running", "interrupted", "failed")
            rescue.close_rescue_folder(self.folder, has_ended)

    def _hold(self, entry: Entry, state: RunState) -> None:
        if state.evaluations <= state.plan.most_held or state.assembly:
            is_heavy = bool(entry.batch.gradients)
            self._held.held.append(
                entry._replace(batch=entry.batch.without_gradients()) if is_heavy else entry
            )
        elif self._is_holding:
            self._is_holding = False
            self._held.held[:] = state.given
            self._held.forget()

    def _journal(self, folder: RunFolder, entry: Entry, first: int, state: RunState) -> None:
        if state.lists(0):
            ids = list(range(first, first + len(entry.batch))) if entry.kind == "results" else None
            folder.append(entry._replace(trials=entry.trials or ids))
        elif self._is_listing:
            self._is_listing = False
            folder.restate(state, always=True)  # its count shows that rows are missing

    def _keep_folders(
        self, folder: RunFolder, entry: Entry, first: int, state: RunState
    ) -> dict[int, Path]:
        batch, plan = entry.batch, state.plan
        with folder.writing():
            self._attempts = self._attempts or AttemptStore(folder.path, plan)
            ids = entry.trials or list(range(first, first + len(batch)))
            calls = zip(entry.designs or ids, ids, entry.cases or [""] * len(ids), strict=True)
            labels, front = entry.names or plan.schema.outputs, state.archive.contenders()
            names = [CallName(*each) for each in calls]
            kept = self._attempts.add(batch, names, labels, front, state.unfinished_designs())
        batch.folders = {}
        return kept
