"""One island's ask, tell and migration. Every runtime drives this same code."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from islands.algorithms.protocol import Algorithm, Task
from islands.core.batch import Batch
from islands.core.codec import CODEC, pack, unpack
from islands.core.identity import among, rows_beyond
from islands.core.population import Population
from islands.operators import compiled
from islands.operators.streams import draw_seed
from islands.search import migration
from islands.search.as_made import AsMade, Sampler
from islands.search.goals import judged_by
from islands.search.leads import Leads
from islands.search.proposals import usable_designs
from islands.search.repeats import Repeats
from islands.search.seen import SeenDesigns
from islands.search.sharing import SharedResults, Sharing
from problems.arrays import Flags, Floats
from problems.scoring import violation
from problems.space.rules import Rules
from topology.graph import Division, Route
from topology.messages import RESULTS, Message, Post, pooled

MOST_AT_ONCE = 1000  # selection can cost the square of this


@dataclass(frozen=True)
class IslandSpec:
    """All that an island is given when it starts. It holds none of the user's code."""

    name: str
    algorithm: Algorithm
    task: Task
    seed: np.random.SeedSequence
    routes: list[Route]
    division: Division | None
    listens: bool
    start: Floats
    avoid_repeats: bool
    known: Batch | None
    training_data: Batch | None = None  # results that cannot be on the front
    follows_leads: bool = False  # that costs as much as a quick generation
    aside: frozenset[bytes] = frozenset()  # designs that only teach, and that no rule bars
    samples_tolerances: bool = False  # if it is given the function


class IslandLoop:
    def __init__(
        self, spec: IslandSpec, rules: Rules | None = None, sampler: Sampler | None = None
    ) -> None:
        self.spec, compiled.process.is_short_run = spec, spec.task.is_short
        task, seeks = spec.task._replace(rules=rules), spec.algorithm.seeks_optimum
        self._as_made: AsMade | None = None
        if task.schema.tolerances and task.schema.constraints and seeks:
            self._as_made = AsMade(task, sampler if spec.samples_tolerances else None)
            task = task._replace(as_made=self._as_made.worst)
        self.search = spec.algorithm.new_search(task)
        self.rng = np.random.default_rng(spec.seed)
        self.told = 0  # failures too
        self.waiting = False  # at a barrier
        self._migrated = 0  # the generation of the last look at the routes
        self._start, self._start_asked = spec.start, 0
        self._seen = SeenDesigns() if spec.avoid_repeats else None
        self._repeats = Repeats(self.search) if spec.task.noisy and seeks else None
        self._search_seconds = self._seconds_taken = 0.0
        self._pending: Floats | None = None
        self._step_size = 0
        self._journalled: Batch | None = None
        self._recalled: list[Batch] = []  # the results that the journal had for this step
        self._sharing = Sharing(spec.name, spec.routes) if spec.task.region else None
        self.leads = Leads(self.search.layout)

    @property
    def generation(self) -> int:
        return self.told // self.spec.algorithm.generation_size

    @property
    def unheard(self) -> int:
        """How many results of the journal it has yet to meet."""
        return 0 if self._journalled is None else len(self._journalled)

    def step(self, evaluate: Callable[[Floats], Iterator[Batch]], limit: int) -> Iterator[Batch]:
        """One round of children, yielding each finished call."""
        parts = []
        for part in evaluate(self.begin_step(limit)):
            parts.append(part)
            yield part
        self.end_step(parts)

    def begin_step(self, limit: int) -> Floats:
        """The children of a round that the journal has no result for. `limit` bounds `told`.

        A state that is saved before the step ends goes on with these same children.
        """
        self._step_size = left = limit - self.told
        if self._pending is None:
            self._pending = self.ask(min(self.search.step, left))
        children = self._pending if len(self._pending) <= left else self._pending[:left]
        if self._journalled is None:
            return children
        self._recalled = self._recall(children, self._journalled)
        return children[len(self._recalled[0]) :] if self._recalled else children[:0]

    def end_step(self, parts: list[Batch]) -> None:
        pending, self._pending = self._pending, None
        if pending is not None and len(pending) > self._step_size:
            self.search.withdraw(pending[self._step_size :])
        if self._recalled:
            parts, self._recalled = self._recalled + parts, []
        if parts:
            self.tell(parts[0] if len(parts) == 1 else Batch.join(parts))

    def ask(self, count: int) -> Floats:
        """Start points first, and then the search's children."""
        began = perf_counter()
        starting = self._start_asked < len(self._start)
        genes = self._start_points(count) if starting else self._children(count)
        if not starting:
            self.leads.note_proposals(genes, self.search.population.genes)
        self._search_seconds += perf_counter() - began
        return genes

    def take_search_seconds(self) -> float:
        """The time spent in `ask` and `tell` since the last call."""
        before, self._seconds_taken = self._seconds_taken, self._search_seconds
        return self._seconds_taken - before

    def _start_points(self, count: int) -> Floats:
        """With children after them, once they run out."""
        given = self._start[self._start_asked :][:count]
        self._start_asked += len(given)
        self.search.expect(given)
        self._remember(given)
        return (
            np.vstack([given, self._children(count - len(given))]) if len(given) < count else given
        )

    def serve(
        self, told: Batch | None, count: int, pairs: bool, last: bool, link: migration.Link
    ) -> tuple[Floats | None, bool]:
        """Take results from workers. Give children, or pairs of parents; and say if it is pairs.

        A search that takes time gives fewer than `count`, so that work can begin.
        """
        if told is not None:
            self.tell(told)
        self.migrate(link, last)
        if not count or self.waiting:
            return None, False
        parents = self.parents(count) if pairs else None
        genes = self.ask(min(count, self.search.most_at_once())) if parents is None else parents
        self.share(link)
        return genes, parents is not None

    def parents(self, pairs: int) -> Floats | None:
        """Pairs for workers to breed from, once the start points are out."""
        ready = self._start_asked == len(self._start)
        return self.search.parents(pairs, self.rng) if ready else None

    def tell(self, batch: Batch) -> None:
        began = perf_counter()
        self.told += len(batch.genes)
        if self._sharing:
            self._sharing.add(batch)
        if len(self._start):
            self._cross_off_start_points(batch.genes)
        if self.spec.task.thinking.measured and batch.calls:
            self.search.note_time(batch.evaluations, sum(seconds for _, seconds in batch.calls))
        if batch.failures:
            self.search.fail(batch.genes[list(batch.failures)])
        for genes, slopes in batch.slopes(self.spec.task.schema) if batch.gradients else ():
            self.search.note_slopes(genes, slopes)
        self.search.tell(self._as_seen(self._comparable(batch)), self.rng)
        if batch.raw:
            self.search.note_raw(batch.genes, batch.raw)
        self._search_seconds += perf_counter() - began

    def migrate(self, link: migration.Link, last: bool = False) -> None:
        """Take in what has arrived, and post on the routes that are due: at the `last`, on all."""
        messages = [Message.decode(each, CODEC) for each in link.collect()]
        self._hear([SharedResults.of(each) for each in messages if each.action == RESULTS])
        messages = [each for each in messages if each.action != RESULTS]
        for message in messages:
            self._note_arrivals(message.source, message.designs["genes"])
        for message in pooled(messages):
            if message.action == "adopt":
                # After a restart, an answer can come to a report that is long out of date.
                message = message if self.waiting else message._replace(action="compete")
                self.waiting = False
            self._remember(message.designs["genes"])
            migration.settle(self.search, message, self.rng)
        link.send(self._posts(link, last))

    def share(self, link: migration.Link) -> None:
        """Tell the rest of its team at once what it has just proposed."""
        if self._sharing:
            link.send(self._sharing.posts(self.search.genes_under_way()))

    def snapshot(self) -> bytes:
        state = {
            "search": self.search.state(),
            "random": dict(self.rng.bit_generator.state),
            "told": self.told,
            "waiting": self.waiting,
            "migrated": self._migrated,
            "start": self._start,
            "seen": None if self._seen is None else self._seen.state(),
            "repeats": None if self._repeats is None else self._repeats.state(),
            "as_made": None if self._as_made is None else self._as_made.state(),
            "pending": self._pending,
            "leads": self.leads.state(),
            "found": self.search.found(),
        }
        return pack(state)

    def restore(
        self, snapshot: bytes | None, since: Batch | None, cut_off: Sequence[list[float]] = ()
    ) -> None:
        """Go back to a snapshot. What was evaluated `since` is not paid for again.

        The designs that were `cut_off` come first, as start points.
        """
        self._journalled = since
        if snapshot is None:
            if self.spec.training_data:
                self.learn_aside(self.spec.training_data)
            if self.spec.known:
                self._learn_known(self.spec.known)
        else:
            state = unpack(snapshot)
            self.search.restore(state["search"])
            self.rng.bit_generator.state = state["random"]
            self.told, self.waiting = state["told"], state["waiting"]
            self._migrated, self._start = state["migrated"], state["start"]
            self._pending = state["pending"]
            self.leads.restore(state.get("leads", []))
            if self._repeats is not None and state["repeats"]:
                self._repeats.restore(state["repeats"])
            if self._as_made is not None:
                self._as_made.restore(state["as_made"])
            if self._seen is not None:
                self._seen = SeenDesigns(state["seen"])
        if cut_off:
            first = np.array(cut_off)
            self._start = np.vstack([first, self._start[rows_beyond(self._start, first)]])
        self._follow_changed_rules()

    def learn_aside(self, results: Batch) -> None:
        """They teach a model, and cannot be on the front."""
        self._remember(results.genes)
        self._learn_tolerances(designs := results.designs(self.spec.task.schema))
        self.search.learn_aside(designs)
        if results.raw:
            self.search.note_raw(results.genes, results.raw)

    def catch_up(self, salt: int = 0, under_way: Floats | None = None) -> None:
        """Take in the journal at once, and leave the random stream that has already been used."""
        journalled, self._journalled, self._pending = self._journalled, None, None
        self._start_asked = len(self._start)
        if journalled is not None:
            self._remember(journalled.genes)
            usable = self._within_rules(journalled)
            self.told += len(journalled) - len(usable)
            for part in _in_parts(usable):
                self.tell(part)
        under_way = self._start[:0] if under_way is None else under_way
        self._remember(under_way)
        self._cross_off_start_points(under_way)
        self.search.settle_under_way(under_way)
        self._start_asked = 0
        self.rng = np.random.default_rng([draw_seed(self.rng), self.told, salt])

    def _cross_off_start_points(self, genes: Floats) -> None:
        """One for each design, since a noisy problem may list a design several times."""
        asked, later = np.vsplit(self._start, [self._start_asked + len(genes)])
        left = rows_beyond(asked, genes)
        self._start_asked = int(np.count_nonzero(left < self._start_asked))
        self._start = np.vstack([asked[left], later])

    def _recall(self, children: Floats, journalled: Batch) -> list[Batch]:
        """The journal's values for the first children, as long as the run repeats itself."""
        count = min(len(children), len(journalled))
        if not np.array_equal(children[:count], journalled.genes[:count]):
            if self._seen is not None:  # they will not be evaluated, so they may come again
                self._seen.forget(children)
            self.catch_up()
            return []
        self._journalled = journalled.select(range(count, len(journalled))) or None
        return [journalled.select(range(count))]

    def _children(self, count: int) -> Floats:
        chosen = self._start[:0] if self._repeats is None else self._repeats.choose(count)
        if not len(chosen):
            return usable_designs(count, self.search, self._seen, self.rng)
        self.search.expect(chosen)
        if not (left := count - len(chosen)):
            return chosen
        return np.vstack([chosen, usable_designs(left, self.search, self._seen, self.rng)])

    def _learn_known(self, known: Batch) -> None:
        """They come as migrants do, and they stand for a random start."""
        rules = self.search.task.rules
        self._remember(rules.rounded(known.genes) if rules else known.genes)
        for part in _in_parts(known):
            self.search.expect(part.genes)
            if part.failures:
                self.search.fail(part.genes[list(part.failures)])
            self.search.withdraw()
            self.search.receive(self._as_seen(self._comparable(part)), self.rng)
            if part.raw:
                self.search.note_raw(part.genes, part.raw)

    def _hear(self, news: list[SharedResults]) -> None:
        """All results at once, since each time costs a whole selection."""
        for source, batches, under_way in news:
            self._remember(under_way)
            self.search.note_elsewhere(source, under_way)
            for batch in batches:
                self._note_arrivals(source, batch.genes)
        if batches := [batch for each in news for batch in each.batches]:
            self._take_in_others(Batch.join(batches))

    def _note_arrivals(self, source: str | None, genes: Floats) -> None:
        if self.spec.follows_leads and source not in (None, self.spec.name):
            self.leads.note_arrivals(str(source), genes, self.search.population.genes)

    def _take_in_others(self, batch: Batch) -> None:
        """Results that it has not asked for. They close any ticket that it has for them."""
        self._remember(batch.genes)
        if batch.failures:
            self.search.fail(batch.genes[list(batch.failures)])
        self.search.withdraw(batch.genes)
        self.search.receive(self._as_seen(self._comparable(batch)), self.rng)
        if batch.raw:
            self.search.note_raw(batch.genes, batch.raw)

    def _comparable(self, batch: Batch) -> Population:
        """The search learns apart from coarse designs, and from those whose cases were put off."""
        schema = self.spec.task.schema
        designs = batch.designs(schema)
        if self._as_made is not None:
            self._learn_tolerances(designs)
        if schema.fidelity is None and schema.structure is None and not self.spec.aside:
            return designs
        is_deferred = np.isnan(designs.objectives).all(axis=1) & (designs.violation == 0)
        aside = (
            schema.is_coarse(designs.genes) | is_deferred | among(designs.genes, self.spec.aside)
        )
        if aside.any():
            self.search.learn_aside(designs.take(np.flatnonzero(aside)))
        return designs.take(np.flatnonzero(~aside))

    def _follow_changed_rules(self) -> None:
        """A resume may bring rules that designs from before break."""
        if (rules := self.search.task.rules) is None:
            return
        self._start = self._start[self._are_allowed(self._start)]
        population = self.search.population
        if (broken := rules.first_broken(population.genes) >= 0).any():
            self.search.replace(population.take(np.flatnonzero(~broken)), self.rng)
        if self._pending is not None and not self._are_allowed(self._pending).all():
            self.catch_up()

    def _are_allowed(self, genes: Floats) -> Flags:
        flags, rules = among(genes, self.spec.aside), self.search.task.rules
        flags[~flags] = True if rules is None else rules.first_broken(genes[~flags]) < 0
        return flags

    def _within_rules(self, batch: Batch) -> Batch:
        allowed = self._are_allowed(batch.genes)
        return batch if allowed.all() else batch.select(np.flatnonzero(allowed).tolist())

    def _learn_tolerances(self, designs: Population) -> None:
        rows = np.flatnonzero(~self.spec.task.schema.is_coarse(designs.genes))
        if self._as_made is not None and self._as_made.add(designs.take(rows)):
            self.search.population = self._judged(self.search.population)

    def _as_seen(self, designs: Population) -> Population:
        """With the means of a noisy function."""
        if self._repeats is not None:
            designs = self._repeats.average(designs)
            self.search.population = self._judged(self.search.population)
        return self._judged(designs)

    def _judged(self, designs: Population) -> Population:
        """With what they lack of the goals, and of their limits as made."""
        if (goals := self.spec.task.goals) is not None:
            designs = judged_by(goals, designs)
        if self._as_made is None:
            return designs
        own = violation(designs.constraints) if goals is None else designs.violation
        return designs._replace(violation=own + self._as_made.excess(designs))

    def _remember(self, genes: Floats) -> None:
        if self._seen is not None:
            self._seen.add(genes)

    def _posts(self, link: migration.Link, last: bool) -> list[Post]:
        before, now = self._migrated, self.generation
        self._migrated = now
        posts = [
            migration.emigrants(self.search, route, self.rng)
            for route in self.spec.routes
            if self.search.population.size
            and route.select != RESULTS
            and (last or now // route.interval > before // route.interval)
        ]
        if self._sharing:
            posts += self._sharing.posts(self.search.genes_under_way())
        if division := self.spec.division:
            due = now // division.interval > before // division.interval
            self.waiting |= due and division.synchronous
            # Repeating the report lets a barrier outlive the topology actor.
            if due or (self.waiting and link.idle()):
                posts.append(migration.range_report(self.search))
        return posts


def _in_parts(batch: Batch) -> Iterator[Batch]:
    if len(batch) <= MOST_AT_ONCE:
        yield batch
        return
    for first in range(0, len(batch), MOST_AT_ONCE):
        yield batch.select(range(len(batch))[first : first + MOST_AT_ONCE])


def population_in(snapshot: bytes) -> Population:
    return Population(**unpack(snapshot)["search"]["population"])


def findings_in(snapshot: bytes) -> dict[str, Any]:
    return dict(unpack(snapshot).get("found", {}))
