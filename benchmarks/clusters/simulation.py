"""Workers and islands on a simulated clock, around the real scheduler and the real searches."""

import heapq
import itertools
import time
from collections import deque
from functools import partial
from typing import NamedTuple

import numpy as np

from islands.core.batch import Batch
from islands.engine.engine import Engine
from islands.engine.scheduling.hosts import GATHER_SECONDS, Stock
from islands.engine.scheduling.packing import Step, pack_results, unpack_results
from islands.engine.scheduling.scheduler import Scheduler
from islands.engine.sources import BARRIER_POLL_SECONDS
from islands.engine.state import RunState
from islands.evaluation.evaluator import Evaluator
from islands.plan import topologies
from islands.plan.plan import Plan
from islands.plan.settings import Settings, Workers
from islands.runtime.local.resident import ResidentIslands

LATENCY = 0.001  # of a message, one way


class Overheads(NamedTuple):
    """Seconds that the driver takes for a message and for a result, and an island for a design."""

    message: float = 0.0
    result: float = 0.0
    design: float = 0.0


class _Host:
    """One life of a worker actor. As on Ray, it reports only once its last report is answered."""

    def __init__(self, name, workers):
        self.name, self.workers, self.free = name, workers, deque(range(len(workers)))
        self.orders, self.steps, self.stock = deque(), [], Stock(len(workers))
        self.alive, self.may_report, self.due = True, True, False


class Simulation:
    """`costs` has each worker's seconds for one design. The driver does one thing at a time.

    With a `state`, which replaces the search and the settings, islands take the time that they do.
    """

    def __init__(
        self, problem, search, costs, host_size=1, overheads=None, seed=1, state=None, **settings
    ):
        schema, self.costs, self.overheads = problem.schema, costs, overheads or Overheads()
        self._thinks, self.thinking = state is not None, 0.0
        if state is None:
            settings = Settings(seed=seed, workers=[Workers(1)], **settings)
            start, topology = np.empty((0, schema.space.width)), topologies.resolve(search, schema)
            state = RunState(Plan(schema, topology, settings, start, problem.noisy))
        self.state, self.evaluator = state, Evaluator(problem)
        self.entries, self.evaluated, self.messages = [], [], 0
        self.scheduler = Scheduler(Engine(state, self._record))
        self._islands = ResidentIslands(self.scheduler.engine, problem.checked_rules)
        self.loops = self._islands.loops
        self.now, self._events, self._order = 0.0, [], itertools.count()
        self.driver_seconds = self._driver_free_at = 0.0
        self._calls, self.hosts, self._unfinished = [], {}, set(self.loops)
        for number, first in enumerate(range(0, len(costs), host_size)):
            self._start(str(number), range(len(costs))[first : first + host_size])

    def at(self, moment, action):
        heapq.heappush(self._events, (moment, next(self._order), action))

    def kill(self, number, back_after, **cause):
        host = self.hosts[str(number)]
        host.alive = False
        self.scheduler.host_lost(host.name, **cause)
        self._decide()
        self.at(self.now + back_after, partial(self._start, host.name, host.workers))

    def run(self, until=np.inf):
        while self._unfinished and self._events and self._events[0][0] <= until:
            self.now, _, action = heapq.heappop(self._events)
            action()
        return self

    def busy_share(self, since):
        busy = np.diff(np.clip(self._calls, since, self.now)).sum()
        return busy / len(self.costs) / (self.now - since)

    def busy_while_work_lasts(self):
        """From the start until the last design is handed out."""
        last = self._calls[-1][0]
        return np.diff(np.clip(self._calls, 0, last)).sum() / len(self.costs) / last

    def _start(self, name, workers):
        self.hosts[name] = _Host(name, workers)
        self.scheduler.host_ready(name, "group", list(map(str, workers)))
        self.at(self.now, self._decide)

    def _record(self, entry):
        self.entries.append(entry)
        return self.state.record(entry)

    def _decide(self):
        work, asks = self.scheduler.decide(self.now)
        for name, orders in work:
            if self.hosts[name].may_report:  # else the orders go with the answer to its report
                self._occupy_driver(0)
            self.at(self.now + LATENCY, partial(self._give, self.hosts[name], orders))
        for ask in asks:
            self._serve(ask)

    def _occupy_driver(self, results):
        seconds = self.overheads.message + self.overheads.result * results
        self._driver_free_at = max(self._driver_free_at, self.now) + seconds
        self.messages, self.driver_seconds = self.messages + 1, self.driver_seconds + seconds

    def _to_driver(self, delay, results, action):
        def arrive():
            self._occupy_driver(results)
            self.at(self._driver_free_at, action)

        self.at(self.now + delay, arrive)

    def _serve(self, ask):
        loop, began = self.loops[ask.island], time.process_time()
        if ask.results is not None:
            loop.tell(ask.results)
        link = self._islands.links[ask.island]
        if self._thinks:
            loop.migrate(link, ask.last)
        parents = loop.parents(ask.designs) if ask.pairs and ask.designs else None
        count = min(ask.designs, loop.search.most_at_once())
        genes = loop.ask(count) if ask.designs and parents is None else parents
        loop.share(link)
        seconds = time.process_time() - began if self._thinks else 0.0
        self.thinking += seconds

        def reply():
            self.scheduler.island_replied(ask.island, genes, parents is not None, self.now)
            if ask.last:
                self.scheduler.engine.sources[ask.island].finished = True
                self._unfinished.remove(ask.island)
            elif ask.designs and len(self.loops) > 1:  # if it had nothing new, it is asked again
                self.at(self.now + BARRIER_POLL_SECONDS, self._decide)
            self._decide()

        self._to_driver(2 * LATENCY + seconds + self.overheads.design * ask.designs, 0, reply)

    def _give(self, host, orders):
        host.orders += orders
        host.stock.add(len(orders))
        self._work(host)

    def _work(self, host):
        while host.alive and host.orders and host.free:
            order, index = host.orders.popleft(), host.free.popleft()
            genes, cost = order.genes, self.costs[host.workers[index]]
            if order.brood:
                rng = np.random.default_rng(order.number)
                genes = self.loops[order.island].search.layout.sample(order.brood, rng)
            batch = Batch.join(list(self.evaluator.run(genes, order.case)))
            batch.calls = [(1, cost)] * len(genes)
            self.evaluated += genes.tolist()
            self._calls.append((self.now, self.now + cost * len(genes)))
            chosen = batch.select(range(min(2, len(batch)))) if order.brood else None
            step = Step(order, index, batch, True, chosen)
            self.at(self._calls[-1][1], partial(self._finish, host, step))

    def _finish(self, host, step):
        host.free.append(step.worker)
        host.steps.append(step)
        if host.stock.finish_one():
            self._report(host, host.steps)
        elif len(host.steps) == 1:
            self.at(self.now + GATHER_SECONDS, partial(self._report, host, host.steps))
        self._work(host)

    def _report(self, host, steps):
        host.due |= steps is host.steps
        if host.due and host.may_report:
            steps, host.steps, host.due, host.may_report = host.steps, [], False, False
            results = sum(len(step.batch) for step in steps)
            self._to_driver(LATENCY, results, partial(self._deliver, host, pack_results(steps)))

    def _deliver(self, host, packed):
        if host.alive:
            for report in unpack_results(packed, crashed=False):
                self.scheduler.host_reported(host.name, report)
            self._decide()
            host.may_report = True
            self.at(self.now + LATENCY, partial(self._report, host, None))
