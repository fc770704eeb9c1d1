"""The search that a user gets by choosing nothing. docs/default-search.md has the evidence."""

from dataclasses import replace

from islands.algorithms import GA, NCGA, Algorithm, Auto
from islands.operators.options import Uniform
from islands.run.settings import Settings, Workers
from problems.schema import Schema
from topology.builders import Tree, tree

# On long strings of bits or choices one population stays in the middle of the front, and leaves
# widen it. They pay only if the budget lets them converge.
TREE_GENES, TREE_EVALUATIONS, TREE_OBJECTIVES = 50, 10_000, (2, 3, 4)


def default_search(schema: Schema, settings: Settings) -> tuple[Tree | Algorithm, Settings, str]:
    """The search, the settings with any default workers, and a line that says what they are."""
    search: Tree | Algorithm = Auto()
    words = "one Auto island"
    if _suits_a_tree(schema, settings):
        root = NCGA(crossover=Uniform()) if len(schema.objectives) == 2 else Auto()
        search = tree(root, GA(population=50, crossover=Uniform()))
        words = f"a tree, with a GA on each objective under {type(root).__name__}"
    if settings.runtime == "ray" and settings.workers is None and not schema.vectorized:
        settings = replace(settings, workers=[Workers()])
        words += ", and a worker on each CPU"
    return search, settings, f"Default search: {words}."


def _suits_a_tree(schema: Schema, settings: Settings) -> bool:
    return (
        not schema.space.ordered.any()
        and schema.space.width >= TREE_GENES
        and len(schema.objectives) in TREE_OBJECTIVES
        and (settings.evaluations or 0) >= TREE_EVALUATIONS
    )
