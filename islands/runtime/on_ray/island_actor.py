"""An island as a Ray actor: on its own loop, or serving children to the driver for workers."""

import secrets
import threading
import time
import traceback
from dataclasses import dataclass
from functools import partial
from time import monotonic
from typing import Any, NamedTuple

import numpy as np

from islands.core.batch import Batch
from islands.core.codec import pack, unpack
from islands.core.dominance import non_dominated
from islands.core.notices import log
from islands.evaluation.as_made import worst_constraints
from islands.evaluation.units import OutputUnits
from islands.plan.settings import Settings
from islands.runtime.on_ray.actor import Actor, EvaluatorSpec
from islands.runtime.on_ray.best_designs import BestDesigns
from islands.runtime.on_ray.topology_actor import RayLink
from islands.runtime.outbox import Outbox
from islands.search.island import IslandLoop, IslandSpec
from islands.search.warm_up import warm_up
from monitoring.usage import Usage

REPORT_SECONDS = 1.0
FIRST_DESIGNS = 16  # an island that joins a team has earned the time to think about so many
# An island that dies this often may be dying of the function, which then gets a process of its own.
LOSSES_BEFORE_ISOLATION = 2


@dataclass(frozen=True)
class IslandStart:
    """All that an island's actor needs to begin, or to go on after a crash."""

    spec: IslandSpec
    settings: Settings
    evaluator: EvaluatorSpec
    most_listed: int  # after so many designs, it reports only the best ones
    snapshot: bytes | None
    backlog: bytes | None
    under_way: list[list[float]]  # its designs that have no result yet
    cut_off: list[list[float]]
    design_seconds: float  # as measured so far, or 0
    losses: int  # how often its actor has died
    log_level: int | None  # for the one actor that gives notices


class IslandReport(NamedTuple):
    """An encoded batch, and the island's state with the number of designs told by then."""

    batch: bytes | None
    snapshot: tuple[bytes, int] | None
    finished: bool
    usage: Usage
    search_seconds: float
    leads: dict[int, str]
    is_whole: bool = True  # whether the batch has every design


class AskReply(NamedTuple):
    """Packed genes: children, or with `paired` two parents for each brood. None at a barrier."""

    genes: bytes | None
    paired: bool
    report: IslandReport


class _Entry(NamedTuple):
    batch: Batch | None = None
    snapshot: tuple[bytes, int] | None = None
    finished: bool = False
    error: str | None = None
    is_whole: bool = True
    leads: dict[int, str] | None = None


class IslandActor(Actor):
    def start(self, start: IslandStart, problem: bytes | None) -> None:
        spec, self._settings = start.spec, start.settings
        log.setLevel(start.log_level or log.level)
        evaluator = None if problem is None else start.evaluator.build(problem)
        rules = evaluator.problem.checked_rules if evaluator else None
        has_function = evaluator is not None and not self._settings.workers
        sampler = (
            partial(worst_constraints, evaluator.problem) if evaluator and has_function else None
        )
        self._loop = IslandLoop(spec, rules, sampler)
        backlog = None if start.backlog is None else Batch.decode(start.backlog)
        if spec.task.region and start.design_seconds and start.snapshot is None:
            self._loop.search.note_time(FIRST_DESIGNS, FIRST_DESIGNS * start.design_seconds)
        self._loop.restore(start.snapshot, backlog, start.cut_off)
        self._link = RayLink(spec.name, spec.listens)
        self._outbox: Outbox[_Entry] = Outbox()
        self._stopping, self._room_to_list = False, start.most_listed
        self._driver_lists = True
        self._units = OutputUnits(spec.task.schema.outputs)
        self._next_snapshot = 0.0
        broods = not isinstance(self._settings.schedule, str)
        if self._settings.seconds or not spec.task.is_short:
            warm_up(spec.algorithm, spec.task, bool(spec.routes or spec.listens), broods)
        if evaluator is not None and not self._settings.workers:
            self._evaluator = evaluator
            self._evaluator.units = self._units
            self._evaluator.isolate = start.losses >= LOSSES_BEFORE_ISOLATION
            self._evaluator.prepare()
            non_dominated(np.eye(2))  # loads moocore before the start
        elif start.snapshot or backlog or start.losses or start.under_way:
            # Children bred since the snapshot may still be out with the workers.
            under_way = np.reshape(start.under_way, (-1, spec.task.schema.space.width))
            self._loop.catch_up(secrets.randbits(63), under_way)

    def relink(self, topology: Any) -> None:
        self._link.actor = topology

    def stop(self) -> None:
        self._stopping = True
        self._outbox.hurry()

    def serve(self, told: bytes | None, count: int, pairs: bool, last: bool) -> AskReply:
        """Take results from the workers, and give `count` children or pairs of parents."""
        loop, results = self._loop, None if told is None else Batch.decode(told)
        genes, paired = loop.serve(results, count, pairs, last, self._link)
        if last:
            self._link.flush()
        snapshot = self._snapshot() if last or monotonic() >= self._next_snapshot else None
        figures = self.meter.read(), loop.take_search_seconds(), loop.leads.take()
        packed = None if genes is None else pack(genes)
        return AskReply(packed, paired, IslandReport(None, snapshot, last, *figures))

    def probe(self, call: bytes) -> bytes:
        return self._evaluator.isolated_copy().probe(*unpack(call)).encode()

    def try_out(self, count: int) -> IslandReport:
        """Evaluate the next few designs, so that the driver learns what one costs."""
        loop = self._loop
        batch = Batch.join(list(loop.step(self._evaluator.run, loop.told + count)))
        usage, seconds = self.meter.read(), loop.take_search_seconds()
        return IslandReport(batch.encode(), self._snapshot(), False, usage, seconds, {})

    def run(
        self, limit: int, seconds: float, least_seconds: float, units: dict[str, str]
    ) -> IslandReport:
        """Start the island's own loop, which ends at `limit` designs or after `seconds`."""
        self._units.first |= units
        arguments = limit, monotonic() + seconds, least_seconds
        threading.Thread(target=self._run, args=arguments, daemon=True).start()
        return self.report(units)

    def report(self, units: dict[str, str], driver_lists: bool = True) -> IslandReport:
        """`units` are those that the whole run goes by."""
        self._driver_lists = driver_lists
        self._units.first |= units
        entries = self._outbox.take()
        for entry in entries:
            if entry.error is not None:
                raise RuntimeError(entry.error)
        batches = [entry.batch for entry in entries if entry.batch is not None]
        return IslandReport(
            Batch.join(batches).encode() if batches else None,
            next((entry.snapshot for entry in reversed(entries) if entry.snapshot), None),
            any(entry.finished for entry in entries),
            self.meter.read(),
            self._loop.take_search_seconds(),
            {key: source for entry in entries for key, source in (entry.leads or {}).items()},
            all(entry.is_whole for entry in entries),
        )

    def _run(self, limit: int, deadline: float, least_seconds: float) -> None:
        try:
            self._search(limit, deadline, least_seconds)
        except BaseException:
            self._outbox.put(_Entry(error=traceback.format_exc()), urgent=True)

    def _search(self, limit: int, deadline: float, least_seconds: float) -> None:
        loop, began, first = self._loop, monotonic(), self._loop.told
        best = BestDesigns(loop.spec, self._settings.archive)
        while loop.told < limit and not self._stopping and (now := monotonic()) < deadline:
            # A cheap island could spend its budget before one migrant arrives. So it slows
            # itself to take `least_seconds`. It waits for no other island.
            early = began + least_seconds * (loop.told - first) / (limit - first) - now
            if loop.waiting or early > 0:
                time.sleep(0.002 if loop.waiting else min(early, 0.01))
            else:
                self._step(limit, deadline, best)
                # If the next step takes as long as this one, what is done must not wait for it.
                empty = not loop.search.population.size
                if empty or 2 * monotonic() - now >= self._next_snapshot:
                    self._post_state(best, finished=False)
                if empty:  # nothing has worked yet: let the driver stop the run in time
                    time.sleep(0.1)
            loop.migrate(self._link, loop.told >= limit)
        self._link.flush()
        self._post_state(best, finished=True)

    def _post_state(self, best: BestDesigns, finished: bool) -> None:
        batch = best.take()
        entry = _Entry(
            batch, self._snapshot(), finished, None, batch is None, self._loop.leads.take()
        )
        self._outbox.put(entry, urgent=True)

    def _step(self, limit: int, deadline: float, best: BestDesigns) -> None:
        for part in self._loop.step(self._evaluator.run, limit):
            self._room_to_list -= len(part)
            if self._room_to_list < 0 or not self._driver_lists:
                best.add(part)
                continue
            self._outbox.put_result(_Entry(part), part.calls[0][1])
            if self._stopping or monotonic() >= deadline:
                return

    def _snapshot(self) -> tuple[bytes, int]:
        self._next_snapshot = monotonic() + REPORT_SECONDS
        return self._loop.snapshot(), self._loop.told
