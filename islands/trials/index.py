"""A study's events by design, so that a step reads only the designs that it is about."""

from collections.abc import Iterable
from typing import Any

from islands.core.identity import keys
from islands.trials.builder import table_of
from islands.trials.entries import Entry, Event, Statement
from problems.arrays import Floats
from problems.schema import Schema


class DesignIndex:
    """A step costs the same however many trials there are, unless the variables have changed."""

    def __init__(self) -> None:
        self._events: list[Event] = []
        self._statements: list[int] = []
        self._rows: dict[int, list[tuple[int, int]]] = {}  # by design: each event, and its row
        self._designs: dict[int, int] = {}  # by trial
        self._by_genes: dict[bytes, set[int]] = {}
        self._examples: dict[tuple[str, ...], int] = {}  # a design for each set of labels
        self._last_id = self._known = 0
        self._space = ""
        self._has_old_genes = False

    def add(self, event: Event) -> None:
        if isinstance(event, Statement):
            space = repr([event.plan.schema.space.describe(), event.plan.assumed])
            self._has_old_genes |= self._space not in ("", space)
            self._space = space
            self._statements.append(len(self._events))
            self._events.append(event)
        elif len(event.batch):
            self._enter(self._with_ids(event))

    def about(self, schema: Schema, trials: Iterable[int], genes: Floats) -> list[Event]:
        """All that has happened to the designs of these trials, and to those with these genes."""
        if self._has_old_genes:
            table, self._by_genes = table_of(self._events, schema), {}
            for key, design in zip(keys(table.genes), table.design_ids.tolist(), strict=True):
                self._by_genes.setdefault(key, set()).add(design)
            self._has_old_genes = False
        designs = {self._designs[each] for each in trials if each in self._designs}
        designs = designs.union(
            self._examples.values(), *(self._by_genes.get(e, ()) for e in keys(genes))
        )
        rows: dict[int, list[int]] = {place: [] for place in self._statements}
        for place, row in (each for design in designs for each in self._rows[design]):
            rows.setdefault(place, []).append(row)
        return [_part(self._events[place], sorted(rows[place])) for place in sorted(rows)]

    def _with_ids(self, entry: Entry) -> Entry:
        count, designs = len(entry.batch), entry.designs
        ids = entry.trials or [*range(self._last_id + 1, self._last_id + 1 + count)]
        if entry.kind == "known" and not entry.trials:
            ids = [*range(-self._known - 1, -self._known - 1 - count, -1)]
            designs = designs and [ids[row] for row in designs]
            self._known += count
        self._last_id = max(self._last_id, *ids)
        return entry._replace(trials=ids, designs=designs or ids)

    def _enter(self, entry: Entry) -> None:
        columns = zip(entry.trials or (), entry.designs or (), keys(entry.batch.genes), strict=True)
        for row, (trial, given, key) in enumerate(columns):
            design = self._designs.setdefault(trial, given)
            self._rows.setdefault(design, []).append((len(self._events), row))
            self._by_genes.setdefault(key, set()).add(design)
            if entry.names and row not in entry.batch.failures:
                self._examples.setdefault(tuple(entry.names), design)
        self._events.append(entry)


def _part(event: Event, rows: list[int]) -> Event:
    if isinstance(event, Statement) or len(rows) == len(event.batch):
        return event
    lists = {name: getattr(event, name) for name in ("trials", "cases", "designs", "errors")}
    chosen: dict[str, Any] = {
        name: each and [each[row] for row in rows] for name, each in lists.items()
    }
    return event._replace(batch=event.batch.select(rows), workers=None, **chosen)
