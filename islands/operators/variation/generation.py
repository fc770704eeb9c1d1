"""Several steps of a generation in one kernel, since calls from Python cost more than they do."""

import numpy as np

from islands.operators.clones import are_distinct
from islands.operators.compiled import helper, kernel, unsigned
from islands.operators.selection.mating import tournament
from islands.operators.streams import Stream, seed_of
from islands.operators.variation.crossover import simulated_binary
from islands.operators.variation.mutation import polynomial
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
def breed_winners(
    genes: Floats,
    columns: Ints,
    low: Floats,
    high: Floats,
    whole: Flags,
    table: Floats,
    settings: Floats,
    count: int,
    draws: Stream,
) -> Floats:
    """`count` children of tournament winners among `genes`, which are kept best first.

    The three raw `draws` become the seeds that the steps would draw if they ran apart.
    """
    mates = tournament(len(genes), count + count % 2, seed_of(draws[0]))
    one, other = seed_of(draws[1]), seed_of(draws[2])
    children = breed_numbers(genes, mates, columns, low, high, whole, table, settings, one, other)
    return children[:count]


@kernel
def take_from_both(
    genes: Floats, objectives: Floats, more_genes: Floats, more_objectives: Floats, rows: Ints
) -> tuple[Floats, Floats]:
    """Rows of two populations laid end to end; or no rows, if a design is there twice."""
    rows = rows[: len(rows) * are_distinct(genes, more_genes)]
    return rows_of_both(genes, more_genes, rows), rows_of_both(objectives, more_objectives, rows)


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
