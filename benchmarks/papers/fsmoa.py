"""FS-MOA against MOEA/D and SPEA2, on MED and on WFG with three shapes of front."""

from typing import Any

import numpy as np

import islands
from benchmarks.common import local, table
from benchmarks.papers.study import Study, last_designs
from islands import indicators
from islands.core.dominance import non_dominated
from islands.evaluation.evaluator import Evaluator

SIZES = {2: 100, 3: 105, 5: 126}
# By shape and objectives: C, and the hypervolumes of FS-MOA, MOEA/D and SPEA2.
PUBLISHED = {
    ("concave", 2): (0.6, 0.2079, 0.2080, 0.2078),
    ("concave", 3): (0.5, 0.0440, 0.03818, 0.04191),
    ("concave", 5): (0.4, 0.001317, 0.0005657, 0.0008173),
    ("convex", 2): (0.6, 0.8288, 0.8271, 0.8281),
    ("convex", 3): (0.6, 0.5951, 0.5839, 0.5793),
    ("convex", 5): (0.0, 0.2111, 0.2060, 0.1159),
    ("mix", 2): (0.6, 0.4223, 0.4231, 0.4225),
    ("mix", 3): (0.5, 0.1649, 0.1580, 0.1581),
    ("mix", 5): (0.4, 0.01788, 0.01325, 0.009240),
}
SWEEP = (0, 0.3, 0.5, 0.7, 0.9)


def rivals(size: int, neighbours: int) -> dict[str, Any]:
    moead = islands.MOEAD(population=size, neighbours=neighbours, scale=False)
    return {"MOEA/D": moead, "SPEA2": islands.SPEA2(population=size)}


def on_med(problem: islands.Problem, search: Any, generations: int, seed: int) -> tuple[Any, ...]:
    """The last front; its hypervolume, GD and cover rate; and the IGD of the whole archive."""
    result, width = (
        local(problem, search, generations=generations, seed=seed),
        len(problem.objectives),
    )
    optimal = np.zeros((10_000, 40))  # MED's best designs fill the simplex of its unit vectors
    optimal[:, :width] = np.random.default_rng(0).dirichlet(np.ones(width), len(optimal))
    truth, last = next(Evaluator(problem).run(optimal)).outputs, last_designs(result)
    front = last[non_dominated(last)]
    return front, [
        indicators.hypervolume(front, np.ones(width)),
        100 * indicators.gd(front, truth),
        indicators.cover_rate(front, 100, low=0, high=1),
        100 * indicators.igd(result.objectives, truth),
    ]


def med(study: Study) -> None:
    volumes, others, panels = [], [], {}
    for (shape, width), (crowding, *published) in PUBLISHED.items():
        problem = islands.benchmark("med", objectives=width, shape=shape)
        ours = {"FS-MOA": islands.FSMOA(population=SIZES[width], crowding=crowding)}
        found = study.fronts(problem, ours | rivals(SIZES[width], 50), 1000, 5, on_med)
        means = np.array(
            [np.mean([figures for _, figures in runs], axis=0) for runs in found.values()]
        )
        pairs = [
            value for pair in zip(published, means[:, 0].tolist(), strict=True) for value in pair
        ]
        volumes.append([shape, width, *pairs[:2], f"{pairs[1] / pairs[0]:.1%}", *pairs[2:]])
        others.append(
            [shape, width, *(", ".join(f"{v:.2f}" for v in each) for each in means.T[1:])]
        )
        if width == 2:
            panels[f"MED, {shape}"] = {name: [runs[0][0]] for name, runs in found.items()}
    header = ["MED", "Objectives", "FS-MOA: paper", "ours", "share", "MOEA/D: paper", "ours"]
    table(f"Hypervolume, {study.runs(5)} runs", [*header, "SPEA2: paper", "ours"], volumes)
    header = ["MED", "Objectives", "GD x 100", "Cover rate", "IGD of the archive x 100"]
    table("FS-MOA, MOEA/D and SPEA2, in that order", header, others)
    study.plot("fsmoa", panels)


def on_wfg(problem: islands.Problem, search: Any, generations: int, seed: int) -> list[float]:
    """As in the thesis, the distance to the front is WFG's own last parameter."""
    last = local(problem, search, generations=generations, seed=seed, archive=100).populations[
        "main"
    ]
    best, wfg = non_dominated(last.objectives), problem.function
    unit = np.column_stack(list(last.variables.values())) / problem.schema.space.high
    distance = wfg._reduce(wfg._transform(unit))[best, -1].mean()
    return [1000 * distance, indicators.cover_rate(last.objectives[best], 100, low=0, high=1)]


def sweep(study: Study) -> None:
    searches = {f"C = {c}": islands.FSMOA(crowding=c) for c in SWEEP} | rivals(100, 40)
    rows = []
    for name, variables in (("wfg4", 24), ("wfg7", 44)):
        for shape in ("concave", "convex", "mixed"):
            problem = islands.benchmark(name, variables=variables, shape=shape, scales=1)
            found = study.fronts(problem, searches, 1000, 2, on_wfg)
            cells = ["{:.2f}, {:.2f}".format(*np.mean(runs, axis=0)) for runs in found.values()]
            rows.append([f"{name.upper()}, {shape}", *cells])
    table(f"GD x 1000 and cover rate, {study.runs(2)} runs", ["Problem", *searches], rows)


def reproduce(study: Study) -> None:
    med(study)
    sweep(study)
