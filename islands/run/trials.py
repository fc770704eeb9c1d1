"""The table of trials. The front, the models and the searches are all views of it."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from islands.core.batch import Batch
from islands.core.population import Population
from islands.run.entries import Entry, Event, Kind, Statement
from problems.arrays import Flags, Floats, Ints
from problems.schema import Schema
from problems.space import Space

KNOWN = "known"  # the origin of a known design


class State(IntEnum):
    UNDER_WAY, DONE, FAILED, SKIPPED, WITHDRAWN = range(5)


_STATES: dict[Kind, State] = {
    "asked": State.UNDER_WAY,
    "skipped": State.SKIPPED,
    "withdrawn": State.WITHDRAWN,
}
_ENTRIES_IN_A_PART = 1000


@dataclass(frozen=True)
class Trials:
    """A row for each trial as it now stands, in the order in which their results came.

    Ids count from 1, and those of known designs from -1 downwards. `outputs` are raw, with a column
    for each of `names`, and NaN where nothing was measured. A trial `fits` unless it breaks one of
    today's rules, or lies outside today's variables, in which case its `genes` are NaN.
    """

    schema: Schema
    names: list[str]
    is_complete: bool
    ids: Ints
    design_ids: Ints
    states: Ints
    fits: Flags
    genes: Floats
    outputs: Floats
    levels: Floats
    seconds: Floats
    times: Floats
    cases: NDArray[Any]
    origins: NDArray[Any]
    workers: NDArray[Any]
    failures: NDArray[Any]
    reasons: NDArray[Any]

    def __len__(self) -> int:
        return len(self.ids)

    @classmethod
    def of(cls, events: Iterable[Event], schema: Schema, only: Ints | None = None) -> "Trials":
        """Seen from today's `schema`. With `only`, it holds those ids and the known designs."""
        builder = _Builder(schema, only)
        for event in events:
            builder.add(event)
        return builder.table()

    def take(self, rows: Ints | Flags) -> "Trials":
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    def measured(self) -> "Trials":
        """Those that are done or have failed."""
        return self.take(np.isin(self.states, [State.DONE, State.FAILED]))

    def evaluated(self) -> "Trials":
        """Those that this run has paid for."""
        return self.take(self.ids > 0).measured()

    def batch(self) -> Batch:
        """With the columns of today's outputs."""
        failed = np.flatnonzero(self.states == State.FAILED).tolist()
        outputs = self.outputs[:, : len(self.schema.outputs)].copy()
        return Batch(self.genes, outputs, [], {row: self.failures[row] for row in failed})

    def designs(self) -> Population:
        """A row for each trial. One that failed has NaN for all its outputs."""
        return self.batch().with_failures(self.schema)

    def entries(self, island: str) -> Iterator[Entry]:
        """The fewest that would make this table. Known designs are credited to the `island`."""
        if self.schema.structure:
            yield from map(self._call, range(len(self)))
            return
        if len(known := self.take((self.ids < 0) & self.fits).measured()):
            yield Entry(island, known.batch(), kind="known")
        done = self.evaluated()
        changes = (done.origins[1:] != done.origins[:-1]) | (done.fits[1:] != done.fits[:-1])
        for rows in (
            np.split(np.arange(len(done)), np.flatnonzero(changes) + 1) if len(done) else ()
        ):
            part = done.take(rows)
            batch = replace(part.batch(), calls=[(1, each) for each in part.seconds.tolist()])
            yield Entry(part.origins[0], batch, None, True, bool(part.fits[0]), part.ids.tolist())
        if len(asked := self.take(self.states == State.UNDER_WAY)):
            yield Entry(asked.origins[0], asked.batch(), trials=asked.ids.tolist(), kind="asked")

    def measured_columns(self) -> dict[str, int]:
        """Where a call's raw outputs stand. An output is a list if its elements have columns."""
        structure, places = self.schema.structure, {n: place for place, n in enumerate(self.names)}
        assert structure is not None
        labels: dict[str, list[str]] = {name: [] for name in structure.outputs}
        for label in self.names[len(self.schema.outputs) :]:
            labels[structure.output_of(label)].append(label)
        return {e: places[e] for name, own in labels.items() for e in own or [name] if e in places}

    def _call(self, row: int) -> Entry:
        columns, failure = self.measured_columns(), self.failures[row]
        kind: Kind = {e: kind for kind, e in _STATES.items()}.get(self.states[row], "results")
        calls = [(1, float(self.seconds[row]))] if kind == "results" else []
        outputs = self.outputs[[row]][:, list(columns.values())]
        return Entry(
            self.origins[row],
            Batch(self.genes[[row]], outputs, calls, {0: failure} if failure else {}),
            for_front=bool(self.fits[row]),
            trials=[int(self.ids[row])],
            kind=kind,
            cases=[self.cases[row]],
            designs=[int(self.design_ids[row])],
            names=list(columns),
        )


_COLUMNS = [each.name for each in fields(Trials)[3:]]
_TYPES = dict.fromkeys(["ids", "design_ids", "states"], "i8")
_TYPES |= dict.fromkeys(["levels", "seconds", "times"], "f8")
_LISTED = [name for name in _COLUMNS if name not in ("fits", "genes", "outputs")]


class _Builder:
    """Lists gather the entries of one layout, and are turned into arrays a part at a time."""

    def __init__(self, schema: Schema, only: Ints | None) -> None:
        self._schema, self._only, self._stated = schema, only, schema
        self._names = {name: place for place, name in enumerate(schema.outputs)}
        self._parts: list[dict[str, Any]] = []
        self._lists: dict[str, list[Any]] = {name: [] for name in (*_LISTED, "genes", "outputs")}
        self._layout: list[str] = []  # the outputs' names, unless they are the stated ones
        self._left_out: list[int] = []
        self._last_id = self._known = self._evaluations = 0
        self._is_complete, self._has_statement = True, False

    def add(self, event: Event) -> None:
        if isinstance(event, Statement):
            self._restate(event)
        elif event.kind != "chosen" and len(event.batch):
            self._enter(event)

    def table(self) -> Trials:
        self._close_part()
        for part in self._parts:
            part["genes"] = _converted(part["genes"], part.pop("space"), self._schema.space)
            outputs = np.full((len(part["ids"]), len(self._names)), np.nan)
            places = [self._names[name] for name in part["names"] or part["stated"]]
            outputs[:, places], part["outputs"] = part["outputs"], outputs
        empty = self._arrays(self._schema.space.width, len(self._names))
        columns = {n: np.concatenate([e[n] for e in (empty, *self._parts)]) for n in self._lists}
        fits = ~np.isin(columns["ids"], self._left_out) & ~np.isnan(columns["genes"][:, 0])
        every = Trials(self._schema, list(self._names), self._is_complete, fits=fits, **columns)
        return every.take(_standing_rows(every.ids, every.states))

    def _restate(self, statement: Statement) -> None:
        self._close_part()
        self._stated, self._left_out = statement.plan.schema, statement.left_out
        if not self._has_statement:  # it also describes what came before it
            for part in self._parts:
                part["space"], part["stated"] = self._stated.space, self._stated.outputs
        self._has_statement = True
        self._is_complete &= self._evaluations >= statement.evaluations
        if statement.known:
            self._enter(Entry(KNOWN, statement.known, kind="known"))

    def _enter(self, entry: Entry) -> None:
        batch, count, names = entry.batch, len(entry.batch), entry.names or []
        if names != self._layout or len(self._lists["genes"]) >= _ENTRIES_IN_A_PART:
            self._close_part()
        self._layout, lists = names, self._lists
        ids = entry.trials or range(self._last_id + 1, self._last_id + 1 + count)
        if entry.kind == "known" and not entry.trials:
            ids = range(-self._known - 1, -self._known - 1 - count, -1)
            self._known += count
        self._last_id = max(self._last_id, max(ids))
        self._evaluations += batch.evaluations
        failures, state = (
            [*map(batch.failures.get, range(count))],
            _STATES.get(entry.kind, State.DONE),
        )
        seconds = [each for size, total in batch.calls for each in [total / size] * size]
        width = len(names or self._stated.outputs)
        lists["genes"].append(batch.genes)
        lists["outputs"].append(
            np.full((count, width), np.nan) if entry.kind in _STATES else batch.outputs
        )
        columns: dict[str, Iterable[Any]] = {
            "ids": ids,
            "design_ids": entry.designs or ids,
            "states": (State.FAILED if each else state for each in failures),
            "levels": entry.levels or itertools.repeat(np.nan, count),
            "seconds": seconds or itertools.repeat(np.nan, count),
            "times": itertools.repeat(entry.time, count),
            "cases": entry.cases or itertools.repeat("", count),
            "origins": itertools.repeat(KNOWN if entry.kind == "known" else entry.island, count),
            "workers": entry.workers.names if entry.workers else itertools.repeat("", count),
            "failures": failures,
            "reasons": itertools.repeat(entry.reason, count),
        }
        for name, values in columns.items():
            lists[name] += values

    def _close_part(self) -> None:
        if not self._lists["ids"]:
            return
        part = self._arrays(0, 0)
        if self._only is not None:
            wanted = np.isin(part["ids"], self._only) | (part["ids"] < 0)
            part = {name: column[wanted] for name, column in part.items()}
        for name in self._layout or self._stated.outputs:
            self._names.setdefault(name, len(self._names))
        layout = {"space": self._stated.space, "stated": self._stated.outputs}
        self._parts.append(part | layout | {"names": self._layout})
        self._lists = {name: [] for name in self._lists}

    def _arrays(self, genes: int, outputs: int) -> dict[str, Any]:
        """The widths are for when there is no row."""
        lists = self._lists
        arrays = {name: np.fromiter(lists[name], _TYPES.get(name, object)) for name in _LISTED}
        for name, width in (("genes", genes), ("outputs", outputs)):
            arrays[name] = np.concatenate(lists[name] or [np.empty((0, width))])
        return arrays


def _standing_rows(ids: Ints, states: Ints) -> Ints:
    """Each trial's last row, at the place of its first result."""
    rows = np.arange(len(ids))
    distinct, owners = np.unique(ids, return_inverse=True)
    last, place = np.zeros(len(distinct), np.int64), np.full(len(distinct), len(ids))
    np.maximum.at(last, owners, rows)
    np.minimum.at(place, owners, np.where(states == State.UNDER_WAY, len(ids), rows))
    return np.asarray(last[np.lexsort((last, place))])


def _converted(genes: Floats, old: Space, new: Space) -> Floats:
    """The same values as genes of another space, or NaN where that does not have them."""
    if old is new or repr(old.describe()) == repr(new.describe()):
        return genes
    converted = np.full((len(genes), new.width), np.nan)
    if old.variables.keys() == new.variables.keys():
        for row, design in enumerate(old.designs(genes)):
            with contextlib.suppress(ValueError):
                converted[row] = [
                    e for name in new.variables for e in new.encode(name, design[name])
                ]
    return converted
