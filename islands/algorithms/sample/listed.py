"""The designs of a grid, and those that move one variable of a design at a time."""

import math

import numpy as np

from islands.algorithms.sample.search import Sample
from islands.core.identity import distinct_rows
from problems.arrays import Floats
from problems.space.layout import Space
from problems.space.rules import Rules

MOST_DESIGNS, MOST_CELLS, USUAL_LEVELS = 100_000, 5_000_000, {"grid": 3, "one-at-a-time": 5}


def listed_designs(
    sample: Sample, space: Space, rules: Rules | None, centre: Floats, room: int | None
) -> Floats:
    """Without those that break a rule. `room` is what the budget has left for them."""
    name, is_grid = f"Sample({sample.method!r})", sample.method == "grid"
    for label, variable in space.variables.items():
        if variable.is_one_whole:
            raise ValueError(
                f"{name} moves each number alone, which the parts of {label!r} cannot; use 'sobol'"
            )
    most = min(MOST_DESIGNS, MOST_CELLS // space.width)

    def size(levels: int) -> int:
        """At most. The centre comes first, unless the baseline stands for it."""
        axes = _axes(space, levels)
        if is_grid:
            return math.prod(map(len, axes))
        return 1 + sum(int((e != own).sum()) for e, own in zip(axes, centre, strict=True))

    levels = sample.levels or (2 if room else USUAL_LEVELS[sample.method])
    step = 0 if sample.levels or not room else room
    while step:  # the most that fit, by halving
        levels += step * (size(levels + step) <= min(room or 0, most))
        step = 0 if step == 1 else (step + 1) // 2
    if (count := size(levels)) > most:
        many = f"{count:,}" if count < 10**12 else "over a trillion"
        raise ValueError(
            f"{name} with {levels} levels has {many} designs, over the limit of {most:,}; "
            "use fewer levels, or 'sobol'"
        )
    axes = _axes(space, levels)
    genes = _grid(axes) if is_grid else _one_at_a_time(axes, centre)
    if rules is not None:
        genes, passed = rules.apply(genes)
        genes = genes[passed]
    genes = genes[distinct_rows(genes)]
    if not len(genes):
        raise ValueError(f"no design of {name} with {levels} levels meets the rules; use 'sobol'")
    if room is not None and len(genes) > room:
        raise ValueError(
            f"{name} with {levels} levels has {len(genes):,} designs, and evaluations leaves room "
            f"for {room:,}; raise evaluations, or use fewer levels or 'sobol'"
        )
    return genes


def _axes(space: Space, levels: int) -> list[Floats]:
    """Each option of a choice, and evenly spaced values of anything else."""
    found = []
    for place, (_, variable) in enumerate(space.columns()):
        low, high = space.low[place], space.high[place]
        even = np.linspace(low, high, levels if space.ordered[place] else int(high) + 1)
        found.append(np.unique(variable.snap(np.rint(even) if space.whole[place] else even)) + 0.0)
    return found


def _grid(axes: list[Floats]) -> Floats:
    genes = np.empty((1, 0))
    for each in axes:
        genes = np.column_stack([genes.repeat(len(each), axis=0), np.tile(each, len(genes))])
    return genes


def _one_at_a_time(axes: list[Floats], centre: Floats) -> Floats:
    parts = [centre[None]]
    for place, each in enumerate(axes):
        parts.append(np.tile(centre, (len(each), 1)))
        parts[-1][:, place] = each
    return np.vstack(parts)
