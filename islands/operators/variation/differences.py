"""Children that step along the differences between designs. Cost: O(genes)."""

import numpy as np

from islands.operators.compiled import kernel, unsigned
from islands.operators.streams import below, open_stream, uniform
from problems.arrays import Floats, Ints

NO_STEP, COPY, DIFFERENCE, JUMP, CENTRE, BETWEEN = range(6)
NEAREST = 4


@kernel
def step_along_differences(
    children: Floats,
    genes: Floats,
    parents: Ints,
    neighbours: Ints,
    kinds: Ints,
    rates: Floats,
    columns: Ints,
    low: Floats,
    high: Floats,
    seed: int,
) -> None:
    """Set `columns` of each child that has a step, from its design and three mates.

    A gene takes the step at the child's rate, and one always does. COPY takes the first mate's
    gene. DIFFERENCE adds 0.2 to 0.8 times the difference of the other two, and JUMP a half or the
    whole. CENTRE adds a half to a point between the design and its neighbours' mean. BETWEEN lies
    on the line from the design to one of its nearest neighbours.
    """
    stream, centre = open_stream(seed), np.empty(genes.shape[1])
    for child in range(len(kinds)):
        kind = kinds[child]
        if kind == NO_STEP:
            continue
        own, mate = parents[child, 0], parents[child, 1]
        first, second = parents[child, 2], parents[child, 3]
        if kind == BETWEEN:
            mate = neighbours[child, below(stream, min(NEAREST, neighbours.shape[1]))]
        if kind == CENTRE:
            centre[:] = 0.0
            for each in range(neighbours.shape[1]):
                for gene in range(len(centre)):
                    centre[gene] += genes[neighbours[child, each], gene]
        draw, certain, rate = uniform(stream), below(stream, len(columns)), rates[child]
        scale = (
            0.2 + 0.6 * draw if kind == DIFFERENCE else 0.5 + 0.5 * (kind == JUMP and draw < 0.5)
        )
        for place in range(len(columns)):
            column = unsigned(columns[place])
            start = moved = genes[unsigned(own), column]
            if rate >= 1 or place == certain or uniform(stream) < rate:
                moved = genes[unsigned(mate), column]
                if kind == CENTRE:
                    moved = centre[column] / neighbours.shape[1]
                if kind in (CENTRE, BETWEEN):
                    moved = start + draw * (moved - start)
                if kind not in (COPY, BETWEEN):
                    moved += scale * (
                        genes[unsigned(first), column] - genes[unsigned(second), column]
                    )
            inside = min(max(moved, low[column]), high[column])
            # A step past a bound stops halfway there, or the population would collapse onto it.
            children[child, column] = moved if inside == moved else start + (inside - start) / 2
