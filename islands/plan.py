"""A run, checked from end to end before any work starts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import psutil

from islands import blueprint, budget
from islands.algorithms import S4GA, Algorithm, Auto
from islands.algorithms.base import Task
from islands.archive import Archive, NicheArchive
from islands.island import Charter
from islands.settings import Broods, Settings
from problems.arrays import Floats
from problems.schema import Schema
from topology.graph import Island, Topology
from topology.router import Router

# Parents, children, their pool and the survivors all exist at once.
_COPIES_OF_A_POPULATION = 6


@dataclass(frozen=True)
class Plan:
    """Everything about a run but the user's code. `source` is what the command line was given."""

    schema: Schema
    topology: Topology
    settings: Settings
    start: Floats
    noisy: bool
    source: dict[str, str] | None = None

    @property
    def names(self) -> list[str]:
        return [island.name for island in self.topology.islands]

    @property
    def migrates(self) -> bool:
        return bool(self.topology.routes or self.topology._division)

    def check(self) -> None:
        settings, schema = self.settings, self.schema
        if settings.reference is not None and len(settings.reference) != len(schema.objectives):
            raise ValueError(f"reference needs a value for each of {list(schema.objectives)}")
        if settings.schedule != "async" and not settings.workers:
            raise ValueError("a schedule needs workers to schedule")
        if len(self.start) > (settings.evaluations or len(self.start)):
            raise ValueError(
                f"{len(self.start)} start points do not fit in {settings.evaluations} evaluations"
            )
        needs = [self._memory(island) for island in self.topology.islands]
        needed, present = (sum if settings.runtime == "local" else max)(needs), _machine_memory()
        if needed > present:
            largest = self.topology.islands[needs.index(max(needs))]
            raise ValueError(
                f"island {largest.name!r}: a population of {largest.algorithm.population:,} with "
                f"{schema.space.width:,} variables needs about {needed / 2**30:,.0f} GB, and this "
                f"machine has {present / 2**30:,.0f} GB; use a smaller one"
            )
        for island in self.topology.islands:
            try:
                island.algorithm._search(Task(schema, self._columns(island)))
            except ValueError as error:
                raise ValueError(f"island {island.name!r}: {error}") from None

    def quotas(self, spent: list[int]) -> list[int] | None:
        """Each island's evaluations: what it has spent, and its share of what is left."""
        if self.settings.evaluations is None:
            return None
        shares = [island.share or 1 for island in self.topology.islands]
        more = budget.split(self.settings.evaluations - sum(spent), shares)
        return [had + extra for had, extra in zip(spent, more, strict=True)]

    def start_points_left_out(self) -> int:
        quotas = self.quotas([0] * len(self.topology.islands))
        hands = enumerate(self._dealt_start(quotas))
        return sum(max(0, len(hand) - (self._budget(i, quotas) or len(hand))) for i, hand in hands)

    def charters(self, quotas: list[int] | None) -> list[Charter]:
        topology = self.topology
        schema = Schema.restore(self.schema.describe())  # a Choice may hold the user's objects
        seeds = np.random.SeedSequence(self.settings.seed).spawn(len(topology.islands))
        targets = {route.target for route in topology.routes}
        starts = self._dealt_start(quotas)
        return [
            Charter(
                name=island.name,
                algorithm=island.algorithm,
                task=Task(schema, self._columns(island), self._budget(index, quotas)),
                seed=seeds[index],
                routes=[route for route in topology.routes if route.source == island.name],
                division=topology._division,
                listens=island.name in targets or topology._division is not None,
                start=starts[index],
                avoid_repeats=not self.noisy
                and (not schema.vectorized or isinstance(island.algorithm, Auto)),
            )
            for index, island in enumerate(topology.islands)
        ]

    @property
    def broods(self) -> Broods | None:
        schedule = self.settings.schedule
        return schedule if isinstance(schedule, Broods) else None

    def new_router(self) -> Router:
        routes = [(route.source, route.target) for route in self.topology.routes]
        return Router(self.names, routes, self.topology._division)

    def new_archive(self, repair: Any = None) -> Archive:
        algorithms = [island.algorithm for island in self.topology.islands]
        niching = next((each for each in algorithms if isinstance(each, S4GA)), None)
        if niching and len(self.schema.objectives) == 1:
            return NicheArchive(self.schema, self.settings.archive, niching.delta, niching.epsilon)
        return Archive(self.schema, self.settings.archive, repair)

    def describe(self) -> dict[str, Any]:
        return {
            "problem": self.schema.describe(),
            "topology": blueprint.describe(self.topology),
            "settings": self.settings.describe(),
            "start": self.start,
            "noisy": self.noisy,
            "source": self.source,
        }

    @classmethod
    def revive(cls, described: dict[str, Any]) -> "Plan":
        return cls(
            Schema.restore(described["problem"]),
            blueprint.revive(described["topology"]),
            Settings(**Settings.revive(described["settings"])),
            described["start"],
            described["noisy"],
            described["source"],
        )

    def _budget(self, index: int, quotas: list[int] | None) -> int | None:
        limits = [] if quotas is None else [quotas[index]]
        if generations := self.settings.generations:
            limits.append(generations * self.topology.islands[index].algorithm.population)
        return min(limits, default=None)

    def _columns(self, island: Island) -> tuple[int, ...]:
        names: list[str | int] = list(self.schema.objectives)
        return tuple(map(names.index, island.objectives or names))

    def _memory(self, island: Island) -> float:
        algorithm: Algorithm = island.algorithm
        bits = algorithm.coding.length if algorithm.coding else 1
        row = 8 * (self.schema.space.width * bits + len(self.schema.outputs))
        pairs = (2 * algorithm.population) ** 2 * algorithm._pair_bytes(len(self._columns(island)))
        return _COPIES_OF_A_POPULATION * algorithm.population * row + pairs

    def _dealt_start(self, quotas: list[int] | None) -> list[Floats]:
        """Start points go round the islands with the most objectives, while those have budget."""
        islands = self.topology.islands
        hands: list[list[int]] = [[] for _ in islands]
        for row in range(len(self.start)):
            seats = (i for i, hand in enumerate(hands) if not quotas or len(hand) < quotas[i])
            seat = min(seats, key=lambda i: (-len(islands[i].objectives or ()), len(hands[i])))
            hands[seat].append(row)
        return [self.start[hand] for hand in hands]


def _machine_memory() -> int:
    return int(psutil.virtual_memory().total)
