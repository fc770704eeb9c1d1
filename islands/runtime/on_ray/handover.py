"""A worker actor's side of outliving its driver: it finishes its calls, and leaves the results.

They go to the cluster's key-value store, so that the actor can end and free what it reserves.
"""

import contextlib
import itertools
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import ray

from islands.core.batch import Batch
from islands.core.codec import FORMAT, pack, unpack
from islands.engine.scheduling.packing import Step
from islands.runtime.on_ray import internals
from islands.trials.entries import WorkerNames

NAMESPACE = "islands"
WATCH_SECONDS = 1.0
MOST_BYTES = 2**24  # the store is in the head's memory, so a larger solver folder is dropped


class Names(NamedTuple):
    """Ray ends the actor named `driver` when the driver dies."""

    actor: str
    driver: str
    workers: WorkerNames


class LeftResult(NamedTuple):
    actor: str
    order: int
    island: str
    case: str
    worker: WorkerNames
    batch: Batch

    def encode(self) -> bytes:
        batch = self.batch.encode()
        batch = batch if len(batch) <= MOST_BYTES else replace(self.batch, folders={}).encode()
        return pack([FORMAT, *self[:4], list(self.worker), batch])

    @classmethod
    def decode(cls, packed: bytes) -> "LeftResult | None":
        """None if another release has left it."""
        version, *fields = unpack(packed)
        if version != FORMAT:
            return None
        actor, order, island, case, worker, batch = fields
        return cls(actor, order, island, case, WorkerNames(*worker), Batch.decode(batch))


def find_actor(name: str) -> ray.actor.ActorHandle[object] | None:
    try:
        return ray.get_actor(name, NAMESPACE)
    except ValueError:
        return None


class Handover:
    """Holds each result until the driver has shown that it has it."""

    def __init__(
        self, names: Names, drain: Callable[[], None], is_busy: Callable[[], bool]
    ) -> None:
        self._names, self._drain, self._is_busy = names, drain, is_busy
        self._held: dict[int, Step] = {}
        self._lock, self._numbers = threading.Lock(), itertools.count()
        self._has_begun = False
        threading.Thread(target=self._watch, daemon=True).start()

    def hold(self, step: Step) -> None:
        if step.batch is not None and not step.order.brood:
            with self._lock:
                self._held[id(step)] = step

    def release(self, steps: Iterable[Step]) -> None:
        with self._lock:
            for step in steps:
                self._held.pop(id(step), None)

    def begin(self) -> None:
        """All results so far are in the store when it returns."""
        self._has_begun = True
        self._drain()
        names, store = self._names, internals.store()
        with self._lock:
            for key, (order, index, batch, *_) in list(self._held.items()):
                assert batch is not None
                worker = WorkerNames([names.workers.names[index]], names.workers.group)
                left = LeftResult(
                    names.actor, order.number, order.island, order.case, worker, batch
                )
                store.put(f"{names.actor}/{next(self._numbers)}", left.encode())
                del self._held[key]

    def _watch(self) -> None:
        while True:
            time.sleep(WATCH_SECONDS)
            # A head that does not answer says nothing of the driver, so the next round tries again.
            with contextlib.suppress(ray.exceptions.RayError):
                if self._has_begun or find_actor(self._names.driver) is None:
                    self._drain()
                    is_done = not self._is_busy()
                    self.begin()
                    if is_done and (own := find_actor(self._names.actor)):
                        ray.kill(own)
