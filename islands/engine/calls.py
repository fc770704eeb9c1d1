"""What the engine hands out, and the entries that the results become."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from islands.core.batch import Batch
from islands.engine.state import RunState
from islands.trials.entries import Entry, Kind, WorkerNames
from problems.arrays import Floats


@dataclass(eq=False, slots=True)
class DesignId:
    """All calls of a design share it. Its number is that of the first call to be recorded."""

    number: int | None = None
    is_counted: bool = False  # as an evaluation, before it came to lack some result


@dataclass(eq=False, slots=True)
class Call:
    """One case of a design, or of several where the function is quick or vectorised.

    Attributes:
        size: How many results it still awaits. The rows that have theirs are gone from `genes`.
        designs: By row. It is empty for new designs that take one call each.
        is_brood: `genes` is a pair, from which a worker may breed `size` children.
        suspect: It was on a worker that died.
        memory_kills: How often memory ran out while it ran alone.
    """

    island: str
    genes: Floats
    size: int
    case: str = ""
    designs: list[DesignId] = field(default_factory=list)
    is_brood: bool = False
    suspect: bool = False
    memory_kills: int = 0
    handed_out: float = 0.0

    def part(self, rows: slice) -> "Call":
        genes = self.genes[rows]
        return Call(
            self.island, genes, len(genes), self.case, self.designs[rows], suspect=self.suspect
        )

    def split(self, count: int) -> "Call":
        """Its first rows, which it then lacks."""
        self.size -= count
        if self.is_brood:
            return Call(self.island, self.genes, count, is_brood=True)
        first = self.part(slice(count))
        self.genes, self.designs = self.genes[count:], self.designs[count:]
        return first

    def is_new(self, row: int) -> bool:
        """Whether the table of trials has yet to hear of that design."""
        return not self.designs or self.designs[row].number is None


def with_ids(state: RunState, entry: Entry, calls: Sequence[Call]) -> Entry:
    """Its rows are those of the calls, and become the next trials."""
    trials = list(range(state.last_trial + 1, state.last_trial + 1 + len(entry.batch)))
    own = [e for call in calls for e in call.designs or (DesignId() for _ in range(call.size))]
    for trial, design in zip(trials, own, strict=True):
        design.number = design.number or trial
    designs = [each.number or 0 for each in own]
    cases = [call.case for call in calls for _ in range(call.size)]
    return entry._replace(trials=trials, designs=designs, cases=cases)


def without_results(state: RunState, kind: Kind, calls: Sequence[Call]) -> Entry:
    """Of calls that are skipped, or that a study has handed out."""
    genes = np.vstack([each.genes for each in calls])
    batch = Batch(genes, np.empty((len(genes), 0)), [], {})
    return with_ids(state, Entry(calls[0].island, batch, kind=kind), calls)


def by_label(
    state: RunState, calls: Sequence[Call], batch: Batch, workers: WorkerNames | None
) -> Iterator[Entry]:
    """Of a problem with a structure. Each entry must be recorded before the next is taken."""
    assert state.assembly is not None
    if whole := _as_whole_designs(state, calls, batch, workers):
        yield whole
        return
    seconds = [total / size for size, total in batch.calls for _ in range(size)]
    singles = (call.part(slice(at, at + 1)) for call in calls for at in range(call.size))
    for row, call in enumerate(singles):
        measured, failure = batch.measured.get(row), batch.failures.get(row)
        if measured is not None and (misfit := state.assembly.misfit(measured)):
            failure = misfit
        values = {} if failure or measured is None else measured
        outputs = [*values.values()] or [np.nan] * len(state.plan.schema.outputs)
        one = Batch(call.genes, np.array([outputs]), [(1, seconds[row])], {})
        one.failures = {0: failure} if failure else {}
        one.units = {0: batch.units[row]} if row in batch.units and values else {}
        one.folders = {0: batch.folders[row]} if row in batch.folders else {}
        one.gradients = {0: batch.gradients[row]} if row in batch.gradients else {}
        one.steps = [] if row else batch.steps
        worker = workers and WorkerNames(workers.names[row : row + 1], workers.group)
        yield with_ids(state, Entry(call.island, one, worker, names=[*values] or None), [call])


def _as_whole_designs(
    state: RunState, calls: Sequence[Call], batch: Batch, workers: WorkerNames | None
) -> Entry | None:
    """One entry for many rows, if each is all of a new design and they have the same labels."""
    assert state.assembly is not None
    schema = state.plan.schema
    if not schema.vectorized or len(schema.cases) > 1 or len(batch) < 2:
        return None
    layouts = {tuple(each) for each in batch.measured.values()}
    if len(layouts) != 1 or any(each.number for call in calls for each in call.designs):
        return None
    if state.assembly.misfit(next(iter(batch.measured.values()))):
        return None
    names = [*layouts.pop()]
    outputs = np.full((len(batch), len(names)), np.nan)
    outputs[[*batch.measured]] = [[*each.values()] for each in batch.measured.values()]
    own = Batch(batch.genes, outputs, batch.calls, batch.failures, gradients=batch.gradients)
    return with_ids(state, Entry(calls[0].island, own, workers, names=names), calls)
