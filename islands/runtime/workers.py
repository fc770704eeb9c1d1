"""Workers as threads that take orders in turn. A Ray actor holds them, or the local runtime."""

import contextlib
import queue
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from time import monotonic
from typing import Protocol

import numpy as np

from islands.algorithms.protocol import Algorithm, Task
from islands.core.batch import Batch
from islands.engine.scheduling.hosts import Stock
from islands.engine.scheduling.messages import Order
from islands.engine.scheduling.packing import Step
from islands.engine.state import RunState
from islands.evaluation.evaluator import Evaluator
from islands.runtime.broods import best_two, evaluate_brood
from islands.search.warm_up import warm_up
from problems.arrays import Floats
from problems.programs import processes

Breeding = dict[str, tuple[Algorithm, Task]]  # by island


class Reports(Protocol):
    def put(self, item: Step, urgent: bool = False) -> None: ...

    def put_result(self, item: Step, seconds: float) -> None: ...


def breeding_for(state: RunState) -> tuple[Breeding, float | None]:
    """What workers need in order to breed, and for how many seconds at a time."""
    plan = state.plan
    specs = plan.island_specs(state.budget) if plan.broods else []
    return {
        e.name: (e.algorithm, e.task) for e in specs
    }, plan.broods.seconds if plan.broods else None


class _Worker:
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.rng = np.random.default_rng()
        # Seconds of finished orders, and when the present one began. Swapped whole, so no lock.
        self.clock: tuple[float, float | None] = (0.0, None)
        self.reported_seconds = 0.0
        self.order: Order | None = None  # what is left of it


class WorkerThreads:
    """If they are `is_isolated`, each calls a function in a process of its own.

    `on_step` sees each step before it is reported.
    """

    def __init__(
        self,
        evaluators: list[Evaluator],
        reports: Reports,
        is_isolated: bool,
        on_step: Callable[[Step], None] = lambda _: None,
    ) -> None:
        self._workers = [*map(_Worker, evaluators)]
        self._reports = reports
        self._is_isolated = is_isolated
        self._on_step = on_step
        self._orders: queue.SimpleQueue[Order | None] = queue.SimpleQueue()
        self._stock = Stock(len(evaluators))
        self._lock = threading.Lock()
        self._threads: list[threading.Thread] = []
        self._prober = evaluators[0].isolated_copy()
        self.is_stopped = self._is_draining = False

    def __len__(self) -> int:
        return len(self._workers)

    def start(self, breeding: Breeding, slice_seconds: float | None) -> None:
        evaluators = [each.evaluator for each in self._workers]
        for each in evaluators:
            each.isolate = self._is_isolated
        _allow_open_files(8 * len(self) + 1000)
        with ThreadPoolExecutor() as starting:
            list(starting.map(Evaluator.prepare, evaluators))
        self._searches = {name: each.new_search(task) for name, (each, task) in breeding.items()}
        self._variations = {n: each.new_variation(task) for n, (each, task) in breeding.items()}
        for algorithm, task in breeding.values():
            warm_up(algorithm, task, migrates=False, broods=True)
        self._slice = slice_seconds
        for index in range(len(self)):
            self._threads.append(threading.Thread(target=self._work, args=[index], daemon=True))
            self._threads[-1].start()

    def give(self, orders: list[Order]) -> None:
        with self._lock:
            self._stock.add(len(orders))
        for order in orders:
            self._orders.put(order)

    def probe(self, genes: Floats, case: str) -> Batch:
        return self._prober.probe(genes, case)

    def probe_aside(self, genes: Floats, case: str) -> "Future[Batch]":
        answer = Future[Batch]()

        def run() -> None:
            try:
                answer.set_result(self.probe(genes, case))
            except BaseException as error:
                answer.set_exception(error)

        self._threads = [each for each in self._threads if each.is_alive()]
        self._threads.append(threading.Thread(target=run, daemon=True))
        self._threads[-1].start()
        return answer

    @property
    def crashes(self) -> int:
        return sum(each.evaluator.sandbox.crashes for each in self._workers)

    def under_way(self) -> list[Order]:
        """What is left of each order that has been begun."""
        return [order for each in self._workers if (order := each.order)]

    def take_busy_seconds(self, index: int) -> float:
        """Since the last time, with the present order so far."""
        worker = self._workers[index]
        total, began = worker.clock
        total += 0 if began is None else monotonic() - began
        fresh, worker.reported_seconds = max(0, total - worker.reported_seconds), total
        return fresh

    def drain(self) -> None:
        """Finish the calls under way, and give back the rest."""
        self._is_draining = True
        for worker in self._workers:
            worker.evaluator.drain()

    def stop(self) -> None:
        """Begin no other call."""
        self.is_stopped = True
        for evaluator in self._evaluators():
            evaluator.may_retry = evaluator.may_fail = False

    def close(self, seconds: float) -> None:
        """End what they have started, and nothing else that this process runs."""
        self.stop()
        for _ in self._threads:
            self._orders.put(None)
        deadline = monotonic() + seconds
        while (
            left := [each for each in self._threads if each.is_alive()]
        ) and monotonic() < deadline:
            processes.end_all(
                [e.ident for e in left], [e.sandbox.process for e in self._evaluators()]
            )
            left[0].join(0.05)
        for evaluator in self._evaluators():
            evaluator.close()

    def _evaluators(self) -> list[Evaluator]:
        return [self._prober, *(each.evaluator for each in self._workers)]

    def _work(self, index: int) -> None:
        worker = self._workers[index]
        while (order := self._orders.get()) and not self.is_stopped:
            before, began = worker.clock = worker.clock[0], monotonic()
            worker.order = order
            try:
                self._on_step(end := self._carry_out(index, order))
            except BaseException as error:
                is_cut_off = isinstance(error, KeyboardInterrupt) and not worker.evaluator.may_retry
                cause = None if is_cut_off else traceback.format_exc()
                end = Step(order, index, None, is_cut_off, error=cause)
            worker.clock, worker.order = (before + monotonic() - began, None), None
            with self._lock:
                urgent = self._stock.finish_one()
            self._reports.put(end, urgent or end.error is not None)

    def _carry_out(self, index: int, order: Order) -> Step:
        """The step that ends the order."""
        if self._is_draining:
            return Step(order, index, None, True)
        worker, genes, parts, last = self._workers[index], order.genes, [], None
        worker.evaluator.isolate = order.isolate or self._is_isolated
        left = order.brood or len(genes)
        run = worker.evaluator.run
        for part in self._brood(worker, order, genes) if order.brood else run(genes, order.case):
            parts.append(part)
            left -= len(part)
            if left:
                self._on_step(step := Step(order, index, part))
                self._reports.put_result(step, part.calls[0][1])
                worker.order = order._replace(genes=genes[-left:])
            else:
                last = part
            if self.is_stopped or self._is_draining:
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


def _allow_open_files(count: int) -> None:
    if sys.platform == "win32":
        return
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard)
            )
