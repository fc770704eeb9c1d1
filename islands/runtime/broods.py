"""A brood: the children that a worker breeds from one pair (Yoshii, Hiroyasu and Miki)."""

import time
from collections.abc import Iterator

import numpy as np

from islands.core.batch import Batch
from islands.evaluation.evaluator import Evaluator
from islands.operators.ranking.pareto import pareto_ranks
from islands.operators.variation.breeding import Variation
from islands.search.seen import SeenDesigns
from problems.arrays import Floats, Ints

TRIES = 20  # for a child that is new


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
    seen, rules = SeenDesigns(), evaluator.problem.checked_rules
    seen.add(pair)
    for _ in range(most):
        child = pair[:1]  # if the rules turn down every child
        for _ in range(TRIES if rules is None else 50 * TRIES):
            bred, passed = variation.breed(pair.copy(), rng)[:1], np.ones(1, bool)
            if rules is not None:
                bred, passed = rules.apply(bred)
            if passed[0]:
                child = bred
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
