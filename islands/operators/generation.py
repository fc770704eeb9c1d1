"""Several steps of a generation in one kernel, since calls from Python cost more than they do."""

import numpy as np

from islands.operators.clones import are_distinct
from islands.operators.compiled import helper, kernel, unsigned
from islands.operators.crossover import simulated_binary
from islands.operators.mutation import polynomial
from problems.arrays import Flags, Floats, Ints


@kernel
def breed_numbers(
    genes: Floats,
    mates: Ints,
    columns: Ints,
    low: Floats,
    high: Floats,
    whole: Flags,
    table: Floats,
    settings: Floats,
    crossover_seed: int,
    mutation_seed: int,
) -> Floats:
    """SBX and then polynomial mutation. `settings` has the eta and the rate of each."""
    children = rows_of_both(genes, genes, mates)
    simulated_binary(children, columns, low, high, settings[0], table, settings[1], crossover_seed)
    polynomial(children, columns, low, high, whole, settings[2], settings[3], mutation_seed)
    return children


@kernel
def pooled_objectives(
    genes: Floats, objectives: Floats, more_genes: Floats, more_objectives: Floats
) -> Floats:
    """Two populations' objectives laid end to end; or no rows, if a design is there twice."""
    count = (len(genes) + len(more_genes)) * are_distinct(genes, more_genes)
    return rows_of_both(objectives, more_objectives, np.arange(count))


@kernel
def take_from_both(
    genes: Floats, more_genes: Floats, objectives: Floats, rows: Ints
) -> tuple[Floats, Floats]:
    """Rows of two tables of genes laid end to end, with their objectives."""
    return rows_of_both(genes, more_genes, rows), rows_of_both(objectives, objectives, rows)


@helper
def rows_of_both(first: Floats, second: Floats, rows: Ints) -> Floats:
    """Of two tables laid end to end."""
    taken = np.empty((len(rows), first.shape[1]))
    for place in range(len(rows)):
        if rows[place] < len(first):
            row = unsigned(rows[place])
            for column in range(first.shape[1]):
                taken[place, column] = first[row, column]
        else:
            row = unsigned(rows[place] - len(first))
            for column in range(first.shape[1]):
                taken[place, column] = second[row, column]
    return taken
