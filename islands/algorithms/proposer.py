"""A search made of proposers, each of which proposes designs and learns from all results."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from islands.algorithms.protocol import MAX_POPULATION, Algorithm, Search, Task
from islands.algorithms.under_way import NOBODY, UnderWay
from islands.core.identity import rows_beyond
from islands.core.population import Population
from problems.arrays import Flags, Floats, Ints
from problems.slopes import Slopes
from problems.structure import Raw

Rng = np.random.Generator


class Proposals(NamedTuple):
    """Each design's note, a number from 0, comes back to its proposer with the result.

    A design that only `measures` something, such as a slope, stays out of the population.
    """

    genes: Floats
    notes: Ints | int = 0
    measures: Ints | int = 0


class Selection(NamedTuple):
    """The `ranked` pool had the `residents`, and then these `rows` of the results."""

    ranked: Floats
    residents: int
    rows: Ints
    survivors: Ints


class Results(NamedTuple):
    """`notes` has -1 for others' designs. Those that were not `evaluated` here are migrants."""

    designs: Population
    notes: Ints
    evaluated: bool
    selection: Selection | None = None


class Proposer:
    """Only `propose` has to be written. `search` has the task, the population and `under_way`."""

    name: ClassVar[str]
    is_blind: ClassVar[bool] = False  # so a design very near another is one by accident
    share: ClassVar[float] = 0.1  # of the designs, if the allocator has no rule for this proposer

    def available(self, search: "ProposerSearch") -> int:
        """How many designs it could propose now, without a wait that workers would notice."""
        return MAX_POPULATION

    def seconds(self, search: "ProposerSearch") -> float:
        """What one design would take on a slow core, without asking the clock."""
        return 0.0

    def merit(self) -> float:
        """From 0 to 1, and over a half if its designs have lately gained more than the others'."""
        return 0.5

    def prepare(self, search: "ProposerSearch", allowance: float, rng: Rng) -> None:
        """It may begin work of up to so many designs."""

    def propose(self, search: "ProposerSearch", count: int, rng: Rng) -> Proposals:
        raise NotImplementedError

    def learn(self, search: "ProposerSearch", results: Results, rng: Rng) -> None:
        """After the population has taken them in."""

    def learn_aside(self, designs: Population) -> None:
        """Results that cannot be on the front."""

    def note_raw(self, genes: Floats, raw: Raw) -> None:
        """What was measured of designs that it has just heard of."""

    def note_slopes(self, genes: Floats, slopes: Slopes | None) -> None:
        """The gradients of a design that it is about to hear of."""

    def found(self) -> dict[str, Any]:
        """What it has found out that the user should know."""
        return {}

    def lose(self, genes: Floats, notes: Ints, failed: bool) -> None:
        """These designs have failed, or have been withdrawn."""

    def forget(self) -> None:
        """It will hear of nothing for now."""

    def state(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        pass


class ProposerSearch(Search[Any]):
    """Keeps the one book of designs under way, and tells `listening` proposers what it hears."""

    def __init__(self, options: Algorithm, task: Task, proposers: Sequence[Proposer]) -> None:
        super().__init__(options, task)
        self.proposers, self.listening = list(proposers), list(proposers)
        self.under_way = UnderWay(task.schema.space.width)
        self.elsewhere: dict[str, Floats] = {}  # under way in the rest of its team, by island
        self._found: dict[str, Any] = {}
        self.owners = {each: number for number, each in enumerate(proposers)}

    def ask(self, count: int, rng: Rng) -> Floats:
        parts = []
        for proposer, size in self._turns(count, rng):
            made = (
                proposer.propose(self, size, rng) if proposer else Proposals(self.sample(size, rng))
            )
            self.under_way.open(
                made.genes, self.owners[proposer] if proposer else NOBODY, *made[1:]
            )
            parts.append(made.genes)
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def are_blind(self, genes: Floats) -> Flags:
        blind = [number for each, number in self.owners.items() if each.is_blind]
        return np.isin(self.under_way.owners(genes), blind)

    def expect(self, genes: Floats) -> None:
        self.under_way.open(genes, NOBODY, 0, 0)

    def amend(self, proposed: Floats, repaired: Floats) -> None:
        self.under_way.open(repaired, *self.under_way.close(proposed))

    def tell(self, designs: Population, rng: Rng) -> None:
        if designs.size:
            self.told += designs.size
            self._take_in(designs, True, rng)

    def learn_aside(self, designs: Population) -> None:
        self.under_way.close(designs.genes)
        for each in self.listening:
            each.learn_aside(designs)

    def note_raw(self, genes: Floats, raw: Raw) -> None:
        for each in self.listening:
            each.note_raw(genes, raw)

    def note_slopes(self, genes: Floats, slopes: Slopes | None) -> None:
        for each in self.listening:
            each.note_slopes(genes, slopes)

    def found(self) -> dict[str, Any]:
        return self._found | {key: e for each in self.listening for key, e in each.found().items()}

    def retire(self, proposer: Proposer) -> None:
        """It hears of nothing more. What it has found out stays."""
        self._found = self.found()
        self.listening.remove(proposer)
        proposer.forget()

    def genes_under_way(self) -> Floats:
        return self.under_way.genes()

    def all_under_way(self) -> Floats:
        """In its team too."""
        return np.vstack([self.under_way.genes(), *self.elsewhere.values()])

    def note_elsewhere(self, island: str, genes: Floats) -> None:
        self.elsewhere[island] = genes

    def fail(self, genes: Floats) -> None:
        self._lose(genes, failed=True)

    def withdraw(self, genes: Floats | None = None) -> None:
        self._lose(self.under_way.genes() if genes is None else genes, failed=False)

    def settle_under_way(self, genes: Floats) -> None:
        """Proposers keep waiting for those of their designs that are still out."""
        held = self.under_way.genes()
        self.withdraw(held[rows_beyond(held, genes)])
        self.expect(genes[rows_beyond(genes, held)])

    def state(self) -> dict[str, Any]:
        proposers = {each.name: each.state() for each in self.listening}
        names = [each.name for each in self.proposers]
        own = {"proposers": proposers, "under_way": self.under_way.state(names)}
        return super().state() | own | {"found": self._found}

    def restore(self, state: dict[str, Any]) -> None:
        """A proposer that was not there starts from the population."""
        super().restore(state)
        self._found = state.get("found", {})
        self.under_way.restore(state["under_way"], [each.name for each in self.proposers])
        for each in self.listening:
            if each.name in state["proposers"]:
                each.restore(state["proposers"][each.name])
            else:
                self.introduce(each)

    def introduce(self, proposer: Proposer) -> None:
        if self.population.size:
            results = Results(self.population, np.full(self.population.size, -1), False)
            proposer.learn(self, results, np.random.default_rng(0))

    def _turns(self, count: int, rng: Rng) -> Iterator[tuple[Proposer | None, int]]:
        """Who makes how many of the next designs. None stands for random ones."""
        return iter([(self.proposers[0], 1)] * count)

    def _select(self, designs: Population, rows: Ints, rng: Rng) -> Selection | None:
        """Let these rows compete for a place in the population."""
        super()._absorb(designs.take(rows), rng)
        return None

    def _absorb(self, designs: Population, rng: Rng) -> None:
        self._take_in(designs, False, rng)

    def _take_in(self, designs: Population, evaluated: bool, rng: Rng) -> Ints:
        """Returns whose each design was."""
        owners, notes, measures = self.under_way.close(designs.genes, evaluated)
        rows = (measures == 0).nonzero()[0]
        selection = self._select(designs, rows, rng) if len(rows) else None
        for each in self.listening:
            own = np.where(owners == self.owners[each], notes, -1)
            each.learn(self, Results(designs, own, evaluated, selection), rng)
        return owners

    def _lose(self, genes: Floats, failed: bool) -> None:
        owners, notes, _ = self.under_way.close(genes)
        for each in self.listening if len(genes) else ():
            each.lose(genes, np.where(owners == self.owners[each], notes, -1), failed)
