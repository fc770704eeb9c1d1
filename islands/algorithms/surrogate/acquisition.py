"""What a candidate is worth: its expected gain in hypervolume, times its chance of being usable."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy.special import log_ndtr, ndtri

from islands.algorithms.surrogate.settings import ModelSettings
from islands.core.dominance import non_dominated
from islands.models.features import nearest
from islands.models.output_model import OutputModel
from islands.models.warps import Warp
from islands.operators.ranking.improvement import free_boxes, gains_along_rays, gains_in_boxes
from problems.arrays import Floats


class Objective(Protocol):
    """Its predictions are of the warped value. Nothing is expected below its `floor`."""

    @property
    def warp(self) -> Warp: ...

    @property
    def floor(self) -> float: ...

    def predict(self, genes: Floats) -> tuple[Floats, Floats]: ...

    def likely_values(self, genes: Floats) -> Floats: ...


class Limits(Protocol):
    def excess(self, genes: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations, with a column for each constraint."""
        ...


def expected_gain(
    models: Sequence[Objective],
    feasible: Floats,
    everything: Floats,
    reached: Floats,
    goals: Floats | None,
    how: ModelSettings,
    rng: np.random.Generator,
    centre: Floats | None = None,
) -> "ExpectedGain":
    """Over the designs `reached`. The `feasible` ones say which box it is measured in."""
    front = feasible[non_dominated(feasible)]
    others = feasible if len(feasible) >= 10 else everything[np.isfinite(everything).all(axis=1)]
    if goals is None or np.isinf(goals).all():
        best, reference = bounds(front, others, how, rng)
    else:
        best, reference = bounds_by_goals(front, others, goals, how, rng)
    reached = reached[non_dominated(reached)]
    # A design under way may be expected far ahead of the front. There must be room beyond it, or
    # no candidate would gain, and the surest to be feasible would win: a copy of an old design.
    best = np.vstack([best, reached[(reached < reference).all(axis=1)]]).min(axis=0)
    if len(reached) > how.most_front and centre is not None:
        scale = reference - best
        reached = reached[nearest(reached / scale, centre / scale, how.most_front)]
    return ExpectedGain(models, reached, best, reference, how, rng)


def bounds(
    front: Floats, others: Floats, how: ModelSettings, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """The best values, and a reference point for one suggestion."""
    best = front.min(axis=0)
    usual = np.quantile(others, 0.75, axis=0, method="lower")
    scale = np.maximum(np.median(front, axis=0), usual) - best
    scale = np.where(scale > 0, scale, np.ptp(others, axis=0))
    scale = np.where(scale > 0, scale, np.maximum(np.abs(best), 1))
    scaled = np.minimum((front - best) / scale, 1e12)
    core = front[non_dominated(scaled + how.trade_off * scaled.sum(axis=1, keepdims=True))]
    reach = core.max(axis=0) - best
    draw = rng.random()
    if draw < how.wide_chance:
        far = np.quantile(others, 0.95, axis=0, method="lower") - best
        reach = np.maximum(how.wide * reach, np.minimum(far, 10 * scale))
    elif len(core) <= front.shape[1]:
        reach = np.maximum(reach, scale)
    elif draw > 1 - how.narrow_chance and len(core) >= how.narrow_from:
        reach = np.quantile(core, rng.uniform(0.6, 0.95), axis=0) - best
    reach = np.where(reach > 1e-9 * scale, reach, scale)
    return best, best + np.maximum(reach * (1 + rng.uniform(*how.margins)), 1e-12 * np.abs(best))


def beyond_goals(front: Floats, goals: Floats) -> Floats:
    """How far each design is past the goal that it misses most. It is negative within them."""
    return np.asarray(((front - goals) / _reach(front, goals)).max(axis=1))


def bounds_by_goals(
    front: Floats, others: Floats, goals: Floats, how: ModelSettings, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """While no design meets the goals, they give way until the nearest does."""
    beyond, reach = beyond_goals(front, goals), _reach(front, goals)
    reference = goals + (beyond.min() + how.goal_margin) * reach if beyond.min() >= 0 else goals
    inside = front[(front <= reference).all(axis=1)]
    best, usual = bounds(inside, others, how, rng)
    reference = np.where(np.isfinite(goals), reference, usual)
    return np.minimum(best, reference - how.goal_margin * reach), reference


def _reach(front: Floats, goals: Floats) -> Floats:
    spans = np.ptp(np.vstack([front, np.where(np.isfinite(goals), goals, front[0])]), axis=0)
    return np.asarray(np.where(spans > 0, spans, np.maximum(np.abs(front[0]), 1)))


class ExpectedGain:
    """As a share of the box between the best values and the reference point."""

    def __init__(
        self,
        models: Sequence[Objective],
        front: Floats,
        best: Floats,
        reference: Floats,
        how: ModelSettings,
        rng: np.random.Generator,
    ) -> None:
        self._models, self._reference, self._width = models, reference, reference - best
        inside = (front[(front < reference).all(axis=1)] - best) / self._width
        floors = (np.array([model.floor for model in models]) - best) / self._width
        self._lowest = np.clip(floors - how.below_a_floor, -1.0, -how.below_a_floor)
        self._exact = len(models) <= how.most_exact_objectives
        if self._exact:
            self._lay_grid(inside[inside[:, 0].argsort()], best, how.grid_lines)
            return
        rays = np.abs(rng.standard_normal((len(models), how.rays))) + 1e-9
        self._rays = np.linalg.norm(rays, axis=0) / rays
        self._reached = ((1 - inside)[:, :, None] * self._rays).min(axis=1).max(axis=0, initial=0)
        quantiles = ndtri((np.arange(how.draws) + 0.5) / how.draws)
        self._draws = np.column_stack([rng.permutation(quantiles) for _ in models])

    def __call__(self, genes: Floats) -> Floats:
        means, deviations = map(
            np.column_stack, zip(*(m.predict(genes) for m in self._models), strict=True)
        )
        if self._exact:
            return gains_in_boxes(means, deviations, self._grid, self._warped, self._boxes)
        depths = means[:, None] + deviations[:, None] * self._draws
        for axis, model in enumerate(self._models):
            depths[:, :, axis] = self._reference[axis] - model.warp.undo(depths[:, :, axis])
        depths = np.minimum(depths / self._width, 1 - self._lowest)
        return gains_along_rays(depths, self._rays, self._reached)

    def _lay_grid(self, inside: Floats, best: Floats, count: int) -> None:
        # Close together near the best values, where a warp bends most.
        steps = np.linspace(-1, 1, count + 1) ** 3
        even = steps[:, None] * np.where(steps[:, None] < 0, -self._lowest, 1)
        lines = np.vstack([even, np.maximum(inside, self._lowest)])
        self._grid = np.sort(lines.T.copy(), axis=1)
        values = best[:, None] + self._grid * self._width[:, None]
        self._warped = np.array(
            [m.warp.apply(v) for m, v in zip(self._models, values, strict=True)]
        )
        places = np.column_stack(
            [g.searchsorted(p) for g, p in zip(self._grid, inside.T, strict=True)]
        )
        self._boxes = free_boxes(places, np.full(len(best), len(lines) - 1))


class Acquisition:
    """In logarithms. Without a `gain`, as while nothing is feasible, it is the chance alone."""

    def __init__(
        self,
        gain: ExpectedGain | None,
        constraints: Sequence[Limits],
        failure: OutputModel | None,
        how: ModelSettings,
    ) -> None:
        self._aversion = how.failure_aversion
        self._gain, self._constraints, self._failure = gain, constraints, failure

    def __call__(self, genes: Floats, least: float = -np.inf) -> Floats:
        """A candidate that falls under `least` is given up, and gets minus infinity."""
        worth = self._log_gain(genes)
        for model in self._constraints:
            if len(rows := np.flatnonzero(worth > least)):
                means, deviations = model.excess(genes if len(rows) == len(genes) else genes[rows])
                worth[rows] += log_ndtr(-means / deviations).sum(axis=1)
        if self._failure is not None and len(rows := np.flatnonzero(worth > least)):
            worth[rows] += self._log_chance_of_working(self._failure, genes[rows])
        return np.where(worth > least, worth, -np.inf)

    def loss_and_excess(self, genes: Floats, margin: float) -> Floats:
        """A column to minimise, and one for each constraint with a margin of doubt."""
        if self._gain is None:
            return np.log1p(-self(genes))[:, None]
        loss = -self._log_gain(genes)
        if self._failure is not None:
            loss -= self._log_chance_of_working(self._failure, genes)
        excesses = (model.excess(genes) for model in self._constraints)
        return np.column_stack([loss, *(means + margin * spread for means, spread in excesses)])

    def _log_gain(self, genes: Floats) -> Floats:
        return np.zeros(len(genes)) if self._gain is None else np.log(self._gain(genes) + 1e-300)

    def _log_chance_of_working(self, model: OutputModel, genes: Floats) -> Floats:
        means, deviations = model.excess(genes)
        return np.asarray(self._aversion * log_ndtr(-means / deviations)[:, 0])
