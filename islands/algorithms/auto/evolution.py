"""Children of the population, by moves whose shares follow what each has lately gained."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from islands.algorithms.auto.findings import Findings
from islands.algorithms.auto.screening import Screen
from islands.algorithms.proposer import Proposals, Proposer, ProposerSearch, Results, Rng, Selection
from islands.algorithms.protocol import MAX_POPULATION, Task
from islands.core.population import Population
from islands.operators.clones import first_occurrences
from islands.operators.distances import by_coordinate, nearest_neighbours
from islands.operators.ranking import gains
from islands.operators.ranking.crowding import crowded_order
from islands.operators.ranking.pareto import blended, penalised
from islands.operators.selection import bandit
from islands.operators.selection.mating import pick_designs, pick_mates
from islands.operators.streams import draw_seed
from islands.operators.variation.breeding import Variation
from islands.operators.variation.moves import Moves
from problems.arrays import Flags, Ints


@dataclass(frozen=True)
class EvolutionSettings:
    neighbours: int = 8  # among which a near mate is drawn
    candidates: int = 8  # of which the screen picks one
    least_move_chance: float = 0.07  # so that a move that pays only later is still tried
    least_screening_chance: float = 0.1
    from_the_ends: float = 0.1  # children of the best design on an objective widen the front
    from_the_ends_if_unordered: float = 0.3
    pace_memory: float = 0.04  # the share of the budget over which its pace is averaged
    # A second population may break the constraints by a shrinking slack. Without it, some runs
    # never cross the infeasible ground between the parts of a front.
    from_relaxed: float = 0.6
    relaxed_span: float = 0.8  # of the budget
    relaxed_blend: float = 0.003


class Evolution(Proposer):
    """A child's note is its move, with whether it was screened in the lowest bit."""

    name, is_blind = "evolution", True

    def __init__(self, task: Task, variation: Variation, budget: int, findings: Findings) -> None:
        self.settings, self._budget, self._findings = EvolutionSettings(), budget, findings
        self._variation, self._moves = variation, Moves(variation)
        self._relaxed, self._slack = Population.empty(task.schema), -1.0
        self._screen = Screen(variation.layout, np.array(task.columns), budget, self._relaxed)
        self._records = bandit.new_record(len(self._moves)), bandit.new_record(2)
        self._usual_gain = 0.0

    def available(self, search: ProposerSearch) -> int:
        return MAX_POPULATION if search.population.size >= 2 else 0

    def propose(self, search: ProposerSearch, count: int, rng: Rng) -> Proposals:
        settings, moves, pool = self.settings, self._moves, search.population
        if pool.size < 4:  # too few for differences, so these children take no part in the record
            mates = rng.integers(pool.size, size=count + count % 2)
            return Proposals(self._variation.children(pool.genes, mates, rng)[:count], -1)
        targets = self._targets(search, count, rng)
        pool = Population.join((pool, self._relaxed)) if self._relaxed.size else pool
        # Interpolation gains at once, but early on it would draw the population into one basin.
        usable = len(moves) if self._findings.polishing else moves.without_interpolation
        screenable = 0 if self._screen.model is None else moves.without_interpolation
        floors = settings.least_move_chance, settings.least_screening_chance
        notes, child = bandit.choose_moves(
            *self._records, *floors, usable, screenable, settings.candidates, count, draw_seed(rng)
        )
        points = by_coordinate(blended(search.objectives(pool), 0.0))
        neighbours = nearest_neighbours(points, targets, min(settings.neighbours, pool.size - 1))[0]
        chosen, around = notes[child] >> 1, neighbours.take(child, axis=0)
        parents = pick_mates(targets[child], around, moves.near[chosen], pool.size, draw_seed(rng))
        children = moves.make(chosen, pool.genes, parents, around, rng)
        if len(child) > count:
            children = self._screen.best(children, child, pool.genes, parents)
        return Proposals(children, notes)

    def learn(self, search: ProposerSearch, results: Results, rng: Rng) -> None:
        designs, notes, _, selection = results
        if selection is None or not len(selection.rows):
            return
        if len(selection.rows) < designs.size:
            designs, notes = designs.take(selection.rows), notes[selection.rows]
        if selection.residents and np.count_nonzero(bred := notes >= 0):
            won = gains.survivors_gains(selection.ranked, selection.residents, selection.survivors)
            self._usual_gain = bandit.credit_moves(*self._records, notes, won, self._usual_gain)
            if self._findings.budget:
                self._note_pace(selection, bred)
        if search.task.schema.constraints:
            self._update_relaxed(search, designs)
        lost = self._relaxed.size and search.population.violation.all()
        self._screen.observe(designs, self._relaxed if lost else search.population)

    def state(self) -> dict[str, Any]:
        records = [*(each.copy() for each in self._records), self._usual_gain]
        relaxed = [self._relaxed._asdict(), self._slack]
        return {"records": records, "relaxed": relaxed, "screen": self._screen.state()}

    def restore(self, state: dict[str, Any]) -> None:
        (moves, screens, self._usual_gain), (relaxed, self._slack) = (
            state["records"],
            state["relaxed"],
        )
        self._records, self._relaxed = (moves.copy(), screens.copy()), Population(**relaxed)
        self._screen.restore(state["screen"])

    def _targets(self, search: ProposerSearch, count: int, rng: Rng) -> Ints:
        """The designs to vary: any, but more often the best on an objective, or a relaxed one."""
        settings, population, numeric = self.settings, search.population, len(search.layout.numeric)
        share = settings.from_the_ends if numeric else settings.from_the_ends_if_unordered
        share *= min(1, 4 * search.told / self._budget)  # early ends are mostly luck
        relaxed = settings.from_relaxed
        if self._relaxed.size and population.violation[0] == 0:  # it matters less from then on
            relaxed *= max(self._relaxed_left(search), 0) ** 1.5
        ends, sizes = (
            search.ranked(population).argmin(axis=0),
            (population.size, self._relaxed.size),
        )
        return pick_designs(ends, *sizes, count, share, relaxed, draw_seed(rng))

    def _note_pace(self, selection: Selection, bred: Flags) -> None:
        ranked, findings = selection.ranked, self._findings
        # With many objectives one design seldom dominates another, however good it is.
        measure = gains.dominance_depths if ranked.shape[1] <= 3 else gains.epsilon_gains
        count, gain = gains.children_gain(measure(ranked, selection.residents), ranked, bred)
        weight = min(1.0, count / (self.settings.pace_memory * findings.budget))
        findings.evolution_pace += weight * (gain / count - findings.evolution_pace)

    def _relaxed_left(self, search: ProposerSearch) -> float:
        return 1 - search.told / (self.settings.relaxed_span * self._budget)

    def _update_relaxed(self, search: ProposerSearch, designs: Population) -> None:
        left = self._relaxed_left(search)
        if left <= 0 or (self._slack >= 0 and not self._relaxed.size):  # also once extended
            self._relaxed = self._relaxed.between(0, 0)
            return
        if self._slack < 0 or search.told <= search.size:
            self._slack = float(np.quantile(search.population.violation, 0.8))
        pool = Population.join((self._relaxed, designs))
        pool = pool.take(first_occurrences(pool.genes))
        points = blended(search.objectives(pool), self.settings.relaxed_blend)
        ranked = penalised(points, np.maximum(pool.violation - self._slack * left**3, 0))
        self._relaxed = pool.take(crowded_order(ranked, min(search.size, pool.size)))
