"""Mutation kernels. Each changes every gene of `columns` with probability `rate`, in place.

They jump from one mutated gene to the next, so the cost is O(mutations).
"""

from islands.operators.compiled import helper, kernel, unsigned
from islands.operators.streams import below, gap, log_of_a_miss, open_stream, uniform
from problems.arrays import Flags, Floats, Ints


@helper
def _locate(place: int, columns: Ints) -> tuple[int, int]:
    row = unsigned(place) // unsigned(len(columns))
    return row, unsigned(columns[unsigned(place) - row * unsigned(len(columns))])


@kernel
def polynomial(
    genes: Floats,
    columns: Ints,
    low: Floats,
    high: Floats,
    whole: Flags,
    eta: float,
    rate: float,
    seed: int,
) -> None:
    """Deb's bounded polynomial mutation. A `whole` gene moves by 1 at least, or it would stall."""
    stream, log_miss = open_stream(seed), log_of_a_miss(rate)
    place = gap(stream, log_miss)
    while place < len(genes) * len(columns):
        row, column = _locate(place, columns)
        place += 1 + gap(stream, log_miss)
        gene, width = genes[row, column], high[column] - low[column]
        if width == 0:
            continue
        upward = uniform(stream) < 0.5
        room = (high[column] - gene if upward else gene - low[column]) / width
        draw = uniform(stream)
        # Numba multiplies a whole power out, which is much quicker.
        cut = (1 - room) ** int(eta + 1) if eta == int(eta) else (1 - room) ** (eta + 1)
        step = width * (1 - (draw + (1 - draw) * cut) ** (1 / (eta + 1)))
        if whole[column]:
            step = max(step, 1.0)
        genes[row, column] = min(max(gene + (step if upward else -step), low[column]), high[column])


@kernel
def flip(genes: Floats, columns: Ints, high: Floats, rate: float, seed: int) -> None:
    """A gene from 0 to `high` takes any other of its values: a bit flips, a choice changes."""
    stream, log_miss = open_stream(seed), log_of_a_miss(rate)
    place = gap(stream, log_miss)
    while place < len(genes) * len(columns):
        row, column = _locate(place, columns)
        place += 1 + gap(stream, log_miss)
        others = int(high[column])
        genes[row, column] = (int(genes[row, column]) + 1 + below(stream, others)) % (others + 1)


@kernel
def nudge(
    genes: Floats,
    columns: Ints,
    low: Floats,
    high: Floats,
    whole: Flags,
    decades: float,
    anew: float,
    seed: int,
) -> None:
    """Move exactly one of `columns` in every row, by up to half its range.

    The step is spread evenly over that many `decades`, since the right size is not known.
    """
    stream = open_stream(seed)
    for row in range(len(genes)):
        column = columns[below(stream, len(columns))]
        step = (high[column] - low[column]) / 2 * 10 ** (-decades * uniform(stream))
        step = max(step, 1.0) if whole[column] else step
        moved = genes[row, column] + (step if uniform(stream) < 0.5 else -step)
        if uniform(stream) < anew:
            moved = low[column] + uniform(stream) * (high[column] - low[column])
        genes[row, column] = min(max(moved, low[column]), high[column])
