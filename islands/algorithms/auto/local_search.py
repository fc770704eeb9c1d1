"""Searches from one design, in rounds of trials. They vary its real variables, scaled to [0, 1]."""

import math
from dataclasses import dataclass, field

import numpy as np

from islands.algorithms.auto.goal import Goal
from islands.algorithms.cmaes.distribution import Distribution
from problems.arrays import Floats

SCAN_POINTS, SCAN_REACH = 12, 0.3
FIRST_SIGMA, SAMPLES = 0.06, 1.5  # the samples are a multiple of Hansen's usual number
LEAST_SPREAD = 100  # times the tolerance


def nothing() -> Floats:
    return np.empty(0)


def reflected(point: Floats) -> Floats:
    """Back into the unit cube."""
    return np.asarray(np.abs(1 - np.abs(1 - point)).clip(0, 1))


@dataclass(kw_only=True)
class LocalSearch:
    """It is `asked` for its `trials` and `told` their `results`, which stay NaN for a failure."""

    genes: Floats  # of the start, for the variables that it leaves alone
    point: Floats
    goal: Goal
    tolerance: float  # the least progress that is worth going on for
    trials: Floats = field(default_factory=nothing)
    results: Floats = field(default_factory=nothing)
    asked: int = 0
    told: int = 0
    evaluations: int = 0

    @property
    def only_measures(self) -> bool:
        """Whether these trials are of no use to the population."""
        return False

    def begin(self, rng: np.random.Generator) -> None:
        raise NotImplementedError

    def advance(self, rng: np.random.Generator) -> bool:
        """Once all trials are told. Whether there are new ones."""
        raise NotImplementedError

    def _try(self, trials: Floats) -> None:
        self.trials, self.asked, self.told = np.minimum(np.maximum(trials, 0), 1), 0, 0
        self.results = np.full((len(trials), len(self.goal.place)), np.nan)


@dataclass(kw_only=True)
class LineScan(LocalSearch):
    """Measures `roughness` along a line: the objectives' third differences against their first.

    That is near 0 for a smooth function, and over 1 for one with ripples or noise.
    """

    roughness: float = 0.0

    def begin(self, rng: np.random.Generator) -> None:
        far = reflected(self.point + SCAN_REACH * rng.uniform(-1, 1, len(self.point)))
        self._try(np.linspace(self.point, far, SCAN_POINTS + 1)[1:])

    def advance(self, rng: np.random.Generator) -> bool:
        values = self.results[:, : len(self.goal.normal)]
        first = np.abs(np.diff(values, axis=0)).mean(axis=0)
        third = np.median(np.abs(np.diff(values, 3, axis=0)), axis=0)
        self.roughness = float(np.nan_to_num((third / (first + 1e-300)).max(), nan=1))
        return False


@dataclass(kw_only=True)
class CovarianceSearch(LocalSearch):
    """CMA-ES. Its wide samples average ripples out, where a gradient would lead into one."""

    distribution: Distribution | None = None

    def begin(self, rng: np.random.Generator) -> None:
        size = len(self.point)
        self.distribution = Distribution.round(self.point, FIRST_SIGMA, size)
        self._try(self.distribution.sample(int(SAMPLES * (4 + 3 * math.log(size))), rng))

    def advance(self, rng: np.random.Generator) -> bool:
        assert self.distribution is not None
        count, excess = len(self.goal.normal), self.goal.excess(self.results)
        missing = np.maximum(excess, 0)
        # The second term orders the trials that have passed the goal.
        distances = np.linalg.norm(missing[:, :count], axis=1)
        distances += np.minimum(excess[:, :count].max(axis=1), 0)
        order = np.lexsort((distances, missing[:, count:].sum(axis=1)))  # NaN sorts last
        if not np.isfinite(distances[order[0]]):
            return False
        self.goal.keep_ahead_of(self.results[order[0]])
        self.distribution.update(self.trials[order[: len(order) // 2]])
        self._try(self.distribution.sample(len(order), rng))
        spread = abs(distances[order[len(order) // 2]] - distances[order[0]])
        return not spread <= max(LEAST_SPREAD * self.tolerance, -0.1 * self.goal.lead)
