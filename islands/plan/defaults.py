"""The search that a user gets by choosing nothing. docs/search.md describes it."""

import importlib.util
import math
import sys
from dataclasses import replace
from typing import Any

from islands.algorithms import GA, NCGA, Algorithm, Auto
from islands.core.notices import log
from islands.operators.variation.options import Uniform
from islands.plan import topologies
from islands.plan.budget import Budget
from islands.plan.plan import LARGE_BUDGET, Plan
from islands.plan.settings import Settings, Workers
from problems.schema import Schema
from topology.builders import Tree, ring_routes, tree
from topology.graph import Topology

# On long strings of bits or choices one population stays in the middle of the front, and leaves
# widen it. They pay only if the budget lets them converge.
TREE_GENES, TREE_EVALUATIONS, TREE_OBJECTIVES = 50, 30_000, (2, 3, 4)
# A vectorised function that takes this long for a design gains from workers, despite the messages.
SLOW_SECONDS = 0.001
# A quicker one gets an island on each CPU, if each has work for longer than it takes to start.
RING_EVALUATIONS, RING_SECONDS, LARGEST_RING = 100_000, 10.0, 64
RING_INTERVAL, RING_MIGRANTS = 20, 16


def has_ray() -> bool:
    return sys.platform != "win32" and importlib.util.find_spec("ray") is not None


def on_this_system(settings: Settings) -> Settings:
    """Ray has no build for some systems, and we do not use it on Windows."""
    if settings.runtime != "ray" or has_ray():
        return settings
    if settings.address or any(each.gpus or each.resources for each in settings.workers or ()):
        raise ValueError("an address, gpus and resources need Ray, which this system lacks")
    advice = "" if settings.workers else " Give it workers to use more than one core."
    log.warning(f"This system has no Ray, so the run uses the local runtime.{advice}")
    return replace(settings, runtime="local")


def default_search(schema: Schema, settings: Settings) -> tuple[Tree | Algorithm, Settings]:
    """The search, and the settings with any default workers."""
    search: Tree | Algorithm = Auto()
    if _suits_a_tree(schema, settings):
        root = NCGA(crossover=Uniform()) if len(schema.objectives) == 2 else Auto()
        search = tree(root, GA(population=50, crossover=Uniform()))
    return search, with_default_workers(schema, settings)


def is_default(plan: Plan) -> bool:
    """Whether its islands are those that the default chooses, for a small budget or a large one."""
    stored = topologies.describe(plan.topology)
    budgets = (replace(plan.settings, evaluations=each) for each in (1, TREE_EVALUATIONS))
    choices = (default_search(plan.schema, each)[0] for each in budgets)
    return any(topologies.describe(topologies.resolve(e, plan.schema)) == stored for e in choices)


def with_default_workers(schema: Schema, settings: Settings) -> Settings:
    # Whoever gives a vectorised function so few evaluations has a slow one.
    slow = not schema.vectorized or (settings.evaluations or LARGE_BUDGET) < LARGE_BUDGET
    if settings.runtime == "ray" and settings.workers is None and slow:
        return replace(settings, workers=[Workers()])
    return settings


def with_workers_for_calls(schema: Schema, settings: Settings, is_needed: bool = False) -> Settings:
    """Only the driver knows which calls are due and what they cost, so it must share them out."""
    needs_them = schema.structure or schema.fidelity or is_needed
    lacks_them = needs_them and settings.runtime == "ray" and not settings.workers
    return replace(settings, workers=[Workers()]) if lacks_them else settings


def revision(plan: Plan, seconds: float, cpus: int) -> tuple[dict[str, Any], str] | None:
    """Changes to a provisional plan, and their words, given the `seconds` that a design takes."""
    settings, (first, *others) = plan.settings, plan.topology.islands
    if seconds >= SLOW_SECONDS:
        changes: dict[str, Any] = {"settings": replace(settings, workers=[Workers()])}
        return changes, "The function is slow, so a worker on each CPU evaluates it."
    count = min(cpus, LARGEST_RING, (settings.evaluations or 2**62) // RING_EVALUATIONS)
    if others or count < 2 or (settings.seconds or math.inf) < RING_SECONDS or settings.generations:
        return None
    islands = [first, *(replace(first, name=f"{first.name}-{n}") for n in range(2, count + 1))]
    routes = ring_routes([each.name for each in islands], RING_INTERVAL, RING_MIGRANTS)
    # The first island has been given all the start points already.
    changes = {"topology": Topology(islands, routes), "start": plan.start[:0]}
    return changes, f"The function is quick, so a ring of {count} islands shares the search."


def describe_choice(plan: Plan, budget: Budget, default_workers: bool) -> str:
    first, *others = plan.topology.islands
    words, task = "one Auto island", plan.task(first, budget)
    if others:
        words = f"a tree, with a GA on each objective under {type(first.algorithm).__name__}"
    elif task.gradients:
        words += ", led by descents along the gradients"
    elif not first.algorithm.may_use_model(task):
        words += ", which evolves a population"
    elif task.thinking.seconds == math.inf:
        words += ", led by a model, since a program is taken to be slow"
    elif task.thinking.seconds:
        words += ", led by a model at first and then by evolution"
        words += ", unless evaluations prove slow" * task.thinking.measured
    else:
        words += ", which evolves a population and turns to a model if evaluations prove slow"
    return f"Default search: {words}{'; and a worker on each CPU' * default_workers}."


def _suits_a_tree(schema: Schema, settings: Settings) -> bool:
    return (
        not schema.space.ordered.any()
        and not schema.space.permutations
        and schema.space.width >= TREE_GENES
        and len(schema.objectives) in TREE_OBJECTIVES
        and (settings.evaluations or 0) >= TREE_EVALUATIONS
    )
