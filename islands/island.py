"""One island's loop: ask, evaluate, tell, migrate. Both runtimes drive this same code."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from islands import migration
from islands.algorithms.base import Algorithm, Task
from islands.evaluation.batch import Batch
from islands.evaluation.evaluator import Evaluator
from islands.novelty import Novelty
from islands.operators.clones import fingerprints
from islands.operators.streams import draw_seed
from problems.arrays import Floats
from topology.codec import pack, unpack
from topology.graph import Division, Route
from topology.messages import Message, Post, pooled


@dataclass(frozen=True)
class Charter:
    """All that an island is given at its birth. It holds none of the user's code."""

    name: str
    algorithm: Algorithm
    task: Task
    seed: np.random.SeedSequence
    routes: list[Route]
    division: Division | None
    listens: bool
    start: Floats
    avoid_repeats: bool


class IslandLoop:
    def __init__(self, charter: Charter) -> None:
        self.charter = charter
        self.search = charter.algorithm._search(charter.task)
        self.rng = np.random.default_rng(charter.seed)
        self.told = 0  # failures too
        self.waiting = False  # at a barrier
        self._migrated = 0  # the generation of the last look at the routes
        self._start, self._start_asked = charter.start, 0
        self._novelty = Novelty() if charter.avoid_repeats else None
        self._pending: Floats | None = None
        self._journalled: Batch | None = None

    @property
    def generation(self) -> int:
        return self.told // self.charter.algorithm.population

    def step(self, evaluator: Evaluator, limit: int) -> Iterator[Batch]:
        """One round of children, yielding each finished call. `limit` bounds `told`.

        If the caller stops midway, a state saved then goes on with these same children.
        """
        if self._pending is None:
            self._pending = self.ask(min(self.search.step, limit - self.told))
        children, parts = self._pending[: limit - self.told], []
        if self._journalled is not None:
            parts = self._recall(children, self._journalled)
            if not parts:
                return
            children = children[len(parts[0]) :]
        for part in evaluator.run(children):
            parts.append(part)
            yield part
        self._pending = None
        self.tell(Batch.join(parts))

    def ask(self, count: int) -> Floats:
        """Start points first, and then the search's children."""
        if self._start_asked == len(self._start):
            return self._children(count)
        given = self._start[self._start_asked :][:count]
        self._start_asked += len(given)
        self.search.sampled += len(given)
        self._remember(given)
        return (
            np.vstack([given, self._children(count - len(given))]) if len(given) < count else given
        )

    def can_give_parents(self) -> bool:
        return self._start_asked == len(self._start) and self.search.can_give_parents()

    def tell(self, batch: Batch) -> None:
        self.told += len(batch)
        if len(self._start):
            done = np.isin(fingerprints(self._start), fingerprints(batch.genes))
            self._start_asked -= int(done[: self._start_asked].sum())
            self._start = self._start[~done]
        self.search.tell(batch.designs(self.charter.task.schema), self.rng)

    def migrate(self, link: migration.Link, last: bool = False) -> None:
        """Take in what has arrived, and post on the routes that are due: at the `last`, on all."""
        for message in pooled([*map(Message.decode, link.collect())]):
            if message.action == "adopt":
                # After a restart, an answer can come to a report that is long out of date.
                message = message if self.waiting else message._replace(action="compete")
                self.waiting = False
            self._remember(message.designs["genes"])
            migration.settle(self.search, message, self.rng)
        link.send(self._posts(link, last))

    def snapshot(self) -> bytes:
        state = {
            "search": self.search.state(),
            "random": dict(self.rng.bit_generator.state),
            "told": self.told,
            "waiting": self.waiting,
            "migrated": self._migrated,
            "start": self._start,
            "seen": None if self._novelty is None else self._novelty.state(),
            "pending": self._pending,
        }
        return pack(state)

    def restore(self, snapshot: bytes | None, since: Batch | None) -> None:
        """Go back to a snapshot. What was evaluated `since` is not paid for again."""
        self._journalled = since
        if snapshot is not None:
            state = unpack(snapshot)
            self.search.restore(state["search"])
            self.rng.bit_generator.state = state["random"]
            self.told, self.waiting = state["told"], state["waiting"]
            self._migrated, self._start = state["migrated"], state["start"]
            self._pending = state["pending"]
            if self._novelty is not None:
                self._novelty = Novelty(state["seen"])

    def catch_up(self, salt: int = 0) -> None:
        """Take in the journal at once, and leave the random stream that has already been used."""
        self._pending, self._start_asked = None, 0
        if self._journalled is not None:
            self._remember(self._journalled.genes)
            self.tell(self._journalled)
            self._journalled = None
        self.rng = np.random.default_rng([draw_seed(self.rng), self.told, salt])

    def _recall(self, children: Floats, journalled: Batch) -> list[Batch]:
        """The journal's values for the first children, as long as the run repeats itself."""
        count = min(len(children), len(journalled))
        if not np.array_equal(children[:count], journalled.genes[:count]):
            self.catch_up()
            return []
        self._journalled = journalled.select(range(count, len(journalled))) or None
        return [journalled.select(range(count))]

    def _children(self, count: int) -> Floats:
        search, rng = self.search, self.rng
        if self._novelty is None:
            return search.ask(count, rng)
        sample = search.variation.layout.sample
        return self._novelty.draw(count, lambda n: search.ask(n, rng), lambda n: sample(n, rng))

    def _remember(self, genes: Floats) -> None:
        if self._novelty is not None:
            self._novelty.add(genes)

    def _posts(self, link: migration.Link, last: bool) -> list[Post]:
        before, now = self._migrated, self.generation
        self._migrated = now
        posts = [
            migration.emigrants(self.search, route, self.rng)
            for route in self.charter.routes
            if self.search.population.size
            and (last or now // route.interval > before // route.interval)
        ]
        if division := self.charter.division:
            due = now // division.interval > before // division.interval
            self.waiting |= due and division.synchronous
            # Repeating the report lets a barrier outlive the topology actor.
            if due or (self.waiting and link.idle()):
                posts.append(migration.range_report(self.search))
        return posts
