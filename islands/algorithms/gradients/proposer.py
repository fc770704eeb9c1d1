"""Descents by the function's own gradients, as a proposer of the default search."""

from copy import deepcopy
from dataclasses import asdict
from typing import Any

import numpy as np

from islands.algorithms.gradients.checking import Check
from islands.algorithms.gradients.leaf import Coordinates, Leaf
from islands.algorithms.gradients.root import Root
from islands.algorithms.proposer import Proposals, Proposer, ProposerSearch, Results, Rng
from islands.algorithms.protocol import Task
from islands.operators.threads import one_blas_thread
from problems.arrays import Floats, Ints
from problems.slopes import Slopes, rule_slopes

PROBE = 0  # as a note; a leaf's is its number
MOST_LEAVES, MOST_RESULTS = 64, 5000  # beyond that many, a step costs more than it gains
RESTART_SHARE, END_CHANCE = 0.25, 0.03
OTHERS_SHARES, SHARE_IF_MIXED = (0.05, 0.8), 0.3  # of the designs, for the other proposers


class Descents(Proposer):
    """There are as many leaves as there are workers to wait for."""

    name = "gradients"

    def __init__(self, task: Task) -> None:
        space = task.schema.space
        self._task, self._axes = task, Coordinates(space)
        self._root = Root(self._axes, space.width, len(task.columns), task.own_goals)
        self._leaves: dict[int, Leaf] = {}
        self._restarts: list[int] = []
        self._check = Check()
        self._arrived: dict[bytes, Slopes | None] = {}
        self._tally = {"begun": 0, "calls": 0, "restart_calls": 0}
        self._gains = [1.0, 0.0]  # lately, for each design: its own, and the others'
        self._is_mixed = len(space.continuous) < np.count_nonzero(space.high > space.low)

    def available(self, search: ProposerSearch) -> int:
        if self._check.verdict or search.told >= MOST_RESULTS:
            return 0
        return MOST_LEAVES - sum(each.is_waiting for each in self._leaves.values())

    def merit(self) -> float:
        """Its share of the designs. The others guard against what gradients cannot see."""
        own, others = (each**2 + 1e-30 for each in self._gains)
        least, most = OTHERS_SHARES
        least = SHARE_IF_MIXED if self._is_mixed else least
        return 1 - min(max(others / (own + others), least), most)

    def propose(self, search: ProposerSearch, count: int, rng: Rng) -> Proposals:
        if (probe := self._check.probe(self._axes, rng)) is not None:
            return Proposals(probe[None], PROBE)
        ready = [number for number, each in self._leaves.items() if not each.is_waiting]
        has_ends = self._tally["begun"] >= len(self._task.columns)
        number = ready[0] if ready and has_ends else self._begin(search, rng)
        leaf = self._leaves[number] = self._leaves.pop(number)  # it goes to the back
        assert leaf.trial is not None
        leaf.is_waiting = True
        self._tally["calls"] += 1
        self._tally["restart_calls"] += number in self._restarts
        return Proposals(leaf.trial[None], number)

    def note_slopes(self, genes: Floats, slopes: Slopes | None) -> None:
        if slopes is not None:
            rows = [*self._task.columns, *range(len(self._task.schema.objectives), len(slopes[0]))]
            slopes = Slopes(slopes.values[rows], slopes.jacobian[rows] * self._axes.rates(genes))
        self._arrived[genes.tobytes()] = slopes

    def learn(self, search: ProposerSearch, results: Results, rng: Rng) -> None:
        designs, arrived, self._arrived = results.designs, self._arrived, {}
        if self._check.verdict or search.told >= MOST_RESULTS:
            self._leaves = {}
            return
        for each in filter(None, arrived.values()):
            self._root.note_slopes(each.jacobian)
        rows, gains = np.flatnonzero(designs.violation == 0), np.zeros(designs.size)
        gains[rows] = self._root.add(designs.genes[rows], search.objectives(designs)[rows])
        for genes, note, gain in zip(designs.genes, results.notes.tolist(), gains, strict=True):
            if results.evaluated:
                self._gains[note < 0] += 0.05 * (float(gain) - self._gains[note < 0])
                self._pass_on(genes, note, found := arrived.get(genes.tobytes()))
                if genes.tobytes() in arrived:  # a result from the journal never has any
                    self._check.note(genes, found)

    def lose(self, genes: Floats, notes: Ints, failed: bool) -> None:
        for each, note in zip(genes, notes.tolist(), strict=True):
            if note >= 0:
                self._gains[0] *= 0.95
                self._pass_on(each, note, None)

    def found(self) -> dict[str, Any]:
        return {"gradients": self._check.verdict or "used"}

    def state(self) -> dict[str, Any]:
        return {
            "root": self._root.state(),
            "leaves": {number: asdict(each) for number, each in self._leaves.items()},
            "restarts": [*self._restarts],
            "check": asdict(self._check),
            "tally": dict(self._tally),
            "gains": [*self._gains],
        }

    def restore(self, state: dict[str, Any]) -> None:
        state = deepcopy(state)
        self._root.restore(state["root"])
        self._leaves = {number: Leaf(**each) for number, each in state["leaves"].items()}
        self._restarts, self._check = state["restarts"], Check(**state["check"])
        self._tally, self._gains = state["tally"], state["gains"]

    def _pass_on(self, genes: Floats, note: int, found: Slopes | None) -> None:
        if note == PROBE and self._check.is_waiting:
            self._check.judge(genes, found, self._axes, len(self._task.columns))
        elif leaf := self._leaves.get(note):
            if found and not leaf.steps and note <= len(self._task.columns):  # sizes are known now
                leaf.weights = self._root.end(note - 1, genes).weights
            with one_blas_thread():
                leaf.learn(genes, found and self._with_all_limits(genes, found, leaf), self._axes)
            if leaf.is_stuck:
                self._check.due_in = 0
            if leaf.trial is None:
                del self._leaves[note]

    def _with_all_limits(self, genes: Floats, found: Slopes, leaf: Leaf) -> Slopes:
        """The constraints at the worst corner of the tolerances, to first order; and the rules."""
        schema, rates, (values, jacobian) = self._task.schema, self._axes.rates(genes), found
        if tolerances := schema.tolerances:
            reach = np.abs(tolerances.moved(genes[None], np.ones(len(tolerances)))[0] - genes)
            rises = np.abs(jacobian / rates) @ reach[schema.space.continuous]
            values = values + 1.1 * rises * (np.arange(len(values)) >= len(self._task.columns))
        if rules := self._task.rules and self._task.rules.written():
            own, leaf.equalities = rule_slopes(schema.space, rules, genes)
            return Slopes(np.append(values, own[0]), np.vstack([jacobian, own[1] * rates]))
        return Slopes(values, jacobian)

    def _begin(self, search: ProposerSearch, rng: Rng) -> int:
        root, tally, width = self._root, self._tally, len(self._task.columns)
        number = tally["begun"] = tally["begun"] + 1
        may_restart = tally["restart_calls"] + 5 * sum(e in self._leaves for e in self._restarts)
        if number <= width:
            leaf = root.end(number - 1, self._first_design(search, number, rng))
        elif len(root.front) < min(width, 2) or may_restart < RESTART_SHARE * (tally["calls"] - 50):
            leaf = root.restart(search.sample(1, rng)[0], rng)
            self._restarts = [*(e for e in self._restarts if e in self._leaves), number]
        else:
            is_end = width == 1 or rng.random() < END_CHANCE
            leaf = root.further_end(rng) if is_end else root.gap(rng)
        self._leaves[number] = leaf
        return number

    def _first_design(self, search: ProposerSearch, number: int, rng: Rng) -> Floats:
        """Beside the best design that is known, such as the baseline; or else near the middle."""
        known, axes = search.population, self._axes
        genes = self._task.schema.space.middle()[0]
        if known.size:
            genes = known.genes[search.ranked(known)[:, number - 1].argmin()]
        return axes.genes(axes.of(genes) + 1e-3 * rng.standard_normal(len(axes.low)), genes)
