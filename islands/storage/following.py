"""Keeps an index up to date with a journal that other processes write too."""

from islands.storage import journal
from islands.storage.reading import StoredTable
from islands.trials.entries import Entry
from islands.trials.index import DesignIndex

MARK_BYTES = 256


class Follower:
    def __init__(self) -> None:
        self._index = DesignIndex()
        self._length = 0
        self._mark = b""  # the last bytes that were read, which show a journal that was replaced

    def __reduce__(self) -> tuple[type["Follower"], tuple[()]]:
        """A copy of a study reads the journal anew."""
        return Follower, ()

    def up_to(self, table: StoredTable) -> DesignIndex:
        path = table.folder / journal.NAME
        if table.known or table.length < self._length or self._read_mark(table) != self._mark:
            self._index, self._length = DesignIndex(), 0
            if table.known:
                self._index.add(Entry("", table.known, kind="known"))
        for event, end in journal.read(path, self._length) if table.length > self._length else ():
            if end > table.length:
                break
            self._index.add(event)
        self._length = table.length
        self._mark = b"old" if table.known else self._read_mark(table)
        return self._index

    def _read_mark(self, table: StoredTable) -> bytes:
        if not self._length:
            return b""
        with (table.folder / journal.NAME).open("rb") as file:
            file.seek(max(0, self._length - MARK_BYTES))
            return file.read(min(self._length, MARK_BYTES))
