"""A brood: the children that a worker breeds from one pair (Yoshii, Hiroyasu and Miki)."""

import time
from collections.abc import Iterator

import numpy as np

from islands.core.batch import Batch
from islands.evaluation.evaluator import Evaluator
from islands.operators.ranking import pareto_ranks
from islands.operators.variation import Variation
from islands.search.seen import BREEDING_TRIES, RANDOM_TRIES, SeenDesigns
from problems.arrays import Floats, Ints


def evaluate_brood(
    pair: Floats,
    variation: Variation,
    evaluator: Evaluator,
    most: int,
    seconds: float | None,
    rng: np.random.Generator,
) -> Iterator[Batch]:
    """Evaluate children until there are `most`, or the slice of `seconds` is over."""
    deadline = time.monotonic() + (seconds or float("inf"))
    seen = SeenDesigns()
    seen.add(pair)
    for _ in range(most):
        for _ in range(BREEDING_TRIES + RANDOM_TRIES):
            child = variation.breed(pair.copy(), rng)[:1]
            if seen.add(child):
                break
        yield from evaluator.run(child)
        if time.monotonic() >= deadline:
            return


def best_two(ranked: Floats, rng: np.random.Generator) -> Ints:
    """The non-dominated children best on an objective each, or the only one and the next best."""
    if len(ranked) <= 2:
        return np.arange(len(ranked))
    ranks = pareto_ranks(ranked)
    one, other = np.resize(rng.permutation(ranked.shape[1]), 2)
    first = np.lexsort((ranked[:, one], ranks))[0]
    ranks[first] = len(ranks)
    return np.array([first, np.lexsort((ranked[:, other], ranks))[0]])
