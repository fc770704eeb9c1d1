"""Puts a design together from its calls, and says when its other cases need not be run."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from islands.core.batch import Batch
from islands.run.entries import Entry
from monitoring.summary import CaseFigures
from problems.arrays import Floats
from problems.failure import Failure
from problems.schema import Schema
from problems.structure import Assessment, Measured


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


class Closed(NamedTuple):
    """A design whose cases have all ended.

    For what was skipped, the `entry` has the bound that ruled the design out, which is all that the
    search can learn from it. `shown` has NaN there.
    """

    design: int
    entry: Entry
    shown: Floats


class Assembly:
    """A design's id is that of its first call. With noise, one case proves nothing."""

    def __init__(self, schema: Schema) -> None:
        assert schema.structure is not None
        self._schema, self._structure = schema, schema.structure
        self.open: dict[int, OpenDesign] = {}
        self.labels: list[str] | None = None  # of the first call that worked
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

    def waiting(self, design: OpenDesign) -> list[str]:
        taken = {*design.ended, *design.asked.values()}
        return [case for case in self.order() if case not in taken]

    def misfit(self, measured: Measured, others: Measured | None = None) -> Failure | None:
        """A list keeps the length that it first had."""
        return self._structure.misfit(measured, self.labels or others or measured)

    def add(
        self, entry: Entry, front: Callable[[], Floats] | None, skips: bool
    ) -> Iterator[Closed]:
        """`front` gives the minimised objectives that rule out the designs which they dominate."""
        assert entry.trials
        assert entry.cases
        batch = entry.batch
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
                if not design.is_ruled_out:
                    design.is_ruled_out = bool(design.failure) or (
                        skips and self._is_beaten(design, front)
                    )
                    self.figures[case]["decisive"] += 1
                    self.figures[case]["ruled_out"] += design.is_ruled_out
            if len(design.ended) == len(self.figures):
                yield self._close(key, entry.for_front)

    def state(self) -> dict[str, Any]:
        designs = {key: asdict(design) for key, design in self.open.items()}
        return {"open": designs, "labels": self.labels, "figures": self.figures}

    def restore(self, state: dict[str, Any]) -> None:
        self.open = {key: OpenDesign(**design) for key, design in state["open"].items()}
        self.labels, self.figures = state["labels"], state["figures"]

    def _take_result(self, design: OpenDesign, case: str, entry: Entry, row: int) -> None:
        if failure := entry.batch.failures.get(row):
            message = f"in case {case!r}, {failure.message}" if case else failure.message
            design.failure = design.failure or [failure.reason, message, failure.detail]
        else:
            self.labels = self.labels or entry.names
            design.results[case] = dict(
                zip(entry.names or (), entry.batch.outputs[row].tolist(), strict=True)
            )

    def _assess(self, design: OpenDesign) -> Assessment:
        return self._structure.assess(design.genes, design.results)

    def _is_beaten(self, design: OpenDesign, front: Callable[[], Floats] | None) -> bool:
        """Whatever its other cases may bring."""
        assessment = self._assess(design)
        best, _, violation, _ = self._schema.scoring.score(assessment.outputs[None])
        if assessment.failure or violation[0] > 0:
            return True
        others = best[:0] if front is None else front()
        return bool(((others <= best).all(axis=1) & (others < best).any(axis=1)).any())

    def _close(self, key: int, fits: bool) -> Closed:
        design = self.open.pop(key)
        assessment = None if design.failure else self._assess(design)
        failure = Failure(*design.failure) if design.failure else assessment and assessment.failure
        outputs = shown = np.full(len(self._schema.outputs), np.nan)
        if assessment and not failure:
            outputs, shown = assessment.outputs, assessment.shown()
        batch = Batch(
            design.genes[None],
            outputs[None],
            [(1, design.seconds)],
            {0: failure} if failure else {},
        )
        is_whole = len(design.results) == len(self.figures)
        for_front = fits and (is_whole or bool(batch.designs(self._schema).violation.any()))
        return Closed(key, Entry(design.island, batch, for_front=for_front), shown)
