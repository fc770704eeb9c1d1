"""A run, checked from end to end before any work starts."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import psutil

from islands.algorithms.protocol import Task, Thinking
from islands.core.archive import Archive, NicheArchive
from islands.core.batch import Batch
from islands.core.codec import CODEC
from islands.core.similar import Similar
from islands.models.features import feature_count
from islands.plan.budget import Budget
from islands.plan.review import Review
from islands.plan.settings import Broods, Settings
from islands.search.as_made import Sampler
from islands.search.island import IslandSpec
from islands.search.noisy_archive import NoisyArchive
from islands.search.robust_archive import RobustArchive
from problems.arrays import Floats
from problems.schema import Schema
from problems.text import look_up
from topology.graph import Island, Topology
from topology.router import Router

# Under a small budget, models may take this long even if the function takes no time at all.
THINKING_SECONDS, LARGE_BUDGET = 12.0, 5000
MOST_FEATURES_WITH_TOLERANCES = 500
MOST_HELD, MOST_HELD_CELLS = 100_000, 2_000_000


class StoredFunction(NamedTuple):
    """A folder cannot hold a function, so it holds what the function was for, and its name."""

    role: str
    name: str

    def __str__(self) -> str:
        return f"the {self.role} {self.name!r}"


@dataclass(frozen=True)
class Plan:
    """Everything about a run but the user's function. `source` is what the command line was given.

    The fields from `is_program` to `keep` come from the problem, and are not stored. Nor is
    `provisional`: the default search on Ray may change its plan once it has timed the function.
    Nor is `may_form_team`, which holds if the user has chosen no topology, nor any after `review`.
    """

    schema: Schema
    topology: Topology
    settings: Settings
    start: Floats
    noisy: bool
    source: dict[str, str] | None = None
    is_program: bool = False
    gradients: bool = False
    is_coordinated: bool = False  # its calls share seats, or the folders of finished steps
    has_shared_steps: bool = False
    keep: str | None = None
    study: str | None = None  # a random word that tells it from other studies
    provisional: bool = False
    may_form_team: bool = False
    rule_texts: list[str] = field(default_factory=list)
    functions: list[StoredFunction] = field(default_factory=list)
    fingerprint: dict[str, str] = field(default_factory=dict)
    model: int = 0  # how often an edit has superseded the results before it
    repeats_differ: bool = False  # which has made it noisy, whatever the problem says
    assumed: dict[str, Any] = field(default_factory=dict)  # for added or dropped arguments
    review: Review = field(default_factory=Review)
    sampler: Sampler | None = None  # of a vectorised function's tolerances
    is_from_command: bool = False  # so the command line can go on with a changed run file
    stops_at: int | None = None  # the evaluations at which a verification ends
    status_before: Any = None  # the verification

    @property
    def names(self) -> list[str]:
        return [island.name for island in self.topology.islands]

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}

    @property
    def migrates(self) -> bool:
        return bool(self.topology.routes or self.topology.division)

    @cached_property
    def has_team(self) -> bool:
        return any(route.select == "results" for route in self.topology.routes)

    @property
    def is_sample(self) -> bool:
        return not any(each.algorithm.seeks_optimum for each in self.topology.islands)

    @property
    def needs_every_case(self) -> bool:
        """With noise one case proves nothing. Descents and models of tolerances need them all."""
        return bool(self.noisy or self.is_sample or self.gradients or self.schema.tolerances)

    @cached_property
    def samples_tolerances(self) -> bool:
        """Whoever gives a vectorised function so large a budget has a cheap one."""
        settings, schema = self.settings, self.schema
        is_remote = any(e.gpus or e.resources or e.env for e in settings.workers or ())
        is_plain = not (self.noisy or schema.fidelity or settings.timeout or is_remote)
        return is_plain and schema.vectorized and LARGE_BUDGET <= self._most_designs < math.inf

    @cached_property
    def journalled(self) -> bool:
        """Whether the driver hears of every design. A vectorised function can make too many."""
        schema = self.schema
        has_calls = self.settings.workers or schema.fidelity or schema.structure
        needs_all = bool(has_calls or schema.tolerances or self.is_sample)
        return not schema.vectorized or needs_all or self._most_designs <= self.most_held

    @property
    def _most_designs(self) -> float:
        generation = sum(each.algorithm.generation_size for each in self.topology.islands)
        generations = self.settings.generations or math.inf
        return min(self.settings.evaluations or math.inf, generations * generation)

    @cached_property
    def most_held(self) -> int:
        """How many evaluations are few enough to hold in memory."""
        return min(
            MOST_HELD, MOST_HELD_CELLS // (self.schema.space.width + len(self.schema.outputs))
        )

    @property
    def goals(self) -> Floats | None:
        """Minimised, and infinite for an objective that has none."""
        if not (given := self.settings.goals):
            return None
        names, signs = self.schema.objectives, self.schema.signs
        return np.array(
            [sign * given.get(n, sign * np.inf) for n, sign in zip(names, signs, strict=True)]
        )

    @property
    def broods(self) -> Broods | None:
        schedule = self.settings.schedule
        return schedule if isinstance(schedule, Broods) else None

    def check(self, is_new: bool = False) -> None:
        settings, schema = self.settings, self.schema
        if settings.reference is not None and len(settings.reference) != len(schema.objectives):
            raise ValueError(f"reference needs a value for each of {list(schema.objectives)}")
        for name in (settings.goals or {}).keys() - schema.objectives.keys():
            near = look_up(name, schema.objectives, "objective in goals:")
            raise ValueError(f"unknown objective in goals: {name!r}; did you mean {near!r}?")
        if self.broods and (schema.structure or schema.fidelity):
            raise ValueError(
                "with Broods a worker judges each child by one call, so a problem with outputs, "
                "cases or fidelity needs the schedule 'async' or 'sync'"
            )
        if settings.schedule != "async" and not settings.workers:
            raise ValueError("a schedule needs workers to schedule")
        if len(self.start) > (settings.evaluations or len(self.start)):
            raise ValueError(
                f"{len(self.start)} start points do not fit in {settings.evaluations} evaluations"
            )
        if len(self.review.baseline) and len(self.start) == settings.evaluations and is_new:
            raise ValueError(
                f"the baseline and {len(self.start)} start points do not fit in "
                f"{settings.evaluations} evaluations"
            )
        if schema.tolerances:
            self._check_tolerances()
        self._check_memory()
        for island in self.topology.islands:
            try:
                island.algorithm.new_search(Task(schema, self._columns(island)))
            except ValueError as error:
                raise ValueError(f"island {island.name!r}: {error}") from None

    def start_points_left_out(self, budget: Budget) -> int:
        given = self._start_by_island(budget).items()
        return sum(max(0, len(genes) - budget.generation_limit(name)) for name, genes in given)

    def island_specs(
        self,
        budget: Budget,
        known: Batch | None = None,
        training_data: Batch | None = None,
        similar: Similar | None = None,
    ) -> list[IslandSpec]:
        topology = self.topology
        schema = Schema.restore(self.schema.describe())  # a Choice may hold the user's objects
        seeds = np.random.SeedSequence(self.settings.seed).spawn(len(topology.islands))
        targets = {route.target for route in topology.routes}
        starts = self._start_by_island(budget)
        return [
            IslandSpec(
                name=island.name,
                algorithm=island.algorithm,
                task=self.task(island, budget)._replace(schema=schema, similar=similar),
                seed=seed,
                routes=[route for route in topology.routes if route.source == island.name],
                division=topology.division,
                listens=island.name in targets or topology.division is not None,
                start=starts[island.name],
                known=known,
                training_data=training_data,
                follows_leads=self.journalled,
                avoid_repeats=self._avoids_repeats(island),
                aside=self.review.aside,
                samples_tolerances=self.samples_tolerances,
            )
            for island, seed in zip(topology.islands, seeds, strict=True)
        ]

    def task(self, island: Island, budget: Budget) -> Task:
        total, thinking = budget.total(island.name), self._thinking(budget)
        team = sorted({each.source for each in self.topology.routes if each.select == "results"})
        region = (team.index(island.name), len(team)) if island.name in team else None
        columns = self._columns(island)
        task = Task(self.schema, columns, total, self.noisy, thinking, None, self.goals, region)
        seed = (self.settings.seed or 0) + self.places[island.name]
        return task._replace(seed=seed, gradients=self.gradients)

    def new_router(self) -> Router:
        routes = [(route.source, route.target) for route in self.topology.routes]
        return Router(self.names, routes, self.topology.division, CODEC)

    def new_archive(self) -> Archive:
        niches = next(filter(None, (e.algorithm.niches() for e in self.topology.islands)), None)
        if niches and len(self.schema.objectives) == 1:
            return NicheArchive(self.schema, self.settings.archive, *niches)
        if self.schema.tolerances:
            sampler = self.sampler if self.samples_tolerances else None
            return RobustArchive(self.schema, self.settings.archive, self.noisy, sampler)
        if self.noisy:
            return NoisyArchive(self.schema, self.settings.archive)
        return Archive(self.schema, self.settings.archive)

    def _thinking(self, budget: Budget) -> Thinking:
        settings, totals = self.settings, [budget.total(name) for name in self.names]
        limited = None not in totals
        measured = settings.is_parallel or not limited
        if (self.is_program or self.study) and not measured:
            return Thinking(math.inf)
        if not limited:
            return Thinking(0.0, measured)
        if sum(filter(None, totals)) >= LARGE_BUDGET:
            return Thinking(
                0.0, measured and (bool(settings.workers) or not self.schema.vectorized)
            )
        seconds = min(THINKING_SECONDS, (settings.seconds or math.inf) / 3)
        return Thinking(seconds / len(totals), measured)

    def _avoids_repeats(self, island: Island) -> bool:
        """Looking a design up costs about as much as a vectorised function's evaluation."""
        is_worth_it = island.algorithm.avoids_repeats or not self.schema.vectorized
        may_repeat = self.noisy and island.algorithm.seeks_optimum
        return not may_repeat and (is_worth_it or self.schema.space.conditions is not None)

    def _columns(self, island: Island) -> tuple[int, ...]:
        names: list[str | int] = list(self.schema.objectives)
        return tuple(map(names.index, island.objectives or names))

    def _check_tolerances(self) -> None:
        if any(each.algorithm.niches() for each in self.topology.islands):
            raise ValueError("a search for several optima, such as S4GA, takes no tolerances")
        if self.broods:
            raise ValueError("Broods cannot allow for tolerances, so use the schedule 'async'")
        if (count := feature_count(self.schema.space)) > MOST_FEATURES_WITH_TOLERANCES:
            raise ValueError(
                f"a problem with tolerances takes up to {MOST_FEATURES_WITH_TOLERANCES} variables "
                f"and options, and this one has {count:,}"
            )

    def _check_memory(self) -> None:
        islands = self.topology.islands
        needs = [each.algorithm.memory(Task(self.schema, self._columns(each))) for each in islands]
        needed = (sum if self.settings.runtime == "local" else max)(needs)
        if needed > (present := psutil.virtual_memory().total):
            largest = islands[needs.index(max(needs))]
            raise ValueError(
                f"island {largest.name!r}: a population of {largest.algorithm.population:,} with "
                f"{self.schema.space.width:,} variables needs about {needed / 2**30:,.0f} GB, and "
                f"this machine has {present / 2**30:,.0f} GB; use a smaller one"
            )

    def _start_by_island(self, budget: Budget) -> dict[str, Floats]:
        """Start points go round the islands with the most objectives, while those have budget."""
        quotas, islands = budget.quotas, self.topology.islands
        rows: dict[str, list[int]] = {island.name: [] for island in islands}
        for row in range(len(self.start)):
            free = (e for e in islands if not quotas or len(rows[e.name]) < quotas[e.name])
            chosen = min(free, key=lambda e: (-len(e.objectives or ()), len(rows[e.name])))
            rows[chosen.name].append(row)
        return {name: self.start[each] for name, each in rows.items()}
