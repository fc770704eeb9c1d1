"""An actor that holds one worker or many. It hands out its orders itself, and reports in bulk."""

import contextlib
import queue
import resource
import threading
import traceback
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from time import monotonic
from typing import NamedTuple

import numpy as np

from islands.algorithms.protocol import Algorithm, Task
from islands.core.batch import Batch
from islands.engine.scheduling.hosts import Stock
from islands.engine.scheduling.messages import Order
from islands.engine.scheduling.packing import Step, pack_results, unpack_orders
from islands.evaluation.evaluator import Evaluator
from islands.runtime.broods import best_two, evaluate_brood
from islands.runtime.on_ray.actor import Actor, EvaluatorSpec
from islands.runtime.on_ray.handover import Handover, Names
from islands.runtime.on_ray.offline import Changes
from islands.runtime.on_ray.outbox import Outbox
from islands.search.warm_up import warm_up
from monitoring.usage import Usage
from problems.arrays import Floats
from problems.programs import processes

Breeding = dict[str, tuple[Algorithm, Task]]  # by island
CLOCK_SECONDS = 1.0


class ActorReport(NamedTuple):
    """What has happened since the last one. After the `last`, nothing more is begun."""

    results: bytes  # for `unpack_results`
    busy_seconds: dict[int, float]
    crashes: int
    usage: Usage
    last: bool


class _Worker:
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.rng = evaluator, np.random.default_rng()
        # Seconds of finished orders, and when the present one began. Swapped whole, so no lock.
        self.clock: tuple[float, float | None] = (0.0, None)
        self._reported = 0.0
        self.order: Order | None = None  # what is left of it

    def take_busy_seconds(self) -> float:
        """Since the last time, with the present order so far."""
        total, began = self.clock
        total += 0 if began is None else monotonic() - began
        fresh, self._reported = max(0, total - self._reported), total
        return fresh


class WorkerActor(Actor):
    def __init__(self, environment: Changes, names: Names | None = None) -> None:
        """With `names`, it outlives its driver."""
        super().__init__(environment)
        self._workers: list[_Worker] = []
        self._reported: list[Step] = []
        self._stopped = self._draining = False
        self._handover = names and Handover(names, self.drain, self._is_busy)

    def start(
        self,
        problem: bytes,
        spec: EvaluatorSpec,
        breeding: Breeding,
        slice_seconds: float | None,
        count: int,
    ) -> None:
        first = spec.build(problem)
        first.prepare()
        others = (spec.evaluator(first.problem) for _ in range(count - 1))
        self._workers = [_Worker(each) for each in (first, *others)]
        # Threads would share one core, so each worker calls a function in a process of its own.
        self._isolate = count > 1
        if count > 1:
            _allow_open_files(8 * count + 1000)
            with ThreadPoolExecutor() as starting:
                list(starting.map(_start_isolated, self._workers))
        self._searches = {name: each.new_search(task) for name, (each, task) in breeding.items()}
        self._variations = {n: each.new_variation(task) for n, (each, task) in breeding.items()}
        for algorithm, task in breeding.values():
            warm_up(algorithm, task, migrates=False, broods=True)
        self._slice = slice_seconds
        self._outbox: Outbox[Step] = Outbox()
        self._orders: queue.SimpleQueue[Order] = queue.SimpleQueue()
        self._stock = Stock(count)
        self._lock, self._early, self._next_number = threading.Lock(), dict[int, bytes](), 0
        self._next_clocks = 0.0
        self._threads = [
            threading.Thread(target=self._keep_working, args=[index], daemon=True)
            for index in range(count)
        ]
        for thread in self._threads:
            thread.start()

    def give(self, number: int, orders: bytes) -> None:
        """Ray can reorder the calls to an actor with threads, so they are numbered."""
        with self._lock:
            self._early[number] = orders
            while self._next_number in self._early:
                given = unpack_orders(self._early.pop(self._next_number))
                self._stock.add(len(given))
                for order in given:
                    self._orders.put(order)
                self._next_number += 1

    def work(self, number: int, orders: bytes) -> ActorReport:
        """Take any new orders, and return when some worker has something to report."""
        self.give(number, orders)
        if self._handover:  # the driver calls again only once it has stored the last report
            self._handover.release(self._reported)
        last = self._stopped
        if last:
            self._outbox.hurry()
        steps = self._reported = self._outbox.take()
        for step in steps:
            if step.error is not None:
                raise RuntimeError(step.error)
        clocked = {step.worker for step in steps}
        if last or monotonic() >= self._next_clocks:
            clocked, self._next_clocks = set(range(len(self._workers))), monotonic() + CLOCK_SECONDS
        busy = {index: self._workers[index].take_busy_seconds() for index in clocked}
        crashes = sum(worker.evaluator.sandbox.crashes for worker in self._workers)
        return ActorReport(pack_results(steps), busy, crashes, self.meter.read(), last)

    def hand_over(self) -> list[Order]:
        """To a new driver: the orders under way. Their results will be in the cluster's store."""
        assert self._handover is not None
        self.drain()
        orders = [order for each in self._workers if (order := each.order) and not order.brood]
        if orders and not self._workers[0].evaluator.problem.schema.vectorized:
            orders = [each._replace(genes=each.genes[:1]) for each in orders]
        self._handover.begin()
        return orders

    def drain(self) -> None:
        """Finish the calls under way, and give back the rest."""
        self._draining = True
        for worker in self._workers:
            worker.evaluator.drain()

    def stop(self) -> None:
        """Report now, and begin no other call: Ray may take a while to end this process."""
        self._stopped = True
        for worker in self._workers:
            worker.evaluator.may_retry = worker.evaluator.may_fail = False
        self._outbox.hurry()

    def end_programs(self) -> None:
        """Ray would kill them without the signal on which a solver returns its licence."""
        self.stop()
        processes.end_all()

    def _is_busy(self) -> bool:
        return not self._stopped and any(each.order for each in self._workers)

    def _held(self, step: Step) -> Step:
        if self._handover and not self._stopped:
            self._handover.hold(step)
        return step

    def _keep_working(self, index: int) -> None:
        worker = self._workers[index]
        while (order := self._orders.get()) and not self._stopped:
            before, began = worker.clock = worker.clock[0], monotonic()
            worker.order = order
            try:
                end = self._held(self._carry_out(index, order))
            except BaseException as error:
                is_cut_off = isinstance(error, KeyboardInterrupt) and not worker.evaluator.may_retry
                cause = None if is_cut_off else traceback.format_exc()
                end = Step(order, index, None, is_cut_off, error=cause)
            worker.clock, worker.order = (before + monotonic() - began, None), None
            with self._lock:
                urgent = self._stock.finish_one()
            self._outbox.put(end, urgent or end.error is not None)

    def _carry_out(self, index: int, order: Order) -> Step:
        """The step that ends the order."""
        if self._draining:
            return Step(order, index, None, True)
        worker, genes, parts, last = self._workers[index], order.genes, [], None
        worker.evaluator.isolate = order.isolate or self._isolate
        left = order.brood or len(genes)
        calls = self._brood(worker, order, genes) if order.brood else worker.evaluator.run(genes)
        for part in calls:
            parts.append(part)
            left -= len(part)
            if left:
                self._outbox.put_result(self._held(Step(order, index, part)), part.calls[0][1])
                worker.order = order._replace(genes=genes[-left:])
            else:
                last = part
            if self._stopped or self._draining:
                break
        chosen = self._chosen(worker, order, Batch.join(parts)) if order.brood else None
        return Step(order, index, last, True, chosen)

    def _brood(self, worker: _Worker, order: Order, pair: Floats) -> Iterator[Batch]:
        variation = self._variations[order.island]
        assert variation is not None
        return evaluate_brood(
            pair, variation, worker.evaluator, order.brood, self._slice, worker.rng
        )

    def _chosen(self, worker: _Worker, order: Order, brood: Batch) -> Batch:
        search = self._searches[order.island]
        worked = np.delete(np.arange(len(brood)), list(brood.failures))
        rows = best_two(search.ranked(brood.designs(search.task.schema)), worker.rng)
        return brood.select(worked[rows].tolist())


def _start_isolated(worker: _Worker) -> None:
    worker.evaluator.isolate = True
    worker.evaluator.prepare()


def _allow_open_files(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard)
            )
