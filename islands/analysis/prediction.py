"""What a design that has not been evaluated would give, from models of a run's results."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from islands.core.dominance import non_dominated
from islands.core.notices import log
from islands.engine.reference import penalties
from islands.models.calibrated import SHARE, CalibratedModel
from islands.models.features import far_apart, features_within, squared_distances
from islands.operators.threads import one_blas_thread
from islands.trials.designs import DesignTable
from problems.arrays import Flags, Floats, Ints
from problems.language.values import Value
from problems.space.conversion import converted
from problems.space.rules import Rules
from problems.structure import Raw

FEWEST_DESIGNS, MOST_DESIGNS, MOST_CANDIDATES = 8, 250, 5000
MOST_FEATURES, MOST_COLUMNS, MOST_CELLS = 500, 2000, 2_000_000
FITS, DRAWS, POOR_FIT = 4, 201, 0.6
FAR = 1.5  # times the gap that 95% of the sampled designs have to their nearest neighbour


@dataclass(frozen=True)
class Prediction:
    """By name, for every output and formula. Nine results in ten lie from `low` to `high`.

    `feasible` is the chance that the design meets all rules and constraints. For a table of
    designs, each value has a leading axis.
    """

    mean: dict[str, Any]
    low: dict[str, Any]
    high: dict[str, Any]
    feasible: Any

    def of_one(self) -> "Prediction":
        """The first design's, without the leading axis."""
        mean, low, high = (
            {name: each[0] if each.ndim > 1 else float(each[0]) for name, each in values.items()}
            for values in (self.mean, self.low, self.high)
        )
        return Prediction(mean, low, high, float(self.feasible[0]))


class Predictor:
    """It learns from the finest level, and also from designs that no longer fit.

    If it `widens`, its models have the variables that were pinned or dropped since. Else it passes
    over the designs that differ in those.
    """

    def __init__(
        self, table: DesignTable, noisy: bool, most: int = MOST_DESIGNS, widens: bool = False
    ) -> None:
        self._table, self._schema, self._noisy = table, table.schema, noisy
        self._space, self._genes, self._most = table.schema.space, table.genes, most
        usable = ~table.has_failed & ~table.first.is_of_another_model
        usable &= ~table.schema.is_coarse(np.nan_to_num(table.genes))
        is_pinned = self._space.low == self._space.high
        differs = np.isnan(table.genes[:, 0]) | (table.genes != self._space.low)[:, is_pinned].any(
            axis=1
        )
        if widens and (usable & differs).any():
            self._space, self._genes = table.first.as_made()
            differs = np.isnan(self._genes[:, 0])
        self.features = features_within(self._space, MOST_FEATURES, "predictions need")
        self._rows = self._front_first(np.flatnonzero(usable & ~differs))
        if len(self._rows) < FEWEST_DESIGNS:
            raise ValueError(
                f"predictions need {FEWEST_DESIGNS} designs with results, not {len(self._rows)}"
            )
        self._points = self.features.of(self._genes[self._rows])
        self._raw = table.raw.values[self._rows].reshape(len(self._rows), -1)
        self._models: dict[bytes, CalibratedModel | float] = {}
        self._anywhere = self._space.sample(MOST_DESIGNS, np.random.default_rng(0))
        self._samples: dict[bytes, Ints] = {}

    def predict(self, genes: Floats, rules: Rules | None) -> Prediction:
        if self._raw.shape[1] > MOST_COLUMNS:
            raise ValueError(
                f"predictions take up to {MOST_COLUMNS:,} outputs, by case and element"
            )
        size = max(1, MOST_CELLS // (DRAWS * self._raw.shape[1]))
        with one_blas_thread():
            models = [self.model(column) for column in self._raw.T]
            errors = self._errors(models)
            parts = [
                self._part(genes[at : at + size], models, errors)
                for at in range(0, len(genes), size)
            ]
        self._warn(genes, models)
        found = {name: np.concatenate([e[name] for e, _ in parts], axis=1) for name in parts[0][0]}
        feasible = np.concatenate([each for _, each in parts])
        if rules is not None:
            feasible = np.where(rules.first_broken(genes) < 0, feasible, 0.0)
        low, mean, high = (
            {name: each[place] for name, each in found.items()} for place in range(3)
        )
        return Prediction(mean, low, high, feasible)

    def judged_model(self, place: int) -> CalibratedModel | float:
        """Of an objective or a constraint as a whole."""
        with one_blas_thread():
            return self.model(self._table.shown[self._rows, place])

    def model(self, values: Floats) -> CalibratedModel | float:
        """A number if they never vary, and NaN if they are too few."""
        if (key := values.tobytes()) not in self._models:
            known = np.isfinite(values)
            known[known] = ~penalties(np.abs(values[known]))
            rows = self._sample(known)
            if len(rows) < FEWEST_DESIGNS or not np.ptp(values[rows]):
                self._models[key] = (
                    float(values[rows[0]]) if len(rows) >= FEWEST_DESIGNS else np.nan
                )
            else:
                genes = self._genes[self._rows[rows]]
                self._models[key] = CalibratedModel(
                    genes, values[rows], self.features, self._noisy, FITS, self._anywhere
                )
        return self._models[key]

    def _placed(self, genes: Floats) -> Floats:
        if self._space is self._schema.space:
            return genes
        assumed = self._table.first.definitions[-1].assumed
        return converted(genes, self._schema.space, assumed, self._space)

    def _front_first(self, rows: Ints) -> Ints:
        designs, self._on_front = self._table.designs(rows), 0
        good = rows[(designs.violation == 0) & self._table.is_whole[rows] & self._table.fits[rows]]
        front = good[non_dominated(self._table.designs(good).objectives)]
        others = np.setdiff1d(rows, front)
        front, others = (each[:: 1 + len(each) // MOST_CANDIDATES] for each in (front, others))
        self._on_front = len(front)
        return np.concatenate([front, others])

    def _sample(self, known: Flags) -> Ints:
        if (key := known.tobytes()) not in self._samples:
            rows = np.flatnonzero(known)
            first = int(np.count_nonzero(rows < self._on_front))
            self._samples[key] = rows[far_apart(self._points[rows], self._most, first)]
        return self._samples[key]

    def _errors(self, models: list[CalibratedModel | float]) -> Floats:
        """Standard normal draws for each column. An output's cases and elements err together."""
        rng, structure = np.random.default_rng(0), self._schema.structure
        quantiles = ndtri((np.arange(DRAWS) + 0.5) / DRAWS)
        labels = self._table.raw.labels * len(self._schema.cases)
        owners = [structure.output_of(each) if structure else each for each in labels]
        orders = {name: rng.permutation(quantiles) for name in dict.fromkeys(owners)}
        return np.array([orders[name] for name in owners])

    def _part(
        self, genes: Floats, models: list[CalibratedModel | float], errors: Floats
    ) -> tuple[dict[str, Floats], Floats]:
        schema, count, placed = self._schema, len(genes), self._placed(genes)
        raw = np.empty((count, DRAWS, len(models)))
        for column, model in enumerate(models):
            raw[:, :, column] = (
                model if isinstance(model, float) else model.draws(placed, errors[column])
            )
        outputs, values = raw.reshape(count * DRAWS, -1), dict[str, Value]()
        if schema.structure is not None:
            table = Raw(
                outputs.reshape(count * DRAWS, len(schema.cases), -1), self._table.raw.labels
            )
            found = schema.structure.assess(genes.repeat(DRAWS, axis=0), table)
            outputs, values = found.shown(), found.values
        draws = dict(zip(schema.outputs, outputs.T, strict=True))
        draws |= {name: each.shown() for name, each in values.items()}
        limits = schema.scoring.score(outputs).constraints.reshape(count, DRAWS, -1)
        feasible = np.all(limits <= 0, axis=2).mean(axis=1)
        if any(map(_is_missing, models)):
            feasible[np.any(np.all(np.isnan(limits), axis=1), axis=1)] = np.nan
        return {name: _summed_up(each, count) for name, each in draws.items()}, feasible

    def _warn(self, genes: Floats, models: list[CalibratedModel | float]) -> None:
        points, seen = (
            self.features.of(self._placed(genes)),
            self._points[self._sample(np.ones(len(self._rows), bool))],
        )
        gaps = np.sqrt(np.partition(squared_distances(seen, seen), 1, axis=1)[:, 1])
        margin = 0.02 + 1 / len(seen)
        beyond = (points < seen.min(axis=0) - margin) | (points > seen.max(axis=0) + margin)
        far = np.sqrt(squared_distances(points, seen).min(axis=1)) > FAR * np.quantile(gaps, 0.95)
        if len(rows := np.flatnonzero(beyond.any(axis=1) | far)):
            which = f"{len(rows):,} of the {len(genes):,} designs, from row {rows[0] + 1}, lie"
            log.warning(
                f"{'This design lies' if len(genes) == 1 else which} outside the region that was "
                "sampled, where a prediction is a guess and its interval may be too narrow."
            )
        labels = self._table.raw.labels * len(self._schema.cases)
        structure, is_wanted = self._schema.structure, np.ones(len(labels), bool)
        if structure and structure.has_cases:  # a case need not give every output
            is_wanted = structure.needs(self._table.raw.labels).ravel()
        if missing := dict.fromkeys(
            labels[at] for at in np.flatnonzero(is_wanted) if _is_missing(models[at])
        ):
            log.warning(
                f"Fewer than {FEWEST_DESIGNS} designs have a result for {', '.join(missing):.200}"
                f"{' in some cases' if len(self._schema.cases) > 1 else ''}, so whatever depends "
                "on that is NaN."
            )
        fits = [
            (getattr(each, "explained", 1.0), name)
            for each, name in zip(models, labels, strict=True)
        ]
        if poor := dict.fromkeys(name for fit, name in sorted(fits) if fit < POOR_FIT):
            log.warning(
                f"The model of {', '.join(poor):.200} is poor: at worst it predicts "
                f"{min(fits)[0]:.0%} of the variance. Go by the interval, and not by the mean."
            )


def _is_missing(model: CalibratedModel | float) -> bool:
    return isinstance(model, float) and bool(np.isnan(model))


def _summed_up(draws: Floats, count: int) -> Floats:
    """The low end, the middle and the high end, of the draws that have a value."""
    shaped = np.broadcast_to(draws, (count * DRAWS, *draws.shape[1:])).reshape(
        count, DRAWS, *draws.shape[1:]
    )
    ordered, known = np.sort(shaped, axis=1), (~np.isnan(shaped)).sum(axis=1, keepdims=True)
    shares = ((1 - SHARE) / 2, 0.5, (1 + SHARE) / 2)
    places = (np.maximum(np.floor(known * share).astype(np.int64), 0) for share in shares)
    return np.array([np.take_along_axis(ordered, each, axis=1)[:, 0] for each in places])
