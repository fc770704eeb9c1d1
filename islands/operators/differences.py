"""Children that step along the differences between designs. Cost: O(genes)."""

from islands.operators.compiled import kernel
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
    stream = open_stream(seed)
    for child, kind in enumerate(kinds):
        if kind == NO_STEP:
            continue
        own, mate, first, second = parents[child]
        if kind == BETWEEN:
            mate = neighbours[child, below(stream, min(NEAREST, neighbours.shape[1]))]
        draw, certain, rate = uniform(stream), below(stream, len(columns)), rates[child]
        scale = (
            0.2 + 0.6 * draw if kind == DIFFERENCE else 0.5 + 0.5 * (kind == JUMP and draw < 0.5)
        )
        for place, column in enumerate(columns):
            start = moved = genes[own, column]
            if rate >= 1 or place == certain or uniform(stream) < rate:
                moved = genes[mate, column]
                if kind == CENTRE:
                    moved = 0.0
                    for each in range(neighbours.shape[1]):
                        moved += genes[neighbours[child, each], column]
                    moved /= neighbours.shape[1]
                if kind in (CENTRE, BETWEEN):
                    moved = start + draw * (moved - start)
                if kind not in (COPY, BETWEEN):
                    moved += scale * (genes[first, column] - genes[second, column])
            inside = min(max(moved, low[column]), high[column])
            # A step past a bound stops halfway there, or the population would collapse onto it.
            children[child, column] = moved if inside == moved else start + (inside - start) / 2
