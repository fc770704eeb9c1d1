"""When the default search becomes a team of islands, which think side by side."""

import math

from islands.algorithms import Auto
from islands.algorithms.auto.allocator import AllocatorSettings
from islands.algorithms.surrogate.settings import ModelSettings
from islands.models.features import feature_count
from islands.plan import topologies
from islands.plan.plan import Plan
from problems.schema import Schema
from topology.builders import team
from topology.graph import Topology

LARGEST, FEWEST_WORKERS = 16, 8  # islands, and workers for each
# A team has to gain more than its members lose by hearing of each other's results late.
LEAST_GROWTH = 2


def team_of(size: int, schema: Schema) -> Topology:
    return topologies.resolve(team(size, Auto()), schema)


def is_team(plan: Plan) -> bool:
    """One default island counts too."""
    like = team_of(min(len(plan.names), LARGEST), plan.schema)
    return topologies.describe(plan.topology) == topologies.describe(like)


def can_grow(plan: Plan) -> bool:
    """One island alone plans the repeats of a noisy design, levels of fidelity, and descents."""
    settings, schema = plan.settings, plan.schema
    has_model = feature_count(schema.space) <= ModelSettings.most_features_by_default
    is_plain = not (
        plan.noisy or schema.fidelity or plan.gradients or plan.stops_at or settings.generations
    )
    return has_model and is_plain and settings.schedule == "async" and is_team(plan)


def suggestion_seconds(schema: Schema, results: float) -> float:
    """An estimate, for a model that has so many."""
    how, features = ModelSettings(), feature_count(schema.space)
    size = int(min(results, how.points_for(features) + how.most_assumed))
    shared = len(schema.constraints) > how.most_constraints
    models = len(schema.objectives) + (how.models_for_shared if shared else len(schema.constraints))
    return how.seconds(features, size, models, len(schema.objectives), schema.space)


def wanted_size(schema: Schema, workers: int, call_seconds: float, cpus: float) -> int:
    """So many islands can think about each design as fast as the workers ask for them."""
    if call_seconds * len(schema.cases) < AllocatorSettings.expensive_seconds:
        return 1
    seconds, designs = suggestion_seconds(schema, math.inf), workers / len(schema.cases)
    needed = designs / call_seconds * seconds / AllocatorSettings.thinking_share_if_slow
    most = min(LARGEST, cpus, designs // FEWEST_WORKERS)
    return int(max(1, min(math.ceil(needed), most))) if needed >= LEAST_GROWTH else 1
