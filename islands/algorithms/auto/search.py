"""The default search: proposers that share one population, under one allocator."""

import math
from copy import deepcopy
from dataclasses import asdict
from dataclasses import dataclass as plain_dataclass
from typing import Any

import numpy as np

from islands.algorithms.auto.allocator import Allocator, AllocatorSettings, Turns
from islands.algorithms.auto.descent import RefinementSettings
from islands.algorithms.auto.evolution import Evolution
from islands.algorithms.auto.filling import Filling
from islands.algorithms.auto.findings import Findings
from islands.algorithms.auto.refinement import Refinement
from islands.algorithms.auto.sampling import Sampling
from islands.algorithms.evolutionary import Evolutionary, neighbour_pairs
from islands.algorithms.proposer import Proposer, ProposerSearch, Rng, Selection
from islands.algorithms.protocol import Size, Task
from islands.algorithms.surrogate.search import new_model
from islands.algorithms.surrogate.settings import ModelSettings
from islands.core.population import Population
from islands.models.features import feature_count
from islands.operators.clones import new_rows
from islands.operators.ranking.pareto import blended, penalised
from islands.operators.selection.contribution import hypervolume_survivors
from islands.operators.selection.corners import keep_corners
from problems.arrays import Floats, Ints
from topology.checking import checked


@plain_dataclass(frozen=True)
class PopulationSettings:
    """A small population converges fast, and the archive keeps the front dense meanwhile."""

    smallest: int = 16
    first_size: float = 0.23  # times the budget's root, to which it grows
    size_if_rippled: float = 0.3  # among local optima, a small one settles too soon
    smallest_step: int = 14  # with fewer at a time, numpy's calls cost more than the search gains
    # So that no design survives by a tiny lead on one objective, far behind on the rest.
    blend: float = 0.003
    blend_when_polishing: float = 1e-4
    reference_margin: float = 1.0
    corners_span: float = 0.4  # of the budget; later, a corner far behind would distort the scale


@checked(kw_only=True)
class Auto(Evolutionary):
    """The default. A model leads while evaluations are few or expensive, and then evolution.

    With `grow`, the population starts small and reaches `population` only late in a large budget.
    That is the default unless a population is given. Without it, there is evolution alone.
    """

    key = "auto"
    avoids_repeats = True
    reports_findings = True
    warm_up_rounds = 16
    population: Size | None = None  # type: ignore[assignment]
    grow: bool | None = None

    def __post_init__(self) -> None:
        if self.coding is not None:
            raise ValueError("Auto varies real values themselves, so it takes no coding")
        if self.grow is None:
            object.__setattr__(self, "grow", self.population is None)
        object.__setattr__(self, "population", self.population or 100)

    def new_search(self, task: Task) -> "AutoSearch":
        findings = Findings()
        return AutoSearch(self, task, self.proposers(task, findings), findings)

    def proposers(self, task: Task, findings: Findings) -> list[Proposer]:
        """Those that can help with this task. A subclass may add its own, or leave some out."""
        first = (self.most_under_way(), (task.evaluations or 0) if self.grow else 0)
        chosen: list[Proposer] = [Sampling(*first)]
        if self.may_use_model(task):
            chosen.append(new_model(task))
        if task.gradients and self._adapts():
            from islands.algorithms.gradients.proposer import Descents  # loads scipy

            chosen.append(Descents(task))
        columns = task.schema.space.continuous
        if (
            self._adapts()
            and not (task.noisy or (task.schema.tolerances and task.schema.constraints))
            and 0 < len(columns) <= RefinementSettings.most_variables
        ):
            chosen.append(Refinement(task, columns, findings))
            if len(task.columns) == 2:
                chosen.append(Filling(columns))
        return [*chosen, Evolution(task, self.new_variation(task), _budget(task), findings)]

    def may_use_model(self, task: Task) -> bool:
        few = feature_count(task.schema.space) <= ModelSettings.most_features_by_default
        return self._adapts() and few and any(task.thinking)

    def model_seconds(self, task: Task) -> float | None:
        return task.thinking.seconds if self.may_use_model(task) else None

    def most_under_way(self) -> int:
        return PopulationSettings.smallest if self.grow else super().most_under_way()

    def _adapts(self) -> bool:
        """Whoever fixes the population or gives operators wants evolution alone."""
        return bool(self.grow and not (self.crossover or self.mutation))


class AutoSearch(ProposerSearch):
    saved = ProposerSearch.saved | {"size": "size"}

    def __init__(
        self, options: Auto, task: Task, parts: list[Proposer], findings: Findings
    ) -> None:
        super().__init__(options, task, parts)
        self.settings, self.findings, self._budget = PopulationSettings(), findings, _budget(task)
        self.allocator = Allocator(self, findings, len(task.schema.space.continuous))
        self._sampling = next((each for each in parts if each.name == "sampling"), None)
        self._refiner = next((self.owners[e] for e in parts if e.name == "refinement"), -1)
        self.size = self._planned_size()

    @property
    def step(self) -> int:
        children = min(self.size, max(self.settings.smallest_step, self.size // 2))
        return self.allocator.step(max(children, self._unsampled()))

    def most_at_once(self) -> int:
        return self.allocator.most_at_once() or super().most_at_once()

    def note_time(self, evaluations: int, seconds: float) -> None:
        self.allocator.note_time(evaluations, seconds)

    def parents(self, pairs: int, rng: Rng) -> Floats | None:
        self.allocator.retire_model()  # the schedule has workers do the proposing
        return None if self._unsampled() > 0 else neighbour_pairs(self, pairs, rng)

    def state(self) -> dict[str, Any]:
        own = {"allocator": self.allocator.state(), "findings": asdict(self.findings)}
        return super().state() | own

    def restore(self, state: dict[str, Any]) -> None:
        self.allocator.restore(state["allocator"])
        vars(self.findings).update(deepcopy(state["findings"]))
        super().restore(state)

    def _turns(self, count: int, rng: Rng) -> Turns:
        return self.allocator.turns(count, rng)

    def _take_in(self, designs: Population, evaluated: bool, rng: Rng) -> Ints:
        owners = super()._take_in(designs, evaluated, rng)
        self.allocator.note_results(int(np.count_nonzero(owners != self._refiner)), rng)
        return owners

    def _select(self, designs: Population, rows: Ints, rng: Rng) -> Selection:
        """The design that adds the least hypervolume goes."""
        settings, residents = self.settings, self.population
        self.size = max(self.size, self._planned_size())
        designs = designs if len(rows) == designs.size else designs.take(rows)
        fresh = new_rows(designs.genes, residents.genes)
        if len(fresh) < designs.size and residents.size + len(fresh) >= self.size:
            designs, rows = designs.take(fresh), rows[fresh]
        pool = Population.join((residents, designs))
        blend = settings.blend_when_polishing if self.findings.polishing else settings.blend
        ranked = penalised(blended(self.objectives(pool), blend), pool.violation)
        survivors = hypervolume_survivors(ranked, self.size, settings.reference_margin)
        if ranked.shape[1] > 2 and self.told < settings.corners_span * self._budget:
            keep_corners(ranked, survivors)
        self.population = pool.take(survivors)
        return Selection(ranked, residents.size, rows, survivors)

    def _unsampled(self) -> int:
        return self._sampling.available(self) if self._sampling else 0

    def _planned_size(self) -> int:
        settings, largest, root = self.settings, self.options.population, math.sqrt(self._budget)
        if not self.options.grow:
            return int(largest)
        first, last = (
            max(settings.smallest, settings.first_size * root),
            max(settings.smallest, root),
        )
        size = first + (last - first) * (self.told / self._budget) ** 3
        return int(
            min(largest, max(size, settings.size_if_rippled * root if self.findings.rippled else 0))
        )


def _budget(task: Task) -> int:
    return task.evaluations or AllocatorSettings.assumed_budget
