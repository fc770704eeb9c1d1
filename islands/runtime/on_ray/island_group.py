"""The driver's side of the islands and the topology actor."""

from functools import partial
from time import monotonic
from typing import Any

import ray

from islands.core.batch import Batch
from islands.core.codec import unpack
from islands.core.notices import log
from islands.engine.engine import Engine
from islands.engine.scheduling.scheduler import Scheduler
from islands.engine.sources import AskIsland
from islands.plan.budget import UNLIMITED
from islands.runtime.on_ray import placement
from islands.runtime.on_ray.actor import EvaluatorSpec
from islands.runtime.on_ray.island_actor import AskReply, IslandActor, IslandReport, IslandStart
from islands.runtime.on_ray.supervisor import ActorSlot, Supervisor
from islands.runtime.on_ray.topology_actor import TopologyActor
from islands.runtime.session import Session
from monitoring.usage import Usage
from topology.router import Router

# Islands that migrate spread their budget over at least this long; see `IslandActor._search`.
LEAST_RUN_SECONDS = 1.5
ROUTER_REPORT_SECONDS = 1.0

_Island = ray.remote(max_concurrency=3)(IslandActor)
_Topology = ray.remote(TopologyActor)


class IslandGroup:
    """With a scheduler, islands supply its workers. Without, they evaluate on their own loops."""

    def __init__(
        self,
        session: Session,
        supervisor: Supervisor,
        engine: Engine,
        scheduler: Scheduler | None,
        problem: Any,
    ) -> None:
        self._session, self._supervisor, self._scheduler = session, supervisor, scheduler
        self._engine = engine
        self._problem = problem  # with a scheduler, only its rules, if it has any
        self._state, plan = session.state, session.plan
        self.island_specs = {each.name: each for each in self._state.island_specs()}
        self._evaluations_at_relink, self._begun = 0, False
        self.finished: set[str] = set()
        self._router_asked, self._next_router_report = False, 0.0
        self.topology: ActorSlot | None = None
        if plan.migrates:
            self.topology = supervisor.spawn(
                ActorSlot("topology", "topology", _Topology, {}, self._router, self._relink)
            )
        self.slots = {
            island.name: supervisor.spawn(
                ActorSlot(
                    island.name,
                    "island",
                    _Island,
                    placement.island_demand(island),
                    start_arguments=partial(self._start_arguments, island.name),
                    on_ready=partial(self._island_ready, island.name),
                    on_lost=engine.sources[island.name].lose,
                    # There, no other host's fault can leave the workers without designs.
                    beside_driver=scheduler is not None and island.name == plan.names[0],
                )
            )
            for island in plan.topology.islands
        }

    def begin(self) -> None:
        self._begun = True
        if self._scheduler is None:
            for name in (name for name, slot in self.slots.items() if slot.ready):
                self._launch(name, LEAST_RUN_SECONDS * self._session.plan.migrates)

    def carry_out(self, asks: list[AskIsland]) -> None:
        for ask in asks:
            results = None if ask.results is None else ask.results.encode()
            arguments = results, ask.designs, ask.pairs, ask.last
            replied = partial(self._replied, ask)
            self._supervisor.call(self.slots[ask.island], "serve", *arguments, then=replied)

    def _replied(self, ask: AskIsland, reply: AskReply) -> None:
        assert self._scheduler is not None
        if ask.results is not None:
            self.slots[ask.island].note_progress()
        genes = None if reply.genes is None else unpack(reply.genes)
        self._scheduler.island_replied(ask.island, genes, reply.paired, monotonic())
        self.take_report(ask.island, reply.report)

    def take_report(self, name: str, report: IslandReport) -> None:
        self._supervisor.charge(self.slots[name], report.usage)
        self._state.statistics.add_search_time(name, report.search_seconds)
        self._state.note_leads(name, report.leads)
        if report.batch is not None:
            self.slots[name].note_progress()
            self._engine.tell_leased(name, Batch.decode(report.batch), report.is_whole)
        if report.snapshot is not None:
            self._state.islands[name].keep(*report.snapshot)
        if report.finished:
            self.finished.add(name)
            self._engine.sources[name].finished = True
            if self.topology is not None and self.topology.ready:
                self._supervisor.call(self.topology, "retire", name)

    def tick(self) -> None:
        if monotonic() >= self._next_router_report:
            self.ask_router()

    def ask_router(self) -> None:
        if self.topology is not None and self.topology.ready and not self._router_asked:
            self._router_asked = True
            self._supervisor.call(self.topology, "report", then=self._router_reported)

    def awaits_router(self) -> bool:
        return self.topology is not None and self.topology.ready and self._router_asked

    def retire(self) -> None:
        """The driver has what each needs to start again."""
        for slot in (*self.slots.values(), *filter(None, [self.topology])):
            self._supervisor.retire(slot)
            slot.on_lost()

    def working(self) -> list[ActorSlot]:
        """Without workers, they are at work only once they have been given their leases."""
        slots = self.slots.items() if self._begun or self._scheduler else ()
        return [each for name, each in slots if each.ready and name not in self.finished]

    def _router_reported(self, answer: tuple[bytes, Usage]) -> None:
        assert self.topology is not None
        self._state.router = unpack(answer[0])
        self._supervisor.charge(self.topology, answer[1])
        if self._state.evaluations > self._evaluations_at_relink:
            self.topology.note_progress()
        self._router_asked, self._next_router_report = False, monotonic() + ROUTER_REPORT_SECONDS

    def _router(self) -> tuple[Router]:
        router = self._session.plan.new_router()
        router.restore(self._state.router)
        return (router,)

    def _relink(self) -> None:
        assert self.topology is not None
        self._router_asked, self._evaluations_at_relink = False, self._state.evaluations
        for name in self.finished:
            self._supervisor.call(self.topology, "retire", name)
        for name, slot in self.slots.items():
            if slot.ready and name not in self.finished:
                self._supervisor.call(slot, "relink", self.topology.handle)

    def _start_arguments(self, name: str) -> tuple[IslandStart, Any]:
        record = self._state.islands[name]
        backlog = record.backlog()
        plan = self._session.plan
        under_way = self._engine.under_way(name).tolist()
        self._engine.sources[name].started = self._scheduler is not None
        start = IslandStart(
            self.island_specs[name],
            plan.settings,
            EvaluatorSpec.of(self._session),
            UNLIMITED if plan.journalled else plan.most_held - self._state.evaluations,
            record.snapshot,
            backlog.encode() if backlog else None,
            under_way,
            [] if self.slots[name].losses else record.cut_off,
            self._state.statistics.mean_seconds() * len(plan.schema.cases),
            self.slots[name].losses,
            log.level if name == self._session.plan.names[0] else None,
        )
        return start, self._problem

    def _island_ready(self, name: str) -> None:
        self._engine.sources[name].ready = True
        if self.topology is not None and self.topology.ready:
            self._supervisor.call(self.slots[name], "relink", self.topology.handle)
        if self._scheduler is None and self._begun:
            self._launch(name, 0)

    def _launch(self, name: str, least_seconds: float) -> None:
        def reported(report: IslandReport) -> None:
            self.take_report(name, report)
            if not report.finished:
                news = self._state.units.first, self._state.lists(0)
                self._supervisor.call(slot, "report", *news, then=reported)

        slot, limit = self.slots[name], self._engine.lease(name)
        pace = least_seconds * self._state.budget.span(name)
        seconds = self._session.deadlines.own - monotonic()
        self._supervisor.call(
            slot, "run", limit, seconds, pace, self._state.units.first, then=reported
        )
