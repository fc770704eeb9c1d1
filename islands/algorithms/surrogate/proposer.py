"""One design after another from a history: space-filling at first, and then by the models."""

import functools
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from islands.algorithms.protocol import Task
from islands.algorithms.surrogate import acquisition, candidates, region
from islands.algorithms.surrogate.acquisition import Acquisition, ExpectedGain
from islands.algorithms.surrogate.features import Features, squared_distances
from islands.algorithms.surrogate.gaussian_process import LENGTHS
from islands.algorithms.surrogate.history import History
from islands.algorithms.surrogate.output_model import Fit, OutputModel, Sample, refit
from islands.core.dominance import non_dominated
from islands.operators.layout import Layout
from problems.arrays import Flags, Floats, Ints

FEWEST_RESULTS, FIRST_SAMPLE = 4, (8, 20)
MOST_ASSUMED, MOST_CONSTRAINTS, MOST_FRONT = 80, 12, 200
REFIT_GROWTH, REFIT_EVERY, MOST_REFITS = 1.08, 10, 3
PER, LOCAL, RADIUS = 1, 0.35, (0.05, 0.3)
FAILURE = -1  # the number of the output that says whether a design failed


class Proposer:
    """Between suggestions it keeps only fits and a few candidates, so it restores exactly."""

    def __init__(self, task: Task, layout: Layout, history: History) -> None:
        self._task, self._layout, self._history = task, layout, history
        self._features, self._width = Features(layout), len(task.columns)
        self._fits: dict[int, Fit] = {}
        self._carried = history.genes[:0]
        self._refits_left = 0

    def propose(self, rng: np.random.Generator) -> Floats:
        """One row, which is then under way."""
        # One thread is faster on matrices this small, and gives the same digits on any machine.
        with _libraries().limit(limits=1, user_api="blas"):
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
            + len(self._fits) * each_output
            + 0.002 * (self._width > 3) * self._width
        )

    def state(self) -> dict[str, Any]:
        return {
            "fits": {key: list(fit) for key, fit in self._fits.items()},
            "carried": self._carried,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._fits = {key: Fit(*fit) for key, fit in state["fits"].items()}
        self._carried = state["carried"]

    def has_first_sample(self) -> bool:
        history, genes = self._history, len(self._features.genes)
        known = len(region.distinct_rows(self._features.of(history.genes))) if genes else 0
        waiting = len(region.distinct_rows(self._features.of(history.under_way))) if genes else 0
        return known >= FEWEST_RESULTS and known + waiting >= np.clip(PER * genes + 1, *FIRST_SAMPLE)

    def _far_from_all(self, rng: np.random.Generator) -> Floats:
        """The middle first. Then, of some random designs, the one farthest from all that are known."""
        history, layout = self._history, self._layout
        known = np.vstack([history.genes, history.failed, history.under_way])
        if not len(known):
            return self._task.schema.space.middle()
        # With many genes the farthest of many is a corner, and says little about the rest.
        genes = layout.sample(max(3, 400 // max(1, len(self._features.genes)) ** 2), rng)
        points = self._features.of(genes)
        gaps = squared_distances(points, self._features.of(known[-2000:])).min(axis=1)
        return genes[[gaps.argmax()]]

    def _by_models(self, rng: np.random.Generator) -> Floats | None:
        history, features = self._history, self._features
        rows = region.distinct_rows(features.of(history.genes))
        violation, objectives = history.violation[rows], history.outputs[rows, : self._width]
        feasible = rows[violation == 0]
        if len(feasible):
            leaders = feasible[non_dominated(objectives[violation == 0])]
        else:
            leaders = rows[violation.argsort(kind="stable")[:5]]
        weights = self._gene_weights()
        points = features.of(history.genes) * weights
        area = region.around(points[rows], points[self._centre(leaders, rng)], rng)
        modelled = rows[area.rows]
        if rng.random() < LOCAL:
            area = area._replace(radius=min(area.radius, (np.exp(rng.uniform(*np.log(RADIUS)))) ** 2 * (weights**2).sum()))
        waiting = self._nearest(history.under_way, area.centre, weights, MOST_ASSUMED)
        failed = self._nearest(history.failed, area.centre, weights, MOST_ASSUMED)
        self._refits_left = MOST_REFITS
        models = self._models(modelled, waiting, failed)
        worth = self._acquisition(models, feasible, modelled, waiting, rng)
        if worth is None:
            return None
        taken = features.of(np.vstack([history.genes[modelled], waiting, failed]))

        def allowed(genes: Floats) -> Flags:
            own = features.of(genes)
            new = squared_distances(own, taken).min(axis=1) > region.SAME_PLACE**2
            inside = squared_distances(own * weights, area.centre[None])[:, 0] <= area.radius
            return np.asarray(new & inside)

        near = leaders[region.nearest(points[leaders], area.centre, 40)]
        near = near[np.isin(near, modelled)]
        near = near[squared_distances(points[near], area.centre[None])[:, 0] <= area.radius]
        few = modelled[history.violation[modelled].argsort(kind="stable")[:4]]
        parents = history.genes[np.append(rng.permutation(near), few[: max(0, 4 - len(near)) * (len(near) == 0 or area.radius == np.inf)])]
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

    def _gene_weights(self) -> Floats:
        """Nearness counts in the genes that matter to some objective."""
        lengths = [fit.parameters[LENGTHS] for key, fit in self._fits.items() if 0 <= key < self._width]
        if not lengths:
            return np.ones(len(self._features.owners))
        relative = np.exp(np.min(lengths, axis=1, keepdims=True) - lengths)
        return np.asarray(np.sqrt(relative.max(axis=0))[self._features.owners])

    def _nearest(self, genes: Floats, centre: Floats, weights: Floats, count: int) -> Floats:
        return genes[region.nearest(self._features.of(genes) * weights, centre, count)]

    def _models(self, rows: Ints, waiting: Floats, failed: Floats) -> dict[int, OutputModel]:
        """One for each output that varies. A failure, too, leaves nothing more to learn there."""
        history, samples = self._history, {}
        broken = (history.outputs[rows, self._width :] > 0).sum(axis=0)
        constraints = self._width + np.argsort(-broken, kind="stable")[:MOST_CONSTRAINTS]
        for output in (*range(self._width), *constraints.tolist()):
            known = rows[np.isfinite(history.outputs[rows, output])]
            values = np.clip(history.outputs[known, output], -1e150, 1e150)
            if len(values) > 1 and np.ptp(values) > 1e-150:
                samples[output] = Sample(history.genes[known], values, history.repeats[known])
        if len(failed):
            labels = np.append(np.full(len(rows), -1.0), np.ones(len(failed)))
            samples[FAILURE] = Sample(np.vstack([history.genes[rows], failed]), labels, labels**2)
        for output in sorted(
            samples, key=lambda each: self._fits[each].results if each in self._fits else 0
        ):
            self._refit_if_due(output, samples[output])
        assumed = np.vstack([waiting, failed])
        return {
            output: OutputModel(
                self._fits[output],
                sample,
                self._features,
                assumed[: 0 if output == FAILURE else None],
            )
            for output, sample in samples.items()
        }

    def _refit_if_due(self, output: int, sample: Sample) -> None:
        last, count = self._fits.get(output), self._history.count
        if last is not None:
            due = count >= min(last.results * REFIT_GROWTH, last.results + REFIT_EVERY)
            if not due or not self._refits_left:
                return
            self._refits_left -= 1
        noisy = self._task.noisy or output == FAILURE
        self._fits[output] = refit(last, sample, self._features, noisy, count, output != FAILURE)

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
            values = np.clip(history.outputs[feasible][:, columns], -1e150, 1e150)
            if self._task.noisy and (near := np.isin(feasible, modelled)).any():
                values[near] = _likely(objectives, history.genes[feasible[near]])
            front = values[non_dominated(values)]
            everything = np.clip(history.outputs[:, columns], -1e150, 1e150)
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


@functools.cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()
