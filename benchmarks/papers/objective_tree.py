"""Suzuki, Nakano and Miyauchi: single-objective leaves under a root that needs no sharing."""

from functools import partial
from typing import Any
from unittest import mock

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


def searches() -> dict[str, Any]:
    """Minimal generation gap throughout, and migrants that replace random residents."""
    options: dict[str, Any] = {
        "crossover": islands.BLX(alpha=0.3),
        "mutation": islands.PolynomialMutation(rate=0),
        "minimal_gap": True,
    }
    moga, leaf = partial(islands.MOGA, **options), islands.GA(population=100, **options)
    routes = [Route(name, "root", replace="random") for name in ("left", "right")]
    leaves = [Island("left", leaf, [0]), Island("right", leaf, [1])]
    return {
        "one population": moga(population=300),
        "three sharing islands": Topology(
            [Island(n, moga()) for n in ("root", "left", "right")], routes
        ),
        "objective tree": Topology([Island("root", moga(sharing=0)), *leaves], routes),
    }


def stated(name: str) -> islands.Problem:
    """The paper breeds until a child is feasible, which is what a rule does."""
    whole = islands.benchmark(name)
    if not whole.constraints:
        return whole
    rules = ["sum(x ** 2) <= 1"]
    return islands.Problem(
        lambda x: x, whole.variables, whole.objectives, vectorized=True, rules=rules
    )


def merits(name: str, search: Any, generations: int, seed: int) -> np.ndarray:
    """The designs of the top island, as vectors from the worst corner."""
    problem = stated(name)
    # The first designs count as generations too: 150 for one population, and 50 on an island.
    first = 50 if isinstance(search, Topology) else 150
    result = local(problem, search, generations=first + generations, seed=seed, archive=100)
    top = next(iter(result.populations.values()))
    values = top.objectives
    return values if problem.rules else 1 - values / SCHWEFEL_SCALE


def merits_with_copies(name: str, search: Any, generations: int, seed: int) -> np.ndarray:
    """Islands turns away a migrant that is a copy of a resident. The paper does not say so."""
    with mock.patch("islands.search.migration.new_rows", lambda genes, _: np.arange(len(genes))):
        return merits(name, search, generations, seed)


def figures(vectors: np.ndarray) -> list[float]:
    good = vectors[np.linalg.norm(vectors, axis=1) >= ACCEPTABLE_LENGTH]
    if not len(good):
        return [0, np.nan, np.nan, 0]
    lengths = np.linalg.norm(good, axis=1)
    return [np.arctan2(good[:, 1], good[:, 0]).std(), lengths.mean(), lengths.max(), len(good)]


def reproduce(study: Study) -> None:
    panels = {}
    for name, published in PUBLISHED.items():
        rows, panels[name] = [], study.fronts(name, searches(), 1000, 10, merits)
        tree = {"objective tree, taking copies": searches()["objective tree"]}
        found = panels[name] | study.fronts(name, tree, 1000, 10, merits_with_copies)
        for (method, runs), theirs in zip(found.items(), [*published, published[-1]], strict=True):
            means = np.nanmean([*map(figures, runs)], axis=0).round(3).tolist()
            rows.append(
                [method, theirs[0], means[0], theirs[1], *means[1:3], theirs[2], round(means[3])]
            )
        header = ["Method", "Deviation: paper", "ours", "Mean length: paper", "ours", "Best length"]
        table(f"{name}, {study.runs(10)} runs", [*header, "Count: paper", "ours"], rows)
    study.plot("tree", panels)
