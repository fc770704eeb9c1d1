"""The trials that a study hands out. With cases, each is one call of a design."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from islands.core.batch import Batch
from islands.engine.state import RunState
from islands.trials.entries import Entry, Kind
from problems.arrays import Floats


class Call(NamedTuple):
    design: int | None  # None for the first call of a new design, and 0 for its others
    case: str
    genes: Floats


def asked(state: RunState, count: int, new_designs: Callable[[int], Floats]) -> Entry | None:
    """First the calls that designs still lack."""
    calls, assembly = _waiting(state, ruled_out=False), state.assembly
    while len(calls) < count and (incomplete := state.next_incomplete()):
        cases = assembly.waiting(assembly.open[incomplete.id]) if assembly else [""]
        calls += [Call(incomplete.id, case, incomplete.genes) for case in cases]
    cases = assembly.order() if assembly else [""]
    for genes in new_designs(max(0, -((len(calls) - count) // len(cases)))):
        calls += [Call(0 if place else None, case, genes) for place, case in enumerate(cases)]
    return _entry(state, "asked", calls[:count]) if calls else None


def skipped(state: RunState) -> Entry | None:
    """A trial that has been asked for is never skipped, since its work may have begun."""
    calls = _waiting(state, ruled_out=True)
    return _entry(state, "skipped", calls) if calls else None


def _waiting(state: RunState, ruled_out: bool) -> list[Call]:
    if (assembly := state.assembly) is None:
        return []
    return [
        Call(key, case, design.genes)
        for key, design in assembly.open.items()
        if design.is_ruled_out == ruled_out
        for case in assembly.waiting(design)
    ]


def _entry(state: RunState, kind: Kind, calls: Iterable[Call]) -> Entry:
    keys, cases, genes = map(list, zip(*calls, strict=True))
    ids, designs = list(range(state.last_trial + 1, state.last_trial + 1 + len(keys))), list[int]()
    for trial, key in zip(ids, keys, strict=True):
        designs.append(trial if key is None else key or designs[-1])
    batch = Batch(np.array(genes), np.empty((len(ids), 0)), [], {})
    return Entry(state.plan.names[0], batch, trials=ids, kind=kind, cases=cases, designs=designs)
