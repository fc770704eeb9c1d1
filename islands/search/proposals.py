"""A search's designs, made fit to evaluate: repaired, within the rules, and new."""

from typing import Any

import numpy as np

from islands.algorithms.protocol import Search
from islands.models.features import squared_distances
from islands.search.seen import REMEMBERED, SeenDesigns
from problems.arrays import Flags, Floats

NEAR_COPY, NEAR_COPIES_AMONG = (
    0.1,
    200,
)  # a share of the usual gap between so many of the population
BREEDING_TRIES, RANDOM_TRIES = 12, 8
SPARE_PROPOSALS = 64  # once a rule has turned one down, since a tight rule turns down most


def usable_designs(
    count: int, search: Search[Any], seen: SeenDesigns | None, rng: np.random.Generator
) -> Floats:
    """Only a space that is all but used up yields a design that has been seen."""
    rules, size = search.task.rules, count
    if rules is None and seen is None:
        return search.ask(count, rng)
    found: list[Floats] = []
    for _ in range(BREEDING_TRIES):
        genes = asked = search.ask(size, rng)
        if rules is None and seen is not None and not found and seen.add_if_all_new(genes):
            return genes
        rows = np.arange(size)
        if rules is not None:
            genes, passed = rules.apply(asked)
            rows = rows[passed]
            if rules.is_tight:
                rows = rows[~search.are_blind(asked[rows]) | _are_apart(genes[rows], search)]
        some_broke_a_rule = len(rows) < size
        rows = rows[:count] if seen is None else rows[seen.add(genes[rows], count)]
        if len(rows) < size:
            search.withdraw(np.delete(asked, rows, axis=0))
        if genes is not asked:
            search.amend(asked[rows], genes[rows])
        found.append(genes if len(rows) == size else genes[rows])
        count -= len(rows)
        if not count:
            return found[0] if len(found) == 1 else np.concatenate(found)
        size = max(count, some_broke_a_rule * min(SPARE_PROPOSALS, search.most_at_once()))
    others = _random_designs(count, search, seen, rng)
    search.expect(others)
    return np.concatenate([*found, others])


def _are_apart(genes: Floats, search: Search[Any]) -> Flags:
    """Under a tight rule, most of the children that pass are those that hardly left a parent."""
    layout, known = search.layout, search.population.genes[:NEAR_COPIES_AMONG]
    if len(known) < 2 or not len(genes):
        return np.ones(len(genes), bool)
    widths = np.where(layout.high > layout.low, layout.high - layout.low, 1)
    points = (np.vstack([known, genes]) - known[0]) / widths
    gaps = squared_distances(points, points)
    gaps[np.triu_indices(len(gaps))] = np.inf  # each is set against those before it
    nearest = gaps.min(axis=1)
    return np.asarray(nearest[len(known) :] > NEAR_COPY**2 * np.median(nearest[1 : len(known)]))


def _random_designs(
    count: int, search: Search[Any], seen: SeenDesigns | None, rng: np.random.Generator
) -> Floats:
    if seen is None:
        return search.sample(count, rng)
    found = search.population.genes[:0]
    for tries in range(RANDOM_TRIES):
        genes = search.sample(count - len(found) + 3**tries - 1, rng)
        found = np.vstack([found, genes[seen.add(genes, count - len(found))]])
        if len(found) == count:
            return found
    listed = rng.permutation(search.task.schema.space.every_design(REMEMBERED))
    if search.task.rules is not None:
        listed, passed = search.task.rules.apply(listed)
        listed = listed[passed]
    found = np.vstack([found, listed[seen.add(listed, count - len(found))]])
    return np.vstack([found, genes[: count - len(found)]])
