"""What the rest of Islands knows of an algorithm: its options, and a search to ask and tell."""

import math
from collections.abc import Callable
from copy import copy
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from pydantic import Field

from islands.core.population import Population, without_nan
from islands.core.similar import Similar
from islands.operators.clones import first_occurrences, new_rows
from islands.operators.layout import Layout
from islands.operators.ranking.crowding import crowded_order
from islands.operators.ranking.pareto import penalised
from islands.operators.variation.breeding import Variation
from islands.operators.variation.options import Part
from problems.arrays import Flags, Floats, Ints
from problems.schema import Schema
from problems.slopes import Slopes
from problems.space.rules import Rules
from problems.structure import Raw
from topology.checking import checked

MAX_POPULATION = 1_000_000
SHORT_RUN = 300  # evaluations
Size = Annotated[int, Field(ge=2, le=MAX_POPULATION)]
# Parents, children, their pool and the survivors all exist at once.
COPIES_OF_A_POPULATION = 6


class Thinking(NamedTuple):
    """The `seconds` that a search may spend on models, whatever an evaluation costs.

    If the cost is `measured`, the search hears of it and may read the clock. Else it must repeat.
    """

    seconds: float = 0.0
    measured: bool = False


class Task(NamedTuple):
    """What one island searches: the objectives it selects on, and its budget if there is one."""

    schema: Schema
    columns: tuple[int, ...]
    evaluations: int | None = None
    noisy: bool = False
    thinking: Thinking = Thinking()
    rules: Rules | None = None
    goals: Floats | None = None  # for all objectives: minimised, and infinite where there is none
    region: tuple[int, int] | None = None  # in a team: its place, and how many there are
    similar: Similar | None = None
    seed: int = 0  # the run's
    # From designs and their constraints, the constraints at their worst within the tolerances.
    as_made: Callable[[Floats, Floats], Floats] | None = None
    gradients: bool = False

    @property
    def own_goals(self) -> Floats | None:
        """For the objectives in `columns`."""
        return None if self.goals is None else self.goals[list(self.columns)]

    @property
    def is_short(self) -> bool:
        """Whether a process will search too little to gain from compiling every kernel."""
        few = self.evaluations is not None and self.evaluations <= SHORT_RUN
        return few or self.thinking.seconds == math.inf


@checked(kw_only=True)
class Algorithm(Part):
    """An algorithm's options, and what it needs. One instance can serve many islands and runs.

    `population` is how many designs make a generation, and how many an island keeps on show.
    """

    avoids_repeats: ClassVar[bool] = False  # even for a vectorised function, where others do not
    seeks_optimum: ClassVar[bool] = True
    reports_findings: ClassVar[bool] = False  # through its search's `found`
    warm_up_rounds: ClassVar[int] = 4  # of made-up results, to reach every kernel
    population: Size = 100

    @property
    def generation_size(self) -> int:
        return self.population

    def new_search(self, task: Task) -> "Search[Any]":
        """A ValueError if the algorithm cannot handle the task."""
        raise NotImplementedError

    def new_variation(self, task: Task) -> Variation | None:
        """The operators with which a worker can breed for this algorithm, if it has any."""
        return None

    def niches(self) -> tuple[float, float] | None:
        """If the result is several distinct designs: how far from the best, and from each other."""
        return None

    def most_under_way(self) -> int:
        """How many designs may be out at once before the search suffers from late results."""
        return self.population

    def model_seconds(self, task: Task) -> float | None:
        """The time that its model may think before any is earned. None if it has no model."""
        return None

    def memory(self, task: Task) -> float:
        """An estimate in bytes."""
        row = 8 * (task.schema.space.width + len(task.schema.outputs))
        pairs = (2 * self.population) ** 2 * self.pair_bytes(len(task.columns))
        return COPIES_OF_A_POPULATION * self.population * row + pairs

    def pair_bytes(self, objectives: int) -> float:
        """The memory that selection needs for each pair of designs in its pool."""
        return 0.25


Options = TypeVar("Options", bound=Algorithm)


class Search(Generic[Options]):
    """Can be asked for any number of designs, and told any number in any order.

    A design is under way from `ask` or `expect` until `tell`, `fail` or `withdraw`. Only `ask` has
    to be written. `population` is what the island shows and draws emigrants from; by default it is
    the best designs so far, and the search need not look at it.
    """

    # Stored keys, with the attributes of plain data that they hold. A key never changes.
    saved: ClassVar[dict[str, str]] = {"told": "told"}

    def __init__(self, options: Options, task: Task) -> None:
        self.options, self.task = options, task
        self.size = options.population
        self.layout = Layout(task.schema.space)
        self.population = Population.empty(task.schema)
        self.told = 0
        everything = task.columns == tuple(range(len(task.schema.objectives)))
        self._columns = None if everything else np.array(task.columns)

    @property
    def step(self) -> int:
        """How many designs to evaluate before telling, when nothing else decides it."""
        return self.size

    def most_at_once(self) -> int:
        """How many designs it can propose before workers would notice the wait."""
        return MAX_POPULATION

    def ask(self, count: int, rng: np.random.Generator) -> Floats:
        raise NotImplementedError

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Random designs within the rules. The island holds all proposals to those in any case."""
        return (self.task.rules or self.layout).sample(count, rng)

    def amend(self, proposed: Floats, repaired: Floats) -> None:
        """These designs are under way in another form."""

    def are_blind(self, genes: Floats) -> Flags:
        """Which of these designs, just asked for, could lie very near another only by accident."""
        return np.ones(len(genes), bool)

    def expect(self, genes: Floats) -> None:
        """These designs are under way too, though the search did not propose them."""

    def tell(self, designs: Population, rng: np.random.Generator) -> None:
        if count := designs.size:
            self.told += count
            self._absorb(designs, rng)

    def learn_aside(self, designs: Population) -> None:
        """They cannot be on the front: their level is coarse, they lie outside, or have gaps."""

    def note_raw(self, genes: Floats, raw: Raw) -> None:
        """What was measured of designs that it has just heard of, if the problem has outputs."""

    def note_slopes(self, genes: Floats, slopes: Slopes | None) -> None:
        """The gradients of a design that it is about to be told."""

    def found(self) -> dict[str, Any]:
        """What it has found out that the user should know, as plain data."""
        return {}

    def genes_under_way(self) -> Floats:
        """If it keeps track of them."""
        return self.population.genes[:0]

    def note_elsewhere(self, island: str, genes: Floats) -> None:
        """All that another island of its team has under way."""

    def note_time(self, evaluations: int, seconds: float) -> None:
        """What some evaluations took together. It comes before their results, if it is measured."""

    def fail(self, genes: Floats) -> None:
        """These designs were evaluated, and gave no values."""

    def withdraw(self, genes: Floats | None = None) -> None:
        """These designs, or all that are under way, will not be evaluated."""

    def settle_under_way(self, genes: Floats) -> None:
        """After a restart: these designs are under way, and no others."""
        self.withdraw()
        self.expect(genes)

    def receive(self, migrants: Population, rng: np.random.Generator) -> None:
        """Let in those migrants that are not here already."""
        rows = new_rows(migrants.genes, self.population.genes)
        if len(rows):
            self._absorb(migrants.take(rows), rng)

    def replace(self, designs: Population, rng: np.random.Generator) -> None:
        """Go on from these designs alone."""
        self.population = Population.empty(self.task.schema)
        if designs.size:
            self._absorb(designs, rng)

    def parents(self, pairs: int, rng: np.random.Generator) -> Floats | None:
        """Pairs for a worker to breed from, or None if there are none to give."""
        return None

    def state(self) -> dict[str, Any]:
        """Plain data, which later steps leave as it is."""
        values = {key: copy(getattr(self, name)) for key, name in self.saved.items()}
        return values | {"population": self.population._asdict()}

    def restore(self, state: dict[str, Any]) -> None:
        self.population = Population(**state["population"])
        for key, name in self.saved.items():
            setattr(self, name, copy(state[key]))

    def objectives(self, designs: Population) -> Floats:
        """The columns that this search selects on."""
        columns = self._columns
        chosen = designs.objectives if columns is None else designs.objectives.take(columns, axis=1)
        return without_nan(chosen) if self.task.schema.constraints else chosen

    def ranked(self, designs: Population) -> Floats:
        return penalised(self.objectives(designs), designs.violation)

    def _absorb(self, designs: Population, rng: np.random.Generator) -> None:
        pool = self._without_clones(Population.join((self.population, designs)))
        self.population = pool.take(self._survivors(pool, min(self.size, pool.size), rng))

    def _without_clones(self, pool: Population) -> Population:
        """Clones stay only where the population would shrink without them."""
        rows = first_occurrences(pool.genes)
        if len(rows) == pool.size:
            return pool
        if len(rows) < self.size:
            clones = np.setdiff1d(np.arange(pool.size), rows)
            rows = np.concatenate([rows, clones[: self.size - len(rows)]])
        return pool.take(rows)

    def _survivors(self, pool: Population, size: int, rng: np.random.Generator) -> Ints:
        return crowded_order(self.ranked(pool), size)
