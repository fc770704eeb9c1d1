"""Islands that live in the driver's own process."""

from islands.engine.engine import Engine
from islands.search.island import IslandLoop
from problems.space.rules import Rules
from topology.messages import Post
from topology.router import Router


class LocalLink:
    def __init__(self, router: Router, island: str) -> None:
        self._router, self._island = router, island

    def collect(self) -> list[bytes]:
        return self._router.collect(self._island)

    def send(self, posts: list[Post]) -> None:
        self._router.post(self._island, posts)

    def idle(self) -> bool:
        return True


class ResidentIslands:
    """Each goes on from its last snapshot, and has the results since then to catch up with."""

    def __init__(self, engine: Engine, rules: Rules | None) -> None:
        self._engine = engine
        self._state = state = engine.state
        self.router = state.plan.new_router()
        self.router.restore(state.router)
        self.loops = {
            each.name: IslandLoop(each, rules, state.plan.sampler) for each in state.island_specs()
        }
        self.links = {name: LocalLink(self.router, name) for name in self.loops}
        for name, island in self.loops.items():
            record = state.islands[name]
            island.restore(record.snapshot, record.backlog(), record.cut_off)
            engine.sources[name].started = engine.sources[name].ready = True

    def note_figures(self, name: str) -> None:
        island = self.loops[name]
        self._state.statistics.add_search_time(name, island.take_search_seconds())
        self._state.note_leads(name, island.leads.take())

    def retire(self, name: str) -> None:
        self._engine.sources[name].finished = True
        self.router.retire(name)

    def keep_states(self) -> None:
        self._state.router = self.router.state()
        for name, island in self.loops.items():
            self._state.islands[name].keep(island.snapshot(), island.told)
