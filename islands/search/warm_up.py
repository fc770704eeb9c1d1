"""Loads an island's kernels before the clock starts, by searching made-up values."""

import dataclasses

import numpy as np

from islands.algorithms.protocol import Algorithm, Task, Thinking
from islands.core.population import Population
from islands.operators import compiled
from islands.operators.clones import fingerprints
from islands.operators.ranking.pareto import pareto_ranks

_SIZE = 8


def warm_up(algorithm: Algorithm, task: Task, migrates: bool, broods: bool = False) -> None:
    compiled.process.is_short_run = False
    # Enough thinking for the first few models, if there is to be any.
    may_prove_slow = task.thinking.measured and not task.schema.vectorized
    task = task._replace(thinking=Thinking(min(task.thinking.seconds + may_prove_slow, 0.1)))
    search = dataclasses.replace(algorithm, population=_SIZE).new_search(task)
    rng, schema = np.random.default_rng(0), task.schema
    # Dominated values take one path through selection, and an overfull front takes the other.
    for round_number in range(algorithm.warm_up_rounds):
        genes = search.ask(_SIZE, rng)
        if schema.fidelity:
            search.withdraw()
            genes[:, -1] = 0
        objectives = 1 + rng.random((_SIZE, len(schema.objectives)))
        if round_number % 4 >= 2:
            objectives /= objectives[:, task.columns].sum(axis=1, keepdims=True)
        designs = Population.of(genes, np.zeros((_SIZE, len(schema.outputs))), schema)
        search.tell(designs._replace(objectives=objectives), rng)
    if migrates or broods:
        pareto_ranks(search.ranked(search.population))
    if broods:
        search.parents(1, rng)
    if not schema.vectorized:
        fingerprints(genes)
