"""An island as a Ray actor: on its own loop, or serving children to the driver for workers."""

import secrets
import threading
import time
import traceback
from dataclasses import dataclass
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from islands.evaluation.batch import Batch
from islands.evaluation.units import OutputUnits
from islands.island import Charter, IslandLoop
from islands.rehearsal import rehearse
from islands.runtime.on_ray.actor import Actor, EvaluatorSpec
from islands.runtime.on_ray.digest import Digest
from islands.runtime.on_ray.outbox import Outbox
from islands.runtime.on_ray.topology_actor import RayLink
from islands.settings import Settings
from monitoring.indicators import non_dominated
from monitoring.usage import Usage
from topology.codec import pack

REPORT_SECONDS = 1.0
# An island that dies this often may be dying of the function, which then gets a process of its own.
LOSSES_BEFORE_ISOLATION = 2


@dataclass(frozen=True)
class Posting:
    """Where an island takes up its work."""

    charter: Charter
    settings: Settings
    evaluator: EvaluatorSpec
    snapshot: bytes | None
    backlog: bytes | None
    losses: int  # how often its actor has died


class News(NamedTuple):
    """An encoded batch, and the island's state with the number of designs told by then."""

    batch: bytes | None
    snapshot: tuple[bytes, int] | None
    finished: bool
    usage: Usage


class Supply(NamedTuple):
    """Packed genes: children, or with `paired` two parents for each brood. None at a barrier."""

    genes: bytes | None
    paired: bool
    news: News


class _Entry(NamedTuple):
    batch: Batch | None = None
    snapshot: tuple[bytes, int] | None = None
    finished: bool = False
    error: str | None = None


class IslandActor(Actor):
    def start(self, posting: Posting, problem: bytes | None) -> None:
        charter, self._settings = posting.charter, posting.settings
        self._loop = IslandLoop(charter)
        backlog = None if posting.backlog is None else Batch.decode(posting.backlog)
        self._loop.restore(posting.snapshot, backlog)
        self._link = RayLink(charter.name, charter.listens)
        self._outbox: Outbox[_Entry] = Outbox()
        self._stopping = False
        self._units = OutputUnits(charter.task.schema.outputs)
        self._next_snapshot = 0.0
        broods = not isinstance(self._settings.schedule, str)
        rehearse(charter.algorithm, charter.task, bool(charter.routes or charter.listens), broods)
        if problem is not None:
            self._evaluator = posting.evaluator.build(problem)
            self._evaluator.units = self._units
            self._evaluator.isolate = posting.losses >= LOSSES_BEFORE_ISOLATION
            self._evaluator.prepare()
            non_dominated(np.eye(2))  # loads moocore before the start
        elif posting.snapshot or backlog or posting.losses:
            # Children bred since the snapshot may still be out with the workers.
            self._loop.catch_up(salt=secrets.randbits(63))

    def relink(self, topology: Any) -> None:
        self._link.actor = topology

    def stop(self) -> None:
        self._stopping = True
        self._outbox.hurry()

    def serve(self, told: bytes | None, count: int, pairs: bool, last: bool) -> Supply:
        """Take results from the workers, and give `count` children or pairs of parents."""
        loop = self._loop
        if told is not None:
            loop.tell(Batch.decode(told))
        loop.migrate(self._link, last)
        if last:
            self._link.flush()
        genes, paired = None, pairs and loop.can_give_parents()
        if count and not loop.waiting:
            genes = pack(loop.search.parents(count, loop.rng) if paired else loop.ask(count))
        snapshot = self._snapshot() if last or monotonic() >= self._next_snapshot else None
        return Supply(genes, paired, News(None, snapshot, last, self.meter.read()))

    def run(self, limit: int, seconds: float, least_seconds: float, units: dict[str, str]) -> News:
        """Start the island's own loop, which ends at `limit` designs or after `seconds`."""
        self._units.first |= units
        arguments = limit, monotonic() + seconds, least_seconds
        threading.Thread(target=self._run, args=arguments, daemon=True).start()
        return self.report(units)

    def report(self, units: dict[str, str]) -> News:
        """`units` are those that the whole run goes by."""
        self._units.first |= units
        entries = self._outbox.take()
        for entry in entries:
            if entry.error is not None:
                raise RuntimeError(entry.error)
        batches = [entry.batch for entry in entries if entry.batch is not None]
        return News(
            Batch.join(batches).encode() if batches else None,
            next((entry.snapshot for entry in reversed(entries) if entry.snapshot), None),
            any(entry.finished for entry in entries),
            self.meter.read(),
        )

    def _run(self, limit: int, deadline: float, least_seconds: float) -> None:
        try:
            self._search(limit, deadline, least_seconds)
        except BaseException:
            self._outbox.put(_Entry(error=traceback.format_exc()), urgent=True)

    def _search(self, limit: int, deadline: float, least_seconds: float) -> None:
        loop, began, first = self._loop, monotonic(), self._loop.told
        digest = Digest(loop.charter, self._settings.archive)
        while loop.told < limit and not self._stopping and (now := monotonic()) < deadline:
            # A cheap island could spend its budget before one migrant arrives. So it keeps to
            # the clock, and still waits for no other island.
            early = began + least_seconds * (loop.told - first) / (limit - first) - now
            if loop.waiting or early > 0:
                time.sleep(0.002 if loop.waiting else min(early, 0.01))
            else:
                self._step(limit, deadline, digest)
                # If the next step takes as long as this one, what is done must not wait for it.
                barren = not loop.search.population.size
                if barren or 2 * monotonic() - now >= self._next_snapshot:
                    self._outbox.put(_Entry(digest.take(), self._snapshot()), urgent=True)
                if barren:  # nothing has worked yet: let the driver stop the run in time
                    time.sleep(0.1)
            loop.migrate(self._link, loop.told >= limit)
        self._link.flush()
        self._outbox.put(_Entry(digest.take(), self._snapshot(), finished=True), urgent=True)

    def _step(self, limit: int, deadline: float, digest: Digest) -> None:
        for part in self._loop.step(self._evaluator, limit):
            if self._evaluator.problem.vectorized:
                digest.add(part)
                continue
            self._outbox.put_result(_Entry(part), part.calls[0][1])
            if self._stopping or monotonic() >= deadline:
                return

    def _snapshot(self) -> tuple[bytes, int]:
        self._next_snapshot = monotonic() + REPORT_SECONDS
        return self._loop.snapshot(), self._loop.told
