"""A worker: evaluates what the driver gives it, for any island."""

import queue
import threading
import traceback
from collections.abc import Iterator
from time import monotonic
from typing import NamedTuple

import numpy as np

from islands.algorithms.base import Algorithm, Task
from islands.evaluation.batch import Batch
from islands.evaluation.brood import best_two, raise_brood
from islands.rehearsal import rehearse
from islands.runtime.on_ray.actor import Actor, EvaluatorSpec
from islands.runtime.on_ray.outbox import Outbox
from islands.settings import Broods, Settings
from monitoring.usage import Usage
from problems.arrays import Floats
from topology.codec import unpack

Breeding = dict[str, tuple[Algorithm, Task]]  # by island


class Order(NamedTuple):
    """Packed genes to evaluate; or with `brood`, a pair to breed at most that many from."""

    island: str
    genes: bytes
    isolate: bool
    brood: int = 0
    seed: int = 0


class Progress(NamedTuple):
    """What has happened since the last report. `chosen` are the two that a brood sends home."""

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
        self, problem: bytes, spec: EvaluatorSpec, settings: Settings, breeding: Breeding
    ) -> None:
        self._evaluator = spec.build(problem)
        self._evaluator.prepare()
        self._searches = {name: each._search(task) for name, (each, task) in breeding.items()}
        for algorithm, task in breeding.values():
            rehearse(algorithm, task, migrates=False, broods=True)
        self._slice = settings.schedule.seconds if isinstance(settings.schedule, Broods) else None
        self._orders: queue.SimpleQueue[Order] = queue.SimpleQueue()
        self._outbox: Outbox[Batch | _End] = Outbox()
        self._unreported: list[Batch | _End] = []
        # Seconds of finished orders, and when the present one began. Swapped whole, so no lock.
        self._clock: tuple[float, float | None] = (0.0, None)
        self._busy_reported = 0.0
        self._stopped = False
        threading.Thread(target=self._keep_working, daemon=True).start()

    def work(self, orders: list[Order]) -> Progress:
        """Queue any new orders. Returns when there is news of the oldest one."""
        for order in orders:
            self._orders.put(order)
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
        genes, parts, count = unpack(order.genes), [], 0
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
        variation, rng = self._searches[order.island].variation, np.random.default_rng(order.seed)
        return raise_brood(pair, variation, self._evaluator, order.brood, self._slice, rng)

    def _chosen(self, order: Order, brood: Batch) -> bytes:
        search = self._searches[order.island]
        children = brood.designs(search.task.schema)
        rows = best_two(search.ranked(children), np.random.default_rng(order.seed))
        return Batch.of(children.take(rows), search.task.schema, []).encode()
