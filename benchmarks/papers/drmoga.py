"""DRMOGA's divided ranges against a plain ring and one population, at equal evaluations."""

import numpy as np

import islands
from benchmarks.common import table
from benchmarks.papers.study import Study
from benchmarks.search.knapsacks import as_in_the_papers

QUARTER = islands.NSGA2(population=25)
SEARCHES = {
    "one population": islands.NSGA2(population=100),
    "ring": islands.ring(4, QUARTER),
    "divided, barrier": islands.divided_range(4, QUARTER, synchronous=True),
    "divided, asynchronous": islands.divided_range(4, QUARTER),
}


def reproduce(study: Study) -> None:
    problems = {name.upper(): islands.benchmark(name) for name in ("zdt1", "zdt4", "kur", "dtlz2")}
    problems["Knapsack, 250 items"] = as_in_the_papers(islands.benchmark("knapsack", items=250))
    found = {title: study.fronts(problem, SEARCHES, 250, 10) for title, problem in problems.items()}
    rows = []
    for title, fronts in found.items():
        pool = np.vstack([front for each in fronts.values() for front in each])
        low, width = pool.min(axis=0), np.ptp(pool, axis=0)
        volumes = [
            [
                islands.indicators.hypervolume((f - low) / width / 1.1, np.ones(len(low)))
                for f in each
            ]
            for each in fronts.values()
        ]
        rows.append([title, *np.mean(volumes, axis=1).round(3).tolist()])
    table(f"Mean scaled hypervolume, {study.runs(10)} runs", ["Problem", *SEARCHES], rows)
    study.plot("drmoga", {title: found[title] for title in ("ZDT1", "KUR")})
