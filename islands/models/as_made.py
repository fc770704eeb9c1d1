"""How far outputs can rise within a design's tolerances, from models of the results.

A model gives only the rise from the design to its worst corner. That is added to what was measured,
so an error of the model that the two have in common does no harm.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from islands.models.features import Features, far_apart
from islands.models.output_model import Fit, OutputModel, Sample, refit
from islands.models.shared_model import SharedFit, SharedModel, refit_shared
from islands.operators.threads import one_blas_thread
from problems.arrays import Floats, Ints
from problems.space.tolerances import Tolerances

FEWEST_RESULTS, MOST_RESULTS, MOST_CANDIDATES = 4, 220, 1500
MOST_ALONE = 12  # outputs with a model each; more share one
MOST_POINTS = 4000  # in one prediction
CAUTION = 2.0  # standard deviations
LEAST_DOUBT = 0.02  # of the rise, which costs next to nothing
LEAST_STRETCH = 1.3  # of a model's doubt, since it was fitted to the results that test it


class Verdict(NamedTuple):
    """By design and output. `rises` has a further axis, for the tolerances."""

    worst: Floats  # as expected
    cautious: Floats  # with a margin for the model's doubt
    chances: Floats  # of staying at or below 0
    rises: Floats  # that each tolerance would bring alone


class _Group(NamedTuple):
    columns: list[int]
    model: OutputModel | SharedModel
    warp: Callable[[Floats], Floats]
    unwarp: Callable[[Floats], Floats]


class AsMadeModel:
    def __init__(self, tolerances: Tolerances, features: Features, noisy: bool) -> None:
        self._tolerances, self._features, self._noisy = tolerances, features, noisy
        self._genes = self._values = np.empty((0, 0))
        self._fits: dict[int, list[Any]] = {}  # by column, and the shared one under -1
        self._groups: list[_Group] | None = None

    def learn(self, genes: Floats, values: Floats, fits: int) -> None:
        """The latest rows count most. With no `fits`, the length scales stay as they were."""
        with one_blas_thread():
            rows = self._rows_to_learn(genes)
            self._genes, self._values, self._groups = genes[rows], values[rows], None
            varying = self._varying()
            for column in varying if len(varying) <= MOST_ALONE else [-1]:
                for _ in range(fits or column not in self._fits):
                    self._fits[column] = list(self._refit(column, varying))

    def judge(self, genes: Floats, values: Floats) -> Verdict:
        """An output that has never varied is taken to be constant, once there are some results."""
        zeros = np.zeros((*values.shape, len(self._tolerances)))
        is_known = np.isfinite(self._values).sum(axis=0) >= FEWEST_RESULTS
        chances = (values <= 0) * (is_known if len(self._genes) else 0) * 1.0
        found = Verdict(values.copy(), values.copy(), chances, zeros)
        size = max(1, MOST_POINTS // len(self._tolerances))
        with one_blas_thread():
            for group in self._built():
                for first in range(0, len(genes), size):
                    rows = slice(first, first + size)
                    parts = self._judge(group, genes[rows], values[rows][:, group.columns])
                    for into, part in zip(found, parts, strict=True):
                        into[rows, group.columns] = part
        return found

    def state(self) -> dict[str, Any]:
        return {"genes": self._genes, "values": self._values, "fits": dict(self._fits)}

    def restore(self, state: dict[str, Any]) -> None:
        self._genes, self._values, self._fits = state["genes"], state["values"], dict(state["fits"])
        self._groups = None

    def _judge(self, group: _Group, genes: Floats, values: Floats) -> Verdict:
        tolerances, model, count = self._tolerances, group.model, len(self._tolerances)
        centres, steps = genes.repeat(count, axis=0), np.tile(np.eye(count), (len(genes), 1))
        ups, downs = (tolerances.moved(centres, way * steps) for way in (1, -1))
        shape, middle = (len(genes), count, -1), model.means(genes)
        up, down = (model.means(e).reshape(shape) - middle[:, None] for e in (ups, downs))
        stretch = _stretch(model)
        doubts = stretch * model.doubts(downs, ups).reshape(shape) / 2 + 1e-300
        rises = np.maximum(np.maximum(up, down), 0)
        corners = np.where(up >= down, 1.0, -1.0) * (rises > 0)
        # A slope whose sign is in doubt adds to the worst corner whichever it is.
        z = np.minimum(np.abs(up - down) / 2 / doubts, 30)
        hidden = (2 * doubts * (np.exp(-z * z / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z))).sum(axis=1)
        rise, doubt = rises.sum(axis=1), np.linalg.norm(doubts, axis=1)
        if len(group.columns) == 1:
            worst = tolerances.moved(genes, corners[:, :, 0])
            rise = np.maximum(model.means(worst) - middle, rises.max(axis=1))
            doubt = stretch * model.doubts(genes, worst) + 1e-300
        base, doubt = group.warp(values), np.hypot(doubt, LEAST_DOUBT * rise)
        if self._noisy:  # then the model knows the design's own value better than one result does
            base = middle
            doubt = np.hypot(doubt, stretch * model.predict(genes)[1].reshape(doubt.shape))
        top = base + rise + hidden
        alone = group.unwarp(base[:, None] + rises) - group.unwarp(base)[:, None]
        return Verdict(
            group.unwarp(top),
            group.unwarp(top + CAUTION * doubt),
            ndtr(np.clip(group.warp(np.zeros(top.shape)) - top, -30 * doubt, 30 * doubt) / doubt),
            alone.transpose(0, 2, 1),
        )

    def _rows_to_learn(self, genes: Floats) -> Ints:
        rows = np.arange(len(genes))
        if len(rows) <= MOST_RESULTS:
            return rows
        latest, any_time = rows[-MOST_CANDIDATES // 2 :], rows[:: 1 + len(rows) // MOST_CANDIDATES]
        parts = (
            own[far_apart(self._features.of(genes[own]), count)]
            for own, count in ((latest, MOST_RESULTS * 2 // 3), (any_time, MOST_RESULTS // 3))
        )
        return np.union1d(*parts)

    def _varying(self) -> list[int]:
        known = (each[np.isfinite(each)] for each in self._values.T)
        return [at for at, e in enumerate(known) if len(e) >= FEWEST_RESULTS and np.ptp(e) > 1e-150]

    def _sample(self, column: int) -> Sample:
        known = np.isfinite(self._values[:, column])
        return Sample(self._genes[known], self._values[known, column], np.ones(known.sum()))

    def _filled(self, columns: list[int]) -> Floats:
        values = self._values[:, columns]
        return np.where(np.isfinite(values), values, np.nanmax(values, axis=0))

    def _refit(self, column: int, varying: list[int]) -> Fit | SharedFit:
        last, given = self._fits.get(column), (self._features, self._noisy, len(self._genes))
        if column >= 0:
            return refit(Fit(*last) if last else None, self._sample(column), *given, warped=True)
        shared = SharedFit(*last) if last else None
        return refit_shared(shared, self._genes, self._filled(varying), *given)

    def _built(self) -> list[_Group]:
        if self._groups is None:
            varying, features, nothing = self._varying(), self._features, self._genes[:0]
            self._groups = []
            if len(varying) > MOST_ALONE:
                if len((fit := SharedFit(*self._fits[-1])).shifts) != len(varying):
                    fit = SharedFit(*self._refit(-1, varying))
                shared = SharedModel(fit, self._genes, self._filled(varying), features, nothing)
                self._groups.append(_Group(varying, shared, shared.warped, shared.unwarped))
            for column in () if self._groups else varying:
                own = OutputModel(Fit(*self._fits[column]), self._sample(column), features, nothing)
                self._groups.append(_Group([column], own, own.warp.apply, own.warp.undo))
        return self._groups


def _stretch(model: OutputModel | SharedModel) -> Floats:
    """A model that has been surprised by its own results is trusted so much less."""
    surprises = model.posterior.left_out_errors() / model.posterior.left_out_deviations()
    return np.asarray(LEAST_STRETCH * np.maximum(np.sqrt((surprises**2).mean(axis=0)), 1))
