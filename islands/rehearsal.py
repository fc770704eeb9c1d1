"""Loads an island's kernels before the clock starts, by searching made-up values."""

import dataclasses

import numpy as np

from islands.algorithms.base import Algorithm, Task
from islands.operators.clones import fingerprints
from islands.operators.ranking import pareto_ranks
from islands.population import Population

_SIZE = 8


def rehearse(algorithm: Algorithm, task: Task, migrates: bool, broods: bool = False) -> None:
    search = dataclasses.replace(algorithm, population=_SIZE)._search(task)
    rng, schema = np.random.default_rng(0), task.schema
    # Dominated values take one path through selection, and an overfull front takes the other.
    for on_a_front in (False, False, True, True) * (4 if algorithm.key == "auto" else 1):
        genes = search.ask(_SIZE, rng)
        objectives = 1 + rng.random((_SIZE, len(schema.objectives)))
        if on_a_front:
            objectives /= objectives[:, task.columns].sum(axis=1, keepdims=True)
        constraints = np.zeros((_SIZE, len(schema.constraints)))
        search.tell(Population(genes, objectives, constraints, np.zeros(_SIZE)), rng)
    if migrates or broods:
        pareto_ranks(search.ranked(search.population))
    if broods:
        search.parents(1, rng)
    if not schema.vectorized:
        fingerprints(genes)
