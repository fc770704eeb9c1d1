"""How the default search shares its budget among evolution, local searches and filling the front.

It goes by the function's roughness, and by the pace at which each part has lately moved the front.
A pace is a share of the front's size for each evaluation. docs/default-search.md has the rules.
"""

from dataclasses import dataclass, field
from statistics import median

FIRST_SCANS, MORE_SCANS, RIPPLED = 3, 4, 1.0
# Evolution's pace times the budget, below which it has slowed down, stalled, and stopped.
SLOWED, STALLED, STOPPED = 1.0, 0.3, 0.05
EARLIEST, LATEST, LAST_START = 0.06, 0.3, 0.93  # for local searches, as shares of the budget
# Trials for each child.
MOST_TRIALS, FEWEST_TRIALS, FEWEST_TRIALS_IF_AMPLE, FIRST_TRIALS_IF_MANY = 2.5, 0.02, 0.3, 0.15
TRIALS_IF_STALLED, TRIALS_IF_MOVING_AGAIN = 2.0, 0.1
# How much of the front one descent's lead is worth. With more objectives it is a small patch.
REACH, REACH_IF_MANY, REACH_AGAINST_FILLING = 0.5, 0.02, 0.02
LEAST_LEAD_IF_MANY = 0.01  # less is lost in the gaps between the designs on a surface
# Evaluations a variable: those that leave room to explore, and those that roughness 1 calls for.
AMPLE, PER_ROUGHNESS = 700, 2500
COVARIANCE_SEARCHES = 0.8  # of those on a rippled function
FILLING_GAP, LEAST_FILLING, MOST_FILLING, MOST_FILLED = 0.3, 0.03, 0.6, 20_000
SURFACE_GAP, MOST_SURFACE_FILLING, MOST_ON_A_SURFACE = 0.1, 0.5, 10_000


@dataclass
class Allocation:
    objectives: int
    variables: int
    budget: int = 1
    told: int = 0
    scans: list[float] = field(default_factory=list)
    roughness: float = 0.0
    evolution_pace: float = 0.0
    leads: list[tuple[float, int]] = field(default_factory=list)  # with their evaluations
    begun: bool = False
    stalled: bool = False
    polishing: bool = False  # whether a two-objective front is past its coarse search
    filling: bool = False

    @property
    def progress(self) -> float:
        return self.told / self.budget

    @property
    def rippled(self) -> bool:
        return self.roughness > RIPPLED

    def note_scan(self, roughness: float) -> None:
        self.scans.append(roughness)
        self.roughness = median(self.scans[-5:])

    def note_local_search(self, lead: float, evaluations: int) -> None:
        worth = lead - (LEAST_LEAD_IF_MANY if self.objectives > 2 else 0)
        self.leads = [*self.leads, (max(worth, 0.0), evaluations)][-8:]

    def note_children(self, count: int, depth: float) -> None:
        weight = min(1.0, count / (0.04 * self.budget))
        self.evolution_pace += weight * (depth / count - self.evolution_pace)

    def update(self, told: int, budget: int) -> float:
        """How many trials the local searches may have for each child."""
        self.filling &= budget == self.budget
        self.told, self.budget = told, budget
        progress, pace = self.progress, self.evolution_pace * budget
        self.begun |= progress > LATEST or (progress > EARLIEST and pace < SLOWED)
        self.begun |= progress > EARLIEST and self._is_ample() and self.objectives <= 2
        self.stalled |= progress > EARLIEST and self._is_ample() and pace < STALLED
        trials = self._trials_for_each_child()
        if self.objectives == 2 and self.begun:
            self.polishing = self.stalled or trials > 0.5 or (self.polishing and not self.rippled)
        if self.objectives in (2, 3) and self.begun:
            self.filling |= progress > LATEST and 1 - progress < self._filling_share()
        if len(self.scans) < FIRST_SCANS:
            return 0.5 * (progress > EARLIEST / 2)
        return trials * self.begun

    def scans_wanted(self) -> float:
        return FIRST_SCANS + MORE_SCANS * max(0.0, self.progress - 0.1) - len(self.scans)

    def may_start(self) -> bool:
        return not self.filling and self.progress < (0.8 if self.rippled else LAST_START)

    def _is_ample(self) -> bool:
        return self.budget >= AMPLE * self.variables

    def _trials_for_each_child(self) -> float:
        if self.rippled:
            return self._trials_if_rippled()
        needed = self.variables * PER_ROUGHNESS * min(self.roughness, 0.4)
        most, many = MOST_TRIALS * min(1.0, self.budget / (needed or 1)) ** 3, self.objectives > 2
        if not self.leads:
            return min(most, FIRST_TRIALS_IF_MANY) if many else most
        fewest = FEWEST_TRIALS_IF_AMPLE if self._is_ample() and not many else FEWEST_TRIALS
        pace = (REACH_IF_MANY if many else REACH) * self._local_pace(4)
        return min(most, max(fewest, pace / (self.evolution_pace + 1e-12)))

    def _trials_if_rippled(self) -> float:
        """Evolution is better at ripples, for as long as it finds its way to better basins."""
        if not self.stalled or self.objectives > 2:
            return 0.0
        moving = self.evolution_pace >= max(STOPPED / self.budget, REACH * self._local_pace(4))
        return TRIALS_IF_MOVING_AGAIN if moving else TRIALS_IF_STALLED

    def _local_pace(self, searches: int) -> float:
        total, evaluations = 0.0, 0
        for lead, count in self.leads[-searches:]:
            total, evaluations = total + lead, evaluations + count
        return total / max(1, evaluations)

    def _filling_share(self) -> float:
        """N even points leave a gap of c / N, so one more gains c / N^2. It must beat searching."""
        pace = 0.5 * self.evolution_pace + 1e-12
        pace += REACH_AGAINST_FILLING * self._local_pace(8) * (not self.rippled)
        if self.objectives == 3:  # on a surface the gap is c / sqrt(N)
            count = min((SURFACE_GAP / pace) ** (2 / 3), MOST_ON_A_SURFACE)
            share = min(count / self.budget, MOST_SURFACE_FILLING)
            return float(share * (0.2 if self.rippled else 1))
        share = min(min((FILLING_GAP / pace) ** 0.5, MOST_FILLED) / self.budget, MOST_FILLING)
        share *= 0.5 if self.rippled else 0.4  # a lucky find may yet outdo all filling
        return float(max(share, LEAST_FILLING))
