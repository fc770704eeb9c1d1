"""A model for each output, from some rows of the history. Its fits carry over to the next."""

from typing import Any, NamedTuple

import numpy as np

from islands.algorithms.protocol import Task
from islands.algorithms.surrogate.acquisition import Limits, Objective
from islands.algorithms.surrogate.composite import Composite, CompositeOutput
from islands.algorithms.surrogate.history import History
from islands.algorithms.surrogate.related import Related
from islands.algorithms.surrogate.settings import ModelSettings
from islands.core.population import magnitudes
from islands.models.features import Features
from islands.models.gaussian_process import LENGTHS
from islands.models.output_model import Fit, OutputModel, Sample, refit
from islands.models.shared_model import SharedFit, SharedModel, refit_shared
from islands.models.skipped_cases import with_skipped_cases
from problems.arrays import Flags, Floats, Ints
from problems.structure import Raw

FAILURE = -1  # the number of the output that says whether a design failed
_CONSTRAINTS = ""  # the key of their shared fit; a raw output's key is its name


class Models(NamedTuple):
    """`objectives` are by column. An output that has not varied has no model."""

    objectives: dict[int, Objective]
    constraints: list[Limits]
    failure: OutputModel | None


class ModelSet:
    def __init__(
        self, history: History, features: Features, task: Task, how: ModelSettings
    ) -> None:
        self._history, self._features, self._settings = history, features, how
        self._task, self._objectives, schema = task, len(task.columns), task.schema
        judged = len(schema.objectives) + len(schema.constraints)
        self._places = [*task.columns, *range(len(schema.objectives), judged)]
        self._related = task.similar and Related(task, self._places, history, how)
        self.is_helped = False  # by similar results, in the last models that it built

    def build(
        self, outputs: Floats, sizes: Floats, rows: Ints, waiting: Floats, failed: Floats
    ) -> Models:
        """`outputs` are the history's, divided by `sizes`."""
        genes, repeats, samples = self._history.genes, self._history.repeats, dict[int, Sample]()
        raw = self._history.raw[rows] if self._history.labels else np.empty((len(rows), 0, 0))
        if (structure := self._task.schema.structure) and structure.has_cases and raw.size:
            raw = with_skipped_cases(genes[rows], raw, self._features)
            outputs = self._judged_anew(outputs, sizes, rows, raw)
        outputs, banded = self._with_sides_apart(outputs[rows], genes[rows], raw)
        if self._settings.unclips:
            outputs[:, self._objectives :] = unclipped(outputs[:, self._objectives :])
        for output, column in enumerate(outputs.T):
            known = np.isfinite(column)
            if known.sum() > 1 and np.ptp(column[known]) > 1e-150:
                samples[output] = Sample(genes[rows[known]], column[known], repeats[rows[known]])
        assumed = np.vstack([waiting, failed])  # a failure, too, leaves nothing more to learn there
        whole = {e: each for e, each in samples.items() if e < len(sizes) and e not in banded}
        models: dict[int, Any] = self._by_formulas(whole, sizes, rows, raw, assumed)
        limits = [each for each in samples if each >= self._objectives and each not in models]
        shared: list[Limits] = []
        if len(limits) > self._settings.most_constraints:
            values = outputs[:, self._objectives :]
            shared, samples = (
                [self._shared(_CONSTRAINTS, genes[rows], values, assumed)],
                {output: each for output, each in samples.items() if output not in limits},
            )
        plain = {output: each for output, each in whole.items() if output in samples}
        samples = {output: each for output, each in samples.items() if output not in models}
        if len(failed):
            labels = np.append(np.full(len(rows), -1.0), np.ones(len(failed)))
            samples[FAILURE] = Sample(np.vstack([genes[rows], failed]), labels, labels**2)
        models |= self._each_alone(samples, assumed)
        if self._related:
            pooled = self._related.models(plain, models, sizes, assumed)
            self.is_helped = any(each < self._objectives for each in pooled)
            models |= pooled
        failure, order = models.pop(FAILURE, None), sorted(models)
        objectives = {each: models[each] for each in order if each < self._objectives}
        return Models(
            objectives, [*(models[e] for e in order if e not in objectives), *shared], failure
        )

    def estimated(self) -> tuple[Floats, Flags]:
        """The history's outputs, and the rows that may be on the front.

        A design whose cases were put off has no outputs. It counts by an estimate, so that the
        search goes beyond it.
        """
        history = self._history
        outputs, own = history.outputs, history.aside == 0
        waiting = np.flatnonzero(np.isnan(outputs).all(axis=1))
        if not (len(waiting) and history.labels):
            return outputs, own
        others = np.flatnonzero(own)[-self._settings.most_points :]
        rows = np.append(waiting, others)
        raw = with_skipped_cases(history.genes[rows], history.raw[rows], self._features)
        outputs = self._judged_anew(outputs, np.ones(1), waiting, raw[: len(waiting)])
        own[waiting] = np.isfinite(outputs[waiting]).all(axis=1)
        return outputs, own

    def feature_weights(self) -> Floats:
        """Nearness counts in the genes that matter to some objective."""
        history = self._history
        fits = [fit for output, fit in history.fits.items() if 0 <= output < self._objectives]
        fits += [fit for name, fit in history.shared_fits.items() if name != _CONSTRAINTS]
        if not (lengths := [parameters[LENGTHS] for parameters, *_ in fits]):
            return np.ones(len(self._features.owners))
        relative = np.exp(np.min(lengths, axis=1, keepdims=True) - lengths)
        return np.asarray(np.sqrt(relative.max(axis=0))[self._features.owners])

    def _with_sides_apart(
        self, outputs: Floats, genes: Floats, raw: Floats
    ) -> tuple[Floats, set[int]]:
        """A band such as `abs(lift - 0.5) <= 0.001` has a kink just where it is met.

        So its first side takes its column, and the others get further ones.
        """
        structure, banded = self._task.schema.structure, set[int]()
        if structure is None or not raw.size or self._task.as_made:
            return outputs, banded
        table = Raw(raw, self._history.labels)
        for output in range(self._objectives, len(self._places)):
            if (sides := structure.sides_of(self._places[output], genes, table)) is not None:
                sides = sides / magnitudes(sides)
                outputs = np.hstack([outputs, sides[:, 1:]])
                outputs[:, output] = sides[:, 0]
                banded.add(output)
        return outputs, banded

    def _judged_anew(self, outputs: Floats, sizes: Floats, rows: Ints, raw: Floats) -> Floats:
        """A design with skipped cases has only a bound, which would look like a dip to a model."""
        history, schema = self._history, self._task.schema
        assert schema.structure is not None
        filled = (np.isnan(history.raw[rows]) & ~np.isnan(raw)).any(axis=(1, 2))
        if not filled.any():
            return outputs
        found = schema.structure.assess(
            history.genes[rows[filled]], Raw(raw[filled], history.labels)
        )
        values, outputs = found.outputs, outputs.copy()
        values[:, : len(schema.signs)] *= schema.signs
        outputs[rows[filled]] = values[:, self._places] / sizes
        return outputs

    def _is_due(self, age: int) -> bool:
        settings, every = (
            self._settings,
            max(self._settings.refit_every, self._features.lengths // 5),
        )
        return self._history.count >= min(age * settings.refit_growth, age + every)

    def _each_alone(self, samples: dict[int, Sample], assumed: Floats) -> dict[int, OutputModel]:
        history, features = self._history, self._features
        fits = {output: Fit(*fit) for output, fit in history.fits.items()}
        ages = {output: fits[output].results for output in samples if output in fits}
        due = [
            output for output in sorted(ages, key=ages.__getitem__) if self._is_due(ages[output])
        ]
        for output in [*(e for e in samples if e not in fits), *due[: self._settings.most_refits]]:
            labels, sample = output == FAILURE, samples[output]
            noisy = self._task.noisy or labels
            given = noisy, history.count, not labels, self._may_be_rough(sample) and not labels
            fits[output] = refit(fits.get(output), sample, features, *given)
            history.fits[output] = list(fits[output])
        return {
            output: OutputModel(fits[output], each, features, assumed[:0], is_rough=True)
            if output == FAILURE
            else OutputModel(fits[output], each, features, assumed, self._may_be_rough(each))
            for output, each in samples.items()
        }

    def _may_be_rough(self, sample: Sample) -> bool:
        return not self._task.noisy and len(sample.values) >= self._settings.rough_from

    def _shared(self, key: str, genes: Floats, values: Floats, assumed: Floats) -> SharedModel:
        history, values = self._history, _filled(values)
        fit = SharedFit(*history.shared_fits[key]) if key in history.shared_fits else None
        if fit is None or len(fit.shifts) != values.shape[1] or self._is_due(fit.results):
            fit = refit_shared(fit, genes, values, self._features, self._task.noisy, history.count)
            history.shared_fits[key] = list(fit)
        return SharedModel(fit, genes, values, self._features, assumed)

    def _by_formulas(
        self, samples: dict[int, Sample], sizes: Floats, rows: Ints, raw: Floats, assumed: Floats
    ) -> dict[int, CompositeOutput]:
        """For the objectives and constraints that are more than one raw number."""
        history, schema, settings = self._history, self._task.schema, self._settings
        if (structure := schema.structure) is None or not history.labels:
            return {}
        places = self._places
        sources = {e: structure.sources(places[e], history.labels) for e in samples}
        for output in samples:
            if self._task.as_made and output >= self._objectives:  # formulas know no tolerances
                sources[output] = None
            # The worst case of one number has few kinks, and a model of its own can take more care.
            if len(sources[output] or ()) == 1 and {*(sources[output] or ())} <= {*history.labels}:
                sources[output] = None
        names = {name for each in sources.values() for name in each or ()}
        owners = [structure.output_of(label) for label in history.labels] * len(structure.cases)
        asked = np.where(structure.needs(history.labels).ravel(), owners, "")
        columns = {name: np.flatnonzero(asked == name) for name in sorted(names)}
        raw = raw.reshape(len(rows), -1)
        known = {name: np.isfinite(raw[:, at]).any(axis=1) for name, at in columns.items()}
        if (
            sum(map(len, columns.values())) > settings.most_raw_columns
            or any(each.mean() < 0.5 for each in known.values())
            or not all(np.isfinite(raw[:, at]).any(axis=0).all() for at in columns.values())
        ):
            return {}
        models = [
            (
                at,
                self._shared(
                    name, history.genes[rows[known[name]]], raw[known[name]][:, at], assumed
                ),
            )
            for name, at in columns.items()
        ]
        composite = Composite(schema, history.labels, models, settings.formula_draws)
        return {
            output: CompositeOutput(
                composite, places[output], sizes[output], samples[output].values
            )
            for output, each in sources.items()
            if each is not None
        }


def _filled(values: Floats) -> Floats:
    """A gap gets its column's mean."""
    known = np.isfinite(values)
    means = np.where(known, values, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    return np.where(known, values, means)


def unclipped(constraints: Floats) -> Floats:
    """One that is 0 wherever it is met, as `max(0, excess)` is, would look like a toss-up there.

    So its zeros go as far below the limit as its other values usually lie above.
    """
    is_clipped = ~(constraints < 0).any(axis=0) & ((constraints == 0).sum(axis=0) > 1)
    lowered = constraints.copy()
    for column in np.flatnonzero(is_clipped & (constraints > 0).any(axis=0)):
        values = lowered[:, column]
        values[values == 0] = -np.median(values[values > 0])
    return lowered
