"""What the proposers have found out about the function, and what the allocator makes of it."""

from dataclasses import dataclass, field
from statistics import median


@dataclass
class Findings:
    """A pace is how far the front moved for each evaluation, as a share of the front's size."""

    # From the proposers.
    evolution_pace: float = 0.0
    scans: list[float] = field(default_factory=list)  # near 0 if smooth, and over 1 with ripples
    roughness: float = 0.0
    leads: list[tuple[float, int]] = field(default_factory=list)  # of descents, with their cost
    # From the allocator.
    budget: int = 0  # 0 until the paces are needed
    scans_wanted: float = 0.0
    is_scanned: bool = False
    descending: bool = False
    polishing: bool = False  # whether a two-objective front is past its coarse search

    @property
    def rippled(self) -> bool:
        return self.roughness > 1

    def note_scan(self, roughness: float) -> None:
        self.scans.append(roughness)
        self.roughness = median(self.scans[-5:])

    def descent_pace(self, last: int) -> float:
        leads = self.leads[-last:]
        return sum(lead for lead, _ in leads) / max(1, sum(cost for _, cost in leads))
