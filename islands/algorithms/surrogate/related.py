"""Models that go by similar results, as far as today's results bear them out.

Each output gets a model of the similar results. That stands in for a coarse level of fidelity, and
is linked to today's results in the same way.
"""

from collections.abc import Callable, Mapping

import numpy as np

from islands.algorithms.protocol import Task
from islands.algorithms.surrogate.settings import ModelSettings
from islands.core.population import magnitudes
from islands.models.features import Features
from islands.models.link import FEWEST_FOR_A_FIT, Link
from islands.models.output_model import OutputModel, Sample, refit
from islands.models.warps import Warp
from islands.operators.layout import Layout
from problems.arrays import Floats

FITS = 3
Guess = Callable[[Floats], Floats]  # by design: a deviation below, the likely value, and one above


class LinkedModel:
    floor = -np.inf

    def __init__(
        self, guess: Guess, sample: Sample, features: Features, noisy: bool, assumed: Floats
    ) -> None:
        self._guess, likely = guess, guess(sample.genes)[1]
        self._link = Link(
            sample.genes, likely, sample.values, likely.min(), features, noisy, assumed
        )
        self.warp, self.error_ratio = self._link.warp, self._link.error_ratio
        self.miss = _typical(self.warp, sample.values, self._link.left_out_errors())

    def predict(self, genes: Floats) -> tuple[Floats, Floats]:
        """Its doubt is that of the link, and that of the similar results' model."""
        low, likely, high = self._guess(genes)
        means, deviations = self._link.predict(genes, likely)
        return means, np.hypot(deviations, (self.warp.apply(high) - self.warp.apply(low)) / 2)

    def excess(self, genes: Floats) -> tuple[Floats, Floats]:
        means, deviations = self.predict(genes)
        return (means - self.warp.apply(np.zeros(1)))[:, None], deviations[:, None]

    def likely_values(self, genes: Floats) -> Floats:
        return self.warp.undo(self.predict(genes)[0])


class Related:
    """It follows from the task and the samples alone, so a resumed run has the same models."""

    def __init__(
        self, task: Task, places: list[int], features: Features, how: ModelSettings
    ) -> None:
        assert task.similar is not None
        self._task, self._similar = task, task.similar
        self._features, self._how = features, how
        self._outputs = task.similar.outputs[:, places]
        self._space = task.similar.space()
        self._is_todays_space = repr(self._space.describe()) == repr(task.schema.space.describe())
        self._own_features = Features(Layout(self._space))
        self._models: dict[int, tuple[OutputModel, float] | None] = {}

    def is_still_wanted(self, results: int) -> bool:
        """The links cost time, and in the end today's results say more."""
        return results <= len(self._outputs) + self._how.first_sample[1]

    def models(
        self, samples: dict[int, Sample], own: Mapping[int, object], sizes: Floats, assumed: Floats
    ) -> dict[int, LinkedModel]:
        """For the outputs that are predicted better with the similar results than without."""
        found = {}
        for output, sample in samples.items():
            if (guess := self._guess(output, float(sizes[output]))) is not None:
                model = LinkedModel(guess, sample, self._features, self._task.noisy, assumed)
                rival = own.get(output)
                if isinstance(rival, OutputModel) and model.miss > _miss(rival, sample.values):
                    continue
                if model.error_ratio < self._how.useless_ratio:
                    found[output] = model
        return found

    def _guess(self, output: int, size: float) -> Guess | None:
        if output not in self._models:
            self._models[output] = self._fitted(self._outputs[:, output])
        if (fitted := self._models[output]) is None:
            return None
        model, own_size = fitted

        def guess(genes: Floats) -> Floats:
            if not self._is_todays_space:
                genes = self._similar.placed(genes, self._task.schema.space, self._space)
            means, deviations = model.predict(genes)
            values = model.warp.undo(means + np.array([[-1], [0], [1]]) * deviations)
            return np.maximum(values, model.floor) * (own_size / size)

        return guess

    def _fitted(self, values: Floats) -> tuple[OutputModel, float] | None:
        known = np.isfinite(values)
        if known.sum() < FEWEST_FOR_A_FIT or not np.ptp(values[known]):
            return None
        size = float(magnitudes(values[known, None])[0])
        sample = Sample(self._similar.genes[known], values[known] / size, np.ones(known.sum()))
        fit = None
        for _ in range(FITS):
            fit = refit(fit, sample, self._own_features, self._task.noisy, len(values), True)
        assert fit is not None
        return OutputModel(fit, sample, self._own_features, sample.genes[:0]), size


def _miss(model: OutputModel, values: Floats) -> float:
    """A model that has been fitted to few results flatters itself."""
    is_judged = len(values) >= ModelSettings.first_sample[1]
    return _typical(model.warp, values, model.posterior.left_out_errors()) if is_judged else np.inf


def _typical(warp: Warp, values: Floats, errors: Floats) -> float:
    """How far a value is from its prediction by the others, in its own units."""
    return float(np.median(np.abs(warp.undo(warp.apply(values) - errors) - values)))
