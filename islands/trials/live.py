"""A run's events, with the table of trials that they make. Each event is read once."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

from islands.trials.builder import TableBuilder, Wanted
from islands.trials.entries import Event
from islands.trials.table import Trials
from problems.schema import Schema


class LiveTable(ABC):
    def __init__(self) -> None:
        self.forget()

    @abstractmethod
    def events(self, start: int = 0) -> Iterator[Event]:
        """From an earlier `end` on."""

    @property
    @abstractmethod
    def end(self) -> int: ...

    @property
    def fits_in_memory(self) -> bool:
        return True

    def forget(self) -> None:
        """The events that it has read no longer stand."""
        self._builder, self._read_up_to = TableBuilder(), 0

    def trials(
        self, schema: Schema, further: Iterable[Event] = (), wanted: Wanted | None = None
    ) -> Trials:
        """Seen from today's `schema`, as if the `further` events had happened too."""
        if self.end < self._read_up_to or not self.fits_in_memory:
            self.forget()
        if not self.fits_in_memory:
            return TableBuilder(wanted).add(self.events()).add(further).table(schema)
        builder, start = self._builder, self._read_up_to
        self.forget()  # in case the reading fails midway
        self._builder, self._read_up_to = builder.add(self.events(start)), self.end
        return builder.copy(wanted).add(further).table(schema)


class HeldTable(LiveTable):
    """Of a run that has no folder."""

    def __init__(self, events: Iterable[Event] = ()) -> None:
        super().__init__()
        self.held = list(events)

    def events(self, start: int = 0) -> Iterator[Event]:
        return iter(self.held[start:])

    @property
    def end(self) -> int:
        return len(self.held)
