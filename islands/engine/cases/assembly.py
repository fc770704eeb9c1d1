"""Puts a design together from its calls, and says when its other cases need not be run."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from islands.core.batch import Batch
from islands.engine.cases.deferring import DeferredCases
from islands.engine.cases.incomplete import IncompleteDesign
from islands.trials.designs import DesignTable
from islands.trials.entries import Entry
from islands.trials.table import State
from monitoring.summary import CaseFigures
from problems.arrays import Flags, Floats
from problems.failure import Failure
from problems.reading.jacobians import Gradients
from problems.schema import Schema
from problems.structure import Assessment, Measured, Raw

# The minimised objectives that rule out the designs which they dominate.
Front = Callable[[], Floats]


@dataclass
class OpenDesign:
    """`ended` are the cases that are done, have failed or were skipped."""

    island: str
    genes: Floats
    results: dict[str, dict[str, float]] = field(default_factory=dict)
    asked: dict[int, str] = field(default_factory=dict)  # a study's trials under way
    ended: list[str] = field(default_factory=list)
    failure: list[str] | None = None
    is_ruled_out: bool = False
    seconds: float = 0.0
    is_counted: bool = False  # as an evaluation, before it came to lack some result
    is_deferred: bool = False

    @property
    def skips_the_rest(self) -> bool:
        return self.is_ruled_out or self.is_deferred


class Closed(NamedTuple):
    """Designs whose cases have all ended.

    For what was skipped, the `entry` has the bound that ruled the design out, which is all that the
    search can learn from it. Of a deferred design, it has only the raw outputs.
    """

    designs: list[int]
    entry: Entry
    is_counted: bool


class Assembly:
    """A design's id is that of its first call. With noise, one case proves nothing."""

    def __init__(self, schema: Schema, whole: frozenset[bytes] = frozenset()) -> None:
        """The `whole` designs get all their cases."""
        assert schema.structure is not None
        self._whole = whole
        self._schema, self._structure = schema, schema.structure
        self.open: dict[int, OpenDesign] = {}
        self._gradients: dict[int, dict[str, Gradients]] = {}  # of open designs, by case
        self.labels: list[str] | None = None  # of the calls that have worked
        self.deferred = DeferredCases(schema)
        self.figures = {
            case: CaseFigures(calls=0, skipped=0, decisive=0, ruled_out=0)
            for case in self._structure.cases
        }

    def order(self) -> list[str]:
        """First the cases that most often rule a design out, and among those the least tried."""

        def chance(case: str) -> float:
            figures = self.figures[case]
            return (figures["ruled_out"] + 1) / (figures["decisive"] + 2)

        return sorted(self.figures, key=chance, reverse=True)

    def begun(self, island: str) -> int:
        """Its open designs that the budget has yet to count."""
        return sum(each.island == island and not each.is_counted for each in self.open.values())

    def waiting(self, design: OpenDesign) -> list[str]:
        taken = {*design.ended, *design.asked.values()}
        return [case for case in self.order() if case not in taken]

    def misfit(self, measured: Measured) -> Failure | None:
        """A list keeps the length that it first had."""
        return self._structure.misfit(measured, self.labels or ())

    def reopen(self, incomplete: IncompleteDesign) -> OpenDesign:
        design = self.open[incomplete.id] = OpenDesign(
            incomplete.island, incomplete.genes, is_counted=True
        )
        needed, values = self._structure.needs(incomplete.raw.labels), incomplete.raw.values[0]
        for case, row, asked in zip(self.figures, values, needed, strict=True):
            pairs = zip(incomplete.raw.labels, row.tolist(), strict=True)
            if measured := {label: each for label, each in pairs if not np.isnan(each)}:
                design.results[case] = measured
            if measured and not np.isnan(row[asked]).any():
                design.ended.append(case)
        return design

    def take_up(self, table: DesignTable, is_open: Flags, front: Front, skips: bool) -> None:
        """From the table alone. A case that was skipped is judged anew."""
        calls, cases = table.calls, list(self.figures)
        for slot, figures in enumerate(self.figures.values()):
            own = (calls.slots == slot) & (calls.ids > 0)
            figures["calls"] = int(np.count_nonzero(own & calls.is_measured))
            figures["skipped"] = int(np.count_nonzero(own & (calls.states == State.SKIPPED)))
        self.labels = [each for each in table.raw.labels if each in calls.names] or None
        for row in np.flatnonzero(is_open).tolist():
            raw, island = Raw(table.raw.values[[row]], table.raw.labels), table.first.origins[row]
            incomplete = IncompleteDesign(
                int(table.ids[row]), island, table.genes[row], raw, table.best[row]
            )
            design = self.reopen(incomplete)
            design.is_counted = bool(table.is_counted[row])
            for call in np.flatnonzero((table.owners == row) & (calls.slots >= 0)).tolist():
                case = cases[calls.slots[call]]
                if calls.states[call] == State.UNDER_WAY:
                    design.asked[int(calls.ids[call])] = case
                elif calls.states[call] == State.FAILED and case not in design.ended:
                    design.ended.append(case)
            design.ended = [each for each in design.ended if each not in design.asked.values()]
            design.failure = list(table.failures[row]) if row in table.failures else None
            design.is_ruled_out = self._is_ruled_out(design, front, skips)

    def add(self, entry: Entry, front: Front, skips: bool, defers: bool) -> Iterator[Closed]:
        assert entry.trials
        assert entry.cases
        batch, is_new = entry.batch, self.open.keys().isdisjoint(entry.trials)
        is_bulk = len(self.figures) == 1 and len(batch) > 1
        if is_bulk and is_new and entry.kind == "results" and entry.designs == entry.trials:
            yield self._close_all(entry)
            return
        for row, (trial, case) in enumerate(zip(entry.trials, entry.cases, strict=True)):
            key = entry.designs[row] if entry.designs else trial
            design = self.open.setdefault(key, OpenDesign(entry.island, batch.genes[row]))
            if entry.kind == "asked":
                design.asked[trial] = case
                continue
            design.asked.pop(trial, None)
            design.ended.append(case)
            self.figures[case]["skipped" if entry.kind == "skipped" else "calls"] += 1
            if entry.kind == "results":
                design.seconds += batch.calls[row][1]
                self._take_result(design, case, entry, row)
                if row in batch.gradients:
                    self._gradients.setdefault(key, {}).update(batch.gradients[row])
                if not design.is_ruled_out:
                    design.is_ruled_out = self._is_ruled_out(design, front, skips)
                    self.figures[case]["decisive"] += 1
                    self.figures[case]["ruled_out"] += design.is_ruled_out
                is_whole = design.genes.tobytes() in self._whole
                if defers and not (design.skips_the_rest or design.is_counted or is_whole):
                    design.is_deferred = self.deferred.may_wait(design.results)
            if len(design.ended) == len(self.figures):
                yield self._close(key, entry.for_front)

    def state(self) -> dict[str, Any]:
        designs = {key: asdict(design) for key, design in self.open.items()}
        deferred = self.deferred.state()
        return {
            "open": designs,
            "labels": self.labels,
            "figures": self.figures,
            "deferred": deferred,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.open = {key: OpenDesign(**design) for key, design in state["open"].items()}
        self.labels, self.figures = state["labels"], state["figures"]
        if "deferred" in state:
            self.deferred.restore(state["deferred"])

    def _take_result(self, design: OpenDesign, case: str, entry: Entry, row: int) -> None:
        if failure := entry.batch.failures.get(row):
            design.failure = design.failure or list(failure.in_case(case))
        else:
            self.labels = list(dict.fromkeys([*(self.labels or ()), *(entry.names or ())]))
            values = entry.batch.outputs[row].tolist()
            design.results[case] = dict(zip(entry.names or (), values, strict=True))

    def _raw(self, design: OpenDesign) -> Raw:
        return self._structure.raw(design.results, self.labels or ())

    def _assess(self, design: OpenDesign) -> Assessment:
        return self._structure.assess(design.genes[None], self._raw(design))

    def _is_ruled_out(self, design: OpenDesign, front: Front, skips: bool) -> bool:
        """Whatever its other cases may bring. A coarse level is there to be learnt from whole."""
        if design.failure:
            return True
        if design.genes.tobytes() in self._whole:
            return False
        if not skips or not design.results or self._schema.is_coarse(design.genes[None])[0]:
            return False
        return is_beaten(self._schema, self._assess(design).outputs[0], front())

    def _close_all(self, entry: Entry) -> Closed:
        """Each row is the only call of a design."""
        batch, names, (figures,) = entry.batch, entry.names or [], self.figures.values()
        figures["calls"] += len(batch)
        self.labels = list(dict.fromkeys([*(self.labels or ()), *names]))
        labels = self._structure.raw({}, self.labels).labels
        values = np.full((len(batch), 1, len(labels)), np.nan)
        values[:, 0, [*map(labels.index, names)]] = batch.outputs
        found = self._structure.assess(batch.genes, Raw(values, labels))
        failures, outputs = found.failures | batch.failures, found.outputs
        outputs[[*failures]] = np.nan
        whole = Batch(batch.genes, outputs, batch.calls, failures, raw=Raw(values, labels))
        whole.gradients = batch.gradients
        return Closed(entry.trials or [], Entry(entry.island, whole), False)

    def _close(self, key: int, fits: bool) -> Closed:
        design = self.open.pop(key)
        outputs = np.full((1, len(self._schema.outputs)), np.nan)
        failures = {0: Failure(*design.failure)} if design.failure else {}
        raw, is_whole = None, False
        if not failures and not (failures := (found := self._assess(design)).failures):
            outputs, is_whole = found.outputs, bool(found.is_whole[0])
            raw = self._raw(design)
        is_deferred = not (failures or is_whole or design.is_ruled_out)
        if raw and is_whole:
            self.deferred.note_whole(design.genes, raw)
        elif raw and is_deferred:
            self.deferred.add(IncompleteDesign(key, design.island, design.genes, raw, outputs[0]))
            outputs = np.full(outputs.shape, np.nan)
        batch = Batch(design.genes[None], outputs, [(1, design.seconds)], failures, raw=raw)
        if gradients := self._gradients.pop(key, None):
            batch.gradients = {0: gradients}
        for_front = fits and (is_whole or bool(batch.designs(self._schema).violation.any()))
        entry = Entry(design.island, batch, for_front=for_front)
        return Closed([key], entry, design.is_counted)


def is_beaten(schema: Schema, best: Floats, front: Floats) -> bool:
    """Whether a design whose outputs are no better than these is infeasible or dominated."""
    own, _, violation, _ = schema.scoring.score(best[None])
    return bool(violation[0] > 0 or ((front <= own).all(axis=1) & (front < own).any(axis=1)).any())
