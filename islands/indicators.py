"""Measures of a front's quality. Each takes (n, m) arrays of objective values."""

from monitoring.indicators import (
    convergence_ratio,
    cover_rate,
    gd,
    hypervolume,
    igd,
    igd_plus,
    maximum_spread,
    peak_ratio,
    rni,
    spread,
)

__all__ = [
    "convergence_ratio",
    "cover_rate",
    "gd",
    "hypervolume",
    "igd",
    "igd_plus",
    "maximum_spread",
    "peak_ratio",
    "rni",
    "spread",
]
