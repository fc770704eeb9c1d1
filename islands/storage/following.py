"""Keeps a live table up to date with a journal that other processes write too."""

from islands.storage import journal
from islands.storage.reading import Events
from islands.trials.entries import Entry
from islands.trials.live import LiveTable

MARK_BYTES = 256


class Follower:
    def __init__(self) -> None:
        self._table = LiveTable()
        self._length = 0
        self._mark = b""  # the last bytes that were read, which show a journal that was replaced

    def __reduce__(self) -> tuple[type["Follower"], tuple[()]]:
        """A copy of a study reads the journal anew."""
        return Follower, ()

    def up_to(self, events: Events) -> LiveTable:
        path = events.folder / journal.NAME
        if events.known or events.length < self._length or self._read_mark(events) != self._mark:
            self._table, self._length = LiveTable(), 0
            if events.known:
                self._table.add(Entry("", events.known, kind="known"))
        for event, end in journal.read(path, self._length) if events.length > self._length else ():
            if end > events.length:
                break
            self._table.add(event)
        self._length = events.length
        self._mark = b"old" if events.known else self._read_mark(events)
        return self._table

    def _read_mark(self, events: Events) -> bytes:
        if not self._length:
            return b""
        with (events.folder / journal.NAME).open("rb") as file:
            file.seek(max(0, self._length - MARK_BYTES))
            return file.read(min(self._length, MARK_BYTES))
