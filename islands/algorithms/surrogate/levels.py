"""The model-based proposer for a problem with levels of fidelity.

It searches at a coarse level, on values that are corrected by what the fine results have shown.
Designs that promise to join the front are then evaluated at the finest level.
"""

from typing import Any, NamedTuple

import numpy as np

from islands.algorithms.proposer import Rng
from islands.algorithms.protocol import Task
from islands.algorithms.surrogate.acquisition import Acquisition, expected_gain
from islands.algorithms.surrogate.history import History
from islands.algorithms.surrogate.settings import ModelSettings
from islands.algorithms.surrogate.suggestion import Suggestions
from islands.core.identity import keys, rows_beyond
from islands.models.features import Features
from islands.models.link import FEWEST_FOR_A_FIT, Link
from islands.models.warps import Warp
from islands.operators.layout import Layout
from islands.operators.threads import one_blas_thread
from problems.arrays import Floats, Ints
from problems.scoring import violation


class Linked(NamedTuple):
    """One output's fine value, for the designs of a coarse history. It takes rows for genes."""

    warp: Warp
    means: Floats
    deviations: Floats
    floor: float = -np.inf

    @classmethod
    def roughly(cls, values: Floats, doubt: float) -> "Linked":
        """While there are too few pairs to say how wrong these values are."""
        spread = float(values.std()) or 1.0
        warp = Warp(float(values.mean()), 100 * spread)
        return cls(warp, warp.apply(values), np.full(len(values), doubt / 100))

    def predict(self, genes: Any) -> tuple[Floats, Floats]:
        return self.means[genes], self.deviations[genes]

    def excess(self, genes: Any) -> tuple[Floats, Floats]:
        return (self.means[genes] - self.warp.apply(np.zeros(1)))[:, None], self.deviations[
            genes, None
        ]

    def likely_values(self, genes: Any) -> Floats:
        return self.warp.undo(self.means[genes])


class Levels:
    """A coarse history has its designs with the finest level's gene, so that they can be paired."""

    def __init__(
        self,
        task: Task,
        fine: History,
        coarse: dict[int, History],
        both: History,
        progress: dict[str, int],
        how: ModelSettings,
    ) -> None:
        assert task.schema.fidelity is not None
        self._task, self._fine, self._coarse, self._both, self._how = task, fine, coarse, both, how
        self._costs, self._features = (
            task.schema.fidelity.shares,
            Features(Layout(task.schema.space)),
        )
        self._alone, self._together = Suggestions(task, fine, how), Suggestions(task, both, how)
        self._progress = progress
        self._links: dict[int, tuple[bytes, list[Link]]] = {}

    def next(self, under_way: Floats, rng: Rng) -> Floats:
        with one_blas_thread():
            levels, waiting = under_way[:, -1], at_level(under_way, 0)
            level, ratio = self._most_useful()
            design = self._missing_pair(levels, waiting)
            if design is None and ratio < self._how.useless_ratio:
                design = self._by_coarse_level(level, ratio, levels, waiting, rng)
        return self._without_help(waiting[levels == 0], rng) if design is None else design

    def _without_help(self, waiting: Floats, rng: Rng) -> Floats:
        """The fine designs so far were chosen by the coarse level, so the middle may be missing."""
        middle, fine = self._alone.first.middle(), self._fine
        is_new = len(rows_beyond(middle, np.vstack([fine.genes, fine.failed, waiting])))
        is_early = fine.count <= self._how.first_sample[1]
        return middle if is_new and is_early else self._alone.next(waiting, rng)

    def _most_useful(self) -> tuple[int, float]:
        """By what a level explains for its cost. Also its error ratio, with that cost."""
        ratios = {level: self._error_ratio(level) for level in self._coarse}
        level = max(ratios, key=lambda e: (1 - min(ratios[e], 0.999) ** 2) / self._costs[e] ** 0.2)
        return level, ratios[level] + self._costs[level]

    def _error_ratio(self, level: int) -> float:
        if len(self._pairs(level)[0]) < self._how.pairs_to_judge:
            return 0.0
        width, outputs = len(self._task.columns), self._fine.outputs
        matters = np.append(np.ones(width, bool), (outputs[:, width:] > 0).any(axis=0))
        ratios = np.minimum([each.error_ratio for each in self._linked(level)], 1.5)
        return float(np.sqrt((ratios[matters] ** 2).mean()))

    def _missing_pair(self, levels: Floats, waiting: Floats) -> Floats | None:
        """Fine results get a coarse one too: at first all, and then ever fewer if it is no help."""
        fine, how = self._fine, self._how
        for level, history in self._coarse.items():
            pairs = len(self._pairs(level)[0]) + np.count_nonzero(levels == level)
            wanted = how.pairs_to_judge + how.retest_share / self._costs[level] * len(fine.genes)
            if pairs < min(wanted, len(fine.genes), how.most_points):
                taken = np.vstack([history.genes, history.failed, waiting[levels == level]])
                if len(rows := rows_beyond(fine.genes, taken)) and len(history.failed) <= pairs:
                    return at_level(fine.genes[rows[-1:]], level)
        return None

    def _by_coarse_level(
        self, level: int, ratio: float, levels: Floats, waiting: Floats, rng: Rng
    ) -> Floats | None:
        how, history, cost = self._how, self._coarse[level], self._costs[level]
        made, begun = (
            history.count + np.count_nonzero(levels == level),
            np.count_nonzero(levels == 0),
        )
        fine = self._fine.count + begun
        if len(history.failed) > max(len(history.genes), how.first_sample[0]):
            return None
        first = min(how.first_coarse * (self._features.lengths + 2), how.first_coarse_cost / cost)
        each = min(how.coarse_for_each * (1 - ratio), how.coarse_cost_share / cost)
        is_judged = len(self._pairs(level)[0]) >= how.pairs_to_judge
        allowed = first + (each if is_judged else min(each, how.coarse_until_judged)) * fine
        models = self._corrected(level)
        is_last = fine + 1 + made * cost >= (self._task.evaluations or np.inf) - 1
        design, gain = None, -np.inf
        if made >= first:
            design, gain = self._promoted(history, models, waiting[levels == 0], rng)
        if is_last or made >= 2 * allowed or (design is not None and made >= allowed):
            return design
        # Each fine design is preceded by a coarse one that is aimed at the true front's gaps.
        both = self._both
        if made >= first and self._is_aim_due(int(fine)):
            counted = np.arange(len(both.genes)) >= len(both.genes) - len(self._fine.genes)
            return at_level(self._together.next(waiting, rng, counted), level)
        other = self._together.next(waiting, rng)
        is_better = (
            self._together.last_worth + np.log((1 - ratio) / cost) > gain + how.coarse_handicap
        )
        return at_level(other, level) if design is None or is_better else design

    def _is_aim_due(self, fine: int) -> bool:
        is_due, self._progress["aimed"] = self._progress["aimed"] < fine, fine
        return bool(is_due)

    def _corrected(self, level: int) -> list[Linked] | None:
        """Fills the history of both levels. None until there is a pair."""
        history, fine, both = self._coarse[level], self._fine, self._both
        models, outputs = None, history.outputs
        if len(self._pairs(level)[0]):
            filled = np.nan_to_num(outputs)
            pairs = zip(self._linked(level), filled.T, strict=True)
            models = [
                Linked(link.warp, *link.predict(history.genes, column)) for link, column in pairs
            ]
            likely = np.column_stack([each.likely_values(...) for each in models])
            outputs = np.where(np.isnan(outputs), np.nan, likely)
        alone = rows_beyond(history.genes, np.vstack([fine.genes, fine.failed]))
        both.genes = np.vstack([history.genes[alone], fine.genes])
        both.outputs = np.vstack([outputs[alone], fine.outputs])
        both.aside = np.append(history.aside[alone], fine.aside)
        both.failed = np.vstack([history.failed, fine.failed])
        both.repeats, both.count = np.ones(len(both.genes)), history.count + fine.count
        return models

    def _promoted(
        self, history: History, models: list[Linked] | None, waiting: Floats, rng: Rng
    ) -> tuple[Floats | None, float]:
        """The coarse design that is expected to add the most to the true front, and how much."""
        fine, width, both = self._fine, len(self._task.columns), self._both
        rows = rows_beyond(history.genes, np.vstack([fine.genes, fine.failed, waiting]))
        rows = rows[(history.aside[rows] == 0) & np.isfinite(history.outputs[rows]).all(axis=1)]
        if not len(rows):
            return None, -np.inf
        if models is None or len(fine.genes) < FEWEST_FOR_A_FIT:
            columns = [each.likely_values(...) for each in models] if models else history.outputs.T
            models = [
                Linked.roughly(np.nan_to_num(each), self._how.first_doubt) for each in columns
            ]
        usable = (both.aside == 0) & np.isfinite(both.outputs).all(axis=1)
        feasible = both.outputs[usable & (violation(both.outputs[:, width:]) == 0), :width]
        gain = None
        if len(feasible):
            out = np.setdiff1d(np.arange(len(history.genes)), rows_beyond(history.genes, waiting))
            reached = fine.outputs[
                (fine.aside == 0) & (violation(fine.outputs[:, width:]) == 0), :width
            ]
            hoped = np.column_stack([each.likely_values(out) for each in models[:width]])
            others = both.outputs[usable, :width]
            gain = expected_gain(
                models[:width],
                feasible,
                others,
                np.vstack([reached, hoped]),
                self._task.own_goals,
                self._how.for_promotion(),
                rng,
            )
        worth = Acquisition(gain, models[width:], None, self._how)(rows)
        is_worth_it = gain is None or worth.max() > np.log(self._how.least_promoted_gain)
        return history.genes[rows[[worth.argmax()]]] if is_worth_it else None, float(worth.max())

    def _pairs(self, level: int) -> tuple[Ints, Ints]:
        """The rows of the coarse history, and of the fine one."""
        history, fine = self._coarse[level], self._fine
        usable = np.asarray(np.isfinite(history.outputs).all(axis=1))
        rows = {key: row for row, key in enumerate(keys(history.genes)) if usable[row]}
        found = np.array([rows.get(key, -1) for key in keys(fine.genes)], np.int64)
        own = np.flatnonzero((found >= 0) & np.isfinite(fine.outputs).all(axis=1))
        own = own[-self._how.most_points :]
        return found[own], own

    def _linked(self, level: int) -> list[Link]:
        """They follow from the pairs alone, so a resumed run has the same ones."""
        history, (theirs, ours) = self._coarse[level], self._pairs(level)
        coarse, fine = history.outputs[theirs], self._fine.outputs[ours]
        # Only which logarithms the coarse values allow matters, and that seldom changes.
        lowest = np.nanmin(history.outputs, axis=0)
        least = np.minimum(
            coarse.min(axis=0), np.select([lowest > 0, lowest > -1], [np.inf, 0], -1)
        )
        key = coarse.tobytes() + fine.tobytes() + least.tobytes()
        if self._links.get(level, (b"",))[0] != key:
            genes, noisy = self._fine.genes[ours], self._task.noisy
            columns = zip(coarse.T, fine.T, least.tolist(), strict=True)
            self._links[level] = (
                key,
                [Link(genes, *each, self._features, noisy) for each in columns],
            )
        return self._links[level][1]


def at_level(genes: Floats, level: int) -> Floats:
    return np.hstack([genes[:, :-1], np.full((len(genes), 1), float(level))])
