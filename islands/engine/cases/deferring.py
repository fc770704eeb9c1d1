"""Which designs leave their other cases for the end of the run.

While a model is learning, most designs join the front and are soon beaten. If the cases rise and
fall together, one teaches it nearly as much as all. At the end, only the unbeaten need the rest.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from islands.algorithms.auto.allocator import AllocatorSettings
from islands.engine.cases.incomplete import (
    IncompleteDesign,
    IncompleteDesigns,
    as_if_alike,
    best_first,
)
from islands.plan.budget import Budget
from islands.plan.plan import Plan
from islands.plan.teams import suggestion_seconds
from problems.arrays import Flags, Floats
from problems.schema import Schema
from problems.structure import Raw


@dataclass(frozen=True)
class DeferringSettings:
    fewest_variables: int = 10  # with fewer, the front is found before anything is saved
    fewest_cases: int = 3
    budget_share: float = 0.7  # later designs are likely to stay on the front
    designs_for_a_variable: int = 5
    in_a_row: int = 8  # then one gets all its cases, to learn how they differ
    fewest_whole: int = 4  # designs by which to judge whether the cases go together
    most_whole: int = 40
    most_unexplained: float = 0.15  # of an output's variance


def designs_that_may_wait(plan: Plan) -> int:
    """So many of the first. It takes one island, and a run that knows when it will end."""
    how, schema, settings = DeferringSettings(), plan.schema, plan.settings
    is_plain = not (plan.study or plan.needs_every_case or schema.fidelity)
    ends_by_count = not (settings.seconds or settings.patience or settings.generations)
    is_large = schema.space.width >= how.fewest_variables and len(schema.cases) >= how.fewest_cases
    if not (is_plain and ends_by_count and len(plan.names) == 1 and is_large):
        return 0
    most = how.designs_for_a_variable * schema.space.width
    return min(most, int(how.budget_share * (settings.evaluations or 0)))


def model_leads(plan: Plan, budget: Budget, designs: int, call_seconds: float) -> bool:
    """Whether it still has time to think after so many. Only a model learns from one case."""
    (island,) = plan.topology.islands
    task = plan.task(island, budget)
    if (seconds := island.algorithm.model_seconds(task)) is None:
        return False
    earns_time = task.thinking.measured and call_seconds >= AllocatorSettings.expensive_seconds
    return earns_time or designs * suggestion_seconds(plan.schema, designs) < seconds


class DeferredCases:
    """The designs that wait, and the latest whole ones."""

    def __init__(self, schema: Schema) -> None:
        assert schema.structure is not None
        self._schema, self._structure, self._how = schema, schema.structure, DeferringSettings()
        self.designs: dict[int, IncompleteDesign] = {}
        self._whole: list[tuple[Floats, Raw]] = []
        self._in_a_row = 0

    def add(self, design: IncompleteDesign) -> None:
        self.designs[design.id] = design
        self._in_a_row += 1

    def note_whole(self, genes: Floats, raw: Raw) -> None:
        alike = [each for each in self._whole if each[1].labels == raw.labels]
        self._whole, self._in_a_row = [*alike, (genes, raw)][-self._how.most_whole :], 0

    def may_wait(self, results: Mapping[str, object]) -> bool:
        """Whether a design with results for these cases may leave the others."""
        if self._in_a_row >= self._how.in_a_row or len(self._whole) < self._how.fewest_whole:
            return False
        unexplained = self._unexplained(np.isin([*self._schema.cases], [*results]))
        objectives, constraints = np.hsplit(unexplained, [len(self._schema.objectives)])
        worst = max(objectives.max(), constraints.mean() if len(constraints) else 0)
        return bool(worst <= self._how.most_unexplained)

    def incomplete(self) -> IncompleteDesigns:
        """They then no longer wait here."""
        designs, self.designs = [*self.designs.values()], {}
        genes, best = (np.array([getattr(e, name) for e in designs]) for name in ("genes", "best"))
        raw = Raw(np.concatenate([each.raw.values for each in designs]), designs[0].raw.labels)
        return IncompleteDesigns.of(
            [designs[row] for row in best_first(self._schema, genes, raw, best)]
        )

    def state(self) -> dict[str, Any]:
        return {
            "designs": IncompleteDesigns.of([*self.designs.values()]).state(),
            "whole": [[genes, list(raw)] for genes, raw in self._whole],
            "in_a_row": self._in_a_row,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.designs = {
            each.id: each for each in iter(IncompleteDesigns(state["designs"]).next, None)
        }
        self._in_a_row = state["in_a_row"]
        self._whole = [(genes, Raw(*raw)) for genes, raw in state["whole"]]

    def _unexplained(self, known: Flags) -> Floats:
        """By objective and constraint, the share of its variance that these cases leave open."""
        genes, labels = np.array([genes for genes, _ in self._whole]), self._whole[0][1].labels
        values = np.concatenate([raw.values for _, raw in self._whole])
        part = as_if_alike(Raw(np.where(known[:, None], values, np.nan), labels))
        true, guess = (self._structure.judged(genes, each) for each in (Raw(values, labels), part))
        true, guess = (each - each.mean(axis=0) for each in (true, guess))
        with np.errstate(all="ignore"):
            shared = (true * guess).sum(axis=0) / np.linalg.norm([true, guess], axis=1).prod(axis=0)
        explained = np.maximum(np.nan_to_num(shared), 0) ** 2
        for_luck = (len(genes) - 1) / (len(genes) - 2)  # a line fits few designs too well
        return np.where(np.ptp(true, axis=0) > 0, for_luck * (1 - explained), 0.0)
