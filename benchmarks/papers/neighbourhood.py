"""Yoshii, Hiroyasu and Miki: neighbourhood crossover in NSGA-II."""

from functools import partial
from typing import Any

import islands
from benchmarks.common import table
from benchmarks.papers.study import Study, measures
from benchmarks.search.knapsacks import as_in_the_papers, knapsack


def variants(
    widths: tuple[float, ...], after_tournament: tuple[float, ...], **options: Any
) -> dict[str, Any]:
    plain = partial(islands.NSGA2, crossover=islands.TwoPoint(), **options)
    near = partial(plain, mating="neighbourhood")
    return {
        "NSGA-II": plain(),
        **{f"copy, R = {width}": near(shuffle=width) for width in widths},
        "copy, R = 0, no repeated pairs": near(shuffle=0, repeat_pairs=False),
        **{
            f"tournament, R = {w}": near(shuffle=w, selection="tournament")
            for w in after_tournament
        },
    }


def reproduce(study: Study) -> None:
    on_kur = variants((0, 0.05, 0.1, 0.25, 0.5, 1), (0, 0.1, 0.25), coding=islands.Bits())
    on_knapsack = variants((0, 0.1, 0.25, 1), (0.1,), population=250)
    found = {
        "KUR": study.fronts(islands.benchmark("kur"), on_kur, 250, 15),
        "Knapsack 750.2": study.fronts(
            as_in_the_papers(knapsack(study.data, 2)), on_knapsack, 2000, 2
        ),
    }
    for title, fronts in found.items():
        rows = [[name, *figures] for name, figures in measures(fronts, "NSGA-II").items()]
        header = ["Mating", "Cover rate", "Spread", "RNI against NSGA-II"]
        table(f"{title}, {len(fronts['NSGA-II'])} runs", header, rows)
    shown = ("NSGA-II", "copy, R = 0.1", "tournament, R = 0.1")
    panels = {title: {name: fronts[name] for name in shown} for title, fronts in found.items()}
    study.plot("neighbourhood", panels, flipped=["Knapsack 750.2"])
