"""A brood: the children that a worker breeds from one pair (Yoshii, Hiroyasu and Miki)."""

import time
from collections.abc import Iterator

import numpy as np

from islands.evaluation.batch import Batch
from islands.evaluation.evaluator import Evaluator
from islands.novelty import Novelty
from islands.operators.ranking import pareto_ranks
from islands.operators.variation import Variation
from problems.arrays import Floats, Ints


def raise_brood(
    pair: Floats,
    variation: Variation,
    evaluator: Evaluator,
    most: int,
    seconds: float | None,
    rng: np.random.Generator,
) -> Iterator[Batch]:
    """Evaluate children until there are `most`, or the slice of `seconds` is over."""
    deadline = time.monotonic() + (seconds or float("inf"))
    novelty = Novelty()
    novelty.add(pair)

    def breed(count: int) -> Floats:
        return variation.breed(pair.copy(), rng)[:count]

    for _ in range(most):
        yield from evaluator.run(novelty.draw(1, breed, breed))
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
