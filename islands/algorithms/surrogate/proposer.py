"""One design after another from a history: space-filling at first, and then by the models."""

from typing import Any

import numpy as np

from islands.algorithms.protocol import Task
from islands.algorithms.surrogate import acquisition, candidates, region
from islands.algorithms.surrogate.acquisition import Acquisition, ExpectedGain
from islands.algorithms.surrogate.features import Features, squared_distances
from islands.algorithms.surrogate.history import History
from islands.algorithms.surrogate.model_set import FAILURE, LARGEST, ModelSet
from islands.algorithms.surrogate.output_model import OutputModel
from islands.core.dominance import non_dominated
from islands.operators.layout import Layout
from islands.operators.threads import one_blas_thread
from problems.arrays import Floats, Ints

FEWEST_RESULTS, FIRST_SAMPLE = 4, (8, 20)
MOST_ASSUMED, MOST_FRONT, MOST_PARENTS = 80, 200, 40


class Proposer:
    """Between suggestions it keeps only fits and a few candidates, so it restores exactly."""

    def __init__(self, task: Task, layout: Layout, history: History) -> None:
        self._task, self._layout, self._history = task, layout, history
        self._features, self._width = Features(layout), len(task.columns)
        self._models = ModelSet(task, self._features, history)
        self._carried = history.genes[:0]

    def propose(self, rng: np.random.Generator) -> Floats:
        """One row, which is then under way."""
        with one_blas_thread():
            design = self._by_models(rng) if self.has_first_sample() else None
            design = self._far_from_all(rng) if design is None else design
        self._history.begin(design)
        return design

    def estimated_seconds(self) -> float:
        """Of a suggestion at present, on a slow core, without asking the clock."""
        size = min(
            len(self._history.genes) + len(self._history.failed), region.MOST_POINTS + MOST_ASSUMED
        )
        width = len(self._features.owners)
        each_output = 0.0025 + size * 3e-5 * (1 + width / 100)
        return (
            0.005
            + 1e-4 * width
            + len(self._models) * each_output
            + 0.002 * (self._width > 3) * self._width
        )

    def state(self) -> dict[str, Any]:
        return {"fits": self._models.state(), "carried": self._carried}

    def restore(self, state: dict[str, Any]) -> None:
        self._models.restore(state["fits"])
        self._carried = state["carried"]

    def has_first_sample(self) -> bool:
        history, genes = self._history, self._features.lengths
        known = len(region.distinct_rows(self._features.of(history.genes))) if genes else 0
        waiting = len(region.distinct_rows(self._features.of(history.under_way))) if genes else 0
        return known >= FEWEST_RESULTS and known + waiting >= np.clip(genes + 1, *FIRST_SAMPLE)

    def _far_from_all(self, rng: np.random.Generator) -> Floats:
        """The middle first. Then, of some random designs, the farthest from all so far."""
        history = self._history
        known = np.vstack([history.genes, history.failed, history.under_way])
        if not len(known):
            middle = self._admitted(self._task.schema.space.middle())
            return middle if len(middle) else self._sample(1, rng)
        # With many genes the farthest of many is a corner, and says little about the rest.
        count = max(3, 400 // max(1, self._features.lengths) ** 2)
        genes = self._sample(min(count, 10) if self._task.rules else count, rng)
        points = self._features.of(genes)
        gaps = squared_distances(points, self._features.of(known[-2000:])).min(axis=1)
        return genes[[gaps.argmax()]]

    def _sample(self, count: int, rng: np.random.Generator) -> Floats:
        return (self._task.rules or self._layout).sample(count, rng)

    def _admitted(self, genes: Floats) -> Floats:
        if self._task.rules is None:
            return genes
        repaired, passed = self._task.rules.apply(genes)
        return repaired[passed]

    def _by_models(self, rng: np.random.Generator) -> Floats | None:
        history, features = self._history, self._features
        rows = region.distinct_rows(features.of(history.genes))
        violation, objectives = history.violation[rows], history.outputs[rows, : self._width]
        feasible = rows[violation == 0]
        if len(feasible):
            leaders = feasible[non_dominated(objectives[violation == 0])]
        else:
            leaders = rows[violation.argsort(kind="stable")[:5]]
        weights = self._models.feature_weights()
        points = features.of(history.genes) * weights
        area = region.around(points[rows], points[self._centre(leaders, rng)], rng)
        modelled = rows[area.rows]
        area = region.perhaps_narrowed(area, weights, rng)
        waiting = self._nearest(history.under_way, area.centre, weights, MOST_ASSUMED)
        failed = self._nearest(history.failed, area.centre, weights, MOST_ASSUMED)
        models = self._models.build(modelled, waiting, failed)
        worth = self._acquisition(models, feasible, modelled, waiting, rng)
        if worth is None:
            return None
        taken = features.of(np.vstack([history.genes[modelled], waiting, failed]))

        def allowed(genes: Floats) -> Floats:
            genes = self._admitted(genes)
            own = features.of(genes)
            new = squared_distances(own, taken).min(axis=1) > region.SAME_PLACE**2
            inside = squared_distances(own * weights, area.centre[None])[:, 0] <= area.radius
            return np.asarray(genes[new & inside])

        near = leaders[region.nearest(points[leaders], area.centre, MOST_PARENTS)]
        near = near[squared_distances(points[near], area.centre[None])[:, 0] <= area.radius]
        if area.radius == np.inf:  # a front of one or two gives too few ways to go
            near = np.append(near, rows[violation.argsort(kind="stable")[: max(0, 4 - len(near))]])
        parents = history.genes[rng.permutation(near)]
        genes, _ = candidates.CandidateSearch(self._layout, worth, allowed, rng).run(
            parents, self._carried
        )
        # Spread over the ranking, since the very best lie next to the design that is proposed now.
        places = np.unique(np.geomspace(1, max(1, len(genes) // 2), candidates.CARRIED).astype(int))
        self._carried = genes[places[places < len(genes)]]
        return genes[:1].copy() if len(genes) else None

    def _centre(self, leaders: Ints, rng: np.random.Generator) -> int:
        """A design of the front, more likely if it stands alone."""
        if len(leaders) < 3:
            return int(rng.choice(leaders))
        leaders = rng.permutation(leaders)[:500]
        values = np.nan_to_num(self._history.outputs[leaders, : self._width])
        values = (values - values.min(axis=0)) / (np.ptp(values, axis=0) + 1e-300)
        gaps = np.sqrt(np.partition(squared_distances(values, values), 2, axis=1)[:, 2]) + 1e-12
        return int(rng.choice(leaders, p=gaps / gaps.sum()))

    def _nearest(self, genes: Floats, centre: Floats, weights: Floats, count: int) -> Floats:
        return genes[region.nearest(self._features.of(genes) * weights, centre, count)]

    def _acquisition(
        self,
        models: dict[int, OutputModel],
        feasible: Ints,
        modelled: Ints,
        waiting: Floats,
        rng: np.random.Generator,
    ) -> Acquisition | None:
        """None if the results give no lead at all."""
        history, gain = self._history, None
        columns = [output for output in range(self._width) if output in models]
        constraints = [model for output, model in models.items() if output >= self._width]
        if len(feasible) and columns:
            objectives = [models[output] for output in columns]
            values = np.clip(history.outputs[feasible][:, columns], -LARGEST, LARGEST)
            if self._task.noisy and (near := np.isin(feasible, modelled)).any():
                values[near] = _likely(objectives, history.genes[feasible[near]])
            front = values[non_dominated(values)]
            everything = np.clip(history.outputs[:, columns], -LARGEST, LARGEST)
            others = (
                values if len(values) >= 10 else everything[np.isfinite(everything).all(axis=1)]
            )
            best, reference = acquisition.bounds(front, others, rng)
            if len(waiting):
                hopeful = (_likely(constraints, waiting) <= 0).all(axis=1) if constraints else ...
                front = np.vstack([front, _likely(objectives, waiting)[hopeful]])
                front = front[non_dominated(front)]
            if len(front) > MOST_FRONT:
                own = history.outputs[modelled[0], columns]
                scale = reference - best
                front = front[region.nearest(front / scale, np.nan_to_num(own) / scale, MOST_FRONT)]
            gain = ExpectedGain(objectives, front, best, reference, rng)
        elif len(feasible) or not constraints:
            return None
        return Acquisition(gain, constraints, models.get(FAILURE))


def _likely(models: list[OutputModel], genes: Floats) -> Floats:
    return np.column_stack([model.likely_values(genes) for model in models])
