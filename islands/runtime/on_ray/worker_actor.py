"""An actor that holds one worker or many. It hands out its orders itself, and reports in bulk."""

import threading
from time import monotonic
from typing import NamedTuple

from islands.core.codec import unpack
from islands.engine.scheduling.messages import Order
from islands.engine.scheduling.packing import Step, pack_results, unpack_orders
from islands.runtime.on_ray.actor import Actor, EvaluatorSpec
from islands.runtime.on_ray.handover import Handover, Names
from islands.runtime.on_ray.offline import Changes
from islands.runtime.outbox import Outbox
from islands.runtime.workers import Breeding, WorkerThreads
from monitoring.usage import Usage
from problems.programs import processes

CLOCK_SECONDS = 1.0


class ActorReport(NamedTuple):
    """What has happened since the last one. After the `last`, nothing more is begun."""

    results: bytes  # for `unpack_results`
    busy_seconds: dict[int, float]
    crashes: int
    usage: Usage
    last: bool


class WorkerActor(Actor):
    def __init__(self, environment: Changes, names: Names | None = None) -> None:
        """With `names`, it outlives its driver."""
        super().__init__(environment)
        self._threads: WorkerThreads | None = None
        self._reported: list[Step] = []
        self._outbox: Outbox[Step] = Outbox()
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
        evaluators = [first, *(spec.evaluator(first.problem) for _ in range(count - 1))]
        self._is_vectorized = first.problem.schema.vectorized
        self._lock = threading.Lock()
        self._early: dict[int, bytes] = {}
        self._next_number = 0
        self._next_clocks = 0.0
        # Threads would share one core, so each of several calls a function in its own process.
        self._threads = WorkerThreads(evaluators, self._outbox, count > 1, self._hold)
        self._threads.start(breeding, slice_seconds)

    def give(self, number: int, orders: bytes) -> None:
        """Ray can reorder the calls to an actor with threads, so they are numbered."""
        assert self._threads is not None
        with self._lock:
            self._early[number] = orders
            while self._next_number in self._early:
                self._threads.give(unpack_orders(self._early.pop(self._next_number)))
                self._next_number += 1

    def work(self, number: int, orders: bytes) -> ActorReport:
        """Take any new orders, and return when some worker has something to report."""
        threads = self._threads
        assert threads is not None
        self.give(number, orders)
        if self._handover:  # the driver calls again only once it has stored the last report
            self._handover.release(self._reported)
        if last := threads.is_stopped:
            self._outbox.hurry()
        steps = self._reported = self._outbox.take()
        for step in steps:
            if step.error is not None:
                raise RuntimeError(step.error)
        clocked = {step.worker for step in steps}
        if last or monotonic() >= self._next_clocks:
            clocked, self._next_clocks = set(range(len(threads))), monotonic() + CLOCK_SECONDS
        busy = {index: threads.take_busy_seconds(index) for index in clocked}
        return ActorReport(pack_results(steps), busy, threads.crashes, self.meter.read(), last)

    def probe(self, call: bytes) -> bytes:
        assert self._threads is not None
        return self._threads.probe(*unpack(call)).encode()

    def hand_over(self) -> list[Order]:
        """To a new driver: the orders under way. Their results will be in the cluster's store."""
        assert self._handover is not None
        self.drain()
        orders = [e for e in self._threads.under_way() if not e.brood] if self._threads else []
        if orders and not self._is_vectorized:
            orders = [each._replace(genes=each.genes[:1]) for each in orders]
        self._handover.begin()
        return orders

    def drain(self) -> None:
        if self._threads:
            self._threads.drain()

    def stop(self) -> None:
        """Report now, and begin no other call: Ray may take a while to end this process."""
        if self._threads:
            self._threads.stop()
        self._outbox.hurry()

    def end_programs(self) -> None:
        """Ray would kill them without the signal on which a solver returns its licence."""
        self.stop()
        processes.end_all()

    def _is_busy(self) -> bool:
        return bool(self._threads and not self._threads.is_stopped and self._threads.under_way())

    def _hold(self, step: Step) -> None:
        if self._handover and self._threads and not self._threads.is_stopped:
            self._handover.hold(step)
