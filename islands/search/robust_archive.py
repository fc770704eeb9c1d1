"""The front of the designs that hold their limits as made."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from islands.core.dominance import non_dominated
from islands.core.identity import keys
from islands.core.population import Population
from islands.search.as_made import SURE, Sampler, new_model
from islands.search.noisy_archive import NoisyArchive
from problems.arrays import Floats, Ints
from problems.schema import Schema

if TYPE_CHECKING:
    from islands.models.as_made import AsMadeModel

LAYERS, MOST_JUDGED, REFIT_GROWTH, LAST_FITS = 6, 2000, 1.15, 4


class RobustArchive(NoisyArchive):
    """A beaten design is remembered, since the one that beats it may prove not to hold."""

    drops_dominated = False

    def __init__(self, schema: Schema, limit: int, noisy: bool, sampler: Sampler | None) -> None:
        super().__init__(schema, limit)
        self._noisy, self._sampler = noisy, sampler
        self._facts: dict[bytes, float] = {}  # chances that real calls have settled
        self._chances: dict[bytes, float] = {}  # of the front
        self._aside = Population.empty(schema)
        self._fitted, self._stored_model = 0, dict[str, Any]()

    @cached_property
    def _model(self) -> "AsMadeModel":
        model = new_model(self._schema, self._noisy)
        if self._stored_model:
            model.restore(self._stored_model)
        return model

    def learn_aside(self, designs: Population) -> None:
        self._aside, self._stale = Population.join([self._aside, designs]), True

    def reject(self, genes: Floats) -> None:
        self._facts |= dict.fromkeys(keys(genes), 0.0)
        self._stale = True

    def settle(self) -> None:
        super().settle()
        self._fitted, self._stored_model = 0, {}
        vars(self).pop("_model", None)

    def chances(self, genes: Floats) -> Floats:
        self._filter()
        return np.array([self._chances[key] for key in keys(genes)])

    def contenders(self) -> Floats:
        front, designs = self.front()[0], self._averages.designs()
        rows = np.flatnonzero(designs.violation == 0)[-MOST_JUDGED:]
        beaten = (front.objectives[:, None] <= designs.objectives[rows]).all(axis=2).any(axis=0)
        return np.vstack([front.genes, designs.genes[rows[~beaten]]])

    def state(self) -> dict[str, Any]:
        usual = super().state()
        remembered = {*keys(usual["averages"]["designs"]["genes"])}
        self._facts = {key: each for key, each in self._facts.items() if key in remembered}
        model = self._model.state() if "_model" in vars(self) else self._stored_model
        own = {"facts": dict(self._facts), "chances": self._chances, "model": model}
        return usual | own | {"aside": self._aside._asdict(), "fitted": self._fitted}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._facts, self._chances = dict(state["facts"]), state["chances"]
        self._aside, self._stored_model = Population(**state["aside"]), state["model"]
        self._fitted = state["fitted"]
        if not self._noisy:  # it opens with the very front that was stored
            super(NoisyArchive, self).restore(state)
            self._stale = False

    def _estimated(self) -> tuple[Population, Floats, Ints]:
        """Only the best are judged, and then the next best behind those that do not hold."""
        designs, errors, rows = super()._estimated()
        rows = rows[(designs.violation[rows] == 0) & np.isfinite(designs.objectives[rows]).all(1)]
        names = keys(designs.genes[rows])
        chances = np.array([self._facts.get(key, np.nan) for key in names])
        if not self._schema.constraints:
            chances = np.nan_to_num(chances, nan=1.0)
        for layer in range(LAYERS + 1):
            alive = np.flatnonzero(~(chances < SURE))
            best = alive[non_dominated(designs.objectives[rows[alive]])]
            if not np.isnan(chances[best]).any():
                break
            if layer == LAYERS:
                best = np.union1d(best, alive if self._sampler else alive[-MOST_JUDGED:])
            best = best[np.isnan(chances[best])]
            chances[best] = self._judge(designs.take(rows[best]), is_first=not layer)
        holds = np.flatnonzero(chances >= SURE)
        holds = holds[non_dominated(designs.objectives[rows[holds]])]
        self._chances = {names[at]: float(chances[at]) for at in holds.tolist()}
        return designs, errors, rows[holds]

    def _judge(self, designs: Population, is_first: bool) -> Floats:
        if self._sampler is not None:
            chances = np.asarray((self._sampler(designs.genes) <= 0).all(axis=1), float)
            self._facts |= zip(keys(designs.genes), chances.tolist(), strict=True)
            return np.asarray(chances)
        if is_first:
            known = Population.join([self._averages.designs(), self._aside])
            fits = int(known.size >= REFIT_GROWTH * self._fitted) if self._fitted else LAST_FITS
            self._fitted = known.size if fits else self._fitted
            self._model.learn(known.genes, known.constraints, fits)
        verdict = self._model.judge(designs.genes, designs.constraints)
        return np.asarray(np.nan_to_num(verdict.chances.prod(axis=1)))
