"""Workers and islands on a simulated clock, around the real scheduler and the real searches."""

import heapq
import itertools
from functools import partial

import numpy as np

from islands.core.batch import Batch
from islands.evaluation.evaluator import Evaluator
from islands.run import topologies
from islands.run.plan import Plan
from islands.run.settings import Settings, Workers
from islands.run.state import RunState
from islands.runtime.scheduling.messages import AskIsland, SendWork, WorkReport
from islands.runtime.scheduling.variants import new_scheduler
from islands.search.island import IslandLoop

LATENCY = 0.001  # of a message, one way


class Simulation:
    """`costs` has each worker's seconds for one design. `thinking` is an island's, likewise."""

    def __init__(self, problem, search, costs, thinking=0.0, seed=1, **settings):
        schema, self.costs, self.thinking = problem.schema, costs, thinking
        settings = Settings(seed=seed, workers=[Workers(1)], **settings)
        start = np.empty((0, schema.space.width))
        plan = Plan(schema, topologies.resolve(search, schema), settings, start, problem.noisy)
        self.state, self.evaluator = RunState(plan), Evaluator(problem)
        self.entries, self.evaluated = [], []
        self.scheduler = new_scheduler(self.state, self._record)
        self.loops = {spec.name: IslandLoop(spec) for spec in plan.island_specs(self.state.budget)}
        self.now, self._events, self._order = 0.0, [], itertools.count()
        self.busy, self._free_at = np.zeros(len(costs)), [0.0] * len(costs)
        self._lives = [0] * len(costs)
        self._unfinished = set(self.loops)
        for name in self.loops:
            self.scheduler.island_started(name)
            self.scheduler.island_ready(name)
        for worker in range(len(costs)):
            self.scheduler.worker_ready(str(worker), "group")

    def at(self, time, action):
        heapq.heappush(self._events, (time, next(self._order), action))

    def kill(self, worker, back_after, **cause):
        self._lives[worker] += 1
        self._free_at[worker] = self.now
        self.scheduler.worker_lost(str(worker), **cause)
        self.at(self.now + back_after, lambda: self.scheduler.worker_ready(str(worker), "group"))

    def run(self, until=np.inf):
        while self._unfinished:
            for decision in self.scheduler.decide(self.now):
                if isinstance(decision, AskIsland):
                    self._serve(decision)
                elif isinstance(decision, SendWork):
                    self._work(int(decision.worker), decision.orders)
            if self._events[0][0] > until:
                break
            self.now, _, action = heapq.heappop(self._events)
            action()
        return self

    def _record(self, entry):
        self.entries.append(entry)
        self.state.record(entry)

    def _serve(self, ask):
        loop = self.loops[ask.island]
        if ask.results is not None:
            loop.tell(ask.results)
        parents = loop.parents(ask.designs) if ask.pairs and ask.designs else None
        genes = loop.ask_soon(ask.designs) if ask.designs and parents is None else parents

        def reply():
            self.scheduler.island_replied(ask.island, genes, parents is not None, self.now)
            if ask.last:
                self.scheduler.island_finished(ask.island)
                self._unfinished.remove(ask.island)

        self.at(
            self.now + 2 * LATENCY + self.thinking * (0 if genes is None else len(genes)), reply
        )

    def _work(self, worker, orders):
        cost = self.costs[worker]
        for order in orders:
            genes = order.genes
            if order.brood:
                genes = self.loops[order.island].search.layout.sample(
                    order.brood, np.random.default_rng(next(self._order))
                )
            batch = Batch.join(list(self.evaluator.run(genes)))
            batch.calls = [(1, cost)] * len(genes)
            self.evaluated += genes.tolist()
            self._free_at[worker] = max(self._free_at[worker], self.now + LATENCY) + cost * len(
                genes
            )
            self.busy[worker] += cost * len(genes)
            chosen = batch.select(range(min(2, len(batch)))) if order.brood else None
            deliver = partial(
                self._deliver, worker, self._lives[worker], WorkReport(batch, True, chosen)
            )
            self.at(self._free_at[worker] + LATENCY, deliver)

    def _deliver(self, worker, life, report):
        if life == self._lives[worker]:
            self.scheduler.worker_reported(str(worker), report)
