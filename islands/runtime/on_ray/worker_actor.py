"""An actor that holds one worker, or many that each run an outside program.

They serve any island.
"""

import contextlib
import queue
import resource
import threading
import traceback
from collections.abc import Iterator
from time import monotonic
from typing import NamedTuple

import numpy as np

from islands.algorithms.protocol import Algorithm, Task
from islands.core.batch import Batch
from islands.core.codec import unpack
from islands.evaluation.evaluator import Evaluator
from islands.runtime.broods import best_two, evaluate_brood
from islands.runtime.on_ray.actor import Actor, EvaluatorSpec
from islands.runtime.on_ray.outbox import Outbox
from islands.runtime.scheduling.messages import Order
from islands.search.warm_up import warm_up
from monitoring.usage import Usage
from problems.arrays import Floats

Breeding = dict[str, tuple[Algorithm, Task]]  # by island
CLOCK_SECONDS = 1.0


class Progress(NamedTuple):
    """Of one worker's oldest order. `chosen` are the two that a brood sends back."""

    worker: int
    batch: bytes | None
    done: bool
    chosen: bytes | None


class ActorReport(NamedTuple):
    """What has happened since the last one. After the `last`, nothing more is begun."""

    progress: list[Progress]
    busy_seconds: dict[int, float]
    crashes: int
    usage: Usage
    last: bool


class _End(NamedTuple):
    chosen: bytes | None = None
    error: str | None = None


class _Worker:
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.rng = evaluator, np.random.default_rng()
        self.orders: queue.SimpleQueue[Order] = queue.SimpleQueue()
        # Seconds of finished orders, and when the present one began. Swapped whole, so no lock.
        self.clock: tuple[float, float | None] = (0.0, None)
        self._reported = 0.0

    def take_busy_seconds(self) -> float:
        """Since the last time, with the present order so far."""
        total, began = self.clock
        total += 0 if began is None else monotonic() - began
        fresh, self._reported = max(0, total - self._reported), total
        return fresh


class WorkerActor(Actor):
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
        self._workers = [
            _Worker(first),
            *(_Worker(Evaluator(first.problem, *spec)) for _ in range(count - 1)),
        ]
        if count > 1:
            _allow_open_files(8 * count + 1000)
        self._searches = {name: each.new_search(task) for name, (each, task) in breeding.items()}
        self._variations = {n: each.new_variation(task) for n, (each, task) in breeding.items()}
        for algorithm, task in breeding.values():
            warm_up(algorithm, task, migrates=False, broods=True)
        self._slice = slice_seconds
        self._outbox: Outbox[tuple[int, Batch | _End]] = Outbox()
        self._lock, self._early, self._next_number = threading.Lock(), dict[int, bytes](), 0
        self._stopped, self._next_clocks = False, 0.0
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
                for index, *fields in unpack(self._early.pop(self._next_number)):
                    self._workers[index].orders.put(Order(*fields))
                self._next_number += 1

    def work(self, number: int, orders: bytes) -> ActorReport:
        """Take any new orders, and return when some worker has something to report."""
        self.give(number, orders)
        last = self._stopped
        if last:
            self._outbox.hurry()
        progress, parts = [], dict[int, list[Batch]]()
        for index, item in self._outbox.take():
            if isinstance(item, Batch):
                parts.setdefault(index, []).append(item)
            elif item.error is not None:
                raise RuntimeError(item.error)
            else:
                progress.append(
                    Progress(
                        index,
                        Batch.join(parts.pop(index)).encode() if index in parts else None,
                        True,
                        item.chosen,
                    )
                )
        progress += [
            Progress(i, Batch.join(each).encode(), False, None) for i, each in parts.items()
        ]
        clocked = {each.worker for each in progress}
        if last or monotonic() >= self._next_clocks:
            clocked, self._next_clocks = set(range(len(self._workers))), monotonic() + CLOCK_SECONDS
        busy = {index: self._workers[index].take_busy_seconds() for index in clocked}
        return ActorReport(
            progress, busy, self._workers[0].evaluator.sandbox.crashes, self.meter.read(), last
        )

    def stop(self) -> None:
        """Report now, and begin no other call: Ray may take a while to end this process."""
        self._stopped = True
        self._outbox.hurry()

    def _keep_working(self, index: int) -> None:
        worker = self._workers[index]
        while (order := worker.orders.get()) and not self._stopped:
            before, began = worker.clock = worker.clock[0], monotonic()
            try:
                end = self._carry_out(index, order)
            except BaseException:
                end = _End(error=traceback.format_exc())
            worker.clock = before + monotonic() - began, None
            self._outbox.put((index, end), urgent=True)

    def _carry_out(self, index: int, order: Order) -> _End:
        worker, genes, parts, count = self._workers[index], order.genes, [], 0
        worker.evaluator.isolate = order.isolate
        for part in (
            self._brood(worker, order, genes) if order.brood else worker.evaluator.run(genes)
        ):
            parts.append(part)
            count += len(part)
            if count < (order.brood or len(genes)):
                self._outbox.put_result((index, part), part.calls[0][1])
            else:
                self._outbox.put((index, part))
            if self._stopped:
                break
        return _End(self._chosen(worker, order, Batch.join(parts)) if order.brood else None)

    def _brood(self, worker: _Worker, order: Order, pair: Floats) -> Iterator[Batch]:
        variation = self._variations[order.island]
        assert variation is not None
        return evaluate_brood(
            pair, variation, worker.evaluator, order.brood, self._slice, worker.rng
        )

    def _chosen(self, worker: _Worker, order: Order, brood: Batch) -> bytes:
        search = self._searches[order.island]
        worked = np.delete(np.arange(len(brood)), list(brood.failures))
        rows = best_two(search.ranked(brood.designs(search.task.schema)), worker.rng)
        return brood.select(worked[rows].tolist()).encode()


def _allow_open_files(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (count if hard < 0 else min(count, hard), hard)
            )
