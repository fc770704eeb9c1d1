"""Several steps of a generation in one kernel, since calls from Python cost more than they do."""

import numpy as np

from islands.operators.clones import are_distinct
from islands.operators.compiled import helper, kernel, unsigned
from islands.operators.crossover import simulated_binary
from islands.operators.crowding import best_of_many, best_of_two
from islands.operators.mating import tournament
from islands.operators.mutation import polynomial
from islands.operators.streams import Stream, seed_of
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
def survivors_of_two(
    genes: Floats, objectives: Floats, more_genes: Floats, more_objectives: Floats
) -> tuple[Floats, Floats]:
    """NSGA-II's next genes and objectives, for two objectives; none if a design is there twice."""
    pool = _pooled(objectives, more_objectives)
    rows = best_of_two(pool, len(genes) * are_distinct(genes, more_genes))
    return rows_of_both(genes, more_genes, rows), rows_of_both(pool, pool, rows)


@kernel
def survivors_of_many(
    genes: Floats, objectives: Floats, more_genes: Floats, more_objectives: Floats
) -> tuple[Floats, Floats]:
    """The same for more. They are apart so that a run compiles only one."""
    pool = _pooled(objectives, more_objectives)
    rows = best_of_many(pool, len(genes) * are_distinct(genes, more_genes))
    return rows_of_both(genes, more_genes, rows), rows_of_both(pool, pool, rows)


@helper
def _pooled(first: Floats, second: Floats) -> Floats:
    return rows_of_both(first, second, np.arange(len(first) + len(second)))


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
