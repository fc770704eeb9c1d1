"""What every algorithm shares: checked options, and a search that is asked and told."""

from copy import copy
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from pydantic import Field, InstanceOf
from pydantic.dataclasses import dataclass

from islands.operators.clones import first_occurrences, strangers
from islands.operators.mating import adjacent_pairs, neighbour_order
from islands.operators.options import Bits, Crossover, Mutation, Part
from islands.operators.ranking import penalised
from islands.operators.variation import Variation
from islands.population import Population, without_nan
from problems.arrays import Floats, Ints
from problems.schema import Schema
from topology.graph import CHECKED

MAX_POPULATION = 1_000_000
Size = Annotated[int, Field(ge=2, le=MAX_POPULATION)]


class Task(NamedTuple):
    """What one island searches: the objectives it selects on, and its budget if there is one."""

    schema: Schema
    columns: tuple[int, ...]
    evaluations: int | None = None


@dataclass(frozen=True, kw_only=True, config=CHECKED)
class Algorithm(Part):
    """An algorithm's options. One instance can serve any number of islands and runs."""

    population: Size = 100
    crossover: InstanceOf[Crossover] | None = None
    mutation: InstanceOf[Mutation] | None = None
    coding: InstanceOf[Bits] | None = None

    def _search(self, task: Task) -> "Search[Any]":
        """A new search, or a ValueError if the algorithm cannot handle the task."""
        raise NotImplementedError

    def _pair_bytes(self, objectives: int) -> float:
        """The memory that selection needs for each pair of designs in its pool."""
        return 0.25

    def _most_in_flight(self) -> int:
        """How many children may be out at once before the search suffers from stale news."""
        return self.population


Options = TypeVar("Options", bound=Algorithm)


class Search(Generic[Options]):
    """Can be asked for any number of children, and told any number of designs in any order.

    A subclass says who mates (`_mates`) and who survives (`_survivors`).
    """

    fewest_parents: ClassVar[int] = 2
    # The attributes, all plain data, that a checkpoint holds beside the population.
    saved: ClassVar[tuple[str, ...]] = ("sampled", "told")

    def __init__(self, options: Options, task: Task) -> None:
        self.options, self.task = options, task
        self.size = options.population
        self.variation = Variation(
            task.schema.space, options.crossover, options.mutation, options.coding
        )
        self.population = Population.empty(task.schema)
        self.sampled = self.told = 0
        everything = task.columns == tuple(range(len(task.schema.objectives)))
        self._columns = None if everything else np.array(task.columns)

    @property
    def generation(self) -> int:
        return self.told // self.options.population

    @property
    def step(self) -> int:
        """How many children to evaluate before telling, when nothing else decides it."""
        return self.size

    def objectives(self, designs: Population) -> Floats:
        """The columns that this search selects on."""
        columns = self._columns
        chosen = designs.objectives if columns is None else designs.objectives.take(columns, axis=1)
        return without_nan(chosen) if self.task.schema.constraints else chosen

    def ranked(self, designs: Population) -> Floats:
        return penalised(self.objectives(designs), designs.violation)

    def ask(self, count: int, rng: np.random.Generator) -> Floats:
        """Random designs until a first population is under way, and children from then on."""
        few = self.population.size < self.fewest_parents
        random = count if few else min(count, self._unsampled())
        if random <= 0:
            return self._breed(count, rng)
        self.sampled += random
        samples = self.variation.layout.sample(random, rng)
        return (
            samples if random == count else np.vstack([samples, self._breed(count - random, rng)])
        )

    def can_give_parents(self) -> bool:
        return self.population.size >= 2 and self._unsampled() <= 0

    def parents(self, pairs: int, rng: np.random.Generator) -> Floats:
        """Pairs of neighbours in objective space, for a worker to breed from."""
        line = neighbour_order(self.objectives(self.population), self.generation, True, 0.1, rng)
        return self.population.genes.take(adjacent_pairs(line, pairs, rng), axis=0)

    def tell(self, designs: Population, rng: np.random.Generator) -> None:
        self.told += designs.size
        if designs.size:
            self._absorb(designs, rng)

    def receive(self, migrants: Population, rng: np.random.Generator) -> None:
        """Let in those migrants that are not here already."""
        rows = strangers(migrants.genes, self.population.genes)
        if len(rows):
            self._absorb(migrants.take(rows), rng)

    def replace(self, designs: Population, rng: np.random.Generator) -> None:
        """Go on from these designs alone."""
        self.population = Population.empty(self.task.schema)
        self._absorb(designs, rng)

    def state(self) -> dict[str, Any]:
        """Plain data, which later steps leave as it is."""
        values = {name: copy(getattr(self, name)) for name in self.saved}
        return values | {"population": self.population._asdict()}

    def restore(self, state: dict[str, Any]) -> None:
        self.population = Population(**state["population"])
        for name in self.saved:
            setattr(self, name, copy(state[name]))

    def _unsampled(self) -> int:
        return self.size - max(self.sampled, self.population.size)

    def _breed(self, count: int, rng: np.random.Generator) -> Floats:
        parents = self.population.genes.take(self._mates((count + 1) // 2, rng), axis=0)
        return self.variation.breed(parents, rng)[:count]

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

    def _mates(self, pairs: int, rng: np.random.Generator) -> Ints:
        raise NotImplementedError

    def _survivors(self, pool: Population, size: int, rng: np.random.Generator) -> Ints:
        raise NotImplementedError


def require_one_objective(options: Algorithm, task: Task) -> None:
    if len(task.columns) != 1:
        raise ValueError(
            f"{type(options).__name__} selects on one objective, and has {len(task.columns)} here; "
            "use it as a tree's leaf, or choose a multi-objective algorithm"
        )


def require_numbers(options: Algorithm, task: Task) -> None:
    for name, variable in task.schema.space.variables.items():
        if variable.kind not in ("real", "integer"):
            raise ValueError(
                f"{type(options).__name__} needs Real or Integer variables, and {name!r} is a "
                f"{type(variable).__name__}"
            )
