"""Several runs' fronts, measured on common ground."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from monitoring import indicators
from monitoring.indicators import Floats
from monitoring.summary import Summary

_EXACT_OBJECTIVES = 4


def compare(runs: Sequence[tuple[Summary, Floats]]) -> dict[str, Any] | None:
    """The papers' indicators, on objectives scaled to the range of all the fronts together.

    The best of all the fronts stands in for the true one.
    """
    directions = runs[0][0]["objectives"]
    for summary, _ in runs:
        if list(summary["objectives"].items()) != list(directions.items()):
            raise ValueError(
                f"runs {runs[0][0]['name']!r} and {summary['name']!r} cannot be compared: "
                f"their objectives are {directions} and {summary['objectives']}"
            )
    signs = np.array([1 if way == "min" else -1 for way in directions.values()])
    pool = np.vstack([front for _, front in runs]) * signs
    if len(runs) < 2 or not len(pool):
        return None
    least, width = pool.min(axis=0), np.ptp(pool, axis=0)
    fronts = [(front * signs - least) / np.where(width > 0, width, 1) for _, front in runs]
    best = np.vstack(fronts)[indicators.on_front(pool)]
    exact = len(signs) <= _EXACT_OBJECTIVES
    volume = indicators.hypervolume if exact else indicators.estimated_hypervolume
    return {
        "indicators": [
            {
                "Hypervolume" if exact else "Hypervolume (estimate)": volume(front, 1.1 * signs**2),
                "Cover rate": indicators.cover_rate(front, low=0, high=1),
                "Spread": indicators.spread(front),
                "Maximum spread": indicators.maximum_spread(front),
                "GD": indicators.gd(front, best),
                "IGD": indicators.igd(front, best),
                "IGD+": indicators.igd_plus(front, best),
            }
            for front in fronts
        ],
        "rni": [[indicators.rni(front, other) for other in fronts] for front in fronts],
    }


def differences(names: list[str], statements: list[dict[str, Any]]) -> list[str]:
    """In words: how each run's problem differs from the first's."""
    found = []
    for name, statement in zip(names[1:], statements[1:], strict=True):
        for key, own in statement.items():
            if repr(first := statements[0][key]) == repr(own):
                continue
            if key == "model":
                # A study, or a run of an earlier release, does not know what made its results.
                found += [f"{name} and {names[0]} were made by different models."] * bool(
                    own and first
                )
                continue
            one, other = (
                e if isinstance(e, dict) else dict.fromkeys(e or (), 0) for e in (first, own)
            )
            if changed := [e for e in one | other if repr(one.get(e)) != repr(other.get(e))]:
                found.append(
                    f"{name} and {names[0]} differ in their {key}: {'; '.join(changed):.300}."
                )
    return found
