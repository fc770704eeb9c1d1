"""The one engine. The local runtime, Ray and a study carry its calls, and bring the results back.

It decides whose turn it is, which call is next, which are skipped, and when the budget is spent.
It has no clock, file or socket: `record` stores each entry, and passes it to the state.
"""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from islands.core.batch import Batch
from islands.engine import calls as entries
from islands.engine.calls import Call, DesignId
from islands.engine.cases.assembly import Closed
from islands.engine.sources import (
    BARRIER_POLL_SECONDS,
    OVERDUE_SECONDS,
    AskIsland,
    Source,
    in_turn,
    shared_out,
)
from islands.engine.state import RunState
from islands.engine.waiting import WaitingCalls
from islands.trials.entries import Entry, WorkerNames
from problems.arrays import Floats


class Engine:
    """Islands `propose` designs, `ask` gives the next call, and `tell` takes its results."""

    def __init__(self, state: RunState, record: Callable[[Entry], list[Closed]]) -> None:
        self.state, self._record = state, record
        self.sources = {name: Source(name, state) for name in state.islands}
        self.takes_new_designs = True
        self._waiting = WaitingCalls(state)
        self._out: dict[Call, None] = {}
        schema = state.plan.schema
        self.takes_one_row = bool(schema.structure and not schema.vectorized)
        self._left_over: list[DesignId] = []  # by an earlier driver, or a study's earlier step
        for number, design in state.assembly.open.items() if state.assembly else ():
            self._left_over.append(DesignId(number, design.is_counted))
            self._take_up(design.island, design.genes, self._left_over[-1])

    # Calls.

    def ask(self, most: int = 1) -> Call | None:
        """The next call, with at most so many rows. None until an island has proposed more."""
        self.skip_left_over()
        waiting, most = self._waiting, 1 if self.takes_one_row else most
        if not waiting.has_begun_designs and (design := self.state.next_incomplete()):
            self._take_up(design.island, design.genes, DesignId(design.id, is_counted=True))
        call = waiting.take(most)
        if call is None and not self._expects_designs() and waiting.release():
            call = waiting.take(most)
        if call is not None:
            self._out[call] = None
        return call

    def tell(
        self, done: Iterable[tuple[Call, int]], batch: Batch, workers: WorkerNames | None = None
    ) -> None:
        """`batch` has the results for the first so many rows of each call, all of one island."""
        calls = [self._settle(call, count) for call, count in done]
        source = self.sources[calls[0].island]
        designs = [each for call in calls for each in call.designs]
        if self.state.assembly is not None:
            for entry in entries.by_label(self.state, calls, batch, workers):
                self._enter_cases(entry)
            for design in designs:
                self._waiting.release(design)
            self._skip(designs)
            return
        source.revisits -= len(designs)
        source.reserved -= len(batch) - len(designs)
        is_heard = not calls[0].is_brood
        if is_heard:
            source.pass_on(batch)
        entry = Entry(source.name, batch, workers, is_heard and self.state.lists(len(batch)))
        self._record(entries.with_ids(self.state, entry, calls) if designs else entry)

    def give_back(self, call: Call, is_lost: bool = False) -> None:
        """What is left of it goes out again. Of a brood, only its part of the budget returns."""
        del self._out[call]
        if call.is_brood:
            self.sources[call.island].reserved -= call.size
            self.sources[call.island].proposed -= 2 * is_lost
        else:
            call.suspect |= is_lost
            self._waiting.put_back(call)

    def split_up(self, call: Call) -> list[Call]:
        """Into calls of one row, which are under way in its place."""
        del self._out[call]
        singles = [call.part(slice(row, row + 1)) for row in range(call.size)]
        self._out |= dict.fromkeys(singles)
        return singles

    def adopt(self, theirs: Call, is_new: bool) -> Call | None:
        """Ours for one that an earlier driver has handed out. None if there is no use for it."""
        self.skip_left_over()
        if is_new and self.sources[theirs.island].room > 0:
            self.sources[theirs.island].reserve(1)
            self._waiting.begin(theirs, holds_back=False)
        if (call := self._waiting.find(theirs)) is not None:
            self._out[call] = None
        return call

    def as_trials(self, calls: Sequence[Call]) -> Entry:
        """For calls that outlive this process, and so need their ids before their results."""
        return entries.without_results(self.state, "asked", calls)

    def skip_left_over(self) -> None:
        """The cases that have become needless since the designs were begun."""
        if self._left_over:
            designs, self._left_over = self._left_over, []
            self._skip(designs)

    # The bulk path: an island evaluates for itself, where each design takes one call.

    def lease(self, island: str) -> int:
        """How many designs it may have been told when it stops."""
        return self.state.budget.limit(island)

    def tell_leased(self, island: str, batch: Batch, is_whole: bool) -> None:
        """Unless it `is_whole`, the island's snapshots stand for what the table lacks."""
        self.sources[island].proposed += batch.evaluations
        self._record(Entry(island, batch, for_island=is_whole))

    # Islands.

    def turns(self) -> list[Source]:
        """The islands that may propose now, in the order of their turns."""
        may_ask = self.takes_new_designs and not self.state.has_incomplete()
        return in_turn([*self.sources.values()]) if may_ask else []

    def requests(self, calls: int, workers: int, now: float) -> list[AskIsland]:
        """For so many more calls, for so many free workers. Results go with the requests."""
        if not self.takes_new_designs or self.state.has_incomplete():
            return []
        free = [each for each in self.sources.values() if each.is_free]
        able = in_turn([each for each in free if now >= each.paused_until])
        if self.state.plan.settings.schedule == "sync":
            counts = self._next_generation(able)
        else:
            counts = shared_out(able, math.ceil(calls / self._waiting.at_once), workers)
        ended = [each for each in free if not (each.reserved or each.revisits or each.room > 0)]
        return [
            each.request(counts.get(each, 0), each in ended, now)
            for each in free
            if each in counts or each in ended
        ]

    def last_requests(self) -> list[AskIsland]:
        return [each.request(0, True, 0.0) for each in self.sources.values() if each.is_free]

    def propose(self, island: str, genes: Floats | None, now: float = 0.0) -> None:
        """With no genes it is at a barrier. It may give fewer designs than it was asked for."""
        self._answer(island, 0 if genes is None else len(genes), now)
        if genes is not None and len(genes):
            self._waiting.add_new(Call(island, genes, len(genes)))
        if not self.takes_new_designs:  # the request was under way already
            self.take_no_new_designs()

    def propose_pairs(self, island: str, genes: Floats, most_broods: int) -> None:
        """A brood's whole part of the budget is set aside now."""
        source, broods = self.sources[island], self.state.plan.broods
        assert broods is not None
        self._answer(island, len(genes) // 2, 0.0)
        for pair in np.split(genes, len(genes) // 2):
            left = source.unreserved
            more = min(broods.size - 1, left) if broods.size else math.ceil(left / most_broods)
            source.reserved += more
            source.proposed += 1
            self._waiting.add_new(Call(island, pair, 1 + more, is_brood=True))

    def tell_chosen(self, island: str, children: Batch) -> None:
        """The two that a brood sends back."""
        self.sources[island].pass_on(children)
        self._record(Entry(island, children, kind="chosen"))

    def take_no_new_designs(self) -> None:
        """Only those that are begun, or lack some case, still get their calls."""
        self.takes_new_designs = False
        for dropped in self._waiting.drop_new():
            self.sources[dropped.island].reserve(-dropped.size)

    def follow(self, state: RunState) -> None:
        """It has other limits or islands, or has been built again. All islands start anew."""
        if state is not self.state:
            begun = (e.number for call in (*self._out, *self._waiting) for e in call.designs)
            state.take_over(self.state, filter(None, begun))
        self.state = self._waiting.state = state
        for source in self.sources.values():
            source.lose()
            source.follow(state)
        self.sources |= {n: Source(n, state) for n in state.islands if n not in self.sources}

    # How the run stands.

    @property
    def is_finished(self) -> bool:
        return all(each.finished for each in self.sources.values())

    @property
    def has_work(self) -> bool:
        return bool(self._out or self._waiting.total) or self.state.has_incomplete()

    @property
    def has_calls_ready(self) -> bool:
        """Without taking up a design that the results under way may yet rule out."""
        return bool(self._waiting)

    @property
    def reserved(self) -> dict[str, int]:
        """By island, the designs that have been proposed, and that the budget has yet to count."""
        return {name: e.reserved - (e.asked or 0) for name, e in self.sources.items()}

    def calls_in_hand(self, now: float = math.inf) -> int:
        """Those that wait, and those that islands are about to propose."""
        recent = (e for e in self.sources.values() if e.asked_at > now - OVERDUE_SECONDS)
        return self._waiting.in_hand + self._waiting.at_once * sum(e.asked or 0 for e in recent)

    def calls_left(self) -> int:
        """That no worker has been given yet."""
        designs = sum(max(0, e.room) for e in self.sources.values()) + self.state.incomplete.unasked
        return len(self.state.plan.schema.cases) * designs + self._waiting.total

    def under_way(self, island: str) -> Floats:
        """Its designs that have been proposed and lack some result."""
        own = [each for each in (*self._out, *self._waiting) if each.island == island]
        return np.vstack([self.state.genes_under_way(island), *new_designs(own)])

    def suspects(self) -> list[Call]:
        return [each for each in self._waiting if each.suspect]

    def _take_up(self, island: str, genes: Floats, design: DesignId) -> None:
        self.sources[island].revisits += design.is_counted
        self.sources[island].proposed += design.is_counted
        self._waiting.add_cases(island, genes, design)

    def _expects_designs(self) -> bool:
        has_more = any(each.room > 0 or each.asked for each in self.sources.values())
        return has_more and self.takes_new_designs

    def _settle(self, call: Call, count: int) -> Call:
        first = call.split(count)
        if not call.size:
            del self._out[call]
        return first

    def _enter_cases(self, entry: Entry) -> None:
        """Only a whole design counts, and goes to its island."""
        for _, whole, is_counted in self._record(entry):
            source = self.sources[whole.island]
            source.revisits -= is_counted
            source.reserved -= len(whole.batch) - is_counted
            source.pass_on(whole.batch)

    def _skip(self, designs: list[DesignId]) -> None:
        """A call that is under way is never skipped, since its work may have begun."""
        assert self.state.assembly is not None
        opened = self.state.assembly.open
        ended = [e for e in designs if e.number in opened and opened[e.number].skips_the_rest]
        for calls in self._waiting.remove(ended) if ended else ():
            self._enter_cases(entries.without_results(self.state, "skipped", calls))

    def _answer(self, island: str, count: int, now: float) -> None:
        source = self.sources[island]
        if source.asked and not count:
            source.paused_until = now + BARRIER_POLL_SECONDS
        source.reserve(count - (source.asked or 0))
        source.asked = None

    def _next_generation(self, able: list[Source]) -> dict[Source, int]:
        """Under the synchronous schedule, it waits for the last result of the one before."""
        if not able or any(each.reserved or each.revisits for each in self.sources.values()):
            return {}
        plan, source = self.state.plan, able[0]
        population = plan.topology.islands[plan.places[source.name]].algorithm.population
        return {source: min(population, source.room)}


def new_designs(calls: Iterable[Call]) -> list[Floats]:
    """The genes of those that the table of trials has yet to hear of, each once."""
    rows: dict[object, Floats] = {}
    for call in (each for each in calls if not each.is_brood):
        for row in filter(call.is_new, range(call.size)):
            rows.setdefault(call.designs[row] if call.designs else len(rows), call.genes[row])
    return [*rows.values()]
