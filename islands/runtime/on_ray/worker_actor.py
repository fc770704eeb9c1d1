"""A worker: evaluates what the driver gives it, for any island."""

import queue
import threading
import traceback
from collections.abc import Iterator
from time import monotonic
from typing import NamedTuple

import numpy as np

from islands.algorithms.protocol import Algorithm, Task
from islands.core.batch import Batch
from islands.core.codec import unpack
from islands.runtime.broods import best_two, evaluate_brood
from islands.runtime.on_ray.actor import Actor, EvaluatorSpec
from islands.runtime.on_ray.outbox import Outbox
from islands.runtime.scheduling.messages import Order
from islands.search.warm_up import warm_up
from monitoring.usage import Usage
from problems.arrays import Floats

Breeding = dict[str, tuple[Algorithm, Task]]  # by island


class Progress(NamedTuple):
    """What has happened since the last report. `chosen` are the two that a brood sends back."""

    batch: bytes | None
    done: bool
    chosen: bytes | None
    busy_seconds: float
    crashes: int
    usage: Usage


class _End(NamedTuple):
    chosen: bytes | None = None
    error: str | None = None


class WorkerActor(Actor):
    def start(
        self, problem: bytes, spec: EvaluatorSpec, breeding: Breeding, slice_seconds: float | None
    ) -> None:
        self._evaluator = spec.build(problem)
        self._evaluator.prepare()
        self._searches = {name: each.new_search(task) for name, (each, task) in breeding.items()}
        for algorithm, task in breeding.values():
            warm_up(algorithm, task, migrates=False, broods=True)
        self._slice, self._rng = slice_seconds, np.random.default_rng()
        self._variations = {n: each.new_variation(task) for n, (each, task) in breeding.items()}
        self._orders: queue.SimpleQueue[Order] = queue.SimpleQueue()
        self._outbox: Outbox[Batch | _End] = Outbox()
        self._unreported: list[Batch | _End] = []
        # Seconds of finished orders, and when the present one began. Swapped whole, so no lock.
        self._clock: tuple[float, float | None] = (0.0, None)
        self._busy_reported = 0.0
        self._stopped = False
        self._thread = threading.Thread(target=self._keep_working, daemon=True)
        self._thread.start()

    def work(self, orders: bytes) -> Progress:
        """Queue any new orders. Returns when there is report of the oldest one."""
        for fields in unpack(orders):
            self._orders.put(Order(*fields))
        items = self._unreported or self._outbox.take()
        ends = [place for place, item in enumerate(items) if isinstance(item, _End)]
        cut = ends[0] + 1 if ends else len(items)
        items, self._unreported = items[:cut], items[cut:]
        end = next((item for item in items if isinstance(item, _End)), None)
        if end is not None and end.error is not None:
            raise RuntimeError(end.error)
        batches = [item for item in items if isinstance(item, Batch)]
        batch = Batch.join(batches).encode() if batches else None
        chosen, crashes = end.chosen if end else None, self._evaluator.sandbox.crashes
        return Progress(batch, end is not None, chosen, self._busy(), crashes, self.meter.read())

    def stop(self) -> None:
        """Report now, and begin no other call: Ray may take a while to end this process."""
        self._stopped = True
        self._outbox.hurry()

    def _keep_working(self) -> None:
        while (order := self._orders.get()) and not self._stopped:
            before, began = self._clock = self._clock[0], monotonic()
            try:
                end = self._carry_out(order)
            except BaseException:
                end = _End(error=traceback.format_exc())
            self._clock = before + monotonic() - began, None
            self._outbox.put(end, urgent=True)

    def _busy(self) -> float:
        """Since the last report, with the present order so far."""
        total, began = self._clock
        total += 0 if began is None else monotonic() - began
        fresh, self._busy_reported = max(0, total - self._busy_reported), total
        return fresh

    def _carry_out(self, order: Order) -> _End:
        genes, parts, count = order.genes, [], 0
        self._evaluator.isolate = order.isolate
        for part in self._brood(order, genes) if order.brood else self._evaluator.run(genes):
            parts.append(part)
            count += len(part)
            if count < (order.brood or len(genes)):
                self._outbox.put_result(part, part.calls[0][1])
            else:
                self._outbox.put(part)
            if self._stopped:
                break
        return _End(self._chosen(order, Batch.join(parts)) if order.brood else None)

    def _brood(self, order: Order, pair: Floats) -> Iterator[Batch]:
        variation = self._variations[order.island]
        assert variation is not None
        return evaluate_brood(pair, variation, self._evaluator, order.brood, self._slice, self._rng)

    def _chosen(self, order: Order, brood: Batch) -> bytes:
        search = self._searches[order.island]
        worked = np.delete(np.arange(len(brood)), list(brood.failures))
        rows = best_two(search.ranked(brood.designs(search.task.schema)), self._rng)
        return brood.select(worked[rows].tolist()).encode()
