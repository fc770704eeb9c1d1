"""Makes the table of trials from a run's events."""

import copy
import itertools
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from islands.plan.definition import Definition
from islands.trials.entries import SIMILAR, Entry, Event, Kind, Statement
from islands.trials.table import COLUMNS, KNOWN, State, Trials
from problems.arrays import Flags, Floats, Ints
from problems.schema import Schema

Wanted = Callable[[Ints, Floats], Flags]  # by the trials' ids and genes

_STATES: dict[Kind, State] = {
    "asked": State.UNDER_WAY,
    "partial": State.UNDER_WAY,
    "skipped": State.SKIPPED,
    "withdrawn": State.WITHDRAWN,
}
_ENTRIES_IN_A_PART = 1000
_TYPES = dict.fromkeys(["ids", "design_ids", "states"], "i8") | {"seconds": "f8", "times": "f8"}
_LISTED = [*_TYPES, "cases", "origins", "workers", "failures", "reasons", "errors"]
_OF_THE_FIRST_ENTRY = (
    *("design_ids", "fits", "genes", "slots", "sources", "stored", "cases", "origins"),
)


def table_of(events: Iterable[Event], schema: Schema) -> Trials:
    return TableBuilder().add(events).table(schema)


class TableBuilder:
    """Lists gather the entries of one layout, and are turned into arrays a part at a time.

    `wanted` saves memory, in a run that has never been changed.
    """

    def __init__(self, wanted: Wanted | None = None) -> None:
        self._wanted = wanted
        self._stated: list[Definition] = []
        self._parts: list[dict[str, Any]] = []
        self._lists: dict[str, list[Any]] = {name: [] for name in (*_LISTED, "genes", "outputs")}
        self._layout: list[str] | None = None  # the outputs' names, unless they are the stated ones
        self._left_out: list[int] = []
        self._last_id = self._known = self._evaluations = 0
        self._is_complete = True

    def add(self, events: Iterable[Event]) -> "TableBuilder":
        for event in events:
            if isinstance(event, Statement):
                self._restate(event)
            elif event.kind != "chosen" and len(event.batch):
                self._enter(event)
        return self

    def copy(self, wanted: Wanted | None) -> "TableBuilder":
        """It shares the arrays, which nothing changes."""
        other = copy.copy(self)
        vars(other).update(
            _wanted=wanted,
            _stated=[*map(replace, self._stated)],
            _parts=[_rows_of(each, wanted) for each in self._parts],
            _lists={name: list(each) for name, each in self._lists.items()},
            _left_out=list(self._left_out),
        )
        return other

    def _restate(self, statement: Statement) -> None:
        """The first also describes what came before it."""
        self._close_part()
        now = Definition(statement.plan.schema, model=statement.plan.model)
        now.assume(statement.plan.assumed)
        if not self._stated or not now.is_like(self._stated[-1]):
            self._stated.append(now)
        for each in self._stated:
            each.assume(statement.plan.assumed)
        self._left_out = list(statement.left_out)
        self._is_complete &= self._evaluations >= statement.evaluations

    def _enter(self, entry: Entry) -> None:
        batch, count = entry.batch, len(entry.batch)
        has_values = entry.kind not in _STATES or entry.kind == "partial"
        layout, lists = entry.names if has_values else [], self._lists
        if layout != self._layout or len(lists["genes"]) >= _ENTRIES_IN_A_PART:
            self._close_part()
        self._layout, lists, designs = layout, self._lists, entry.designs
        ids = entry.trials or range(self._last_id + 1, self._last_id + 1 + count)
        if entry.kind == "known" and not entry.trials:
            ids = range(-self._known - 1, -self._known - 1 - count, -1)
            designs = designs and [ids[row] for row in designs]
            self._known += count
        self._last_id = max(self._last_id, max(ids))
        self._evaluations += batch.evaluations
        if not entry.for_front:
            self._left_out += ids
        failures = [*map(batch.failures.get, range(count))]
        state = _STATES.get(entry.kind, State.DONE)
        seconds = [each for size, total in batch.calls for each in [total / size] * size]
        lists["genes"].append(batch.genes)
        lists["outputs"].append(batch.outputs if has_values else np.empty((count, 0)))
        is_known = entry.kind == "known" and entry.island != SIMILAR
        origin = KNOWN if is_known or not entry.island else entry.island
        columns: dict[str, Iterable[Any]] = {
            "ids": ids,
            "design_ids": designs or ids,
            "states": (State.FAILED if each else state for each in failures),
            "seconds": seconds or itertools.repeat(np.nan, count),
            "times": itertools.repeat(entry.time, count),
            "cases": entry.cases or itertools.repeat("", count),
            "origins": itertools.repeat(origin, count),
            "workers": entry.workers.names if entry.workers else itertools.repeat("", count),
            "failures": failures,
            "reasons": itertools.repeat(entry.reason, count),
            "errors": entry.errors or itertools.repeat(None, count),
        }
        for name, values in columns.items():
            lists[name] += values

    def table(self, schema: Schema) -> Trials:
        """Seen from today's `schema`. That is the builder's last use."""
        self._close_part()
        self._stated = self._stated or [Definition(schema)]
        today = replace(self._stated[-1], schema=schema)
        if today.is_like(self._stated[-1]):  # today's variables may hold the user's own objects
            self._stated[-1] = today
        else:
            self._stated.append(today)
        layouts = [self._names_of(part) for part in self._parts]
        first = [] if schema.structure else schema.outputs
        names = {n: at for at, n in enumerate(dict.fromkeys(itertools.chain(first, *layouts)))}
        slots = [each.slots_in(today) for each in self._stated]
        parts = [self._arrays(schema.space.width) | {"source": -1}, *self._parts]
        for part, layout in zip(parts, [[], *layouts], strict=True):
            self._convert(part, today, slots[part["source"]])
            outputs = np.full((len(part["ids"]), len(names)), np.nan)
            outputs[:, [names[each] for each in layout]] = part["outputs"][:, : len(layout)]
            part["outputs"] = outputs
        columns = {name: np.concatenate([each[name] for each in parts]) for name in COLUMNS}
        columns["fits"] &= ~np.isin(columns["ids"], self._left_out)
        firsts, lasts = _standing_rows(columns["ids"], columns["states"])
        columns = {n: e[firsts if n in _OF_THE_FIRST_ENTRY else lasts] for n, e in columns.items()}
        trials = Trials(
            schema, [*names], self._stated, self._left_out, self._is_complete, **columns
        )
        trials = replace(trials, fits=trials.fits & ~trials.is_of_another_model)
        return _with_parts_that_suffice(trials)

    def _names_of(self, part: dict[str, Any]) -> list[str]:
        """A call that failed has no names, and with a structure it then has no outputs."""
        schema = self._stated[part["source"]].schema
        if part["names"] is not None:
            return list(part["names"])
        return [] if schema.structure else schema.outputs

    def _convert(self, part: dict[str, Any], today: Definition, slots: dict[str, int]) -> None:
        own, count = part["genes"], len(part["ids"])
        # An entry on an earlier trial repeats no design, and may have NaN in its place.
        genes, inside = self._stated[part["source"]].genes_in(today, np.nan_to_num(own))
        part |= {"genes": genes, "fits": inside, "stored": np.full(count, None)}
        for row in np.flatnonzero(~inside).tolist():
            part["stored"][row] = own[row]
        part["sources"] = np.full(count, part["source"])
        part["slots"] = np.fromiter((slots.get(each, -1) for each in part["cases"]), "i8", count)

    def _close_part(self) -> None:
        if not self._lists["ids"]:
            return
        part = self._arrays(0) | {"source": max(0, len(self._stated) - 1), "names": self._layout}
        self._parts.append(_rows_of(part, self._wanted))
        self._lists = {name: [] for name in self._lists}

    def _arrays(self, width: int) -> dict[str, Any]:
        """The width is for when there is no row."""
        lists = self._lists
        arrays = {name: np.fromiter(lists[name], _TYPES.get(name, object)) for name in _LISTED}
        for name in ("genes", "outputs"):
            arrays[name] = np.concatenate(lists[name] or [np.empty((0, width))])
        return arrays


def _rows_of(part: dict[str, Any], wanted: Wanted | None) -> dict[str, Any]:
    if wanted is None:
        return dict(part)
    kept = wanted(part["ids"], part["genes"])
    return part | {name: part[name][kept] for name in (*_LISTED, "genes", "outputs")}


def _standing_rows(ids: Ints, states: Ints) -> tuple[Ints, Ints]:
    """Each trial's first row and its last, at the place of its first result."""
    rows = np.arange(len(ids))
    distinct, first, owners = np.unique(ids, return_index=True, return_inverse=True)
    last, place = np.zeros(len(distinct), np.int64), np.full(len(distinct), len(ids))
    np.maximum.at(last, owners, rows)
    np.minimum.at(place, owners, np.where(states == State.UNDER_WAY, len(ids), rows))
    order = np.lexsort((last, place))
    return first[order], last[order]


def _with_parts_that_suffice(trials: Trials) -> Trials:
    """A result that was told in part is whole once the problem no longer has the rest."""
    waiting = trials.states == State.UNDER_WAY
    if not waiting.any():
        return trials
    whole = waiting & ~np.isnan(trials.columns(trials.labels())).any(axis=1)
    return replace(trials, states=np.where(whole, State.DONE, trials.states))
