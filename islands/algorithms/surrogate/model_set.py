"""A model for each output, with the fits that carry over from one suggestion to the next."""

from typing import Any

import numpy as np

from islands.algorithms.protocol import Task
from islands.algorithms.surrogate.features import Features
from islands.algorithms.surrogate.gaussian_process import LENGTHS
from islands.algorithms.surrogate.history import History
from islands.algorithms.surrogate.output_model import Fit, OutputModel, Sample, refit
from problems.arrays import Floats, Ints

FAILURE = -1  # the number of the output that says whether a design failed
MOST_CONSTRAINTS = 12
# An output is fitted again after 8% or 10 more results, and at most three are for one suggestion.
REFIT_GROWTH, REFIT_EVERY, MOST_REFITS = 1.08, 10, 3
LARGEST = 1e150  # its square is still a float


class ModelSet:
    def __init__(self, task: Task, features: Features, history: History) -> None:
        self._features, self._history = features, history
        self._objectives, self._noisy = len(task.columns), task.noisy
        self._fits: dict[int, Fit] = {}

    def __len__(self) -> int:
        return len(self._fits)

    def build(self, rows: Ints, waiting: Floats, failed: Floats) -> dict[int, OutputModel]:
        """One for each output that varies in these rows of the history."""
        samples, count = self._samples(rows, failed), self._history.count
        due = [output for output in samples if output in self._fits and self._is_due(output)]
        due.sort(key=lambda output: self._fits[output].results)
        for output in [*(each for each in samples if each not in self._fits), *due[:MOST_REFITS]]:
            labels, last = output == FAILURE, self._fits.get(output)
            noisy = self._noisy or labels
            self._fits[output] = refit(
                last, samples[output], self._features, noisy, count, not labels
            )
        # A failure, too, leaves nothing more to learn about the outputs there.
        assumed = np.vstack([waiting, failed])
        return {
            output: OutputModel(
                self._fits[output],
                sample,
                self._features,
                failed[:0] if output == FAILURE else assumed,
            )
            for output, sample in samples.items()
        }

    def feature_weights(self) -> Floats:
        """Nearness counts in the genes that matter to some objective."""
        fits = (fit for output, fit in self._fits.items() if 0 <= output < self._objectives)
        if not (lengths := [fit.parameters[LENGTHS] for fit in fits]):
            return np.ones(len(self._features.owners))
        relative = np.exp(np.min(lengths, axis=1, keepdims=True) - lengths)
        return np.asarray(np.sqrt(relative.max(axis=0))[self._features.owners])

    def state(self) -> dict[int, list[Any]]:
        return {output: list(fit) for output, fit in self._fits.items()}

    def restore(self, state: dict[int, list[Any]]) -> None:
        self._fits = {output: Fit(*fit) for output, fit in state.items()}

    def _samples(self, rows: Ints, failed: Floats) -> dict[int, Sample]:
        history, samples = self._history, {}
        broken = (history.outputs[rows, self._objectives :] > 0).sum(axis=0)
        constraints = self._objectives + np.argsort(-broken, kind="stable")[:MOST_CONSTRAINTS]
        for output in (*range(self._objectives), *constraints.tolist()):
            known = rows[np.isfinite(history.outputs[rows, output])]
            values = np.clip(history.outputs[known, output], -LARGEST, LARGEST)
            if len(values) > 1 and np.ptp(values) > 1 / LARGEST:
                samples[output] = Sample(history.genes[known], values, history.repeats[known])
        if len(failed):
            labels = np.append(np.full(len(rows), -1.0), np.ones(len(failed)))
            samples[FAILURE] = Sample(np.vstack([history.genes[rows], failed]), labels, labels**2)
        return samples

    def _is_due(self, output: int) -> bool:
        results = self._fits[output].results
        return self._history.count >= min(results * REFIT_GROWTH, results + REFIT_EVERY)
