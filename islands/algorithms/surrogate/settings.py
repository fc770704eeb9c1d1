"""The settings of the model-based proposer. docs/search.md describes the method."""

from dataclasses import dataclass, replace

from problems.space.layout import Space


@dataclass(frozen=True)
class ModelSettings:
    most_features: int = 2000
    most_features_by_default: int = 500  # beyond, evolution gains more in the same time
    at_once: int = 2  # suggestions, so that workers need not wait for a whole batch
    first_sample: tuple[int, int] = (4, 20)  # one design more than there are genes, within these
    # Among so many ordered variables, all random designs are alike: each has a weak place.
    levels_from: int = 50
    fewest_results: int = 3
    most_spaced: int = 300  # of a first sample; further designs are random, which costs less
    most_results: tuple[int, int] = (1000, 3000)  # that are remembered, by their size
    most_cells: int = 300_000
    most_failures: int = 1000
    # These bound the cost of one suggestion.
    most_points: int = 150
    points_for_a_variable: int = 3  # where that is more
    most_points_of_all: int = 400
    near_share: float = 0.8  # of those; the rest are drawn from all, for the trend
    most_assumed: int = 80  # designs under way, and as many failures
    most_front: int = 200
    most_parents: int = 40
    most_constraints: int = 12  # with a model each; more share one
    models_for_shared: int = 3  # that one takes as long as so many others
    most_raw_columns: int = 200  # by case and element; with more, the formulas are modelled whole
    formula_draws: int = 12
    refit_growth: float = 1.08  # an output is fitted again after 8% or 10 more results
    refit_every: int = 10
    most_refits: int = 3
    rough_from: int = 40  # results; fewer can always be taken for noise
    unclips: bool = True
    # Some suggestions stay near one design of the front, where the models are surest.
    local_chance: float = 0.35
    local_radii: tuple[float, float] = (0.05, 0.3)
    same_place: float = 1e-6  # in features
    beside_the_front: float = 1e-3
    # The reference point lies far out, so that the search does not settle on a part of the true
    # front; or short of the ends, so that the middle converges; or else just beyond them.
    wide_chance: float = 0.2
    wide: float = 3.0
    narrow_chance: float = 0.45
    narrow_from: int = 12  # designs on the front; with fewer, its ends are still to be found
    # The first results say little about where the front ends, so the search looks further.
    early_results: int = 30
    early_wide_chance: float = 0.6
    early_local_chance: float = 0.1
    margins: tuple[float, float] = (0.1, 0.3)
    goal_margin: float = 0.1  # the least box to gain in, as a share of the front
    nearest_to_goals: int = 3  # designs to search around, while fewer meet the goals
    fewest_in_a_region: int = 2  # designs for each island of a team, before they divide the front
    has_scouts: bool = True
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
    # Strategies. Among fewer results, the usual one already looks at the whole space.
    strategies_from: int = 100
    has_strategies: bool = True
    least_strategy_chance: float = 0.05  # so that one that pays only later is still tried
    greed: int = 2  # a strategy's chance follows this power of its gain
    assumed_tries: float = 3.0  # of the usual gain, so that one lucky design does not decide
    usual_gain_over: int = 40  # results
    most_relative_gain: float = 8.0
    # The local solver, which goes on from the best candidate.
    solver_from: int = 10  # continuous variables; with fewer, random steps do as well
    solver_radii: tuple[float, float] = (0.03, 0.6)  # as a share of each range
    solver_margins: tuple[float, float] = (0.3, 2.5)  # standard deviations within each limit
    solver_variables: int = 30
    solver_blocks: int = 3
    solver_limits: int = 60
    solver_steps: int = 8
    # Levels of fidelity. Costs are in units of the finest level's.
    first_coarse: int = 5  # designs for each variable, before the first fine one
    first_coarse_cost: float = 2.5
    coarse_for_each: float = 6.0  # fine design, if the level can be trusted fully
    coarse_until_judged: float = 2.0
    coarse_cost_share: float = 0.4
    coarse_handicap: float = 1.0  # in logarithms, since its gain counts only once it is confirmed
    pairs_to_judge: int = 6
    useless_ratio: float = 0.75  # a level that leaves this share of the error is not used
    retest_share: float = 0.02  # of the cost, to find out if it has become useful
    first_doubt: float = 0.05  # of a coarse value, as a share of their spread
    least_promoted_gain: float = 1e-6

    def points_for(self, variables: int) -> int:
        wanted = self.points_for_a_variable * variables
        return min(max(wanted, self.most_points), self.most_points_of_all)

    def solves(self, space: Space) -> bool:
        return len(space.continuous) >= self.solver_from

    def seconds(
        self, features: int, points: int, models: int, objectives: int, space: Space
    ) -> float:
        """For one suggestion. These figures are fitted to timings on a slow core."""
        each_output = 0.0025 + points * 3e-5 * (1 + features / 100)
        rays = 0.002 * objectives if objectives > self.most_exact_objectives else 0
        seconds = 0.005 + 1e-4 * features + models * each_output + rays
        return 2 * seconds if self.solves(space) else seconds

    def after(self, results: int) -> "ModelSettings":
        if results >= self.early_results:
            return self
        return replace(
            self, wide_chance=self.early_wide_chance, local_chance=self.early_local_chance
        )

    def for_promotion(self) -> "ModelSettings":
        """A fine design is too expensive to spend on anything but the front as it is."""
        return replace(self, wide_chance=0.0, narrow_chance=0.0)
