"""The search that a user gets by choosing nothing. docs/default-search.md has the evidence."""

import math
from dataclasses import replace

from islands.algorithms import GA, NCGA, Algorithm, Auto
from islands.operators.options import Uniform
from islands.run.budget import Budget
from islands.run.plan import LARGE_BUDGET, Plan
from islands.run.settings import Settings, Workers
from problems.schema import Schema
from topology.builders import Tree, tree

# On long strings of bits or choices one population stays in the middle of the front, and leaves
# widen it. They pay only if the budget lets them converge.
TREE_GENES, TREE_EVALUATIONS, TREE_OBJECTIVES = 50, 10_000, (2, 3, 4)


def default_search(schema: Schema, settings: Settings) -> tuple[Tree | Algorithm, Settings]:
    """The search, and the settings with any default workers."""
    search: Tree | Algorithm = Auto()
    if _suits_a_tree(schema, settings):
        root = NCGA(crossover=Uniform()) if len(schema.objectives) == 2 else Auto()
        search = tree(root, GA(population=50, crossover=Uniform()))
    # Whoever gives a vectorised function so few evaluations has a slow one.
    slow = not schema.vectorized or (settings.evaluations or LARGE_BUDGET) < LARGE_BUDGET
    if settings.runtime == "ray" and settings.workers is None and slow:
        settings = replace(settings, workers=[Workers()])
    return search, settings


def describe_choice(plan: Plan, budget: Budget, default_workers: bool) -> str:
    first, *others = plan.topology.islands
    words, task = "one Auto island", plan.task(first, budget)
    if others:
        words = f"a tree, with a GA on each objective under {type(first.algorithm).__name__}"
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
