"""The algorithm that evaluates a sample."""

from dataclasses import field
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from islands.algorithms.proposer import Proposals, Proposer, ProposerSearch, Results, Rng
from islands.algorithms.protocol import MAX_POPULATION, Algorithm, Size, Task
from islands.core.identity import digests
from islands.core.population import Population
from islands.models.features import features_within
from problems.arrays import Floats, Ints
from topology.checking import checked

MOST_SOBOL_GENES, MOST_MODEL_FEATURES = 21_201, 200
MOST_DRAWS, MOST_REMEMBERED = 2**17, 100_000


@checked(kw_only=True)
class Sample(Algorithm):
    """Evaluates designs that are spread over the space, each at every case, and seeks no optimum.

    `method` is "sobol"; "grid"; "one-at-a-time", which moves one variable of the baseline at a
    time; or "model", which chooses the designs that most improve the predictions. A grid and
    "one-at-a-time" give each variable so many `levels`: by default, as many as the budget allows.
    """

    key = "sample"
    avoids_repeats = True
    seeks_optimum = False
    method: Literal["sobol", "grid", "one-at-a-time", "model"] = field(
        default="sobol", kw_only=False
    )
    levels: Annotated[int, Field(ge=2, le=10_000)] | None = None
    population: Size = 16

    def __post_init__(self) -> None:
        if self.levels is not None and not self.is_listed:
            raise ValueError(f"levels is for 'grid' and 'one-at-a-time', not for {self.method!r}")

    @property
    def is_listed(self) -> bool:
        """Whether its designs are the run's start points. Any further ones are Sobol points."""
        return self.method in ("grid", "one-at-a-time")

    def new_search(self, task: Task) -> "SampleSearch":
        space = task.schema.space
        if space.width > MOST_SOBOL_GENES:
            raise ValueError(f"Sample takes up to {MOST_SOBOL_GENES:,} variables")
        if self.method == "model":
            features_within(space, MOST_MODEL_FEATURES, "Sample('model') needs")
        return SampleSearch(self, task, [Informative(task) if self.method == "model" else Sobol()])


class SampleSearch(ProposerSearch):
    @property
    def step(self) -> int:
        return 1 if self.options.method == "model" else self.size

    def most_at_once(self) -> int:
        return 2 if self.options.method == "model" else MAX_POPULATION

    def _turns(self, count: int, rng: Rng) -> Any:
        is_single = self.options.method == "model"
        return [(self.proposers[0], 1)] * count if is_single else [(self.proposers[0], count)]


class Sobol(Proposer):
    """A scrambled sequence, less the points that break a rule or that it has heard of."""

    name = "sobol"

    def __init__(self) -> None:
        self._place = 0
        self._heard: set[int] = set()

    def propose(self, search: ProposerSearch, count: int, rng: Rng) -> Proposals:
        rules, found, first = search.task.rules, list[Floats](), self._place
        taken = {*digests(search.all_under_way())}
        repeats = 2 * (len(self._heard) + len(taken)) + 100  # after which the space is used up
        while len(found) < count and repeats > 0 and self._place - first < MOST_DRAWS + count:
            size = min(max(count, self._place - first), 4096)
            drawn = search.task.schema.space.from_draws(_points(search.task, self._place, size))
            genes, passed = rules.apply(drawn) if rules else (drawn, np.ones(size, bool))
            for design, mark, is_allowed in zip(drawn, digests(genes), passed, strict=True):
                self._place += 1
                if is_allowed and mark not in taken and mark not in self._heard:
                    taken.add(mark)
                    found.append(design)
                else:
                    repeats -= bool(is_allowed)
                if len(found) == count:
                    break
        missing = count - len(found)
        return Proposals(np.array([*found, *(search.sample(missing, rng) if missing else ())]))

    def learn(self, search: ProposerSearch, results: Results, rng: Rng) -> None:
        self.learn_aside(results.designs)

    def learn_aside(self, designs: Population) -> None:
        self._note(designs.genes)

    def lose(self, genes: Floats, notes: Ints, failed: bool) -> None:
        if failed:
            self._note(genes)
        elif len(self._heard) < MOST_REMEMBERED:  # their turn comes again
            self._place = 0

    def state(self) -> dict[str, Any]:
        return {"place": self._place, "heard": np.array(sorted(self._heard), np.int64)}

    def restore(self, state: dict[str, Any]) -> None:
        self._place, self._heard = state["place"], {*state["heard"].tolist()}

    def _note(self, genes: Floats) -> None:
        if len(self._heard) < MOST_REMEMBERED:
            self._heard.update(digests(genes))


class Informative(Sobol):
    """Sobol points at first. Then each design is the one that leaves the least doubt elsewhere."""

    name = "informative"

    def __init__(self, task: Task) -> None:
        super().__init__()
        self._results, self._failed = Population.empty(task.schema), task.schema.space.low[None][:0]
        self._fits: dict[int, list[Any]] = {}

    def propose(self, search: ProposerSearch, count: int, rng: Rng) -> Proposals:
        from islands.algorithms.sample.informative import most_informative  # loads scipy

        waiting = np.vstack([search.all_under_way(), self._failed])
        design = most_informative(search, self._results, waiting, self._fits, rng)
        return super().propose(search, count, rng) if design is None else Proposals(design)

    def learn_aside(self, designs: Population) -> None:
        super().learn_aside(designs)
        self._results = Population.join([self._results, designs])

    def lose(self, genes: Floats, notes: Ints, failed: bool) -> None:
        super().lose(genes, notes, failed)
        self._failed = np.vstack([self._failed, genes]) if failed else self._failed

    def state(self) -> dict[str, Any]:
        own = {"results": self._results._asdict(), "failed": self._failed, "fits": dict(self._fits)}
        return super().state() | own

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self._results, self._failed = Population(**state["results"]), state["failed"]
        self._fits = dict(state["fits"])


def _points(task: Task, first: int, count: int) -> Floats:
    from scipy.stats import qmc

    sequence = qmc.Sobol(task.schema.space.width, seed=task.seed)
    if first:
        sequence.fast_forward(first)
    # It warns of a first draw that is no power of two.
    return np.asarray(sequence.random(count if first else 1 << (count - 1).bit_length())[:count])
