"""The local searches that run beside evolution: which start, and the trials under way."""

from dataclasses import asdict
from typing import Any

import numpy as np

from islands.algorithms.auto.allocation import COVARIANCE_SEARCHES, FIRST_SCANS, Allocation
from islands.algorithms.auto.descent import Descent
from islands.algorithms.auto.goal import Goal
from islands.algorithms.auto.local_search import CovarianceSearch, LineScan, LocalSearch
from islands.algorithms.cmaes.distribution import Distribution
from islands.algorithms.protocol import Task
from islands.core.population import Population
from islands.operators.clones import fingerprints
from problems.arrays import Floats, Ints
from problems.space import Space

MOST_VARIABLES = 100  # a Newton step costs their cube
MOST_AT_ONCE, MOST_CREDIT = 6, 200.0
LONGEST = 0.15  # a descent's share of the budget; CMA-ES has twice as much
KINDS = {"scan": LineScan, "descent": Descent, "cmaes": CovarianceSearch}
NO_TRIAL, TRIAL, MEASUREMENT = range(3)
UNUSED_KEYS = ("ruggedness", "is_fresh")  # a state of format 2 may hold them


def continuous_columns(space: Space) -> Ints:
    flags = space.high > space.low
    for name, variable in space.variables.items():
        flags[space.spans[name]] &= not (variable.whole_genes or variable.needs_snapping)
    return np.flatnonzero(flags)


def _in_use(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if key not in UNUSED_KEYS}


class LocalSearches:
    """They earn `credit` as evolution makes children, and spend it on trials."""

    def __init__(self, task: Task) -> None:
        space = task.schema.space
        self.columns = continuous_columns(space)
        self._low, self._high = space.low[self.columns], space.high[self.columns]
        self._objectives, self._constraints = np.array(task.columns), len(task.schema.constraints)
        self.usable = 0 < len(self.columns) <= MOST_VARIABLES and not task.noisy
        self.allocation = Allocation(len(task.columns), len(self.columns))
        self._running: dict[int, LocalSearch] = {}
        self._under_way: dict[int, tuple[int, int]] = {}  # a search and its trial, by fingerprint
        self._numbered = self._started = 0
        self._credit = 0.0

    def waiting(self) -> int:
        """How many trials there are to give."""
        if self._credit <= 0:
            return 0
        return sum(len(each.trials) - each.asked for each in self._running.values())

    def ask(self, most: int) -> Floats:
        parts: list[Floats] = []
        places: list[tuple[int, int]] = []
        for number, search in self._running.items():
            if len(points := search.trials[search.asked : search.asked + most - len(places)]):
                genes = search.genes[None].repeat(len(points), 0)
                values = self._low + points * (self._high - self._low)
                genes[:, self.columns] = np.minimum(values, self._high)
                parts.append(genes)
                places += [(number, search.asked + place) for place in range(len(points))]
                search.asked += len(points)
        self._credit -= len(places)
        trials = np.concatenate(parts)
        self._expect(trials, places)
        return trials

    def amend(self, proposed: Floats, repaired: Floats) -> None:
        found = self._arrived(proposed)
        self._expect(repaired[list(found)], list(found.values()))

    def fail(self, genes: Floats | None) -> None:
        """These designs, or all that are under way, will bring no results."""
        if genes is None:
            self._running, self._under_way = {}, {}
        else:
            for number, _ in self._arrived(genes).values():
                self._running[number].told += 1

    def tell(self, designs: Population) -> Ints | None:
        """What each design was to the local searches, unless none was anything."""
        if not (found := self._arrived(designs.genes)):
            return None
        outputs, roles = self._outputs(designs), np.full(designs.size, NO_TRIAL)
        by_search: dict[int, list[tuple[int, int]]] = {}
        for row, (number, place) in found.items():
            by_search.setdefault(number, []).append((row, place))
        for number, pairs in by_search.items():
            search, (rows, places) = self._running[number], np.array(pairs).T
            search.results[places], search.told = outputs[rows], search.told + len(rows)
            roles[rows] = MEASUREMENT if search.only_measures else TRIAL
        return roles

    def advance(self, rng: np.random.Generator) -> None:
        """Every search that has heard of all its trials takes its next step, or ends."""
        for number, search in [*self._running.items()]:
            if search.told == len(search.trials):
                search.evaluations += search.told
                longest = LONGEST * (1 + isinstance(search, CovarianceSearch))
                with np.errstate(all="ignore"):
                    goes_on = search.advance(rng)
                if not goes_on or search.evaluations > longest * self.allocation.budget:
                    self._learn_from(self._running.pop(number))

    def earn(self, trials: float, population: Population, rng: np.random.Generator) -> None:
        """Start another search, if the credit is enough for one."""
        self._credit = min(self._credit + trials, MOST_CREDIT)
        if (
            len(self._running) < MOST_AT_ONCE
            and self._credit > self.waiting() + len(self.columns)
            and self.allocation.may_start()
            and len(feasible := np.flatnonzero(population.violation == 0)) >= 4
            and (search := self._next_search(population.take(feasible), rng))
        ):
            search.begin(rng)
            self._numbered += 1
            self._running[self._numbered] = search

    def state(self) -> dict[str, Any]:
        names = {kind: name for name, kind in KINDS.items()}
        return {
            "allocation": asdict(self.allocation),
            "running": {n: (names[type(each)], asdict(each)) for n, each in self._running.items()},
            "under_way": dict(self._under_way),
            "counts": [self._numbered, self._started, self._credit],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.allocation, self._running = Allocation(**_in_use(state["allocation"])), {}
        for number, (name, values) in state["running"].items():
            if name == "descent" and not len(values["outputs"]):
                continue  # format 2 allows one whose start is not evaluated; it has nothing to lose
            parts = {"goal": Goal, "distribution": Distribution}
            built = {key: part(**values[key]) for key, part in parts.items() if key in values}
            self._running[number] = KINDS[name](**_in_use(values) | built)
        trials = state["under_way"].items()
        self._under_way = {mark: place for mark, place in trials if place[0] in self._running}
        self._numbered, self._started, self._credit = state["counts"]

    def _expect(self, genes: Floats, places: list[tuple[int, int]]) -> None:
        for mark, place in zip(fingerprints(genes).tolist(), places, strict=True):
            if self._under_way.setdefault(mark, place) is not place:  # only one can be told
                self._running[place[0]].told += 1

    def _arrived(self, genes: Floats) -> dict[int, tuple[int, int]]:
        """The trials among these designs, by row. They are no longer under way."""
        if not (waiting := self._under_way):
            return {}
        marks = enumerate(fingerprints(genes).tolist())
        return {row: waiting.pop(mark) for row, mark in marks if mark in waiting}

    def _next_search(self, designs: Population, rng: np.random.Generator) -> LocalSearch | None:
        allocation, kinds = self.allocation, [type(each) for each in self._running.values()]
        scanning = kinds.count(LineScan) < allocation.scans_wanted()
        if not scanning and (len(allocation.scans) < FIRST_SCANS or not allocation.begun):
            return None
        outputs, count = self._outputs(designs), len(self._objectives)
        row, end = int(rng.integers(designs.size)), None
        # The ends come first, since they set the front's size.
        if not scanning and self._started < count <= 2:
            row, end = int(outputs[:, self._started].argmin()), self._started
        start: dict[str, Any] = {
            "genes": designs.genes[row],
            "point": (designs.genes[row, self.columns] - self._low) / (self._high - self._low),
            "goal": Goal.beyond(outputs, count, row, end),
            "tolerance": (1 if end is None else 0.2) / allocation.budget,
        }
        if scanning:
            return LineScan(**start)
        self._started += 1
        draw = rng.random()
        if allocation.rippled and draw < COVARIANCE_SEARCHES and CovarianceSearch not in kinds:
            return CovarianceSearch(**start)
        return Descent(**start, outputs=outputs[row])

    def _learn_from(self, search: LocalSearch) -> None:
        if isinstance(search, LineScan):
            self.allocation.note_scan(search.roughness)
        else:
            lead = min(float(np.nan_to_num(search.goal.lead)), 1e6)
            self.allocation.note_local_search(lead, search.evaluations)

    def _outputs(self, designs: Population) -> Floats:
        objectives = designs.objectives.take(self._objectives, axis=1)
        if not self._constraints:
            return objectives
        return np.hstack([objectives, designs.constraints[:, : self._constraints]])
