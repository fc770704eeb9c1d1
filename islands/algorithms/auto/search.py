"""The default search. docs/large-budgets.md measures what each part brings."""

import math
from typing import Any

import numpy as np
from pydantic.dataclasses import dataclass

from islands.algorithms import tags
from islands.algorithms.auto import bandit
from islands.algorithms.auto.moves import Moves
from islands.algorithms.auto.screening import Screen
from islands.algorithms.evolutionary import (
    Evolutionary,
    EvolutionarySearch,
)
from islands.algorithms.protocol import Size, Task
from islands.algorithms.surrogate.search import feature_count
from islands.core.population import Population
from islands.operators.clones import new_rows
from islands.operators.compiled import kernel
from islands.operators.contribution import hypervolume_survivors
from islands.operators.corners import keep_corners
from islands.operators.crowding import crowded_order
from islands.operators.distances import by_coordinate, nearest_neighbours
from islands.operators.gains import survivors_gains
from islands.operators.mating import pick_designs, pick_mates
from islands.operators.ranking import blended, penalised
from islands.operators.streams import draw_seed, open_stream, uniform
from problems.arrays import Flags, Floats, Ints
from topology.graph import CHECKED

ASSUMED_BUDGET = 10_000  # under a time limit alone
SMALLEST, FIRST_SIZE_PER_ROOT_OF_BUDGET = 16, 0.23
FIRST_SAMPLE_SHARE, LARGEST_FIRST_SAMPLE = 0.02, 300
SMALLEST_STEP = 14  # with fewer children at a time, numpy's calls cost more than the search gains
NEIGHBOURS, CANDIDATES = 8, 8
LEAST_MOVE_CHANCE, LEAST_SCREENING_CHANCE = 0.07, 0.1
FROM_THE_ENDS, FROM_THE_ENDS_IF_UNORDERED = 0.1, 0.3
MOST_MODELLED_FEATURES = 200
BLEND, BLEND_WHEN_POLISHING = 0.003, 1e-4
REFERENCE_MARGIN = 1.0
CORNERS_SPAN = 0.4  # of the budget; later, a corner far behind the front would distort its scale
FROM_RELAXED, RELAXED_SPAN = 0.6, 0.8


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Auto(Evolutionary):
    """The default: a model while evaluations are few or dear, and then adaptive evolution.

    With `grow`, the population starts small and reaches `population` only late in a large budget.
    That is the default unless a population is given. Without it, there is evolution alone.
    """

    key = "auto"
    avoids_repeats = True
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
        # These build on this module.
        from islands.algorithms.auto.model_led import ModelLedSearch
        from islands.algorithms.auto.refining import RefiningSearch

        return (ModelLedSearch if self.may_use_model(task) else RefiningSearch)(self, task)

    @property
    def adapts(self) -> bool:
        """Whoever fixes the population or gives operators wants evolution alone."""
        return bool(self.grow and not (self.crossover or self.mutation))

    def may_use_model(self, task: Task) -> bool:
        return self.adapts and feature_count(task) <= MOST_MODELLED_FEATURES and any(task.thinking)

    def most_under_way(self) -> int:
        return SMALLEST if self.grow else super().most_under_way()


class AutoSearch(EvolutionarySearch[Auto]):
    saved = EvolutionarySearch.saved | {
        "size": "size",
        "tickets": "tags",
        "move_record": "move_record",
        "screen_record": "screen_record",
        "usual_gain": "usual_gain",
        "slack": "slack",
    }

    def __init__(self, options: Auto, task: Task) -> None:
        super().__init__(options, task)
        self._budget, self._largest = task.evaluations or ASSUMED_BUDGET, self.size
        self.size = self._planned_size()
        self._moves = Moves(self.variation)
        interval = min(max(self._budget // 120, 20), 200)
        self._screen = Screen(self.layout, np.array(task.columns), interval, self.population)
        self.move_record, self.screen_record = map(bandit.new_record, (len(self._moves), 2))
        self.usual_gain = 0.0
        # A second population may break the constraints by a shrinking slack, to get past them.
        self.relaxed = self.population
        self.slack: float | None = None

    @property
    def step(self) -> int:
        return max(self._unsampled(), min(self.size, max(SMALLEST_STEP, self.size // 2)))

    def state(self) -> dict[str, Any]:
        return super().state() | {"scouts": self.relaxed._asdict(), "screen": self._screen.state()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.relaxed = Population(**state["scouts"])
        self._screen.restore(state["screen"])
        if self.move_record.shape[1] != len(self._moves):  # it was stored with other moves
            self.move_record, self.tags = bandit.new_record(len(self._moves)), {}

    def _unsampled(self) -> int:
        """A wide first look, since a small population soon loses what it has not seen."""
        if self.told > self.sampled:
            return 0  # it has bred already, and a larger budget must not send it back
        wide = min(int(FIRST_SAMPLE_SHARE * (self.task.evaluations or 0)), LARGEST_FIRST_SAMPLE)
        return max(SMALLEST, wide) - self.sampled if self.options.grow else super()._unsampled()

    def _planned_size(self) -> int:
        """A small population converges fast, and the archive keeps the front dense meanwhile."""
        if not self.options.grow:
            return self._largest
        root = math.sqrt(self._budget)
        first, last = max(SMALLEST, FIRST_SIZE_PER_ROOT_OF_BUDGET * root), max(SMALLEST, root)
        return min(self._largest, int(first + (last - first) * (self.told / self._budget) ** 3))

    def _breed(self, count: int, rng: np.random.Generator) -> Floats:
        if self.population.size < 4:
            return super()._breed(count, rng)
        pool = self.population
        if self.relaxed.size:
            pool = Population.join((pool, self.relaxed))
        targets, (labels, child) = self._targets(count, rng), self._choose_moves(count, rng)
        points = by_coordinate(blended(self.objectives(pool), 0.0))
        neighbours = nearest_neighbours(points, targets, min(NEIGHBOURS, pool.size - 1))[0]
        chosen, around = labels[child] >> 1, neighbours.take(child, axis=0)
        near = self._moves.near[chosen]
        parents = pick_mates(targets[child], around, near, pool.size, draw_seed(rng))
        children = self._moves.make(chosen, pool.genes, parents, around, rng)
        if len(child) > count:
            children = self._screen.best(children, child, pool.genes, parents)
        tags.remember(self.tags, children, labels)
        return children

    def _choose_moves(self, count: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Each child's tag, and each candidate's child.

        Interpolation gains at once, but early on it would draw the population into one basin.
        """
        usable = len(self._moves) if self._is_polishing() else self._moves.without_interpolation
        screenable = 0 if self._screen.model is None else self._moves.without_interpolation
        records = self.move_record, self.screen_record
        return _choose_tags(*records, usable, screenable, count, draw_seed(rng))

    def _is_polishing(self) -> bool:
        return False

    def _note_progress(self, ranked: Floats, residents: int, bred: Flags) -> None:
        """The pool before selection, and which of its newcomers are this search's children."""

    def _mates(self, pairs: int, rng: np.random.Generator) -> Ints:
        return rng.integers(self.population.size, size=2 * pairs)

    def _targets(self, count: int, rng: np.random.Generator) -> Ints:
        """The designs to vary: any, but more often the best on an objective, or a relaxed one."""
        ends = self.ranked(self.population).argmin(axis=0)
        share = FROM_THE_ENDS if len(self.layout.numeric) else FROM_THE_ENDS_IF_UNORDERED
        share *= min(1, 4 * self.told / self._budget)  # early ends are mostly luck
        sizes = self.population.size, self.relaxed.size
        relaxed = FROM_RELAXED
        if self.relaxed.size and self.population.violation[0] == 0:  # it matters less from then on
            relaxed *= max(self._relaxed_left(), 0) ** 1.5
        return pick_designs(ends, *sizes, count, share, relaxed, draw_seed(rng))

    def _absorb(self, designs: Population, rng: np.random.Generator) -> None:
        self.size, residents = max(self.size, self._planned_size()), self.population.size
        labels = tags.recall(self.tags, designs.genes)
        fresh = new_rows(designs.genes, self.population.genes)
        if len(fresh) < designs.size and residents + len(fresh) >= self.size:
            designs, labels = designs.take(fresh), labels[fresh]
        pool = Population.join((self.population, designs))
        ranked = self._ranked_for_survival(pool)
        rows = hypervolume_survivors(ranked, self.size, REFERENCE_MARGIN)
        if ranked.shape[1] > 2 and self.told < CORNERS_SPAN * self._budget:
            keep_corners(ranked, rows)
        self.population = pool.take(rows)
        if residents and np.count_nonzero(bred := labels >= 0):
            self._credit(labels, survivors_gains(ranked, residents, rows))
            self._note_progress(ranked, residents, bred)
        if self.task.schema.constraints and designs.size:
            self._update_relaxed(designs)
        lost = self.relaxed.size and self.population.violation.all()
        self._screen.observe(designs, self.relaxed if lost else self.population)

    def _ranked_for_survival(self, designs: Population) -> Floats:
        return penalised(self._blended(designs), designs.violation)

    def _blended(self, designs: Population) -> Floats:
        """So that no design survives by a tiny lead on one objective, far behind on the rest."""
        share = BLEND_WHEN_POLISHING if self._is_polishing() else BLEND
        return blended(self.objectives(designs), share)

    def _credit(self, labels: Ints, gains: Floats) -> None:
        """Gains shrink by orders of magnitude in a run, so each counts against the usual one."""
        records = self.move_record, self.screen_record
        self.usual_gain = _credit_tags(*records, labels, gains, float(self.usual_gain))

    def _relaxed_left(self) -> float:
        return 1 - self.told / (RELAXED_SPAN * self._budget)

    def _update_relaxed(self, designs: Population) -> None:
        left = self._relaxed_left()
        if left <= 0 or (self.slack is not None and not self.relaxed.size):  # also once extended
            self.relaxed = self.relaxed.between(0, 0)
            return
        if self.slack is None or self.told <= self.size:
            self.slack = float(np.quantile(self.population.violation, 0.8))
        pool = self._without_clones(Population.join((self.relaxed, designs)))
        violation = np.maximum(pool.violation - self.slack * left**3, 0)
        ranked = penalised(self._blended(pool), violation)
        self.relaxed = pool.take(crowded_order(ranked, self.size))


@kernel
def _credit_tags(
    moves: Floats, screens: Floats, labels: Ints, gains: Floats, usual: float
) -> float:
    """In place, for the designs that have a tag. It returns the usual gain."""
    total, count = 0.0, 0
    for row, label in enumerate(labels):
        total, count = total + gains[row] * (label >= 0), count + (label >= 0)
    usual += (min(1.0, count / 80) if usual else 1.0) * (total / count - usual)
    for row, label in enumerate(labels):
        if label >= 0:
            bandit.credit(moves, label >> 1, gains[row] / (usual + 1e-300))
            bandit.credit(screens, label & 1, gains[row] / (usual + 1e-300))
    return usual


@kernel
def _choose_tags(
    moves: Floats, screens: Floats, usable: int, screenable: int, count: int, seed: int
) -> tuple[Ints, Ints]:
    """A tag is a move, with whether the child is screened in its lowest bit.

    A screened child is the best of several candidates from one design and one move.
    """
    stream, labels = open_stream(seed), np.empty(count, np.int64)
    children, candidates = np.empty(count * CANDIDATES, np.int64), 0
    for child in range(count):
        move = bandit.choose(moves, usable, LEAST_MOVE_CHANCE, 1, uniform(stream))
        screened = bandit.choose(screens, 2, LEAST_SCREENING_CHANCE, 2, uniform(stream))
        labels[child] = 2 * move + screened * (move < screenable)
        for _ in range(CANDIDATES if labels[child] & 1 else 1):
            children[candidates], candidates = child, candidates + 1
    return labels, children[:candidates]
