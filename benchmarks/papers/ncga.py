"""Watanabe, Hiroyasu and Miki: NCGA against SPEA2, NSGA-II and MOGA."""

from typing import Any

import numpy as np

import islands
from benchmarks.common import table
from benchmarks.papers.study import Study, measures
from benchmarks.search.knapsacks import as_in_the_papers, exact_volume, knapsack

METHODS = {
    "NCGA": islands.NCGA,
    "SPEA2": islands.SPEA2,
    "NSGA-II": islands.NSGA2,
    "MOGA": islands.MOGA,
}
KNAPSACKS = {2: (250, 2000, 5), 3: (300, 2000, 2), 4: (400, 1750, 2)}  # size, generations, runs


def methods(**options: Any) -> dict[str, Any]:
    return {name: cls(crossover=islands.OnePoint(), **options) for name, cls in METHODS.items()}


def reproduce(study: Study) -> None:
    found = {}
    for gray in (False, True):
        for name in ("zdt4", "zdt6", "kur"):
            searches = methods(coding=islands.Bits(length=20, gray=gray))
            title = f"{name.upper()}, {'Gray' if gray else 'plain'} bits"
            found[title] = study.fronts(islands.benchmark(name), searches, 250, 10)
    for objectives, (size, generations, runs) in KNAPSACKS.items():
        problem, searches = (
            as_in_the_papers(knapsack(study.data, objectives)),
            methods(population=size),
        )
        found[f"Knapsack 750.{objectives}"] = study.fronts(problem, searches, generations, runs)
    rows = []
    for title, fronts in found.items():
        cover, _, rni = zip(*measures(fronts, "NCGA").values(), strict=True)
        leads = [round(1 - share, 2) for share in rni[1:]]
        rows.append([title, len(fronts["NCGA"]), *leads, ", ".join(f"{c:.2f}" for c in cover)])
    header = ["Problem", "Runs", "NCGA's RNI against SPEA2", "against NSGA-II", "against MOGA"]
    table("NCGA", [*header, "Cover rate: NCGA, SPEA2, NSGA-II, MOGA"], rows)

    def share(fronts: list[np.ndarray]) -> float:
        volumes = [islands.indicators.hypervolume(front, [0, 0]) for front in fronts]
        return float(np.mean(volumes) / exact_volume(study.data))

    shares = [["Share of the exact hypervolume", *map(share, found["Knapsack 750.2"].values())]]
    table("Knapsack 750.2", ["", *METHODS], shares)
    shown = ("ZDT4, Gray bits", "KUR, Gray bits", "Knapsack 750.2")
    study.plot("ncga", {title: found[title] for title in shown}, flipped=shown[2:])
