"""Islands for variety: small searches that start away from the front, once that has slowed.

A scout has its own results, its own model and its own trust region, and one objective: how far it
lies behind the front. It ends when it reaches the front, runs into a known region, or settles.
"""

from copy import deepcopy
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from islands.algorithms.proposer import Rng
from islands.algorithms.protocol import Task
from islands.algorithms.surrogate.history import History
from islands.algorithms.surrogate.settings import ModelSettings
from islands.core.dominance import non_dominated
from islands.core.identity import among, keys
from islands.models.features import Features, squared_distances
from islands.operators.layout import Layout
from problems.arrays import Floats, Ints
from problems.scoring import violation

FIRST_NOTE = 16  # those below are the strategies'
FROM_RESULTS, LEAST_BUDGET, UNTIL = 50, 150, 0.85  # the last as a share of the budget
BUDGET_EACH = 30  # for a variable. A scout takes about four, and it takes several to find anything
MOST_SHARE, SLOW = 0.7, 0.05  # of the designs; and of the front's size, in one window
FEW = 10  # variables. With more a scout seldom gets far, so the front must be all but still
REACH, JOINS_AT = 0.5, 0.4  # of its first distance from the known regions
MOST_SCOUTS, WORKERS_EACH, MOST_TRIED = 4, 4, 2000
RANDOM_STEPS, PLACES = 4, 8  # before it has a model; and among which it starts at the farthest
LEAST_GAIN, BARRIER = 0.1, 0.02  # of its lag; and of the front's size


@dataclass
class Scout:
    genes: Floats  # all that it has proposed, its start first
    apart: float  # its first distance from the known regions
    reach: float
    best: list[float] = field(default_factory=lambda: [np.inf, np.inf])  # violation, and lag
    fruitless: int = 0
    results: int = 0
    ending: str = ""  # that it will have, unless the design halfway to a known region is good
    halfway: Floats | None = None
    fits: dict[int, list[Any]] = field(default_factory=dict)
    shared_fits: dict[str, list[Any]] = field(default_factory=dict)


@dataclass
class Record:
    """`fronts` are earlier ones, and `endings` say what became of each scout, and when."""

    scouts: dict[int, Scout]
    settled: Floats  # the best design of each region that is worse than the front
    tried: Floats  # all that ended scouts have proposed
    fronts: list[Floats] = field(default_factory=list)
    endings: list[list[Any]] = field(default_factory=list)
    begun: int = 0
    own_results: int = 0  # of the main search
    pace: float = 1.0


class Scouts:
    def __init__(self, task: Task, history: History, settings: ModelSettings) -> None:
        self._task, self._history, self._width = task, history, len(task.columns)
        self._layout = Layout(task.schema.space)
        self._features = Features(self._layout)
        self._settings = replace(settings, first_sample=(3, 3), local_chance=0.0, rounds=4)
        self._window = int(np.clip(2 * self._features.lengths, 16, 60))
        self._record = Record({}, history.genes[:0], history.genes[:0])

    def share(self) -> float:
        """Each scout in a row that only comes back to the front makes the next less likely."""
        record, budget, count = self._record, self._task.evaluations or np.inf, self._history.count
        least = max(LEAST_BUDGET, BUDGET_EACH * self._features.lengths)
        if budget < least or count < FROM_RESULTS or not self._settings.has_scouts:
            return 0.0
        if count > UNTIL * budget and not record.scouts:
            return 0.0
        slow = SLOW * (FEW / max(FEW, self._features.lengths)) ** 5
        kinds = [kind for kind, _ in record.endings]
        joined = len(kinds) if all(each == "joined" for each in kinds) else 0
        return float(MOST_SHARE * np.clip(2 - 2 * record.pace / slow, 0, 1) / (1 + joined / 3) ** 2)

    def propose(self, under_way: Floats, rng: Rng) -> tuple[Floats, int]:
        """A design, and its note: twice its scout's number, and 1 more for the one halfway."""
        scouts = self._record.scouts
        for number, scout in scouts.items():
            if scout.halfway is not None and not among(scout.halfway, _keys(scout.genes))[0]:
                scout.genes = np.vstack([scout.genes, scout.halfway])
                return scout.halfway.copy(), 2 * number + 1
        active = [number for number, each in scouts.items() if not each.ending]
        if len(active) < min(MOST_SCOUTS, 1 + len(under_way) // WORKERS_EACH):
            self._record.begun += 1
            active = [FIRST_NOTE + self._record.begun]
            scouts[active[0]], is_new = self._started(rng)
            if is_new:
                return scouts[active[0]].genes.copy(), 2 * active[0]
        scout = scouts[number := int(rng.choice(active))]
        design = self._next(scout, under_way, rng)
        scout.genes = np.vstack([scout.genes, design])
        return design, 2 * number

    def note(self, notes: Ints) -> None:
        """Of results and failures that the history has."""
        record = self._record
        for note in notes.tolist():
            if (scout := record.scouts.get(note // 2)) is not None:
                if note % 2:
                    self._end(note // 2, scout.ending if self._has_a_barrier(scout) else "joined")
                elif not scout.ending:
                    self._judge(note // 2)
            elif note < FIRST_NOTE:
                record.own_results += 1
                if record.own_results % (self._window // 2) == 0:
                    self._measure_pace()

    def found(self) -> list[list[Any]]:
        return deepcopy(self._record.endings)

    def state(self) -> dict[str, Any]:
        return asdict(self._record)

    def restore(self, state: dict[str, Any]) -> None:
        scouts = {number: Scout(**each) for number, each in deepcopy(state["scouts"]).items()}
        self._record = replace(Record(**deepcopy(state)), scouts=scouts)

    def _standing(self) -> tuple[Ints, Floats, Floats]:
        """The rows of the front, or the least violating; and each row's violation and lag."""
        history = self._history
        objectives, constraints = np.hsplit(history.outputs, [self._width])
        if self._task.as_made is not None:
            constraints = self._task.as_made(history.genes, constraints)
        is_whole = np.isfinite(objectives).all(axis=1)
        excess = violation(constraints)
        excess[(history.aside > 0) | (~is_whole & (excess == 0))] = np.inf
        if not len(rows := np.flatnonzero(excess == 0)):
            return excess.argsort()[:1], excess, np.zeros(len(excess))
        rows = rows[non_dominated(objectives[rows])]
        front = objectives[rows[:: 1 + len(rows) // self._settings.most_front]]
        return (
            rows,
            excess,
            np.where(is_whole, _lags(objectives, front, self._spans(front)), np.nan),
        )

    def _spans(self, front: Floats) -> Floats:
        """A front of one design has no size, so the first results give it one."""
        early = self._history.outputs[:FROM_RESULTS, : self._width]
        behind = np.abs(
            np.nan_to_num(np.fmax.reduce(early) + np.fmin.reduce(early)) / 2 - front.min(axis=0)
        )
        spans = np.ptp(front, axis=0) if len(front) > self._width else behind
        return np.where(spans > 0, spans, 1.0)

    def _measure_pace(self) -> None:
        """How far the front has moved in a window, on average."""
        record, (rows, excess, _) = self._record, self._standing()
        is_feasible = bool(len(rows)) and excess[rows[0]] == 0
        front = self._history.outputs[rows, : self._width] if is_feasible else excess[rows, None]
        record.fronts = [
            *record.fronts,
            np.hstack([np.full((len(front), 1), float(is_feasible)), front]),
        ][-3:]
        first, record.pace = record.fronts[0], 1.0
        if len(record.fronts) == 3 and len(first) and first[0, 0] == is_feasible:
            spans = self._spans(front) if is_feasible else 3 * first[0, 1:]
            with np.errstate(invalid="ignore"):
                record.pace = float(np.nan_to_num(-_lags(front, first[:, 1:], spans).mean(), nan=1))

    def _known(self, rows: Ints) -> Floats:
        """Those designs of the front, and the best of each worse region."""
        return np.vstack([self._history.genes[rows], self._record.settled])

    def _started(self, rng: Rng) -> tuple[Scout, bool]:
        """In turn: at a result that is the best far around, and far from all results."""
        history, record, (rows, excess, lags) = self._history, self._record, self._standing()
        points, known = self._features.of(history.genes), self._features.of(self._known(rows))
        taken = np.vstack([record.tried, *(each.genes for each in record.scouts.values())])
        order = np.lexsort((lags, excess))[:600]
        gaps = squared_distances(points[order], points[order])
        gaps = np.where(np.tri(len(order), k=-1, dtype=bool), gaps, np.inf).min(axis=1)
        gaps = np.minimum(gaps, squared_distances(points[order], known).min(axis=1))
        gaps *= ~among(history.genes[order], _keys(taken)) & (excess[order] < np.inf)
        gaps *= np.linspace(1, 0, len(order)) ** 0.5
        is_new = not gaps.max() > 0 or (len(record.endings) + len(record.scouts)) % 2 == 1
        genes = history.genes[order[[gaps.argmax()]]]
        if is_new:
            genes = (self._task.rules or self._layout).sample(PLACES, rng)
            others = np.vstack([known, self._features.of(taken)])
            genes = genes[
                [squared_distances(self._features.of(genes), others).min(axis=1).argmax()]
            ]
        apart = float(np.sqrt(squared_distances(self._features.of(genes), known).min()))
        return Scout(genes, apart, min(REACH * apart, 0.15 * self._features.lengths**0.5)), is_new

    def _next(self, scout: Scout, under_way: Floats, rng: Rng) -> Floats:
        from islands.algorithms.surrogate.suggestion import Suggestions  # loads scipy

        history, (_, excess, lags) = self._history, self._standing()
        rows, members = self._own_rows(scout, excess, lags), _keys(scout.genes)
        centre = history.genes[rows[:1]] if len(rows) else scout.genes[:1]
        if len(rows) >= min(RANDOM_STEPS, self._features.lengths + 2):
            task = self._task._replace(columns=(0,), goals=None, region=None, similar=None)
            own = History(task, self._settings)
            own.genes, own.repeats = history.genes[rows], history.repeats[rows]
            own.outputs = np.column_stack([lags[rows], history.outputs[rows, self._width :]])
            own.aside, own.count = np.zeros(len(rows)), scout.results
            own.failed = history.failed[among(history.failed, members)]
            own.fits, own.shared_fits = scout.fits, scout.shared_fits
            waiting = under_way[among(under_way, members)]
            design = Suggestions(task, own, self._settings).near(centre, scout.reach, waiting, rng)
            if design is not None:
                return design
        return self._random_step(centre, scout.reach, rng)

    def _random_step(self, centre: Floats, reach: float, rng: Rng) -> Floats:
        """Its options stay, unless it has nothing else."""
        layout = self._layout
        if not len(free := layout.numeric):
            return self._task.schema.space.towards(centre, layout.sample(1, rng), rng)
        step, design = rng.standard_normal(len(free)), centre.copy()
        design[0, free] += (
            0.7 * reach * step / np.linalg.norm(step) * (layout.high - layout.low)[free]
        )
        design = np.clip(design, layout.low, layout.high) + 0.0
        layout.round(design)
        return np.asarray(design)

    def _own_rows(self, scout: Scout, excess: Floats, lags: Floats) -> Ints:
        """The best first."""
        rows = np.flatnonzero(among(self._history.genes, _keys(scout.genes)))
        return rows[np.lexsort((lags[rows], excess[rows]))]

    def _judge(self, number: int) -> None:
        scout, (front, excess, lags) = self._record.scouts[number], self._standing()
        scout.results += 1
        scout.fruitless += 1
        rows = self._own_rows(scout, excess, lags)
        if len(rows):
            now, place = [float(excess[rows[0]]), float(lags[rows[0]])], int(scout.best[0] == 0)
            if now[place] < (1 - LEAST_GAIN) * scout.best[place]:
                scout.best, scout.fruitless = now, 0
        if scout.fruitless % 4 == 3 and scout.results > 6:
            scout.reach *= 0.7
        best = self._history.genes[rows[:1]] if len(rows) else scout.genes[:1]
        known = self._known(front[~np.isin(front, rows)])
        gaps = squared_distances(self._features.of(best), self._features.of(known))[0]
        patience = min(RANDOM_STEPS + self._features.lengths // 2, 20)
        if gaps.min(initial=np.inf) < (JOINS_AT * scout.apart) ** 2:
            self._end(number, "joined")
        elif (is_ahead := bool(np.isin(rows[:1], front).any())) or scout.fruitless >= patience:
            scout.ending = "front" if is_ahead else "worse"
            scout.genes = np.vstack([best, scout.genes])
            scout.halfway = self._between(best, known[[gaps.argmin()]]) if len(known) else None
            if scout.halfway is None:
                self._end(number, scout.ending)

    def _between(self, one: Floats, other: Floats) -> Floats | None:
        """None if they differ in a choice, or if no new design lies between them."""
        genes, layout = (one + other) / 2, self._layout
        if np.delete(one != other, layout.numeric, axis=1).any():
            return None
        layout.round(genes)
        return None if among(genes, _keys(self._history.genes))[0] else genes

    def _has_a_barrier(self, scout: Scout) -> bool:
        """The hill-valley test: whether the design halfway is clearly worse than its own best."""
        assert scout.halfway is not None
        _, excess, lags = self._standing()
        best, halfway = (
            np.flatnonzero(among(self._history.genes, _keys(each)))
            for each in (scout.genes[:1], scout.halfway)
        )
        if not (len(best) and len(halfway)):  # it has failed, or a rule forbids it
            return bool(len(best))
        if excess[best[0]] or excess[halfway[0]]:
            return bool(excess[halfway[0]] > excess[best[0]])
        return bool(lags[halfway[0]] > lags[best[0]] + BARRIER)

    def _end(self, number: int, ending: str) -> None:
        record, scout = self._record, self._record.scouts.pop(number)
        record.endings.append([ending, self._history.count])
        record.tried = np.vstack([record.tried, scout.genes])[-MOST_TRIED:]
        if ending == "worse":
            record.settled = np.vstack([record.settled, scout.genes[:1]])
        if ending == "front":
            record.fronts, record.pace = [], 1.0


def _keys(genes: Floats) -> frozenset[bytes]:
    return frozenset(keys(genes))


def _lags(objectives: Floats, front: Floats, spans: Floats) -> Floats:
    """How far each must move in all objectives until no design of the front beats it."""
    return np.asarray(((objectives[:, None] - front) / spans).min(axis=2).max(axis=1))
