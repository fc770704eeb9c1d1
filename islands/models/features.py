"""Designs as points whose distances mean something to a model."""

import numpy as np

from islands.operators.layout import Layout
from problems.arrays import Floats, Ints
from problems.space.layout import Space

LEAST_RATIO_FOR_LOGARITHMS = 2.0


class Features:
    """An ordered gene spans [-0.5, 0.5], and any two options of a choice are 1 apart.

    `owners` gives each feature's length scale, of which there is one for each gene that can vary,
    and two for each permutation.
    """

    def __init__(self, layout: Layout) -> None:
        varies = (layout.high > layout.low) & np.isin(layout.everything, layout.independent)
        plain = varies & (np.isin(layout.everything, layout.numeric) | (layout.high == 1))
        self._plain, self._choices = np.flatnonzero(plain), np.flatnonzero(varies & ~plain)
        self._low, self._high = layout.low[self._plain], layout.high[self._plain]
        self._conditions = layout.conditions
        self._options = layout.high[self._choices].astype(np.int64) + 1
        sizes = np.concatenate([np.ones(len(self._plain), np.int64), self._options])
        self._starts = (sizes.cumsum() - sizes)[len(self._plain) :]
        self._orders, self._own_width = layout.permutations, int(sizes.sum())
        for items in (span.stop - span.start for span in self._orders):
            sizes = np.append(sizes, [items, items * (items - 1) // 2])
        self.lengths = len(sizes)
        self.owners: Ints = np.arange(len(sizes)).repeat(sizes)
        positive = (self._low > 0) & (self._high / LEAST_RATIO_FOR_LOGARITHMS >= self._low)
        self._positive = np.flatnonzero(positive)
        self.is_logarithmic = np.isin(np.arange(len(self.owners)), self._positive)

    @property
    def has_logarithms(self) -> bool:
        return len(self._positive) > 0

    def layout(self) -> list[tuple[int, int, bool]]:
        """Each gene with its first feature, and whether it has one for each option."""
        plain = [(gene, place, False) for place, gene in enumerate(self._plain.tolist())]
        pairs = zip(self._choices.tolist(), self._starts.tolist(), strict=True)
        return sorted([*plain, *((gene, start, True) for gene, start in pairs)])

    def of(self, genes: Floats, logarithms: bool = False) -> Floats:
        """With `logarithms`, positive ranges are on a log scale, on which power laws are planes."""
        points = np.zeros((len(genes), self._own_width))
        plain = genes[:, self._plain]
        points[:, : len(self._plain)] = (plain - self._low) / (self._high - self._low) - 0.5
        if logarithms:
            low, high = np.log(self._low[self._positive]), np.log(self._high[self._positive])
            # A design from before the bounds were narrowed may lie far below them.
            values = np.maximum(plain[:, self._positive], self._low[self._positive] / 10)
            points[:, self._positive] = (np.log(values) - low) / (high - low) - 0.5
        if self._conditions is not None:  # the middle is nearest to any value that it may get
            points[:, : len(self._plain)][self._conditions.off(genes)[:, self._plain]] = 0
        if len(self._choices):
            columns = self._starts + genes[:, self._choices].astype(np.int64)
            np.put_along_axis(points, columns, np.sqrt(0.5), axis=1)
        return (
            np.hstack([points, *(_order_features(genes[:, e]) for e in self._orders)])
            if self._orders
            else points
        )


def _order_features(orders: Floats) -> Floats:
    """Where each item stands, as schedules care; and which items are neighbours, as tours do."""
    items, size = orders.astype(np.int64), orders.shape[1]
    places = (items.argsort(axis=1) / (size - 1) - 0.5) * size**-0.25
    following = np.roll(items, -1, axis=1)
    first, second = np.minimum(items, following), np.maximum(items, following)
    neighbours = np.zeros((len(items), size * (size - 1) // 2))
    np.put_along_axis(neighbours, second * (second - 1) // 2 + first, (4 * size) ** -0.25, axis=1)
    return np.hstack([places, neighbours])


def squared_distances(a: Floats, b: Floats) -> Floats:
    distances: Floats = a @ (-2 * b.T)
    distances += np.einsum("ij,ij->i", a, a)[:, None]
    distances += np.einsum("ij,ij->i", b, b)
    return np.maximum(distances, 0, out=distances)


def nearest(points: Floats, centre: Floats, count: int) -> Ints:
    return np.argsort(squared_distances(centre[None], points)[0], kind="stable")[:count]


def far_apart(points: Floats, most: int, first: int = 0) -> Ints:
    """A search crowds its designs near the front. These are spread over all that it has seen."""
    rows, gaps = list[int](), np.full(len(points), np.inf)
    while len(rows) < most and gaps.max(initial=0) > 1e-12:
        among = (
            gaps[:first] if len(rows) < most // 3 and gaps[:first].max(initial=0) > 1e-12 else gaps
        )
        rows.append(int(among.argmax()))
        gaps = np.minimum(gaps, squared_distances(points[rows[-1:]], points)[0])
    return np.array(rows, np.int64)


def rows_apart(points: Floats, distance: float) -> Ints:
    """The first of each cluster of points that a model could not tell apart."""
    direction = np.cos(np.arange(1, points.shape[1] + 1) ** 2)
    order = np.argsort(points @ direction, kind="stable")
    apart = np.abs(np.diff(points[order], axis=0)).max(axis=1, initial=0) > distance
    return np.sort(order[np.append(True, apart)[: len(order)]])


def feature_count(space: Space) -> int:
    counts = np.where(space.ordered | (space.high == 1), 1, space.high + 1)
    for span in space.permutations:
        counts[span] = (span.stop - span.start + 1) / 2  # a place for each item, and each pair
    return int(counts.sum())


def features_within(space: Space, most: int, who_needs: str) -> Features:
    """They are counted first, since those of a long permutation would not fit in memory."""
    if feature_count(space) > most or not (features := Features(Layout(space))).lengths:
        raise ValueError(f"{who_needs} 1 to {most} variables and options that can vary")
    return features
