"""One design after another from a history: space-filling at first, and then by the models."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from islands.algorithms.proposer import Rng
from islands.algorithms.protocol import Task
from islands.algorithms.surrogate import focus
from islands.algorithms.surrogate.acquisition import (
    Acquisition,
    Objective,
    beyond_goals,
    expected_gain,
)
from islands.algorithms.surrogate.candidates import best_candidates
from islands.algorithms.surrogate.first_sample import FirstSample
from islands.algorithms.surrogate.history import History
from islands.algorithms.surrogate.local_solver import polished
from islands.algorithms.surrogate.model_set import Models, ModelSet
from islands.algorithms.surrogate.regions import region
from islands.algorithms.surrogate.settings import ModelSettings
from islands.algorithms.surrogate.strategies import Strategy
from islands.core.dominance import non_dominated
from islands.core.population import magnitudes
from islands.models.features import Features, nearest, squared_distances
from islands.operators.layout import Layout
from islands.operators.threads import one_blas_thread
from problems.arrays import Flags, Floats, Ints
from problems.scoring import violation

LARGEST = 1e150  # its square is still a float


class Suggestions:
    def __init__(self, task: Task, history: History, settings: ModelSettings) -> None:
        self._task, self._history, self._settings = task, history, settings
        self._layout, self._width = Layout(task.schema.space), len(task.columns)
        self._features = Features(self._layout)
        self._models = ModelSet(history, self._features, task, settings)
        self.first = FirstSample(task, history, settings)
        self._counted: Flags | None = None
        self._trust: tuple[Floats, float] | None = None  # a scout's centre, and its reach squared
        self.last_worth = 0.0  # the logarithm of the last design's expected gain
        self._most_points = settings.points_for(self._features.lengths)

    def next(
        self,
        under_way: Floats,
        rng: Rng,
        counted: Flags | None = None,
        strategy: Strategy = Strategy.USUAL,
    ) -> Floats:
        """Its gain is over the `counted` rows of the history, or else over all."""
        self._counted, self.last_worth = counted, 0.0
        design = None
        with one_blas_thread():
            if self.first.is_enough(under_way):
                design = self._by_models(under_way, rng, strategy)
            return self.first.next(under_way, rng) if design is None else design

    def near(self, centre: Floats, reach: float, under_way: Floats, rng: Rng) -> Floats | None:
        """Within that distance of a design, in features. None if the results give no lead."""
        self._trust = self._features.of(centre), reach**2
        with one_blas_thread():
            return self._by_models(under_way, rng, Strategy.USUAL)

    def _by_models(self, under_way: Floats, rng: Rng, strategy: Strategy) -> Floats | None:
        history, features = self._history, self._features
        settings = self._present_settings()
        outputs, own = self._models.estimated()
        if (as_made := self._task.as_made) is not None:
            objectives, constraints = np.hsplit(outputs, [self._width])
            outputs = np.hstack([objectives, as_made(history.genes, constraints)])
        sizes, goals = magnitudes(outputs), self._task.own_goals
        outputs = np.clip(outputs / sizes, -LARGEST, LARGEST)
        goals = None if goals is None else goals / sizes[: self._width]
        rows = self.first.apart(history.genes)
        excess = violation(outputs[rows, self._width :])
        own = own[rows]
        feasible, least_violating = rows[own & (excess == 0)], rows[np.lexsort((excess, ~own))]
        leaders, goals = self._leaders(feasible, outputs[:, : self._width], goals)
        weights = self._models.feature_weights()
        points = features.of(history.genes) * weights
        starts = leaders if len(leaders) else least_violating[:5]
        if strategy is Strategy.NEAR_MISS and len(leaders):
            some = leaders[:: 1 + len(leaders) // settings.most_front]
            misses = focus.near_misses(rows[own & (excess > 0)], some, points, outputs, self._width)
            starts = misses if len(misses) else starts
        middle = focus.lonely(starts, outputs[:, : self._width], rng)
        if strategy is Strategy.END and len(leaders):
            middle = int(leaders[outputs[leaders, rng.integers(self._width)].argmin()])
            settings = replace(settings, wide_chance=1.0)
        centre = points[middle]
        modelled, radius = self._region(points[rows], centre, weights, strategy, rng)
        modelled = rows[modelled]
        waiting, failed = (
            each[nearest(features.of(each) * weights, centre, settings.most_assumed)]
            for each in (under_way, history.failed)
        )
        models = self._models.build(outputs, sizes, modelled, waiting, failed)
        if self._task.similar and not self._models.is_helped and self.first.is_short(under_way):
            return None
        worth = self._acquisition(
            models, outputs, goals, feasible, modelled, waiting, settings, rng
        )
        if worth is None:
            return None
        taken = features.of(np.vstack([history.genes[modelled], waiting, failed]))
        # Beside a design of a front, all that the models promise is their own rounding.
        apart = np.full(len(taken), settings.same_place)
        if self._width > 1 and len(leaders) >= settings.narrow_from:
            apart[: len(modelled)][np.isin(modelled, leaders)] = settings.beside_the_front

        def allowed(genes: Floats) -> Floats:
            own = features.of(genes := self.first.admitted(genes))
            new = (squared_distances(own, taken) > apart**2).all(axis=1)
            if self._trust is not None:
                new &= squared_distances(own, self._trust[0])[:, 0] <= self._trust[1]
            return np.asarray(
                genes[new & (squared_distances(own * weights, centre[None])[:, 0] <= radius)]
            )

        near = starts[nearest(points[starts], centre, settings.most_parents)]
        near = near[squared_distances(points[near], centre[None])[:, 0] <= radius]
        if radius == np.inf:  # a front of one or two gives too few ways to go
            near = np.append(near, least_violating[: max(0, 4 - len(near))])
        parents = self._with_parts_to_hand(history.genes[rng.permutation(near)], starts, rng)
        layout = self._layout
        if strategy is Strategy.FEW_VARIABLES:
            layout = layout.holding(history.genes[middle], focus.few_variables(layout, rng))
        return self._best(layout, worth, allowed, parents, strategy, rng)

    def _present_settings(self) -> ModelSettings:
        """Similar results have shown where the front ends, as the first of our own would."""
        similar = len(self._task.similar.genes) if self._task.similar else 0
        return self._settings.after(self._history.count + similar)

    def _leaders(
        self, feasible: Ints, objectives: Floats, goals: Floats | None
    ) -> tuple[Ints, Floats | None]:
        """The part of the front that is within the goals and this island's region; and its edge."""
        settings, part = self._settings, self._task.region
        leaders = feasible[non_dominated(objectives[feasible])]
        if goals is not None and len(leaders):
            beyond = beyond_goals(objectives[leaders], goals)
            leaders = leaders[beyond <= max(0, np.sort(beyond)[: settings.nearest_to_goals][-1])]
        if part and len(leaders) >= settings.fewest_in_a_region * part[1]:
            own, edges = region(objectives[leaders], *part)
            leaders, goals = leaders[own], edges if goals is None else np.minimum(goals, edges)
        return leaders, goals

    def _region(
        self, points: Floats, centre: Floats, weights: Floats, strategy: Strategy, rng: Rng
    ) -> tuple[Ints, float]:
        """The points to model, and the squared distance from the centre within which to search."""
        settings, count = self._present_settings(), self._most_points
        if strategy is Strategy.WHOLE_SPACE:
            return focus.spread_results(points, centre, count, rng), np.inf
        rows, radius = focus.nearest_results(points, centre, count, settings, rng)
        if strategy is Strategy.FEW_VARIABLES:
            return rows, np.inf
        if rng.random() < settings.local_chance:
            share = np.exp(2 * rng.uniform(*np.log(settings.local_radii)))
            radius = min(radius, share * (weights**2).sum())
        return rows, float(radius)

    def _best(
        self,
        layout: Layout,
        worth: Acquisition,
        allowed: Callable[[Floats], Floats],
        parents: Floats,
        strategy: Strategy,
        rng: Rng,
    ) -> Floats | None:
        history, settings, space = self._history, self._settings, self._task.schema.space
        genes = best_candidates(layout, worth, allowed, parents, history.carried, settings, rng)
        if len(genes) and settings.solves(space) and strategy is not Strategy.NO_SOLVER:
            better = polished(genes[0], worth, space, layout.high > layout.low, settings, rng)
            tried = np.vstack([genes[:1], allowed(better)])
            genes = np.vstack([tried[worth(tried).argmax()], genes])
        self.last_worth = float(worth(genes[:1]).sum()) if self._task.schema.fidelity else 0.0
        # Spread over the ranking, since the very best lie next to the design that is proposed now.
        places = np.unique(np.geomspace(1, max(1, len(genes) // 2), settings.carried).astype(int))
        history.carried = genes[places[places < len(genes)]]
        return genes[:1].copy() if len(genes) else None

    def _with_parts_to_hand(self, parents: Floats, leaders: Ints, rng: Rng) -> Floats:
        """A variable that is off gets a value from a design that has it, for when it comes on."""
        if (conditions := self._layout.conditions) is None:
            return parents
        genes, off = self._history.genes, conditions.off(self._history.genes)
        latest = np.arange(len(genes)) + len(genes) * np.isin(np.arange(len(genes)), leaders)
        donors = np.where(off, -1, (latest * rng.uniform(0.5, 1, len(genes)))[:, None]).argmax(
            axis=0
        )
        columns = np.arange(genes.shape[1])
        values = np.where(
            off.all(axis=0), self._task.schema.space.middle()[0], genes[donors, columns]
        )
        return np.where(conditions.off(parents), values, parents)

    def _acquisition(
        self,
        models: Models,
        outputs: Floats,
        goals: Floats | None,
        feasible: Ints,
        modelled: Ints,
        waiting: Floats,
        settings: ModelSettings,
        rng: Rng,
    ) -> Acquisition | None:
        """None if the results give no lead at all."""
        columns, limits = list(models.objectives), models.constraints
        if not (len(feasible) and columns):
            hopeful = limits and not len(feasible)
            return Acquisition(None, limits, models.failure, settings) if hopeful else None
        objectives, everything = list(models.objectives.values()), outputs[:, columns]
        values = reached = outputs[feasible][:, columns]
        if self._task.noisy and (near := np.isin(feasible, modelled)).any():
            values[near] = _likely(objectives, self._history.genes[feasible[near]])
        if self._counted is not None:
            reached, settings = values[self._counted[feasible]], settings.for_promotion()
        if len(waiting):
            excesses = [np.zeros((len(waiting), 1)), *(each.excess(waiting)[0] for each in limits)]
            meeting = (np.hstack(excesses) <= 0).all(axis=1)
            reached = np.vstack([reached, _likely(objectives, waiting)[meeting]])
        goals, centre = None if goals is None else goals[columns], everything[modelled[0]]
        gain = expected_gain(
            objectives, values, everything, reached, goals, settings, rng, np.nan_to_num(centre)
        )
        return Acquisition(gain, limits, models.failure, settings)


def _likely(models: list[Objective], genes: Floats) -> Floats:
    return np.column_stack([model.likely_values(genes) for model in models])
