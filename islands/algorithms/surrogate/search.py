"""The model-based proposer, and the algorithm that consists of it alone."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from islands.algorithms.proposer import Proposals, Proposer, ProposerSearch, Results, Rng
from islands.algorithms.protocol import Algorithm, Size, Task
from islands.algorithms.surrogate.first_sample import FirstSample
from islands.algorithms.surrogate.history import History
from islands.algorithms.surrogate.scouts import FIRST_NOTE, Scouts
from islands.algorithms.surrogate.settings import ModelSettings
from islands.algorithms.surrogate.strategies import Payoffs, Strategy, gains_over
from islands.core.population import Population
from islands.models.features import feature_count
from problems.arrays import Floats, Ints
from problems.space.conversion import inside
from problems.structure import Raw
from topology.checking import checked

if TYPE_CHECKING:
    from islands.algorithms.surrogate.levels import Levels
    from islands.algorithms.surrogate.suggestion import Suggestions


@checked(kw_only=True)
class Surrogate(Algorithm):
    """Proposes each design where Gaussian processes expect the most, for expensive functions.

    `population` only says how many of the best designs the island shows and migrates from, and how
    many evaluations make a generation.
    """

    key = "surrogate"
    avoids_repeats = True
    reports_findings = True
    warm_up_rounds = 3
    population: Size = 10

    def new_search(self, task: Task) -> "SurrogateSearch":
        if (features := feature_count(task.schema.space)) > (most := ModelSettings.most_features):
            raise ValueError(
                f"Surrogate takes up to {most:,} variables, counting each option of a "
                f"Choice and each pair in a Permutation, and there are {features:,}; use Auto"
            )
        return SurrogateSearch(self, task, [new_model(task)])

    def model_seconds(self, task: Task) -> float:
        return np.inf


class SurrogateSearch(ProposerSearch):
    @property
    def step(self) -> int:
        return 1

    def most_at_once(self) -> int:
        return self.proposers[0].available(self)


class Model(Proposer):
    """It proposes one design at a time, so that each knows of those before it."""

    name = "model"

    def __init__(self, task: Task) -> None:
        self.settings, self._task = ModelSettings(), task
        self.history = History(task, self.settings)
        self._first = FirstSample(task, self.history, self.settings)
        self._payoffs = Payoffs(self.settings)
        self._scouts = Scouts(task, self.history, self.settings)

    @cached_property
    def _suggestions(self) -> "Suggestions":
        from islands.algorithms.surrogate.suggestion import Suggestions  # loads scipy

        return Suggestions(self._task, self.history, self.settings)

    def available(self, search: ProposerSearch) -> int:
        thinks = self._first.is_enough(search.all_under_way())
        return self.settings.at_once if thinks else 16

    def seconds(self, search: ProposerSearch) -> float:
        history, how, features = self.history, self.settings, self._first.features
        most = how.points_for(features.lengths) + how.most_assumed
        size = min(len(history.genes) + len(history.failed), most)
        models = len(history.fits) + how.models_for_shared * len(history.shared_fits)
        task = self._task
        return how.seconds(len(features.owners), size, models, len(task.columns), task.schema.space)

    def propose(self, search: ProposerSearch, count: int, rng: Rng) -> Proposals:
        is_blind = len(self.history.genes) < self.settings.fewest_results
        if is_blind and len(search.under_way) > self.settings.most_spaced:
            return Proposals(search.sample(1, rng))
        under_way = search.all_under_way()
        if not self._first.is_enough(under_way):
            return Proposals(self._first.next(under_way, rng))
        if (share := self._scouts.share()) and rng.random() < share:
            return Proposals(*self._scouts.propose(under_way, rng))
        varies = self._compares() and self.settings.has_strategies
        strategy = self._payoffs.choose(rng) if varies else Strategy.USUAL
        return Proposals(self._suggestions.next(under_way, rng, None, strategy), int(strategy))

    def merit(self) -> float:
        return self._payoffs.merit()

    def learn(self, search: ProposerSearch, results: Results, rng: Rng) -> None:
        history, task = self.history, self._task
        if results.evaluated and self._compares():
            earlier, outputs = history.outputs[history.aside == 0], history.of(results.designs)
            gains = gains_over(earlier, outputs, len(task.columns), task.own_goals)
            self._credit(results.notes, gains)
        history.add(results.designs, repeated=results.evaluated)
        if results.evaluated:
            self._scouts.note(results.notes)

    def learn_aside(self, designs: Population) -> None:
        """A design far beyond the bounds would say little about what lies within."""
        space = self._task.schema.space
        beyond = np.abs(designs.genes - np.clip(designs.genes, space.low, space.high))
        rows = np.flatnonzero((beyond <= space.high - space.low).all(axis=1))
        if len(rows):
            self.history.add(designs.take(rows), repeated=False, aside=True)

    def note_raw(self, genes: Floats, raw: Raw) -> None:
        self.history.add_raw(genes, raw)

    def lose(self, genes: Floats, notes: Ints, failed: bool) -> None:
        if failed:
            self.history.add_failures(genes)
            if self._compares():
                self._credit(notes, np.zeros(len(notes)))
        self._scouts.note(notes[notes >= FIRST_NOTE])

    def found(self) -> dict[str, Any]:
        return {"scouts": self._scouts.found()}

    def forget(self) -> None:
        self.history.clear()

    def state(self) -> dict[str, Any]:
        return self.history.state() | {
            "payoffs": self._payoffs.state(),
            "scouts": self._scouts.state(),
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.history.restore(state)
        self._payoffs.restore(state["payoffs"])
        if "scouts" in state:
            self._scouts.restore(state["scouts"])

    def _credit(self, notes: Ints, gains: Floats) -> None:
        self._payoffs.credit(notes[notes < FIRST_NOTE], gains[notes < FIRST_NOTE])

    def _compares(self) -> bool:
        return self.history.count >= self.settings.strategies_from


class LevelledModel(Model):
    """It also chooses each design's level of fidelity."""

    def __init__(self, task: Task, levels: int) -> None:
        super().__init__(task)
        self._coarse = {level: History(task, self.settings) for level in range(1, levels)}
        self._both, self._progress = History(task, self.settings), {"aimed": -1}

    @cached_property
    def _levels(self) -> "Levels":
        from islands.algorithms.surrogate.levels import Levels  # loads scipy

        return Levels(
            self._task, self.history, self._coarse, self._both, self._progress, self.settings
        )

    def available(self, search: ProposerSearch) -> int:
        return self.settings.at_once

    def seconds(self, search: ProposerSearch) -> float:
        """The time to think is given for a budget of fine designs."""
        return super().seconds(search) / 2

    def propose(self, search: ProposerSearch, count: int, rng: Rng) -> Proposals:
        return Proposals(self._levels.next(search.all_under_way(), rng))

    def learn_aside(self, designs: Population) -> None:
        super().learn_aside(designs.take(np.flatnonzero(designs.genes[:, -1] == 0)))
        space = self._task.schema.space
        for level, history in self._coarse.items():
            own = designs.take(np.flatnonzero(designs.genes[:, -1] == level))
            fits = inside(space, own.genes) & ~np.isnan(own.objectives).any(axis=1)
            for aside in {*(~fits).tolist()}:
                part = own.take(np.flatnonzero(fits != aside))
                history.add(part._replace(genes=_finest(part.genes)), True, aside)

    def lose(self, genes: Floats, notes: Ints, failed: bool) -> None:
        for level, history in ({0: self.history} | self._coarse).items() if failed else ():
            history.add_failures(_finest(genes[genes[:, -1] == level]))

    def forget(self) -> None:
        for history in (self.history, self._both, *self._coarse.values()):
            history.clear()

    def state(self) -> dict[str, Any]:
        others = [each.state() for each in (self._both, *self._coarse.values())]
        return super().state() | {"levels": others, "progress": dict(self._progress)}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._progress.update(state["progress"])
        for history, own in zip((self._both, *self._coarse.values()), state["levels"], strict=True):
            history.restore(own)


def new_model(task: Task) -> Model:
    levels = len(task.schema.fidelity.values) if task.schema.fidelity else 1
    return Model(task) if levels == 1 else LevelledModel(task, levels)


def _finest(genes: Floats) -> Floats:
    return np.hstack([genes[:, :-1], np.zeros((len(genes), 1))])
