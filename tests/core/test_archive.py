"""The archive against the front of everything that it was given."""

import moocore
import numpy as np
import pytest

import islands
from islands.core.archive import Archive
from islands.core.population import Population
from problems.schema import Schema

COUNT = 9000  # over two rounds


def designs_and_archive(objectives, limit):
    rng = np.random.default_rng(objectives)
    genes = rng.random((COUNT, objectives + 1))
    values = genes[:, 1:] / np.linalg.norm(genes[:, 1:], axis=1, keepdims=True) + genes[:, :1] / 50
    names = {f"f{k}": "min" for k in range(objectives)}
    schema = Schema({"x": islands.Real(0, 1, objectives + 1)}, names, [], True)
    designs = Population(genes, values, np.empty((COUNT, 0)), np.zeros(COUNT), np.empty((COUNT, 0)))
    return designs, Archive(schema, limit)


def fill(archive, designs, cuts, looks=()):
    """Batch k comes from island k. It returns the fronts seen after the batches in `looks`."""
    seen = []
    for origin, (start, stop) in enumerate(zip([0, *cuts], [*cuts, COUNT], strict=True)):
        archive.add(designs.between(start, stop), origin)
        if origin in looks:
            front = archive.front()[0]
            seen.append((front.genes, front.genes.copy()))
    return seen


@pytest.mark.parametrize("objectives", [2, 3, 4])
@pytest.mark.parametrize("cuts", [[], [1, 2, 900, 900, 5000], [*range(50, COUNT, 50)]])
def test_it_holds_the_whole_front_and_who_found_each_design(objectives, cuts):
    designs, archive = designs_and_archive(objectives, limit=COUNT - 1)
    fill(archive, designs, cuts)
    rows = np.flatnonzero(moocore.is_nondominated(designs.objectives))
    front, origins = archive.front()
    assert np.array_equal(front.genes, designs.genes[rows])
    assert np.array_equal(front.objectives, designs.objectives[rows])
    assert origins.tolist() == np.searchsorted(cuts, rows, side="right").tolist()


@pytest.mark.parametrize("objectives", [2, 3])
def test_thinning_depends_on_neither_batches_nor_looks_and_spares_earlier_fronts(objectives):
    designs, at_once = designs_and_archive(objectives, limit=60)
    in_parts = designs_and_archive(objectives, limit=60)[1]
    fill(at_once, designs, [])
    seen = fill(in_parts, designs, [1, 700, 4096, 4100, 8500], looks=(1, 3))
    assert in_parts.front()[0].size == 60
    assert np.array_equal(in_parts.front()[0].genes, at_once.front()[0].genes)
    assert [np.array_equal(*pair) for pair in seen] == [True, True]
