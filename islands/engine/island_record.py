"""What the driver knows of one island."""

import math
from dataclasses import dataclass, field
from typing import Any

from islands.core.batch import Batch
from islands.core.population import Population
from islands.search.island import findings_in, population_in
from problems.schema import Schema

ROUNDING = 1e-7


@dataclass
class IslandRecord:
    """The island's last snapshot, and the results `since`, are enough to start it again."""

    evaluations: int = 0
    failures: int = 0
    told: int = 0  # with those that are still on their way to it
    snapshot: bytes | None = None
    since: list[Batch] = field(default_factory=list)
    saved: float = 0.0  # by evaluations at a coarse level, in units of the finest one's cost
    # Designs to run first, until a snapshot has them: those that the last driver left unfinished,
    # or those beyond a widened bound. Then those that this driver would leave.
    cut_off: list[list[float]] = field(default_factory=list)
    under_way: list[list[float]] = field(default_factory=list)
    leads: dict[int, str] = field(default_factory=dict)  # see `islands.search.leads`

    scouted: list[list[Any]] = field(default_factory=list)  # before it was last built again
    _found: tuple[bytes | None, dict[str, Any]] = field(default_factory=lambda: (None, {}))

    @property
    def spent(self) -> int:
        return math.ceil(self.evaluations - self.saved - ROUNDING)

    def keep(self, snapshot: bytes, told: int) -> None:
        """Take a snapshot that was made when the island had been told so many designs."""
        self.snapshot, self.told = snapshot, max(self.told, told)
        ahead, self.cut_off = self.told - told, []
        if not ahead:
            self.since = []
        backlog = self.backlog()
        if backlog is not None and len(backlog) > ahead:
            rows = range(len(backlog) - ahead, len(backlog))
            self.since = [backlog.select(rows)]

    def findings(self) -> dict[str, Any]:
        """What its search had found out at the last snapshot."""
        if self.snapshot is not None and self._found[0] is not self.snapshot:
            self._found = self.snapshot, findings_in(self.snapshot)
        found = self._found[1] if self.snapshot else {}
        return found | {"scouts": [*self.scouted, *found.get("scouts", ())]}

    def backlog(self) -> Batch | None:
        return Batch.join(self.since) if self.since else None

    def population(self, schema: Schema) -> Population:
        last = Population.empty(schema) if self.snapshot is None else population_in(self.snapshot)
        backlog = self.backlog()
        return backlog.designs(schema) if backlog and not last.size else last
