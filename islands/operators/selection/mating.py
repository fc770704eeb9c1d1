"""Who mates with whom. Each function returns rows, of which 2k and 2k + 1 are a pair."""

import numpy as np

from islands.operators.compiled import helper, kernel
from islands.operators.distances import by_coordinate, least_place, squared_distances
from islands.operators.ranking.pareto import scaled
from islands.operators.streams import Stream, below, draw_seed, open_stream, uniform
from problems.arrays import Flags, Floats, Ints


@helper
def _shuffle(order: Ints, stream: Stream) -> None:
    for place in range(len(order) - 1, 0, -1):
        other = below(stream, place + 1)
        order[place], order[other] = order[other], order[place]


@kernel
def tournament(size: int, count: int, seed: int) -> Ints:
    """Binary tournaments among designs kept best first. Each enters as often as the others."""
    stream = open_stream(seed)
    entrants, winners, place = np.arange(size), np.empty(count, np.int64), size
    for winner in range(count):
        if place + 1 >= size:
            _shuffle(entrants, stream)
            place = 0
        winners[winner] = min(entrants[place], entrants[min(place + 1, size - 1)])
        place += 2
    return winners


def random_pairs(size: int, pairs: int, rng: np.random.Generator) -> Ints:
    """Two different designs each."""
    first = rng.integers(size, size=pairs)
    return np.column_stack([first, (first + rng.integers(1, size, size=pairs)) % size]).ravel()


def roulette(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Stochastic universal sampling, in random order."""
    edges = np.cumsum(weights)
    pointers = (np.arange(count) + rng.random()) * edges[-1] / count
    return rng.permutation(np.searchsorted(edges[:-1], pointers, side="right"))


def neighbour_order(
    objectives: Floats, generation: int, chained: bool, shuffle: float, rng: np.random.Generator
) -> Ints:
    """The designs lined up so that neighbours in objective space stand together.

    They are sorted on this generation's objective, or chained from its best or worst design.
    Then they are shuffled within windows of `shuffle` times their number.
    """
    values = objectives[:, generation % objectives.shape[1]]
    if chained:
        start = values.argmin() if rng.random() < 0.5 else values.argmax()
        order = chain(by_coordinate(scaled(objectives)), int(start))
    else:
        order = values.argsort(kind="stable")
    shuffle_windows(order, round(shuffle * len(order)), draw_seed(rng))
    return order


@kernel
def chain(points: Floats, start: int) -> Ints:
    """From `start`, always on to the nearest point not yet visited. Cost: O(n^2)."""
    count = points.shape[1]
    order, distances = np.empty(count, np.int64), np.empty(count)
    order[0] = start
    for place in range(1, count):
        squared_distances(points, order[place - 1], distances)
        for visited in order[:place]:
            distances[visited] = np.inf
        order[place] = least_place(distances)
    return order


@kernel
def shuffle_windows(order: Ints, width: int, seed: int) -> None:
    """In place. The windows start at a random offset, so that no border stays for good."""
    if width < 2:
        return
    stream = open_stream(seed)
    offset = below(stream, width) if width < len(order) else 0
    for start in range(-offset, len(order), width):
        _shuffle(order[max(start, 0) : start + width], stream)


def adjacent_pairs(order: Ints, pairs: int, rng: np.random.Generator) -> Ints:
    """The line cut into pairs: all of them for a generation, and a random few for fewer."""
    if len(order) % 2:
        order = np.append(order, order[-2:][0])
    if 2 * pairs == len(order):
        return order
    couples = order.reshape(-1, 2)
    return couples[np.resize(rng.permutation(len(couples)), pairs)].ravel()


def part_repeats(order: Ints, prints: Ints, earlier: set[int]) -> None:
    """Where a pair's joint fingerprint is in `earlier`, swap one of them into the next pair."""
    for place in range(0, len(order) - 2, 2):
        if int(prints[order[place]] ^ prints[order[place + 1]]) in earlier:
            order[[place + 1, place + 2]] = order[[place + 2, place + 1]]


@kernel
def pick_designs(
    ends: Ints, size: int, more: int, count: int, end_share: float, more_share: float, seed: int
) -> Ints:
    """Any of `size` designs; or at their shares, one of the `ends` or of the `more` that follow."""
    stream, rows = open_stream(seed), np.empty(count, np.int64)
    for place in range(count):
        draw = uniform(stream)
        if more and draw > 1 - more_share:
            rows[place] = size + below(stream, more)
        else:
            rows[place] = (
                ends[below(stream, len(ends))] if draw < end_share else below(stream, size)
            )
    return rows


@kernel
def pick_mates(targets: Ints, neighbours: Ints, near: Flags, size: int, seed: int) -> Ints:
    """Each target with three distinct others: from its `neighbours` if `near`, else from all."""
    stream = open_stream(seed)
    parents = np.empty((len(targets), 4), np.int64)
    for child, target in enumerate(targets):
        parents[child, 0], found = target, 1
        while found < 4:
            mate = below(stream, size)
            if near[child]:
                mate = neighbours[child, below(stream, neighbours.shape[1])]
            parents[child, found], known = mate, False
            for place in range(found):
                known |= parents[child, place] == mate
            found += not known
    return parents
