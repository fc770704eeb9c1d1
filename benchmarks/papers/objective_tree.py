"""Suzuki, Nakano and Miyauchi: single-objective leaves under a root that needs no sharing."""

from functools import partial
from typing import Any

import numpy as np

import islands
from benchmarks.common import local, table
from benchmarks.papers.study import Study
from islands import Island, Route, Topology

ACCEPTABLE_LENGTH = 0.9
SCHWEFEL_SCALE = 838.0  # a design of no merit, such as the origin, scores about this
# By method: deviation, mean length and count.
PUBLISHED = {
    "quarter-sphere": [(0.316, 0.959, 88), (0.287, 0.971, 97), (0.452, 0.962, 79)],
    "shifted-schwefel": [(0.108, 1.030, 65), (0.109, 1.037, 65), (0.160, 1.027, 68)],
}


def searches(elitist: bool) -> dict[str, Any]:
    operators = {
        "crossover": islands.BLX(alpha=0.3),
        "mutation": islands.PolynomialMutation(rate=0),
    }
    moga = partial(islands.MOGA, elitist=elitist, **operators)
    shared = [Island(name, moga()) for name in ("root", "left", "right")]
    tree = partial(islands.tree, moga(sharing=0), islands.GA(population=100, **operators))
    return {
        "one population": moga(population=300),
        "three sharing islands": Topology(shared, [Route("left", "root"), Route("right", "root")]),
        "objective tree": tree(),
        "objective tree, both ways": tree(direction="both"),
    }


def merits(problem: islands.Problem, search: Any, generations: int, seed: int) -> np.ndarray:
    """The feasible designs of the top island, as vectors from the worst corner."""
    result = local(problem, search, generations=generations, seed=seed, archive=100)
    top = next(iter(result.populations.values()))
    values = top.objectives[(top.constraints <= 0).all(axis=1)]
    return values if problem.constraints else 1 - values / SCHWEFEL_SCALE


def figures(vectors: np.ndarray) -> list[float]:
    good = vectors[np.linalg.norm(vectors, axis=1) >= ACCEPTABLE_LENGTH]
    if not len(good):
        return [0, np.nan, np.nan, 0]
    lengths = np.linalg.norm(good, axis=1)
    return [np.arctan2(good[:, 1], good[:, 0]).std(), lengths.mean(), lengths.max(), len(good)]


def reproduce(study: Study) -> None:
    """The paper does not say whether parents can survive, so both readings are run."""
    panels = {}
    for name, published in PUBLISHED.items():
        rows = []
        for elitist in (False, True):
            found = study.fronts(islands.benchmark(name), searches(elitist), 1000, 10, merits)
            panels[f"{name}, elitist"] = found
            for (method, runs), theirs in zip(found.items(), [*published, [""] * 3], strict=True):
                means = np.nanmean([*map(figures, runs)], axis=0).round(3).tolist()
                label = method + ", elitist" * elitist
                rows.append(
                    [label, theirs[0], means[0], theirs[1], *means[1:3], theirs[2], round(means[3])]
                )
        header = ["Method", "Deviation: paper", "ours", "Mean length: paper", "ours", "Best length"]
        table(f"{name}, {study.runs(10)} runs", [*header, "Count: paper", "ours"], rows)
    study.plot("tree", panels)
