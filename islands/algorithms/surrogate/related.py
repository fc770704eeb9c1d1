"""Models that learn from similar results too, as far as today's results bear them out.

A model of the similar results alone says what they would have been at today's designs. If that
follows today's results, they are shifted and scaled to match, and both teach one model. It has a
further variable that tells the two apart, and so learns how far they differ.
"""

from collections.abc import Callable, Mapping

import numpy as np

from islands.algorithms.protocol import Task
from islands.algorithms.surrogate.history import History
from islands.algorithms.surrogate.settings import ModelSettings
from islands.core.population import magnitudes
from islands.models.features import Features
from islands.models.link import FACTOR_SPREAD, FEWEST_FOR_A_FIT
from islands.models.output_model import Fit, OutputModel, Sample, refit
from islands.operators.layout import Layout
from problems.arrays import Floats

FITS = 3
APART = 0.2  # the two kinds of result at first, as a share of a variable's range
MOST_UNEXPLAINED = 0.8  # of the variance of today's results
REFIT_GROWTH = 1.15
_FIRST_KEY = -2  # of the fits in the history, downwards


class PooledFeatures(Features):
    """Of designs with a last gene that is 1 for a similar result, and 0 for one of today's."""

    def __init__(self, layout: Layout) -> None:
        super().__init__(layout)
        self.owners = np.append(self.owners, self.lengths)
        self.lengths += 1

    def of(self, genes: Floats, logarithms: bool = False) -> Floats:
        return np.hstack([super().of(genes[:, :-1], logarithms), APART * genes[:, -1:]])


class PooledModel:
    """It takes today's designs, which `placed` turns into those of the pool."""

    def __init__(
        self, model: OutputModel, placed: Callable[[Floats], Floats], floor: float
    ) -> None:
        self._model = model
        self._placed = placed
        self.warp = model.warp
        self.floor = floor

    def predict(self, genes: Floats) -> tuple[Floats, Floats]:
        return self._model.predict(self._placed(genes))

    def excess(self, genes: Floats) -> tuple[Floats, Floats]:
        return self._model.excess(self._placed(genes))

    def likely_values(self, genes: Floats) -> Floats:
        return self._model.likely_values(self._placed(genes))


class Related:
    def __init__(self, task: Task, places: list[int], history: History, how: ModelSettings) -> None:
        assert task.similar is not None
        self._task = task
        self._similar = task.similar
        self._history = history
        self._how = how
        self._outputs = task.similar.outputs[:, places]
        self._space = task.similar.space()
        self._is_todays_space = repr(self._space.describe()) == repr(task.schema.space.describe())
        self._features = Features(Layout(self._space))
        self._pooled = PooledFeatures(Layout(self._space))
        self._alone: dict[int, tuple[OutputModel, float] | None] = {}

    def models(
        self, samples: dict[int, Sample], own: Mapping[int, object], sizes: Floats, assumed: Floats
    ) -> dict[int, PooledModel]:
        """For the outputs that the pool predicts better than their `own` models do."""
        found: dict[int, PooledModel] = {}
        # The pool costs time, and in the end today's results say more.
        if self._history.count > len(self._outputs) + self._how.first_sample[1]:
            return found
        for output, sample in samples.items():
            if (pool := self._pool(output, sample, float(sizes[output]))) is None:
                continue
            model = OutputModel(self._fit(output, pool), pool, self._pooled, self._placed(assumed))
            rival = own.get(output)
            # A model that has been fitted to few results flatters itself.
            is_judged = len(sample.values) >= self._how.first_sample[1]
            if (
                is_judged
                and isinstance(rival, OutputModel)
                and _miss(model, sample.values) > _miss(rival, sample.values)
            ):
                continue
            found[output] = PooledModel(model, self._placed, getattr(rival, "floor", -np.inf))
        return found

    def _pool(self, output: int, sample: Sample, size: float) -> Sample | None:
        """Today's results, and then the similar ones. None if those do not follow these."""
        if output not in self._alone:
            self._alone[output] = self._model_alone(self._outputs[:, output])
        if (alone := self._alone[output]) is None:
            return None
        (model, own_size), ours = alone, self._placed(sample.genes)
        likely = np.maximum(model.likely_values(ours[:, :-1]), model.floor) * (own_size / size)
        x, y = likely - likely.mean(), sample.values - sample.values.mean()
        weight = ((y - x) ** 2).mean() / FACTOR_SPREAD**2 + 1e-300
        factor = (x @ y + weight) / (x @ x + weight)
        if len(y) > FEWEST_FOR_A_FIT and ((y - factor * x) ** 2).sum() > MOST_UNEXPLAINED * (y @ y):
            return None
        known = np.isfinite(self._outputs[:, output])
        theirs = sample.values.mean() + factor * (
            self._outputs[known, output] / size - likely.mean()
        )
        ones = np.ones(len(theirs))
        genes = np.vstack([ours, np.column_stack([self._similar.genes[known], ones])])
        return Sample(genes, np.append(sample.values, theirs), np.append(sample.repeats, ones))

    def _fit(self, output: int, pool: Sample) -> Fit:
        fits, count, key = self._history.fits, self._history.count, _FIRST_KEY - output
        fit = Fit(*fits[key]) if key in fits else None
        if fit is None:
            fit = refit(None, pool, self._pooled, self._task.noisy, 0, True)
        if count >= min(fit.results * REFIT_GROWTH, fit.results + self._how.refit_every):
            fit = refit(fit, pool, self._pooled, self._task.noisy, count, True)
        fits[key] = list(fit)
        return fit

    def _placed(self, genes: Floats) -> Floats:
        if not self._is_todays_space:
            genes = self._similar.placed(genes, self._task.schema.space, self._space)
        return np.hstack([genes, np.zeros((len(genes), 1))])

    def _model_alone(self, values: Floats) -> tuple[OutputModel, float] | None:
        """And the size by which its values are divided. It follows from the task alone."""
        known = np.isfinite(values)
        if known.sum() < FEWEST_FOR_A_FIT or not np.ptp(values[known]):
            return None
        size = float(magnitudes(values[known, None])[0])
        sample = Sample(self._similar.genes[known], values[known] / size, np.ones(known.sum()))
        fit = None
        for _ in range(FITS):
            fit = refit(fit, sample, self._features, self._task.noisy, len(values), True)
        assert fit is not None
        return OutputModel(fit, sample, self._features, sample.genes[:0]), size


def _miss(model: OutputModel, values: Floats) -> float:
    """How far one of its first `values` usually is from its prediction by the others."""
    errors = model.posterior.left_out_errors()[: len(values)]
    return float(np.median(np.abs(model.warp.undo(model.warp.apply(values) - errors) - values)))
