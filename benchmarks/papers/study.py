"""What the experiments share. As in the papers, a run is judged by its last populations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import islands
from benchmarks.common import in_parallel, local
from islands import indicators
from islands.core.dominance import non_dominated

Fronts = dict[Any, list[np.ndarray]]  # by method, one for each run


def last_designs(result: islands.Result) -> np.ndarray:
    """The feasible designs of all islands, minimised."""
    parts = [
        each.objectives[(each.constraints <= 0).all(axis=1)] for each in result.populations.values()
    ]
    return np.vstack(parts) * result.schema.signs


def last_front(problem: islands.Problem, search: Any, generations: int, seed: int) -> np.ndarray:
    points = last_designs(local(problem, search, generations=generations, seed=seed, archive=100))
    return np.unique(points[non_dominated(points)], axis=0)


@dataclass
class Study:
    quick: bool
    data: Path | None
    plots: Path

    def runs(self, full: int) -> int:
        return 1 if self.quick else full

    def generations(self, full: int) -> int:
        return max(10, full // 25) if self.quick else full

    def fronts(
        self,
        problem: islands.Problem | str,
        searches: Mapping[Any, Any],
        generations: int,
        runs: int,
        measure: Any = last_front,
    ) -> Fronts:
        seeds, length = range(self.runs(runs)), self.generations(generations)
        cases = [(problem, search, length, seed) for search in searches.values() for seed in seeds]
        found = iter(in_parallel(measure, cases))
        return {name: [next(found) for _ in seeds] for name in searches}

    def plot(self, name: str, panels: Mapping[str, Fronts], flipped: Sequence[str] = ()) -> None:
        """The first run of each method. `flipped` panels are of maximised objectives."""
        figure = Figure(figsize=(3.7 * len(panels), 3.4), layout="constrained")
        row = figure.subplots(1, len(panels), squeeze=False)[0]
        for axes, (title, fronts) in zip(row, panels.items(), strict=True):
            for method, each in fronts.items():
                points = each[0] * (-1 if title in flipped else 1)
                axes.plot(*points.T[:2], ".", markersize=3.5, alpha=0.7, label=method)
            axes.set(title=title, xlabel="f1", ylabel="f2")
        row[0].legend(fontsize=8, markerscale=2)
        self.plots.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.plots / f"{name}.png", dpi=80)


def mean_rni(ours: list[np.ndarray], theirs: list[np.ndarray]) -> float:
    """Over every pairing of runs."""
    return float(np.mean([indicators.rni(a, b) for a in ours for b in theirs]))


def measures(fronts: Fronts, against: Any) -> dict[Any, list[float]]:
    """Mean cover rate and spread on the common range, and RNI against one of the methods."""
    pool = np.vstack([front for each in fronts.values() for front in each])
    low, high = pool.min(axis=0), pool.max(axis=0)
    return {
        name: [
            round(float(np.mean([indicators.cover_rate(f, low=low, high=high) for f in each])), 2),
            float(np.mean([indicators.spread(front) for front in each])),
            round(mean_rni(each, fronts[against]), 2),
        ]
        for name, each in fronts.items()
    }
