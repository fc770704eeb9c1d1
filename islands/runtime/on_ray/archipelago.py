"""The driver's side of the islands and the topology actor."""

from functools import partial
from time import monotonic
from typing import Any

import ray

from islands.evaluation.batch import Batch
from islands.runtime.on_ray import placement
from islands.runtime.on_ray.actor import EvaluatorSpec
from islands.runtime.on_ray.crew import Crew, Member
from islands.runtime.on_ray.island_actor import IslandActor, News, Posting
from islands.runtime.on_ray.topology_actor import TopologyActor
from islands.runtime.session import Session
from monitoring.usage import Usage
from topology.codec import unpack
from topology.router import Router

# Islands that migrate spread their budget over at least this long; see `IslandActor._search`.
LEAST_RUN_SECONDS = 1.5
ROUTER_REPORT_SECONDS = 1.0

_Island = ray.remote(max_concurrency=3)(IslandActor)
_Topology = ray.remote(TopologyActor)


class Archipelago:
    """`problem` is given when islands evaluate their own children, on their own loops."""

    def __init__(self, session: Session, crew: Crew, problem: Any | None) -> None:
        self._session, self._crew, self._problem = session, crew, problem
        self._ledger, plan = session.ledger, session.plan
        self.charters = {each.name: each for each in plan.charters(self._ledger.quotas)}
        self.finished: set[str] = set()
        self._router_asked, self._next_router_report = False, 0.0
        self.topology: Member | None = None
        if plan.migrates:
            self.topology = crew.hire(
                Member("topology", "topology", _Topology, {}, self._router, self._relink)
            )
        self.members = {
            island.name: crew.hire(
                Member(
                    island.name,
                    "island",
                    _Island,
                    placement.island_demand(island),
                    briefing=partial(self._briefing, island.name),
                    on_ready=partial(self._island_ready, island.name),
                )
            )
            for island in plan.topology.islands
        }

    def begin(self) -> None:
        if self._problem is not None:
            for name in self.members:
                self._launch(name, LEAST_RUN_SECONDS * self._session.plan.migrates)

    def take_news(self, name: str, news: News) -> None:
        account = self._ledger.accounts[name]
        self._crew.charge(self.members[name], news.usage)
        batch = None if news.batch is None else Batch.decode(news.batch)
        if batch is not None and not self._session.plan.schema.vectorized:
            account.feed(batch)
        if news.snapshot is not None:
            account.keep(*news.snapshot)
        if batch is not None:
            self._session.record(name, batch)
        if news.finished:
            self.finished.add(name)
            if self.topology is not None and self.topology.ready:
                self._crew.call(self.topology, "retire", name)

    def tend(self) -> None:
        if monotonic() >= self._next_router_report:
            self.ask_router()

    def ask_router(self) -> None:
        if self.topology is not None and self.topology.ready and not self._router_asked:
            self._router_asked = True
            self._crew.call(self.topology, "report", then=self._router_reported)

    def awaits_router(self) -> bool:
        return self.topology is not None and self.topology.ready and self._router_asked

    def working(self) -> list[Member]:
        return [m for name, m in self.members.items() if m.ready and name not in self.finished]

    def _router_reported(self, answer: tuple[bytes, Usage]) -> None:
        assert self.topology is not None
        self._ledger.router = unpack(answer[0])
        self._crew.charge(self.topology, answer[1])
        self._router_asked, self._next_router_report = False, monotonic() + ROUTER_REPORT_SECONDS

    def _router(self) -> tuple[Router]:
        router = self._session.plan.new_router()
        router.restore(self._ledger.router)
        return (router,)

    def _relink(self) -> None:
        assert self.topology is not None
        self._router_asked = False
        for name in self.finished:
            self._crew.call(self.topology, "retire", name)
        for member in self.working():
            self._crew.call(member, "relink", self.topology.handle)

    def _briefing(self, name: str) -> tuple[Posting, Any]:
        account = self._ledger.accounts[name]
        backlog = account.backlog()
        settings = self._session.plan.settings
        posting = Posting(
            self.charters[name],
            settings,
            EvaluatorSpec(settings.timeout, settings.retries, self._session.folder is not None),
            account.snapshot,
            backlog.encode() if backlog else None,
            self.members[name].losses,
        )
        return posting, self._problem

    def _island_ready(self, name: str) -> None:
        if self.topology is not None and self.topology.ready:
            self._crew.call(self.members[name], "relink", self.topology.handle)
        if self._problem is not None and self._session.began is not None:
            self._launch(name, 0)

    def _launch(self, name: str, least_seconds: float) -> None:
        def reported(news: News) -> None:
            self.take_news(name, news)
            if not news.finished:
                self._crew.call(member, "report", self._ledger.units.first, then=reported)

        member, limit = self.members[name], self._ledger.limit(name)
        pace = least_seconds * self._ledger.span(name)
        seconds = self._session.deadline - monotonic()
        self._crew.call(
            member, "run", limit, seconds, pace, self._ledger.units.first, then=reported
        )
