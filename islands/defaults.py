"""The search that a user gets by choosing nothing."""

from dataclasses import replace

from islands.algorithms import Auto
from islands.settings import Settings, Workers
from problems.schema import Schema
from topology.graph import Island, Topology


def default_search(schema: Schema, settings: Settings) -> tuple[Topology, Settings, str]:
    """The topology, the settings with any default workers, and a line that says what they are."""
    topology, words = Topology([Island("main", Auto())]), "one Auto island"
    if settings.runtime == "ray" and settings.workers is None and not schema.vectorized:
        settings = replace(settings, workers=[Workers()])
        words += ", with a worker on each CPU"
    return topology, settings, f"Default search: {words}."
