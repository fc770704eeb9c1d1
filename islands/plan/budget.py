"""Each island's part of a run's limits."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Protocol

from islands.plan.settings import Settings
from topology.graph import Topology

UNLIMITED = 2**62


class Progress(Protocol):
    """How far an island has got."""

    told: int

    @property
    def spent(self) -> int: ...


class Budget:
    """`quotas` has each island's evaluations, or is None if only time or generations limit them."""

    def __init__(
        self,
        topology: Topology,
        settings: Settings,
        records: Mapping[str, Progress],
        begun: Callable[[str], int],
    ) -> None:
        self.stops_at: int | None = None  # until then, only the first island has anything left
        self._islands = {island.name: island for island in topology.islands}
        self._records, self._settings, self._begun = records, settings, begun
        self.quotas = self._shared_out()

    def change_limits(self, settings: Settings) -> None:
        before, self._settings = self._settings, settings
        if settings.evaluations != before.evaluations:
            self.quotas = self._shared_out()

    def share_out(self, reserved: Mapping[str, int] | None = None) -> None:
        """Anew. Each island keeps what it has `reserved` for designs under way."""
        self.quotas = self._shared_out(reserved)

    def evaluations_left(self, island: str) -> int:
        if self.stops_at is not None:
            left = self.stops_at - sum(each.spent for each in self._records.values())
            return left if island == next(iter(self._records)) else 0
        quota = self.quotas[island] if self.quotas else UNLIMITED
        return quota - self._records[island].spent

    def generation_limit(self, island: str) -> int:
        """The designs that make up the island's generations."""
        generations, size = (
            self._settings.generations,
            self._islands[island].algorithm.generation_size,
        )
        return int(generations * size) if generations and self.stops_at is None else UNLIMITED

    def total(self, island: str) -> int | None:
        """The designs that the island can plan for, from the start of the run."""
        total = min(
            self.quotas[island] if self.quotas else UNLIMITED, self.generation_limit(island)
        )
        return None if total == UNLIMITED else total

    def limit(self, island: str) -> int:
        """How many designs the island may have been told when the run ends."""
        told = self._records[island].told
        return min(told + self.evaluations_left(island), self.generation_limit(island))

    def span(self, island: str) -> float:
        """The part of the run in which the island is to reach its limit; 0 if it has none."""
        if self.limit(island) > UNLIMITED // 2:
            return 0.0
        return float(self._islands[island].until if self.quotas else 1)

    def pace(self, island: str) -> float:
        """How much of the run one design takes up, relative to those of the other islands."""
        if span := self.span(island):
            return span / max(1, self.limit(island))
        return float(self._islands[island].until / (self._islands[island].share or 1))

    def _shared_out(self, reserved: Mapping[str, int] | None = None) -> dict[str, int] | None:
        """What each island has spent, and its share of what is left."""
        if self._settings.evaluations is None:
            return None
        begun = {name: self._begun(name) for name in self._records} | dict(reserved or {})
        spent = {name: each.spent + begun[name] for name, each in self._records.items()}
        shares = [island.share or 1 for island in self._islands.values()]
        more = split(self._settings.evaluations - sum(spent.values()), shares)
        return {name: spent[name] + extra for name, extra in zip(spent, more, strict=True)}


def split(total: int, weights: Sequence[float]) -> list[int]:
    """Whole numbers in proportion to `weights` that add up to `total`, by largest remainder."""
    whole_weight = sum(map(Fraction, weights))
    exact = [total * Fraction(weight) / whole_weight for weight in weights]
    parts = [int(share) for share in exact]
    by_remainder = sorted(range(len(parts)), key=lambda index: parts[index] - exact[index])
    for index in by_remainder[: total - sum(parts)]:
        parts[index] += 1
    return parts
