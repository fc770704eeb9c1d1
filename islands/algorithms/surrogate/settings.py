"""The settings of the model-based proposer. docs/surrogate.md describes the method."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ModelSettings:
    most_features: int = 2000
    most_features_by_default: int = 200  # beyond, evolution gains more in the same time
    at_once: int = 2  # suggestions, so that workers need not wait for a whole batch
    first_sample: tuple[int, int] = (8, 20)  # one design more than there are genes, within these
    fewest_results: int = 4
    most_results: int = 3000  # that are remembered
    most_failures: int = 1000
    # These bound the cost of one suggestion.
    most_points: int = 150
    near_share: float = 0.8  # of those; the rest are drawn from all, for the trend
    most_assumed: int = 80  # designs under way, and as many failures
    most_front: int = 200
    most_parents: int = 40
    most_constraints: int = 12
    refit_growth: float = 1.08  # an output is fitted again after 8% or 10 more results
    refit_every: int = 10
    most_refits: int = 3
    # Some suggestions stay near one design of the front, where the models are surest.
    local_chance: float = 0.35
    local_radii: tuple[float, float] = (0.05, 0.3)
    same_place: float = 1e-6  # in features
    # The reference point lies far out, so that the search does not settle on a part of the true
    # front; or short of the ends, so that the middle converges; or else just beyond them.
    wide_chance: float = 0.2
    wide: float = 3.0
    narrow_chance: float = 0.45
    margins: tuple[float, float] = (0.1, 0.3)
    goal_margin: float = 0.1  # the least box to gain in, as a share of the front
    nearest_to_goals: int = 3  # designs to search around, while fewer meet the goals
    trade_off: float = 0.01  # a design that leads by less, far behind on another, is no end
    most_exact_objectives: int = 3  # with more, the gain is estimated along rays
    grid_lines: int = 24
    rays: int = 256
    draws: int = 12
    below_a_floor: float = 1e-3  # nothing is expected below a value that many designs share
    failure_aversion: float = 3.0
    # The search for the best candidate.
    first_candidates: int = 300
    random_share: float = 0.15
    later_candidates: int = 60
    rounds: int = 7
    leaders: int = 10
    carried: int = 30  # to the next suggestion
