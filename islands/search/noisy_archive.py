"""The front of a noisy function, by each design's best estimate."""

from typing import TYPE_CHECKING, Any

import numpy as np

from islands.core.archive import LEAST_VIOLATING, Archive
from islands.core.averages import Averages
from islands.core.dominance import non_dominated
from islands.core.identity import keys
from islands.core.population import Population
from islands.models.features import Features, feature_count
from islands.operators.layout import Layout
from problems.arrays import Floats, Ints
from problems.schema import Schema

if TYPE_CHECKING:
    from islands.models.denoising import Denoiser

REMEMBERED = 20_000  # beside the front
FEWEST_DESIGNS, FEWEST_REPEATS = 20, 3  # with less, nothing tells luck from merit
MOST_TAUGHT, MOST_ESTIMATED, MOST_FEATURES = 300, 3000, 500
OWN_MEAN_FROM = 4  # results


class NoisyArchive(Archive):
    """A dominated design is remembered, since it may return when another's mean worsens."""

    def __init__(self, schema: Schema, limit: int) -> None:
        super().__init__(schema, limit)
        self._schema, self._averages = schema, Averages(schema)
        self._finders: list[int] = []
        self._ids: list[int] = []
        self._stale = False
        self._errors: dict[bytes, Floats] = {}  # of the front's estimates, by genes
        self._denoiser: Denoiser | None = None
        self._estimates = True  # an earlier format stored plain means, which stand until it grows

    def add(self, designs: Population, origin: int, ids: Ints | None = None) -> None:
        rows, first = np.unique(self._averages.add(designs), return_index=True)
        new = first[rows >= len(self._finders)]
        self._finders += [origin] * len(new)
        self._ids += [0] * len(new) if ids is None else ids[new].tolist()
        self._stale = self._estimates = True
        if len(self._averages) > self.limit + 2 * REMEMBERED:
            self._forget()

    def settle(self) -> None:
        """With new fits, so that the final front does not depend on when somebody looked."""
        self._denoiser, self._stale = None, True

    def repeats_and_errors(self, genes: Floats) -> tuple[Ints, Floats]:
        """The errors of plain means, if all designs are equally noisy."""
        counts = self._averages.counts()[self._averages.rows_of(genes)]
        noise = self._averages.noise()[: len(self._schema.objectives)]
        return counts.astype(np.int64), noise / np.sqrt(counts[:, None])

    def estimated_errors(self, genes: Floats) -> Floats:
        """Of the front's objectives. NaN where a number is a plain mean."""
        self._filter()
        width = len(self._schema.objectives)
        found = [self._errors.get(key, np.full(width, np.nan))[:width] for key in keys(genes)]
        return np.reshape(found, (-1, width))

    def state(self) -> dict[str, Any]:
        own = {
            "finders": np.array(self._finders, np.int64),
            "all_ids": np.array(self._ids, np.int64),
        }
        return (
            super().state()
            | {"averages": self._averages.state(), "estimates": self._estimates}
            | own
        )

    def restore(self, state: dict[str, Any]) -> None:
        if "averages" in state:
            self._averages.restore(state["averages"])
            self._finders = state["finders"].tolist()
            self._ids = state["all_ids"].tolist()
        else:  # it was stored without means
            front = Population(**state["designs"])
            for row, origin in enumerate(state["origins"].tolist()):
                self.add(front.between(row, row + 1), origin)
            self.add(Population(**state["least_violating"]), 0)
        self._estimates = state.get("estimates", False)
        self._stale = True

    def _filter(self) -> None:
        if self._stale:
            self._stale, (designs, errors, among) = False, self._estimated()
            rows = _front_rows(designs, among)
            self._errors = dict(zip(keys(designs.genes[rows]), errors[rows], strict=True))
            marks = np.array([self._finders, self._ids], np.int64).T
            self._kept, self._marks = designs.take(rows), marks[rows]
            order = designs.violation.argsort(kind="stable")
            self.least_violating = designs.take(order[: 0 if len(rows) else LEAST_VIOLATING])

    def _estimated(self) -> tuple[Population, Floats, Ints]:
        """All designs, the errors of those that are estimated, and the rows that may compete."""
        designs, counts, noise = (
            self._averages.designs(),
            self._averages.counts(),
            self._averages.noise(),
        )
        outputs, rows = designs.outputs(self._schema), np.arange(designs.size)
        errors = np.full((designs.size, len(noise)), np.nan)
        has_data = designs.size >= FEWEST_DESIGNS and self._averages.repeats >= FEWEST_REPEATS
        if not (has_data and self._estimates and (denoiser := self._denoising())):
            return designs, errors, rows
        front = _front_rows(designs, rows)[-MOST_ESTIMATED:]
        rows = np.union1d(rows[-MOST_ESTIMATED:], front)
        for output in np.flatnonzero((noise > 0) & np.isfinite(noise)).tolist():
            own = rows[np.abs(outputs[rows, output]) < 1e100]
            if len(own) < FEWEST_DESIGNS:
                continue
            # The latest teach. To choose them by their results would choose their luck too.
            taught = np.arange(len(own))[-MOST_TAUGHT:]
            values, spread = denoiser.estimates(
                output, designs.genes[own], outputs[own, output], counts[own], noise[output], taught
            )
            few = counts[own] < OWN_MEAN_FROM
            outputs[own[few], output], errors[own[few], output] = values[few], spread[few]
        return Population.of(designs.genes, outputs, self._schema), errors, rows

    def _denoising(self) -> "Denoiser | None":
        space = self._schema.space
        if self._denoiser is None and feature_count(space) <= MOST_FEATURES:
            from islands.models.denoising import Denoiser  # loads scipy

            self._denoiser = Denoiser(Features(Layout(space)))
        return self._denoiser

    def _forget(self) -> None:
        count, front = len(self._averages), self._averages.rows_of(self.front()[0].genes)
        rows = np.union1d(front, np.arange(count - REMEMBERED, count))
        self._averages.keep(rows)
        self._ids = [self._ids[row] for row in rows.tolist()]
        self._finders, self._stale = [self._finders[row] for row in rows.tolist()], True


def _front_rows(designs: Population, among: Ints) -> Ints:
    usable = (designs.violation == 0) & np.isfinite(designs.objectives).all(axis=1)
    rows = among[usable[among]]
    return np.asarray(rows[non_dominated(designs.objectives[rows])])
