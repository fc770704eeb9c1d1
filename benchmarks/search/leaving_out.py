"""The default search without one of its proposers, or without one of their devices."""

import contextlib
import pkgutil
from functools import partialmethod
from typing import Any
from unittest import mock

import islands

PROPOSERS = ("sampling", "model", "refinement", "filling", "evolution")
DEVICES: dict[str, tuple[str, dict[str, Any]]] = {
    "wide-sample": ("sampling.SamplingSettings", {"share": 0.0}),
    "relaxed-population": ("evolution.EvolutionSettings", {"relaxed_span": 1e-9}),
    "screening": ("evolution.EvolutionSettings", {"candidates": 1}),
    "ends": (
        "evolution.EvolutionSettings",
        {"from_the_ends": 0.0, "from_the_ends_if_unordered": 0.0},
    ),
    "corners": ("search.PopulationSettings", {"corners_span": 0.0}),
    "blend": ("search.PopulationSettings", {"blend": 0.0, "blend_when_polishing": 0.0}),
    "growth": ("search.PopulationSettings", {"first_size": 100.0}),
}
MODEL_DEVICES: dict[str, dict[str, Any]] = {
    "local-solver": {"solver_from": 10**9},
    "strategies": {"has_strategies": False},
    "wide-start": {"early_results": 0},
    "scouts": {"has_scouts": False},
    "levels": {"levels_from": 10**9},
    "roughness": {"rough_from": 10**9},
    "unclipping": {"unclips": False},
    "raw-outputs": {"most_raw_columns": -1},
}
PARTS = (*PROPOSERS, *DEVICES)


def without(part: str | None) -> contextlib.AbstractContextManager[Any]:
    if part is None:
        return contextlib.nullcontext()
    if part in DEVICES or part in MODEL_DEVICES:
        target, changes = (
            "islands.algorithms.surrogate.search.ModelSettings",
            MODEL_DEVICES.get(part),
        )
        if changes is None:
            target, changes = f"islands.algorithms.auto.{DEVICES[part][0]}", DEVICES[part][1]
        settings = pkgutil.resolve_name(target)
        changed = type(settings.__name__, (settings,), {})
        changed.__init__ = partialmethod(settings.__init__, **changes)
        return mock.patch(target, changed)
    whole = islands.Auto.proposers

    def fewer(*given: Any) -> list[Any]:
        return [each for each in whole(*given) if each.name != part]

    return mock.patch.object(islands.Auto, "proposers", fewer)
