"""A model for each output, from some rows of the history. Its fits carry over to the next."""

import numpy as np

from islands.algorithms.surrogate.history import History
from islands.algorithms.surrogate.settings import ModelSettings
from islands.models.features import Features
from islands.models.gaussian_process import LENGTHS
from islands.models.output_model import Fit, OutputModel, Sample, refit
from problems.arrays import Floats, Ints

FAILURE = -1  # the number of the output that says whether a design failed


class ModelSet:
    def __init__(
        self, history: History, features: Features, objectives: int, noisy: bool, how: ModelSettings
    ) -> None:
        self._history, self._features, self._settings = history, features, how
        self._objectives, self._noisy = objectives, noisy

    def build(
        self, outputs: Floats, rows: Ints, waiting: Floats, failed: Floats
    ) -> dict[int, OutputModel]:
        """One for each output that varies in these rows."""
        history, settings, features = self._history, self._settings, self._features
        samples, fits = self._samples(outputs, rows, failed), self._fits()
        ages = {output: fits[output].results for output in samples if output in fits}
        due = [
            output
            for output, age in sorted(ages.items(), key=lambda each: each[1])
            if history.count >= min(age * settings.refit_growth, age + settings.refit_every)
        ]
        for output in [*(e for e in samples if e not in fits), *due[: settings.most_refits]]:
            labels, last = output == FAILURE, fits.get(output)
            noisy = self._noisy or labels
            fits[output] = refit(last, samples[output], features, noisy, history.count, not labels)
            history.fits[output] = list(fits[output])
        assumed = np.vstack([waiting, failed])  # a failure, too, leaves nothing more to learn there
        return {
            output: OutputModel(
                fits[output], each, features, assumed[: 0 if output == FAILURE else None]
            )
            for output, each in samples.items()
        }

    def feature_weights(self) -> Floats:
        """Nearness counts in the genes that matter to some objective."""
        fits = (fit for output, fit in self._fits().items() if 0 <= output < self._objectives)
        if not (lengths := [fit.parameters[LENGTHS] for fit in fits]):
            return np.ones(len(self._features.owners))
        relative = np.exp(np.min(lengths, axis=1, keepdims=True) - lengths)
        return np.asarray(np.sqrt(relative.max(axis=0))[self._features.owners])

    def _fits(self) -> dict[int, Fit]:
        return {output: Fit(*fit) for output, fit in self._history.fits.items()}

    def _samples(self, outputs: Floats, rows: Ints, failed: Floats) -> dict[int, Sample]:
        history, samples = self._history, {}
        broken = (outputs[rows, self._objectives :] > 0).sum(axis=0)
        most_broken = np.argsort(-broken, kind="stable")[: self._settings.most_constraints]
        for output in (*range(self._objectives), *(self._objectives + most_broken).tolist()):
            known = rows[np.isfinite(outputs[rows, output])]
            if len(known) > 1 and np.ptp(values := outputs[known, output]) > 1e-150:
                samples[output] = Sample(history.genes[known], values, history.repeats[known])
        if len(failed):
            labels = np.append(np.full(len(rows), -1.0), np.ones(len(failed)))
            samples[FAILURE] = Sample(np.vstack([history.genes[rows], failed]), labels, labels**2)
        return samples
